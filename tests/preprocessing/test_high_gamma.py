import tracemalloc
from functools import partial

import joblib
import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_fgb import compute_high_gamma
from mne_fgb.preprocessing.record import read_record


def cut(raw, tmin=-1.5, tmax=2.5, **options):
    return mne.Epochs(raw, tmin=tmin, tmax=tmax, baseline=None, **options)


@pytest.mark.parametrize("dated", [False, True])
@pytest.mark.parametrize("first_samp", [0, 12345])
def test_raw_epochs_and_files_agree(make_raw, tmp_path, first_samp, dated):
    raw = make_raw(first_samp=first_samp)
    if dated:
        raw.set_meas_date(1e9)
    expected = compute_high_gamma(make_raw()).get_data()
    raw.save(tmp_path / "a_raw.fif", fmt="double")
    cut(raw).save(tmp_path / "a-epo.fif", fmt="double")
    lazy = [
        mne.io.read_raw(tmp_path / "a_raw.fif"),
        mne.read_epochs(tmp_path / "a-epo.fif", preload=False),
        cut(raw),
    ]
    for inst in [raw, cut(raw, preload=True), *lazy]:
        hg = compute_high_gamma(inst, tmin=-1, tmax=2, baseline=(-1, -0.3))
        assert_allclose(hg.get_data(), expected, atol=1e-4)
        assert_array_equal(hg.events, mne.events_from_annotations(raw)[0])
    assert not any(inst.preload for inst in lazy)


def test_threads_change_nothing(make_raw):
    raw = make_raw(40, 16)
    expected = compute_high_gamma(raw).get_data()
    assert_array_equal(compute_high_gamma(raw, n_jobs=2).get_data(), expected)
    with joblib.parallel_config(backend="loky", n_jobs=2):
        assert_array_equal(compute_high_gamma(raw).get_data(), expected)


@pytest.mark.parametrize("first_samp", [0, 777])
def test_trials_drop_exactly_as_in_mne(make_raw, first_samp):
    raw = make_raw(first_samp=first_samp)
    raw.annotations.append(
        raw.first_time + np.array([0.5, 6.2, 12.01, 17.5, 24.5]),
        [0, 0.1, 0.5, 0, 0],
        ["A", "BAD_spike", "bad_just_after", "BAD boundary", "B"],
    )
    events, event_id = mne.events_from_annotations(raw)
    metadata = pd.DataFrame({"rt": np.arange(len(events)) / 10})
    trials = dict(events=events, event_id=event_id, metadata=metadata)
    hg = compute_high_gamma(raw, **trials)
    expected = cut(raw, -1, 2, preload=True, verbose="error", **trials)
    assert len(hg) == 4
    assert hg.drop_log == expected.drop_log
    assert_array_equal(hg.selection, expected.selection)
    pd.testing.assert_frame_equal(hg.metadata, expected.metadata)
    assert read_record(hg.info)["n_dropped_trials"] == 4


def test_padding_stops_at_bad_stretches(make_raw):
    raw = make_raw()
    raw.annotations.append(12.01, 0.5, "BAD_gap")
    expected = compute_high_gamma(raw).get_data()
    raw[:, round(12.01 * 500) : round(12.51 * 500)] = np.nan
    assert_array_equal(compute_high_gamma(raw).get_data(), expected)


def test_all_that_epochs_carry_survives_a_file(make_raw, tmp_path):
    raw = make_raw()
    xyz = np.random.default_rng(0).normal(0, 0.03, (8, 3))
    montage = mne.channels.make_dig_montage(
        dict(zip(raw.ch_names, xyz, strict=True)),
        nasion=[0, 0.1, -0.03],
        lpa=[-0.08, 0, -0.03],
        rpa=[0.08, 0, -0.03],
        coord_frame="mri",
    )
    raw.set_montage(montage).info["description"] = "Block 3"
    epochs = cut(raw, preload=True, metadata=pd.DataFrame({"word": list("uvwxyz")}))
    epochs.drop([1], "BLINK")
    before = epochs.copy()
    hg = compute_high_gamma(epochs, -1, 2)
    assert_array_equal(epochs.get_data(), before.get_data())
    assert not mne.utils.object_diff(epochs.info, before.info)
    assert hg.get_montage() == epochs.get_montage()

    hg.save(tmp_path / "hg-epo.fif")
    hg = mne.read_epochs(tmp_path / "hg-epo.fif")
    assert (hg.event_id, hg.drop_log) == (epochs.event_id, epochs.drop_log)
    assert_array_equal(hg.events, epochs.events)
    assert_array_equal(hg.selection, [0, 2, 3, 4, 5])
    assert list(hg.metadata["word"]) == list("uwxyz")
    assert hg.info["description"].startswith("Block 3\n")
    record = read_record(hg.info)
    assert record["baseline"] == [-1, -0.3]
    assert (len(record["freqs"]), record["n_cycles"][::40]) == (41, [13, 18])
    assert read_record(epochs.info) == {}
    with pytest.raises(ValueError, match="already high gamma"):
        compute_high_gamma(hg)


