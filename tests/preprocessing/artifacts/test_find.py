import tracemalloc

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from mne_fgb import compute_high_gamma, find_artifacts, read_recording
from mne_fgb.preprocessing.artifacts import find
from mne_fgb.preprocessing.artifacts.frames import make_meter
from mne_fgb.preprocessing.artifacts.spikes import spike_threshold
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


def at(annotations, time):
    """Return what is marked at ``time``, as a description for each channel."""
    return {
        name: entry["description"]
        for entry in annotations
        if entry["onset"] <= time <= entry["onset"] + entry["duration"]
        for name in entry["ch_names"]
    }


@pytest.mark.parametrize("sfreq", [200, 512, 1000, 3051.76])
@pytest.mark.parametrize("mains", [50, 60.05])
def test_hum_drift_and_coarse_steps_are_not_marked(sfreq, mains):
    raw = recording(8, sfreq=sfreq)
    hum = sum(np.sin(2 * np.pi * mains * k * raw.times) / k**2 for k in (1, 2, 3))
    raw._data[:] += 0.1 + 1e-3 * hum + 1e-3 * np.sin(0.5 * raw.times)
    raw._data[:] = np.round(raw._data / 5e-6) * 5e-6
    annotations, bads = find_artifacts(raw)
    assert (len(annotations), bads) == (0, [])


@pytest.mark.parametrize("sfreq", [512, 2000])
def test_each_kind_is_found_where_it_is(sfreq):
    raw = recording(sfreq=sfreq)
    add_burst(raw, 0, 5)
    add_spike(raw, 1, 10)
    raw._data[2, span(raw, 15, 0.4)] = 0
    raw._data[3, span(raw, 20, 0.01)] = np.nan
    raw._data[4] += 4e-4 * np.exp(-(((raw.times - 25) / 0.3) ** 2))
    raw._data[4] = np.minimum(raw._data[4], 4e-4)
    raw._data[5, span(raw, 30, 0.5)] *= 0.01
    add_burst(raw, slice(None), 35, size=3)
    before = raw.get_data()
    annotations, bads = find_artifacts(raw)
    assert_array_equal(raw.get_data(), before)
    assert bads == []
    assert at(annotations, 5.07) == {"LA1": "BAD_burst"}
    assert at(annotations, 10) == {"LA2": "BAD_spike"}
    assert at(annotations, 15.2) == {"LA3": "BAD_flat"}
    assert at(annotations, 20) == {"LA4": "BAD_NaN"}
    assert at(annotations, 25) == {"LA5": "BAD_clipping"}
    assert at(annotations, 30.25) == {"LA6": "BAD_dropout"}
    assert at(annotations, 35.07) == dict.fromkeys(NAMES, "BAD_common")
    assert np.abs(annotations.onset[:, None] - np.arange(5, 40, 5)).min(1).max() < 0.6


def test_noisy_and_flat_contacts_get_no_annotations():
    raw = recording(names=[f"LA{i}" for i in range(1, 13)])
    raw._data[1] += 5e-5 * np.random.default_rng(1).standard_normal(raw.n_times)
    raw._data[2], raw._data[3] = 0, np.nan
    raw._data[4] *= 1e-3
    raw._data[5] *= 2
    add_burst(raw, 7, 5)
    raw.info["bads"] = ["LA8"]
    annotations, bads = find_artifacts(raw)
    assert (len(annotations), bads) == (0, ["LA2", "LA3", "LA4", "LA5"])


def test_a_contact_that_fails_for_a_while(monkeypatch):
    monkeypatch.setattr(find, "_STRETCH", 200)
    raw = recording()
    add_burst(raw, 1, 15, size=1, seconds=17)
    annotations, bads = find_artifacts(raw)
    assert bads == []
    assert [at(annotations, t) for t in (5, 25, 50)] == [{}, {"LA2": "BAD_burst"}, {}]


@pytest.mark.parametrize("decibels", [10, 25, 40])
def test_a_response_is_no_artefact(decibels):
    raw = recording()
    sos = signal.butter(6, (70, 150), "bandpass", fs=1000, output="sos")
    gain = sum(np.exp(-(((raw.times - onset(i) - 0.3) / 0.1) ** 2)) for i in (2, 7, 9))
    raw._data[:] += 10 ** (decibels / 20) * gain * signal.sosfiltfilt(sos, raw._data)
    assert len(find_artifacts(raw)[0]) == 0


def test_an_evoked_potential_is_told_from_a_spike_by_its_latency():
    raw = recording()
    for trial in range(0, 20, 2):
        add_spike(raw, 0, onset(trial) + 0.1)
    add_spike(raw, 0, onset(5) + 0.7)
    epochs = mne.Epochs(raw, tmin=-1, tmax=1.5, baseline=None)
    annotations, _ = find_artifacts(epochs)
    assert [extra["epoch"] for extra in annotations.extras] == [5]
    assert at(annotations, onset(5) + 0.7) == {"LA1": "BAD_spike"}
    epochs.events[:, 2] = np.random.default_rng(0).permutation(epochs.events[:, 2])
    assert_array_equal(find_artifacts(epochs)[0].onset, annotations.onset)


