import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_fgb import compute_high_gamma
from mne_fgb.preprocessing.artifacts.marks import list_marks
from mne_fgb.preprocessing.record import read_record, record_of
from tests.preprocessing.artifacts.helpers import (
    NAMES,
    TIMES,
    add_burst,
    add_spike,
    lost,
    onset,
    recording,
    span,
)


def compute(inst, **options):
    return compute_high_gamma(inst, **TIMES | options)


def mark(raw, trial, names):
    raw.annotations.append(onset(trial) + 0.3, 0.2, "BAD_pop", ch_names=[names])


def test_the_default_warns_and_changes_nothing():
    raw = recording(names=[*NAMES, "LA9"])
    add_burst(raw, 2, onset(3) + 0.3, size=30)
    raw._data[6] += 5e-5 * np.random.default_rng(1).standard_normal(raw.n_times)
    message = r"1 of 180 .*burst: 1; LA3 in 1.*LA7 \(noisy.*reject='auto'"
    with pytest.warns(RuntimeWarning, match=message):
        hg = compute(raw)
    assert np.array_equal(hg.get_data(), compute(raw, reject="ignore").get_data())
    with pytest.warns(RuntimeWarning, match=r"Left out LA7 \(noisy"):
        hg = compute(raw, reject="auto")
    assert lost(hg) == {(3, "LA3")} and "LA7" not in hg.ch_names
    assert compute(raw, reject="auto", contacts=["LA7"]).ch_names == raw.ch_names


@pytest.mark.parametrize("how", ["NaN", "annotation", "burst", "spike", "flat"])
@pytest.mark.parametrize(
    ("reference", "gone"),
    [
        (None, ["LA3"]),
        ("average", ["LA3"]),
        ("LA8", ["LA3"]),
        ("bipolar", ["LA2-LA3", "LA3-LA4"]),
        ("laplacian", ["LA2", "LA3", "LA4"]),
    ],
)
def test_one_contacts_artefact_reaches_no_other(how, reference, gone, recwarn):
    raw = recording(8)
    expected = compute(raw, reference=reference)
    if reference == "average":
        others = raw.copy().drop_channels("LA3")
        expected._data[3, np.arange(8) != 2] = compute(others).get_data()[3]
    recwarn.clear()
    if how in ("NaN", "flat"):
        raw._data[2, span(raw, onset(3), 0.3)] = np.nan if how == "NaN" else 0
    elif how == "spike":
        add_spike(raw, 2, onset(3) + 0.3)
    else:
        add_burst(raw, 2, onset(3) + 0.3, size=1000)
    if how == "annotation":
        mark(raw, 3, ["LA3"])
    reject = "warn" if how in ("NaN", "annotation") else "auto"
    hg = compute(raw, reference=reference, reject=reject)
    assert len(recwarn) == (how == "NaN")
    assert lost(hg) == {(3, name) for name in gone}
    kept = ~np.isnan(hg.get_data())
    assert_allclose(hg.get_data()[kept], expected.get_data()[kept], atol=0.01)
    assert read_record(hg.info)["quality"]["marks"][how][gone[1 % len(gone)]] == [3]


def test_trials_that_no_contact_has_are_dropped():
    raw = recording()
    add_burst(raw, slice(None), onset(1))
    mark(raw, 4, NAMES)
    mark(raw, 6, [])
    mark(raw, 9, ["LA8"])
    before = raw.annotations.copy()
    hg = compute(raw, reject="auto", reference="LA8")
    assert {i: why for i, why in enumerate(hg.drop_log) if why} == {
        1: ("BAD_common",),
        4: ("BAD_annotation",),
        6: ("BAD_pop",),
        9: ("BAD_annotation",),
    }
    assert not lost(hg) and raw.annotations == before
    assert list(list_marks(read_record(hg.info)["quality"]).trial) == list("1469")
    raw.annotations.append(0, 60, "BAD_all", ch_names=[["LA1"]])
    with pytest.warns(RuntimeWarning, match=r"LA1 \(annotated as bad in 19 of 19"):
        assert "LA1" not in compute(raw, reject="ignore", reference=None).ch_names


def test_a_contact_that_is_nan_in_most_trials_keeps_the_rest():
    raw = recording(names=[*NAMES, "LA9"])
    raw._data[0, span(raw, 0, onset(15.5))] = np.nan
    raw.info["line_freq"] = None
    raw._data[:] += 1e-4 * np.sin(2 * np.pi * 50 * raw.times)
    with pytest.warns(RuntimeWarning, match="16 of 180 contact-trials"):
        hg = compute(raw)
    assert lost(hg) == {(trial, "LA1") for trial in range(16)}
    assert read_record(hg.info)["line_freq"] == 50


