import mne
import numpy as np
import pytest


def _info(names, sfreq, types, line_freq):
    if isinstance(names, int):
        names = [f"G{i + 1}" for i in range(names)]
    info = mne.create_info(names, sfreq, types)
    info["line_freq"] = line_freq
    return info


@pytest.fixture
def make_epochs():
    """White noise of 10 µV, from -1.5 to 2.5 s unless told otherwise."""

    def make(
        n_trials=6,
        names=8,
        *,
        sfreq=500.0,
        span=(-1.5, 2.5),
        types="ecog",
        line_freq=60,
        seed=0,
    ):
        info = _info(names, sfreq, types, line_freq)
        shape = (n_trials, info["nchan"], round((span[1] - span[0]) * sfreq) + 1)
        data = 1e-5 * np.random.default_rng(seed).standard_normal(shape)
        return mne.EpochsArray(data, info, tmin=span[0])

    return make


@pytest.fixture
def make_raw():
    """White noise of 10 µV, with events A and B in turn at 2, 6, 10, ... s."""

    def make(n_trials=6, names=8, *, sfreq=500.0, first_samp=0, seed=0):
        info = _info(names, sfreq, "ecog", 60)
        shape = (info["nchan"], round((4 * n_trials + 1) * sfreq))
        data = 1e-5 * np.random.default_rng(seed).standard_normal(shape)
        raw = mne.io.RawArray(data, info, first_samp=first_samp)
        labels = ["AB"[i % 2] for i in range(n_trials)]
        return raw.set_annotations(
            mne.Annotations(2 + 4 * np.arange(n_trials), 0, labels)
        )

    return make
