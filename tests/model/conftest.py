import numpy as np
import pytest

import mne_fgb as fgb
from benchmarks.trials import PHASES, as_epochs, draw, effect, epoch_times, pool


@pytest.fixture(scope="session")
def noise():
    """Draw simulated high gamma, shape (n_trials, n_electrodes, 301)."""
    trials = pool("plain", 100.0, 7, 500)
    return lambda n, electrodes, seed=0: draw(
        trials, n, electrodes, np.random.default_rng(seed)
    )


@pytest.fixture(scope="session")
def bump():
    return lambda peak, onset, duration: effect(epoch_times(100), peak, onset, duration)


@pytest.fixture(scope="session")
def planted(noise, bump):
    """E0 falls from 0.1 to 0.5 s, E1 rises from 0.9 to 1.4 s, E2 and E3 are null."""
    data = noise(48, 4)
    data[:24, 0] += bump(-5, 0.1, 0.4)
    data[:24, 1] += bump(5, 0.9, 0.5)
    return data


@pytest.fixture(scope="session")
def result(planted):
    epochs = as_epochs(planted, 24)
    return fgb.fit_contrast(epochs, "b", "a", PHASES, rng=0, verbose=False)
