"""Signals that are not the brain's voltage are named, and sound ones are not."""

from contextlib import nullcontext

import mne
import numpy as np
import pytest
from scipy import stats

from mne_fgb import compute_high_gamma

ONSETS, NAMES = 3 + 3 * np.arange(16), [f"LA{i}" for i in range(1, 9)]
OPTIONS = {"tmax": 1, "notch": False}


def noise():
    return np.random.default_rng(0).normal(0, 1e-5, (8, 52_000))


def recording(data):
    raw = mne.io.RawArray(data, mne.create_info(NAMES, 1000, "seeg"))
    return raw.set_annotations(mne.Annotations(ONSETS, 0, ["A", "B"] * 8))


@pytest.mark.parametrize(
    "shape", [[1, 0.5, -1, -0.5], [1], [1] * 4, [1, -1, *[0] * 18] * 15]
)
@pytest.mark.parametrize("contacts", [slice(None), slice(1)])
def test_stimulation_is_named_and_left_out(shape, contacts):
    data = noise()
    sizes = 2e-3 * np.exp(-np.arange(8) / 2)[contacts]
    for start in 1000 * ONSETS[::2] + 230:
        data[contacts, start : start + len(shape)] += np.outer(sizes, shape)
    with pytest.warns(RuntimeWarning) as caught:
        hg = compute_high_gamma(recording(data), reject="auto", **OPTIONS)
    assert any("in 8 trials" in str(w.message) for w in caught)
    assert np.all(np.nan_to_num(hg.get_data(tmin=0.1, tmax=0.6).mean(axis=2)) < 4)
    assert len(hg["B"]) == 8


@pytest.mark.parametrize("sizes", [np.exp(-np.arange(8) / 2), np.ones(8)])
def test_a_fast_train_is_told_from_a_response_in_the_reference(sizes):
    data, train = noise(), 2e-3 * np.tile([1, 0.5, -1, -0.5, 0, 0, 0, 0], 60)
    for start in 1000 * ONSETS[::2]:
        data[:, start : start + len(train)] += np.outer(sizes, train)
    raw, options = recording(data), {"reject": "auto"} | OPTIONS
    with pytest.warns(RuntimeWarning) if np.ptp(sizes) else nullcontext():
        hg = compute_high_gamma(raw, **options)
    assert len(hg) == (8 if np.ptp(sizes) else 16)


@pytest.mark.parametrize("duration", [0.03, 0.6])
def test_a_smooth_pulse_is_named_but_a_locked_oscillation_is_not(duration):
    data, times = noise(), np.arange(0, duration, 0.001)
    wave = 1e-4 * np.hanning(len(times)) * np.sin(2 * np.pi * 90 * times)
    for start in 1000 * ONSETS[::2] + 230:
        data[2, start : start + len(wave)] += wave
    named = pytest.warns(RuntimeWarning, match="At LA3, the voltage.*near 0.[23] s")
    with named if duration < 0.1 else nullcontext():
        hg = compute_high_gamma(recording(data), reference=None, **OPTIONS)
    assert len(hg) == 16


@pytest.mark.parametrize("start", [200, 230, 295])
def test_a_large_and_abrupt_response_is_no_stimulation(start):
    data = noise()
    for onset in 1000 * ONSETS[::2] + start:
        data[0, onset : onset + 300] *= 15
    hg = compute_high_gamma(recording(data), reject="auto", reference=None, **OPTIONS)
    assert hg["A"].get_data("LA1", tmin=0.35, tmax=0.45).mean() > 20


@pytest.mark.parametrize("change", [np.abs, np.square, np.log, stats.zscore])
def test_an_envelope_is_named(change):
    raw = recording(noise()).filter(70, 150).apply_hilbert(envelope=True)
    raw.apply_function(lambda x: change(x))
    bare = recording(raw.get_data())  # which has no record of the filter
    for each in [raw] + [bare] * (change in (np.abs, np.square)):
        with pytest.warns(RuntimeWarning) as caught:
            compute_high_gamma(each, **OPTIONS)
        assert any("like an envelope" in str(w.message) for w in caught)


@pytest.mark.parametrize("offset", [4e-5, 1e-2])
def test_voltage_with_an_offset_is_no_envelope(offset):
    assert len(compute_high_gamma(recording(noise() + offset), **OPTIONS)) == 16


def test_an_inverted_copy_is_left_out():
    data = noise()
    data[7] = -2 * data[0]
    with pytest.warns(RuntimeWarning, match="LA8.*a copy of LA1"):
        hg = compute_high_gamma(recording(data), reference=None, **OPTIONS)
    assert hg.ch_names == NAMES[:7]