def test_lazy_epochs_are_not_changed_by_their_rejection(make_raw):
    raw = make_raw()
    raw[0, 3000] = 1.0
    epochs = cut(raw, reject={"ecog": 0.1})
    assert compute_high_gamma(epochs).drop_log[1] == ("G1",)
    assert len(epochs.events) == 6


def test_edges_of_epochs_are_cropped_or_named(make_epochs):
    epochs = make_epochs(100, span=(-1, 2))
    hg = compute_high_gamma(epochs)
    assert (hg.tmin, hg.tmax) == (-0.84, 1.84)
    with pytest.warns(RuntimeWarning, match="within 0.16 s of the edge"):
        assert compute_high_gamma(epochs, baseline=(-1, -0.3)).tmin == -1
    with pytest.warns(RuntimeWarning, match="from -1.16 to 2.16 s"):
        whole = compute_high_gamma(epochs, -1, 2, (0, 1))
    assert np.abs(whole.get_data().mean(axis=(0, 1))).max() < 0.4


def test_the_cropped_margin_is_wide_enough(make_raw):
    raw = make_raw()
    short = compute_high_gamma(cut(raw, -1, 2), sfreq=500, notch=False)
    padded = compute_high_gamma(raw, short.tmin, short.tmax, sfreq=500, notch=False)
    assert_allclose(short.get_data(), padded.get_data(), atol=0.05)


def test_a_gap_in_all_channels_costs_only_its_trial(make_epochs):
    epochs = make_epochs()
    expected = compute_high_gamma(epochs).get_data()
    epochs.get_data(copy=False)[2, :, 500] = np.nan
    with pytest.warns(RuntimeWarning, match="Dropped 1 of 6 trials"):
        hg = compute_high_gamma(epochs)
    assert hg.drop_log[2] == ("NO_SIGNAL",)
    assert_allclose(hg.get_data(), np.delete(expected, 2, axis=0), atol=1e-4)
    epochs.get_data(copy=False)[:, :, 500] = np.nan
    with pytest.raises(ValueError, match="Every channel has NaN"):
        compute_high_gamma(epochs)


@pytest.mark.parametrize("one_event_list", [False, True])
def test_separate_baselines_are_matched_by_trial(make_raw, one_event_list):
    raw, compute = make_raw(), partial(compute_high_gamma, reject="ignore")
    # A tenfold step from trial to trial makes any mismatch 20 dB.
    raw.apply_function(lambda x: x * 10.0 ** (raw.times // 4))
    stimuli = np.c_[500 * (1.5 + 4 * np.arange(6)), np.zeros(6), np.ones(6)].astype(int)
    responses = stimuli + [600, 0, 1]
    if one_event_list:
        stimuli = responses = np.stack([stimuli, responses], axis=1).reshape(-1, 3)
    before = cut(raw, -1.3, 0.1, events=stimuli, event_id=1, preload=True).drop([4])
    locked = cut(raw, -0.8, 0.8, events=responses, event_id=2, preload=True).drop([1])
    with pytest.warns(RuntimeWarning, match="1 trials that have no baseline"):
        hg = compute(locked, -0.5, 0.5, (-1, -0.3), baseline_epochs=before)
    level = compute(before, -1, -0.3, None).get_data().mean(-1, keepdims=True)
    power = compute(locked, -0.5, 0.5, None).get_data()
    assert_allclose(hg.get_data(), power[[0, 1, 2, 4]] - level[[0, 2, 3, 4]], atol=1e-3)
    assert abs(hg.get_data().mean()) < 1
    assert read_record(hg.info)["separate_baseline"]


def test_unmatched_baselines_are_refused(make_epochs):
    with pytest.raises(ValueError, match="from 5 events and the trials from 6"):
        compute_high_gamma(make_epochs(6), baseline_epochs=make_epochs(5))
    with pytest.raises(ValueError, match="lack the channels G9"):
        compute_high_gamma(make_epochs(2, 9), baseline_epochs=make_epochs(2, 8))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict(band=(70, 260)), "260 Hz.*Nyquist"),
        (dict(freqs=[300]), "300 Hz.*Nyquist"),
        (dict(band=(150, 70)), "band"),
        (dict(n_cycles=[3, 4]), "n_cycles.*41 frequencies"),
        (dict(n_cycles=200), r"last 4 s.*needs more than 4\.55 s"),
        (dict(tmin=-3), "-3 to.*outside the epochs"),
        (dict(tmin=1, tmax=0.5), "tmin.*before tmax"),
        (dict(tmin=-1, baseline=(-1.2, 0)), r"baseline \(-1.2 to 0 s\).*outside"),
        (dict(baseline=(-5, 0)), "baseline.*outside"),
        (dict(baseline=(0, -0.5)), "baseline.*empty"),
        (dict(baseline=0.3), "start and a stop"),
        (dict(sfreq=1000), "at most the recording's rate"),
        (dict(line_freq=0), "notch=False"),
        (dict(reference="avg"), r"got \['avg'\].*G1"),
        (dict(picks=["G99"]), "G99.*G1"),
        (dict(event_id="A"), "are for Raw"),
    ],
)
def test_bad_options(make_epochs, options, message):
    with pytest.raises(ValueError, match=message):
        compute_high_gamma(make_epochs(2), **options)


