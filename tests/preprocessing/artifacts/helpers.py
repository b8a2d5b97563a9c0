"""A small recording with a brain's falling spectrum, and things to plant in it."""

import mne
import numpy as np
from scipy import signal

SFREQ = 1000
NAMES = [f"LA{i}" for i in range(1, 9)]
TIMES = dict(tmin=-0.5, tmax=1, baseline=(-0.5, -0.1))


def onset(trial):
    return 2.0 + 3 * trial


def recording(n_trials=20, *, sfreq=SFREQ, names=NAMES, kind="seeg", seed=0, first=0):
    """Noise with an SD of 50 µV, and trials A and B in turn."""
    rng = np.random.default_rng(seed)
    white = rng.standard_normal((len(names), round((3 * n_trials + 2) * sfreq)))
    data = signal.lfilter([1], [1, -np.exp(-2 * np.pi * 3 / sfreq)], white)
    info = mne.create_info(list(names), sfreq, kind)
    info["line_freq"] = 60
    raw = mne.io.RawArray(50e-6 * data / data.std(), info, first_samp=first)
    labels = np.resize(["A", "B"], n_trials)
    return raw.set_annotations(mne.Annotations(onset(np.arange(n_trials)), 0, labels))


def span(raw, start, seconds):
    first = round(start * raw.info["sfreq"])
    return slice(first, first + round(seconds * raw.info["sfreq"]))


def add_burst(raw, rows, start, size=6, seconds=0.15):
    """Add the same white noise, of ``size`` SDs, to ``rows``."""
    where = span(raw, start, seconds)
    noise = np.random.default_rng(where.start).standard_normal(where.stop - where.start)
    raw._data[rows, where] += 50e-6 * size * noise


def add_spike(raw, row, peak, size=10):
    raw._data[row] += 50e-6 * size * np.maximum(0, 1 - np.abs(raw.times - peak) / 0.025)


def lost(hg):
    """Return the trials and channels that are NaN, which they must be throughout."""
    nan = np.isnan(hg.get_data())
    assert np.array_equal(nan.any(axis=2), nan.all(axis=2))
    return {(hg.selection[i], hg.ch_names[j]) for i, j in np.argwhere(nan[..., 0])}