def test_a_sharp_wave_is_found_unless_a_rare_condition_evokes_it():
    raw = recording(40)
    waves = [onset(trial) + 0.2 for trial in range(0, 40, 6)] + [onset(5) + 0.8]
    for peak in waves:
        raw._data[0] += 50e-6 * 12 * np.exp(-0.5 * ((raw.times - peak) / 0.025) ** 2)
    annotations, _ = find_artifacts(raw)
    assert [at(annotations, peak) for peak in waves] == [{"LA1": "BAD_spike"}] * 8
    assert lost(compute_high_gamma(raw, **TIMES, reject="auto")) == {(5, "LA1")}


def test_a_slow_recording_has_no_dropouts_by_chance():
    assert len(find_artifacts(recording(200, sfreq=200))[0]) == 0


@pytest.mark.parametrize("dated", [False, True])
@pytest.mark.parametrize("kind", ["raw", "epochs", "array"])
def test_the_annotations_leave_out_their_trials(kind, dated):
    inst = recording(first=4321)
    add_burst(inst, 2, onset(3) + 0.3)
    if dated:
        inst.set_meas_date(1e9)
    if kind != "raw":
        inst = mne.Epochs(inst, tmin=-1, tmax=1.5, baseline=None, preload=True)
    if kind == "array":
        inst = mne.EpochsArray(inst.get_data(), inst.info, tmin=-1)
    events = {"events": mne.events_from_annotations(inst)[0]} if kind == "raw" else {}
    inst.set_annotations(find_artifacts(inst)[0])
    assert lost(compute_high_gamma(inst, **TIMES, **events)) == {(3, "LA3")}


def test_the_spike_threshold_is_that_of_the_hilbert_envelope():
    voltage = recording(4).get_data()[:1]
    sos = signal.butter(4, (5, 47), "bandpass", fs=1000, output="sos")
    logs = np.log(np.abs(signal.hilbert(signal.sosfiltfilt(sos, voltage[0]))))
    mu, variance = logs[4500:9500].mean(), logs[4500:9500].var()
    frames = make_meter(1000.0, 500.0)(voltage[None])
    threshold = spike_threshold(frames, frames.flat)[0, 0, 70]
    assert_allclose(threshold, 3.65 * (np.exp(mu - variance) + np.exp(mu)), rtol=0.15)


def test_a_file_is_streamed(tmp_path, monkeypatch):
    monkeypatch.setattr(find, "_STRETCH", 300)
    raw = recording(100)
    add_burst(raw, 0, 205)
    raw.save(tmp_path / "a_raw.fif")
    lazy = mne.io.read_raw(tmp_path / "a_raw.fif")
    find_artifacts(recording(2))  # imports
    tracemalloc.start()
    annotations, _ = find_artifacts(lazy)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < raw.get_data().nbytes / 4 and not lazy.preload
    assert at(annotations, 205.1) == {"LA1": "BAD_burst"}


def test_bad_input():
    raw = recording(2)
    with pytest.raises(TypeError, match="Raw or Epochs, got ndarray"):
        find_artifacts(raw.get_data())
    with pytest.raises(TypeError, match="complex"):
        find_artifacts(raw.copy().apply_hilbert())
    with pytest.raises(ValueError, match=r"0\.3 s, too short"):
        find_artifacts(raw.copy().crop(0, 0.3))
    with pytest.raises(ValueError, match="already high gamma"):
        find_artifacts(compute_high_gamma(raw, **TIMES))
    raw.info["bads"] = ["LA1"]
    with pytest.raises(ValueError, match="No good intracranial channel"):
        find_artifacts(raw, picks=["LA1"])


def test_real_spikes(shared_data):
    real = np.load(shared_data / "spikes" / "kleen.npz")
    raw = mne.io.RawArray(
        real["data"], mne.create_info(6, float(real["sfreq"]), "seeg")
    )
    annotations, bads = find_artifacts(raw)
    assert at(annotations, 2.62)["3"] == at(annotations, 8.14)["3"] == "BAD_spike"
    assert np.abs(annotations.onset[:, None] - [2.62, 8.14]).min(axis=1).max() < 0.3
    assert bads == []


def test_a_real_recording_is_mostly_clean(shared_data):
    raw = read_recording(next((shared_data / "yab-bids").rglob("*.vhdr")))
    assert find_artifacts(raw)[1] == []
    compute_high_gamma(raw, reference=None)  # with no warning
    hg = compute_high_gamma(raw, reference=None, reject="auto")
    assert (len(hg), len(hg.ch_names)) == (72, 6)
    assert len(lost(hg)) <= 0.05 * 72 * 6


def test_a_date_keeps_a_cropped_recordings_annotations_in_place():
    raw = recording(first=4321)
    add_burst(raw, 2, onset(3) + 0.3)
    with mne.utils.catch_logging() as log:
        find_artifacts(raw)
    assert "set_meas_date(0)" in log.getvalue()
    events, _ = mne.events_from_annotations(raw)
    raw.set_meas_date(0).set_annotations(raw.annotations + find_artifacts(raw)[0])
    hg = compute_high_gamma(raw, **TIMES)
    assert_array_equal(hg.events, events)
    assert lost(hg) == {(3, "LA3")}
