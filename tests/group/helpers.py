"""Small simulated subjects, whose contacts share their noise."""

import mne
import numpy as np
import pandas as pd
from scipy import ndimage

import mne_fgb as fgb

TIMES = np.arange(-15, 46) / 50
NAMES = ["A1", "A2", "B1", "C1"]


def bump(start, stop, times=TIMES):
    inside = (times > start) & (times < stop)
    return inside * np.sin(np.pi * (times - start) / (stop - start)) ** 2


def noise(rng, n_trials, n_contacts, n_times=TIMES.size):
    own = rng.standard_normal((n_trials, n_contacts, n_times))
    shared = rng.standard_normal((n_trials, 1, n_times))
    return 1.5 * ndimage.gaussian_filter1d(own + shared, 1, mode="wrap")


def as_epochs(data, names=NAMES, tmin=TIMES[0], sfreq=50, **columns):
    """Odd trials are "b", and even ones "a"."""
    index = np.arange(len(data))
    return mne.EpochsArray(
        data,
        mne.create_info(list(names), sfreq, "ecog"),
        np.c_[index, 0 * index, 1 + index % 2],
        tmin,
        {"a": 1, "b": 2},
        metadata=pd.DataFrame(columns) if columns else None,
        verbose="error",
    )


def fit(epochs, *conditions, **options):
    conditions = conditions or ("b", "a")
    return fgb.fit_contrast(epochs, *conditions, rng=0, verbose="error", **options)


def simulate(seed):
    """The A contacts fall from 0.1 to 0.4 s, B1 rises from 0.4 to 0.8 s, C1 is null."""
    rng = np.random.default_rng([1, seed])
    data = noise(rng, 30 + 2 * seed, 4)
    data[1::2, :2] -= rng.uniform(2, 4) * bump(0.1, 0.4)
    data[1::2, 2] += rng.uniform(2, 4) * bump(0.4, 0.8)
    return data


def regions_of(results):
    rows = [(s, name, name[0]) for s, r in results.items() for name in r.ch_names]
    return pd.DataFrame(rows, columns=["subject", "ch_name", "region"])
