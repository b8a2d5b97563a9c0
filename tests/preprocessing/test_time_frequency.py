"""The maps of compute_power are MNE's Morlet power, and RAVE's."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mne_fgb as fgb
from mne_fgb.preprocessing.power.wavelets import describe_band
from mne_fgb.preprocessing.record import read_record
from mne_fgb.viz.report.methods import _power

OPTIONS = {"reference": None, "notch": False}


def recording(sfreq=500, seconds=30):
    data = np.random.default_rng(0).normal(0, 1e-5, (2, int(seconds * sfreq)))
    raw = mne.io.RawArray(data, mne.create_info(["A1", "A2"], sfreq, "seeg"))
    return raw.set_annotations(mne.Annotations([5, 10, 15, 20], 0, list("abab")))


@pytest.mark.parametrize("sfreq", [500, 1024, 3051.76])
def test_the_power_is_mnes(sfreq):
    raw = recording(sfreq)
    power = fgb.compute_power(raw, -0.5, 1, None, **OPTIONS)
    assert isinstance(power, mne.time_frequency.EpochsTFR)
    assert_allclose(power.freqs, np.geomspace(4, 180, 30))
    cycles = np.round(3 * (power.freqs / 2) ** 0.412)
    epochs = mne.Epochs(raw, tmin=-1.5, tmax=2, baseline=None)
    theirs = epochs.compute_tfr("morlet", power.freqs, n_cycles=cycles)
    amplitude = (
        np.apply_along_axis(
            lambda x: np.interp(power.times, theirs.times, x), -1, theirs.data
        )
        ** 0.5
    )
    assert_allclose(10 ** (power.data / 20), amplitude, atol=0.03 * amplitude.mean())


def test_the_baseline_and_the_options_of_high_gamma():
    raw = recording()
    plain = fgb.compute_power(raw, baseline=None, notch=False, reference="bipolar")
    power = fgb.compute_power(raw, notch=False, reference="bipolar", event_id="b")
    expected = plain["b"].data - plain["b"].data[..., :71].mean(axis=-1, keepdims=True)
    assert power.ch_names == ["A1-A2"] and list(power.event_id) == ["b"]
    assert_allclose(power.data, expected, atol=1e-3)


def test_line_noise_is_removed():
    raw = recording()
    clean = fgb.compute_power(raw, baseline=None, **OPTIONS).data.mean(axis=(0, 1, 3))
    raw.apply_function(lambda x: x + 1e-4 * np.sin(120 * np.pi * raw.times))
    found = fgb.compute_power(raw, baseline=None, reference=None, line_freq=60)
    assert_allclose(found.data.mean(axis=(0, 1, 3)), clean, atol=0.7)


def test_the_frequencies_follow_the_recording():
    assert fgb.compute_power(recording(250), **OPTIONS).freqs[-1] == pytest.approx(
        107.5
    )


def test_low_frequencies_say_what_they_need():
    with pytest.warns(RuntimeWarning, match="At 4 Hz, the baseline should last 0.48 s"):
        fgb.compute_power(recording(), -0.3, 1, (-0.3, 0), **OPTIONS)
    epochs = mne.Epochs(recording(), tmin=-0.5, tmax=0.5, baseline=None)
    with pytest.raises(ValueError, match="needs more than 1.59 s"):
        fgb.compute_power(epochs, **OPTIONS)


def test_too_large_a_result_is_refused():
    with pytest.raises(ValueError, match=r"GB of memory.*picks"):
        fgb.compute_power(
            recording(), freqs=np.linspace(4, 180, 10**6), sfreq=500, **OPTIONS
        )


@pytest.mark.parametrize(
    ("band", "name"),
    [
        ((4, 8), "theta power (4 to 8 Hz)"),
        ((13, 30), "beta power (13 to 30 Hz)"),
        ((70, 150), "high-gamma power (70 to 150 Hz)"),
        ((8, 30), "power (8 to 30 Hz)"),
    ],
)
def test_bands_are_named(band, name):
    assert describe_band(band) == name


def test_a_band_keeps_its_name_when_the_wavelets_stop_short_of_its_top():
    power = fgb.compute_high_gamma(recording(), band=(13, 30), **OPTIONS)
    record = read_record(power.info)
    assert record["freqs"] == list(range(13, 30, 2))
    text = _power(record)[0]
    assert text.startswith("Beta power (13 to 30 Hz)")
    assert "at 9 frequencies from 13 to 29 Hz" in text


def test_the_power_is_raves(shared_data):
    raw = fgb.read_recording(next((shared_data / "yab-bids").rglob("*_ieeg.vhdr")))
    theirs = np.load(shared_data / "yab-rave-power.npz")["power"]
    events = np.array([[20_000, 0, 1]])
    power = fgb.compute_power(
        raw,
        0,
        90,
        None,
        events=events,
        freqs=[81],
        n_cycles=17,
        reject="ignore",
        **OPTIONS,
    )
    for ours, raves in zip(power.data[0, :, 0], theirs[:, 0, 1000:10001], strict=True):
        assert np.corrcoef(ours, np.log(raves))[0, 1] > 0.99
