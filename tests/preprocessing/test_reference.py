import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_fgb import compute_high_gamma
from mne_fgb.preprocessing.record import read_record

NAMES = [f"{stem}{i}" for stem in ("G", "LA'", "RB") for i in range(1, 9)] + ["TRIG"]
TYPES = ["ecog"] * 8 + ["seeg"] * 16 + ["stim"]


@pytest.fixture
def epochs(make_epochs):
    return make_epochs(3, NAMES, types=TYPES)


def power_of(voltage):
    info = mne.create_info(voltage.shape[1], 500.0, "ecog")
    epochs = mne.EpochsArray(voltage, info, tmin=-1.5)
    # Two contacts that are referenced to their mean would be taken for copies.
    options = {"reference": None, "line_freq": 60, "contacts": epochs.ch_names}
    return compute_high_gamma(epochs, **options).get_data()


def minus_mean(x):
    return x - x.mean(axis=1, keepdims=True)


@pytest.mark.parametrize(
    ("reference", "edges", "words"),
    [
        ("average", [], "8 ECoG and 16 sEEG"),
        ("average_per_type", [8], "each channel type"),
        ("average_per_shaft", [8, 16], "each shaft"),
    ],
)
def test_averages(epochs, reference, edges, words):
    groups = np.split(epochs.get_data()[:, :24], edges, axis=1)
    expected = power_of(np.hstack([minus_mean(group) for group in groups]))
    hg = compute_high_gamma(epochs, reference=reference)
    assert hg.ch_names == NAMES[:24]
    assert_allclose(hg.get_data(), expected, atol=1e-3)
    assert words in read_record(hg.info)["reference"]


def test_named_channels(epochs):
    x = epochs.get_data()[:, :24]
    hg = compute_high_gamma(epochs, reference=["G1", "G2"])
    expected = power_of(x - x[:, :2].mean(axis=1, keepdims=True))
    assert_allclose(hg.get_data(), expected, atol=1e-3)
    hg = compute_high_gamma(epochs, reference="G1")
    assert_allclose(hg.get_data(), power_of(x[:, 1:] - x[:, :1]), atol=1e-3)
    assert read_record(hg.info)["excluded"] == {"G1": "it is the reference"}


def test_bipolar_pairs_neighbours_and_takes_midpoints(make_epochs):
    names = ["A10", "A9", "A1", "A2", "A3", "A4", "B1", "B2"]
    epochs = make_epochs(3, names, types="seeg")
    xyz = dict(
        zip(names, np.random.default_rng(0).normal(0, 0.03, (8, 3)), strict=True)
    )
    epochs.set_montage(mne.channels.make_dig_montage(xyz, coord_frame="head"))
    epochs.info["bads"] = ["A3"]
    with pytest.warns(RuntimeWarning, match=r"A4 \(no good neighbour"):
        hg = compute_high_gamma(epochs, reference="bipolar")
    assert hg.ch_names == ["A9-A10", "A1-A2", "B1-B2"]
    x = epochs.get_data()
    assert_allclose(
        hg.get_data(), power_of(x[:, [1, 2, 6]] - x[:, [0, 3, 7]]), atol=1e-3
    )
    for name, position in hg.get_montage().get_positions()["ch_pos"].items():
        assert_allclose(position, np.mean([xyz[n] for n in name.split("-")], axis=0))
    for picks in (["B1-B2"], ["B2"]):
        picked = compute_high_gamma(epochs, reference="bipolar", picks=picks)
        assert_allclose(picked.get_data(), hg.get_data()[:, 2:], atol=1e-3)


def test_bipolar_averages_grids(epochs):
    hg = compute_high_gamma(epochs, reference="bipolar")
    assert len(hg.ch_names) == 8 + 14
    expected = power_of(minus_mean(epochs.get_data()[:, :8]))
    assert_allclose(hg.get_data("ecog"), expected, atol=1e-3)


@pytest.mark.parametrize("picks", [["RB2", "G3"], [17, 2]])
def test_reference_comes_before_picks(epochs, picks):
    hg = compute_high_gamma(epochs, picks=picks)
    assert hg.ch_names == ["RB2", "G3"]
    expected = compute_high_gamma(epochs).get_data(["RB2", "G3"])
    assert_allclose(hg.get_data(), expected, atol=1e-3)


@pytest.mark.parametrize(
    ("where", "value", "reason"),
    [
        (np.s_[:, 2], 0, "flat in 3 of 3"),
        (np.s_[1, 2], 3e-3, "flat in 1 of 3"),
        (np.s_[2, 2, 900:1010], 3e-3, "flat in 1 of 3"),
        (np.s_[:, 2, 900], np.inf, "NaN or infinite values in 3 of 3"),
    ],
)
def test_a_broken_channel_is_named_and_pollutes_nothing(epochs, where, value, reason):
    expected = compute_high_gamma(epochs.copy().drop_channels("G3"))
    epochs.get_data(copy=False)[where] = value
    with pytest.warns(RuntimeWarning, match=rf"G3 \({reason}"):
        hg = compute_high_gamma(epochs)
    assert hg.ch_names == expected.ch_names
    assert_array_equal(hg.get_data(), expected.get_data())
    assert reason in read_record(hg.info)["excluded"]["G3"]


def test_bad_channels_are_left_out_of_the_reference(epochs):
    expected = compute_high_gamma(epochs.copy().drop_channels("G3"))
    epochs.info["bads"] = ["G3", "TRIG"]
    hg = compute_high_gamma(epochs)
    assert_array_equal(hg.get_data(), expected.get_data())
    assert read_record(hg.info)["excluded"] == {"G3": "marked bad"}
    with pytest.raises(ValueError, match=r"reference channel G3.*marked bad"):
        compute_high_gamma(epochs, reference=["G3"])
    with pytest.raises(ValueError, match=r"No channel is left.*G3"):
        compute_high_gamma(epochs, picks=["G3"])


def test_a_copy_of_the_reference_is_left_out(epochs):
    data = epochs.get_data(copy=False)
    data[:, 1] = data[:, 0]
    with pytest.warns(RuntimeWarning, match=r"G2 \(flat after referencing"):
        hg = compute_high_gamma(epochs, reference="G1")
    assert hg.ch_names == NAMES[2:24]


def test_few_channels_in_an_average(make_epochs):
    with pytest.warns(RuntimeWarning, match="very few channels: only 6"):
        compute_high_gamma(make_epochs(2, 6))
    with pytest.raises(ValueError, match="no other good channel.*reference"):
        compute_high_gamma(make_epochs(2, 1))


def test_shafts_need_names_and_depth_contacts(make_epochs):
    with pytest.raises(ValueError, match="only numbered"):
        compute_high_gamma(make_epochs(2, ["1", "2"]), reference="average_per_shaft")
    with pytest.raises(ValueError, match="all channels are ECoG"):
        compute_high_gamma(make_epochs(2), reference="bipolar")
