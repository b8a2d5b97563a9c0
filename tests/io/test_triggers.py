"""Trigger lines with planted pulses."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

from mne_fgb import compute_high_gamma
from mne_fgb.io.events import EventOptions, find_trials

ONSETS = 1000 + 1500 * np.arange(12)
CODES = np.resize([3, 1, 4], 12)


def line(codes=CODES, width=40, rest=0):
    signal = np.full(20_000, float(rest))
    for onset, code in zip(ONSETS, np.resize(codes, 12), strict=True):
        signal[onset : onset + width] = code
    return signal


def recording(signal, kind="stim"):
    noise = np.random.default_rng(0).normal(0, 1e-5, len(signal))
    info = mne.create_info(["G1", "TTL"], 1000, ["ecog", kind])
    return mne.io.RawArray([noise, signal], info, first_samp=70)


def decode(signal, **options):
    options = EventOptions(stim_channel="TTL", **options)
    events = find_trials(recording(signal, "misc"), options=options).events
    return events[:, [0, 2]] - [70, 0]


def spoil(signal, offsets, value):
    signal[(ONSETS[CODES == 3, None] + offsets).ravel()] = value
    return signal


@pytest.mark.parametrize(
    "signal",
    [
        line(),
        line(width=1),
        line() * 1e-6,
        line(width=1500),
        spoil(line(), [0], 1),
        spoil(line(), [0, 1], 2),
        spoil(line(), [40], 2),
        spoil(line(), [1, 3, 38], 0),
        spoil(line(), [41, 43], 3),
        spoil(line(width=4), [0], 1),
        spoil(line(), np.arange(40, 90), 1),
    ],
    ids=[
        "clean",
        "brief",
        "volts",
        "held",
        "rise",
        "rise2",
        "fall",
        "bounce",
        "rebound",
        "short",
        "release",
    ],
)
def test_digital_lines_give_the_planted_codes(signal):
    assert_array_equal(decode(signal), np.c_[ONSETS, CODES])


def test_a_clean_line_agrees_with_mne():
    signal = spoil(line(), np.arange(20, 40), 11)  # a button, during a stimulus
    raw = recording(signal)
    assert_array_equal(find_trials(raw).events, mne.find_events(raw))


def test_lines_that_rest_elsewhere():
    assert_array_equal(decode(line(CODES + 256, rest=256)), np.c_[ONSETS, CODES + 256])
    assert_array_equal(decode(line(0, rest=5)), np.c_[ONSETS, [5] * 12])
    assert_array_equal(decode(line(255 - CODES, rest=255)), np.c_[ONSETS, 255 - CODES])


def test_glitches_are_left_out_unless_asked_for():
    signal = line()
    signal[[500, 3300]] = 1, 128
    with pytest.warns(RuntimeWarning, match="2 pulses too short.*--debounce"):
        assert_array_equal(decode(signal), np.c_[ONSETS, CODES])
    assert len(decode(signal, debounce=0)) == 14


def test_brief_codes_beside_long_ones_are_kept():
    signal = line()
    signal[ONSETS + 700] = 9
    assert np.sum(decode(signal)[:, 1] == 9) == 12


@pytest.mark.parametrize(
    ("clean", "sd", "codes"),
    [
        (line(5), 0.01, 5),
        (line(5), 0.2, 5),
        (line(5, width=1100), 0.01, 5),
        (line(0, rest=5), 0.05, 1),
        (line(-2e-3, rest=1e-4), 1e-5, 1),
        (line(CODES), 0.02, CODES),
        (np.convolve(line(5), np.ones(5) / 5, "same"), 0.1, 5),
        (line(5, width=200) * (np.arange(20_000) % 20 < 5), 0.01, 5),
    ],
    ids=["ttl", "noisy", "long", "inverted", "small", "heights", "slow", "flicker"],
)
def test_analog_lines_give_one_event_a_pulse(clean, sd, codes):
    found = decode(clean + np.random.default_rng(1).normal(0, sd, len(clean)))
    assert_allclose(found[:, 0], ONSETS, atol=1)
    assert_array_equal(found[:, 1], np.resize(codes, 12))


def test_noise_is_refused_and_a_threshold_overrides():
    noise = np.random.default_rng(1).normal(0, 0.1, 20_000)
    with pytest.raises(ValueError, match="clearly above its noise.*--stim-threshold"):
        decode(noise)
    assert_array_equal(decode(noise + line(), stim_threshold=3.7)[:, 0], ONSETS[2::3])


def test_a_trigger_typed_as_a_contact_is_not_analysed():
    raw = recording(line(), "ecog")
    options = dict(baseline=None, reference=None, notch=False, stim_channel="TTL")
    hg = compute_high_gamma(raw, 0, 0.2, **options)
    assert (len(hg), hg.ch_names) == (12, ["G1"])
    assert raw.get_channel_types() == ["ecog", "ecog"]


def high_pass(signal, seconds):
    return lfilter([1, -1], [1, -np.exp(-1e-3 / seconds)], signal)


def with_spikes(signal, width):
    rng = np.random.default_rng(2)
    for start in (*ONSETS[:8] + 900, *ONSETS[8:] + 200, *ONSETS[3:7] + 1200):
        signal[start : start + width] += rng.uniform(2, 12) * np.hanning(width)
    return signal


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("clean", "width"),
    [
        (high_pass(line(1, width=600), 2), 600),
        (high_pass(line(1, width=600), 0.16), 600),
        (high_pass(line(1, width=600), 0.04), 600),
        (high_pass(line(1, width=1100), 0.5), 1100),
        (line(1, width=600) + np.linspace(0, 4, 20_000), 600),
        (with_spikes(high_pass(line(1, width=600), 1), 7), 600),
        (with_spikes(high_pass(line(1, width=600), 1), 60), 600),
        (with_spikes(line(1, width=30), 5), 30),
    ],
    ids=["sag", "1Hz", "4Hz", "long", "drift", "spikes", "wide", "brief"],
)
def test_both_edges_of_filtered_and_noisy_pulses(clean, width, sign):
    signal = sign * clean + np.random.default_rng(1).normal(0, 0.01, len(clean))
    found = decode(signal, stim_edge="both")
    assert_allclose(found[:, 0], (ONSETS[:, None] + [0, width]).ravel(), atol=1)
    assert_array_equal(found[:, 1], np.resize(found[:2, 1], 24))


def test_the_edges_of_a_digital_line():
    assert_array_equal(decode(line(), stim_edge="offset"), np.c_[ONSETS + 40, CODES])
    found = find_trials(recording(line()), options=EventOptions(stim_edge="both"))
    ends = found.events[found.events[:, 2] == found.event_id["offset"], 0]
    assert_array_equal(ends, ONSETS + 110)


def test_a_real_photodiode(shared_data):
    raw = mne.io.read_raw(shared_data / "photodiode" / "pd_data2-raw.fif")
    options = EventOptions(stim_channel=raw.ch_names[0], stim_edge="both")
    samples = find_trials(raw, options=options).events[:, 0] - raw.first_samp
    # The first and the last onset that the recording's authors list.
    assert_allclose(samples[[6, 24]], [47900, 160482], atol=6)
    assert len(samples) == 26 and np.all(np.abs(np.diff(samples)[::2] - 3000) < 700)


def test_spikes_of_either_sign_and_of_one_height():
    rng = np.random.default_rng(3)
    for sizes, width in [(rng.uniform(-9, 9, 12), 30), ([4] * 12, 8), ([-3] * 12, 80)]:
        signal = line(1, width=300)
        starts = np.r_[ONSETS[:3] + 100, ONSETS[5] + 450 + 110 * np.arange(8), 19_500]
        for start, size in zip(starts, sizes, strict=True):
            signal[start : start + width] += size * np.hanning(width)
        found = decode(high_pass(signal, 0.3) + rng.normal(0, 0.01, len(signal)))
        assert_array_equal(found, np.c_[ONSETS, [1] * 12])


@pytest.mark.parametrize(
    "signal",
    [
        line(1, width=300) + 0.2 * np.sin(2 * np.pi * 0.06 * np.arange(20_000)),
        high_pass(high_pass(line(1, width=100), 0.08), 0.08),
        np.round(300 * high_pass(line(1, width=300), 0.3)),
    ],
    ids=["line noise", "second order", "quantised"],
)
def test_lines_as_amplifiers_record_them(signal):
    noise = np.random.default_rng(1).normal(0, 0.003, len(signal))
    found = decode(signal + noise * (np.ptp(signal) < 10))
    assert_allclose(found[:, 0], ONSETS, atol=1)
    assert len(set(found[:, 1])) == 1


def test_a_brief_analog_code_in_each_trial_is_kept():
    signal = line(1, width=400) + np.roll(line(3, width=15), 800)
    found = decode(signal + np.random.default_rng(1).normal(0, 0.01, len(signal)))
    assert_array_equal(found[:, 0], (ONSETS[:, None] + [0, 800]).ravel())