def test_a_flat_stretch_names_the_remedy():
    raw = recording(8)
    raw._data[2, span(raw, onset(3), 0.3)] = 0
    with pytest.warns(RuntimeWarning, match=r"LA3 \(flat in 1 of 8.*reject='auto'"):
        assert "LA3" not in compute(raw, reference=None).ch_names


def test_an_artefact_in_a_separate_baseline():
    raw = recording()
    add_burst(raw, 1, onset(5) - 0.8)
    before, locked = (
        mne.Epochs(raw, tmin=tmin, tmax=tmax, baseline=None, preload=True)
        for tmin, tmax in [(-1.2, 0), (0, 1.5)]
    )
    options = dict(tmin=0.3, baseline=(-1, -0.3), baseline_epochs=before)
    assert lost(compute(locked.drop([2]), reject="auto", **options)) == {(5, "LA2")}


@pytest.mark.parametrize("reject", ["warn", "auto"])
def test_losses_in_one_condition_are_reported(reject):
    raw = recording(60)
    for trial in range(0, 16, 2):
        add_burst(raw, 0, onset(trial) + 0.3)
    with pytest.warns(RuntimeWarning) as caught:
        compute(raw, reject=reject)
    assert "at LA1, 8 of 30 trials of A against 0" in str(caught[-1].message)


def test_a_broadband_response_in_one_of_three_conditions_stays():
    raw = recording(18)
    for trial in range(0, 18, 3):
        raw._data[:5, span(raw, onset(trial) + 0.2, 0.5)] *= 20
    assert not lost(hg := compute(raw, reject="auto", reference=None)) and len(hg) == 18


def test_the_record_follows_subsets_and_files(tmp_path):
    raw = recording()
    for trial, names in [(3, ["LA1"]), (4, ["LA1", "LA2"]), (6, []), (7, [])]:
        mark(raw, trial, names)
    compute(raw).save(tmp_path / "hg-epo.fif")
    hg = mne.read_epochs(tmp_path / "hg-epo.fif")
    table = list_marks(record_of(hg["A"].drop_channels("LA1"))["quality"])
    assert table.to_numpy().tolist() == [
        ["4", "A", "LA2", "annotation", True],
        ["6", "A", "all", "BAD_pop", True],
    ]
    twice = mne.concatenate_epochs([hg, hg], verbose="error")
    assert record_of(twice)["quality"]["trials"] == []


def test_the_recorded_spectrum_shows_the_notch(make_raw):
    raw = make_raw()
    raw._data[:] += 1e-4 * np.sin(2 * np.pi * 120 * raw.times)
    spectrum = read_record(compute(raw, reference=None).info)["quality"]["spectrum"]
    line, noise = spectrum["freqs"].index(120), 10 * np.log10(1e-10 / 250)
    assert spectrum["before"][line] == pytest.approx(10 * np.log10(1e-8 / 2), abs=1.5)
    assert spectrum["after"][line] < noise + 3
    assert np.median(spectrum["after"]) == pytest.approx(noise, abs=0.5)


def test_the_laplacian_by_hand():
    raw = recording(3)
    raw.info["bads"] = ["LA6"]
    x, by_hand = raw.get_data(), raw.copy()
    by_hand._data[1:4] -= (x[0:3] + x[2:5]) / 2
    by_hand._data[[0, 4, 6, 7]] -= x[[1, 3, 7, 6]]
    hg = compute(raw, reference="laplacian")
    expected = compute(by_hand, reference=None, contacts=NAMES)
    assert hg.ch_names == expected.ch_names
    assert_allclose(hg.get_data(), expected.get_data(), atol=1e-3)


def test_the_laplacian_leaves_grids_to_their_average():
    grid, strip = [f"G{i}" for i in range(1, 17)], ["S1", "S2", "S3"]
    raw = recording(3, names=grid + strip, kind="ecog")
    hg = compute(raw, reference="laplacian", picks=grid)
    assert_allclose(hg.get_data(), compute(raw.pick(grid)).get_data(), atol=1e-3)
    with pytest.raises(ValueError, match="ECoG grids.*--shafts"):
        compute(raw, reference="laplacian")
    rows = {str(i): grid[i : i + 4] for i in range(0, 16, 4)}
    assert compute(raw, reference="laplacian", shafts=rows).ch_names == grid


@pytest.mark.parametrize("reject", [True, "yes", {"seeg": 1e-3}])
def test_a_wrong_reject(reject):
    with pytest.raises(ValueError, match="--reject.*'auto'"):
        compute(recording(2), reject=reject)