def test_bad_recordings(make_epochs, make_raw):
    with pytest.raises(TypeError, match="Raw or Epochs, got ndarray"):
        compute_high_gamma(np.zeros((2, 3, 4)))
    with pytest.raises(ValueError, match="no intracranial.*eeg.*--ch-type"):
        compute_high_gamma(make_epochs(types="eeg"))
    with pytest.raises(ValueError, match="No trial is left.*seconds"):
        compute_high_gamma(make_raw(), -100, 200)
    with pytest.warns(RuntimeWarning, match="low-pass filtered at 100 Hz"):
        compute_high_gamma(make_raw().filter(None, 100))


def test_oversize_is_refused_with_an_estimate(make_raw):
    raw = make_raw()
    events = np.c_[np.arange(10**6), np.zeros(10**6, int), np.ones(10**6, int)]
    with pytest.raises(ValueError, match="19.3 GB.*limit is 16 GB.*picks"):
        compute_high_gamma(raw, events=events)
    with pytest.raises(ValueError, match="One padded trial.*GB.*seconds"):
        compute_high_gamma(raw, -10_000, 20_000)


def test_memory_grows_only_with_the_output(make_raw, tmp_path):
    extra = []
    for n_trials in (40, 160):
        make_raw(n_trials, 16).save(tmp_path / f"{n_trials}_raw.fif")
        raw = mne.io.read_raw(tmp_path / f"{n_trials}_raw.fif")
        tracemalloc.start()
        output = compute_high_gamma(raw).get_data(copy=False).nbytes
        extra.append(tracemalloc.get_traced_memory()[1] - output)
        tracemalloc.stop()
    assert extra[1] < 1.2 * extra[0]


@pytest.mark.parametrize("picks", [None, ["G1"]])
def test_projectors_apply_to_voltage_only(make_raw, tmp_path, picks):
    raw, options = make_raw(), {"reference": None, "picks": picks}
    plain = compute_high_gamma(raw, **options).get_data()
    averaged = compute_high_gamma(raw, picks=picks).get_data()
    raw.set_eeg_reference(projection=True, ch_type="ecog")
    with pytest.warns(RuntimeWarning, match="have not been applied.*apply_proj"):
        assert_allclose(compute_high_gamma(raw, **options).get_data(), plain)
    epochs = mne.Epochs(raw, tmin=-1.5, tmax=2.5, baseline=None)
    for inst in (epochs, raw.copy().apply_proj()):
        hg = compute_high_gamma(inst, -1, 2, **options)
        hg.save(tmp_path / "hg-epo.fif", overwrite=True)
        read = mne.read_epochs(tmp_path / "hg-epo.fif")
        assert_allclose(read.get_data(), averaged, atol=0.01)
        assert inst.info["projs"][0]["active"]


def test_complex_data_are_refused(make_raw):
    with pytest.raises(TypeError, match="complex.*Give the voltage"):
        compute_high_gamma(make_raw().apply_hilbert())
