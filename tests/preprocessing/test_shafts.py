"""Which contacts are neighbours, and data that are bipolar already."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_fgb import compute_high_gamma
from mne_fgb.io.channel_names import bipolar_names
from mne_fgb.preprocessing.contacts.shafts import Shafts
from mne_fgb.preprocessing.record import read_record

NUMBERED = [f"Ch{i}" for i in range(1, 9)]
TWO_SHAFTS = [f"Ch{i}-Ch{i + 1}" for i in (1, 2, 3, 5, 6, 7)]


@pytest.mark.parametrize(
    "spelling",
    [
        "EEG A1-Ref,EEG A2-Ref,POL A3 | POL B1,POL B2",
        "A1,A2,A3 | A'1,A’2,A′3 | Ap1,Ap2",
        "A1,A2,A3 | A1',A2',A3'",
        "H1L,H2L,H3L | H1R,H2R",
        "H1_L,H2_L | H1_R,H2_R",
        "A1,A2,A3 | a1,a2,a3",
        "LA 1,LA02,la_3,La-4 | LB9,LB10,LB11",
        "A1-G2,A2-G2,A3-G2 | B1-G2,B2-G2",
        "LA1-017,LA2-018,LA3-019 | LB1-020,LB2-021",
        "LAHC1_0001,LAHC2_0001 | RAHC1_0001,RAHC2_0001",
        "E1-1,E1-2,E1-3 | E2-1,E2-2,E2-3",
        "1Ld1,1Ld2 | 2Ld1,2Ld2",
        "SEEG LA1-REF1,SEEG LA2-REF1 | SEEG LB1-AVG,SEEG LB2-AVG",
    ],
)
def test_spellings_of_shafts(spelling):
    expected = [shaft.split(",") for shaft in spelling.split(" | ")]
    names = [name for shaft in expected for name in shaft]
    shafts = Shafts(dict.fromkeys(reversed(names), "seeg"))
    assert sorted(shafts.members.values()) == sorted(expected)
    for shaft in expected:
        padded = [None, *shaft, None]
        for before, name, after in zip(padded, shaft, padded[2:], strict=False):
            assert shafts.neighbours(name) == (before, after)
    assert not bipolar_names(names)


@pytest.mark.parametrize("names", ["A1,A2,A4,A5", "A1,A2,A3-0,A3-1,A4,A5"])
def test_no_neighbour_across_a_missing_or_repeated_number(names):
    shafts = Shafts(dict.fromkeys(names.split(","), "seeg"))
    assert [shafts.neighbours(n) for n in ("A2", "A4")] == [("A1", None), (None, "A5")]


def test_numbered_channels_need_positions_or_a_list(make_epochs):
    epochs = make_epochs(2, NUMBERED, types="seeg")
    with pytest.warns(RuntimeWarning, match="Ch1 to Ch8.*--shafts"):
        compute_high_gamma(epochs, reference="bipolar")
    given = {"A": NUMBERED[:4], "B": NUMBERED[4:]}
    hg = compute_high_gamma(epochs, reference="bipolar", shafts=given)
    assert hg.ch_names == TWO_SHAFTS
    with pytest.raises(ValueError, match="--shafts.* has Ch9"):
        compute_high_gamma(epochs, shafts={"A": ["Ch9"]})
    xyz = {n: [0.005 * (i % 4 + 1), 0.03 * (i // 4), 0] for i, n in enumerate(NUMBERED)}
    epochs.set_montage(mne.channels.make_dig_montage(xyz, coord_frame="head"))
    assert compute_high_gamma(epochs, reference="bipolar").ch_names == TWO_SHAFTS


@pytest.mark.parametrize(
    "form",
    ["A{}-A{}", "A{}-{}", "EEG A'0{} - A'0{}", "A{}_A{}", "POL A{}-Ref-POL A{}-Ref"]
    + ["LA{}LA{}", "A'{} A'{}", "A{}:A{}", "bp_A{}-A{}", "A{}-A{} (bipolar)"],
)
def test_bipolar_data_are_not_referenced_again(make_epochs, form):
    epochs = make_epochs(2, [form.format(i, i + 1) for i in range(1, 9)], types="seeg")
    expected = compute_high_gamma(epochs, reference=None).get_data()
    for options in ({}, {"reference": "bipolar"}):
        hg = compute_high_gamma(epochs, **options)
        assert_allclose(hg.get_data(), expected)
    record = read_record(hg.info)
    assert "bipolar" in record["reference"] and len(record["recording"]["shafts"]) == 1
    with pytest.warns(RuntimeWarning, match="bipolar already"):
        again = compute_high_gamma(epochs, reference="average")
    assert not np.allclose(again.get_data(), expected)


def test_pairs_that_mne_made_are_known_by_any_name(make_epochs):
    epochs = make_epochs(2, NUMBERED, types="seeg")
    names = [f"site{i}" for i in range(7)]
    pairs = mne.set_bipolar_reference(epochs, NUMBERED[:-1], NUMBERED[1:], names)
    assert "(bipolar)" in read_record(compute_high_gamma(pairs).info)["reference"]


def test_pairs_stay_out_of_the_other_contacts_average(make_epochs):
    grid = [f"G{i}" for i in range(1, 9)]
    epochs = make_epochs(2, [*grid, "A1-A2", "A2-A3"])
    hg = compute_high_gamma(epochs)
    expected = compute_high_gamma(epochs.copy().pick(grid))
    assert_allclose(hg.get_data(grid), expected.get_data(), atol=1e-4)
    expected = compute_high_gamma(epochs, reference=None, picks="A1-A2")
    assert_allclose(hg.get_data("A1-A2"), expected.get_data(), atol=1e-4)


@pytest.mark.parametrize("width", [3, 4])
def test_positions_show_where_a_small_grids_rows_end(width):
    names = [f"G{i + 1}" for i in range(2 * width)]
    xyz = {n: 0.01 * np.array([1, *divmod(i, width)]) for i, n in enumerate(names)}
    shafts = Shafts(dict.fromkeys(names, "ecog"), positions=xyz)
    assert shafts.members == {"G": names}
    assert shafts.neighbours(names[width - 1]) == (names[width - 2], None)
    assert shafts.neighbours(names[width]) == (None, names[width + 1])
