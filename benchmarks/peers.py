"""What people use today: clusters, TFCE, a change point, and smoothing."""

import numpy as np
import ruptures
from scipy import ndimage, stats

from .recordings import Contrast

_PERMUTATIONS = 499
_TFCE_STEP = 0.2
_SMOOTHING = 0.04  # the Gaussian's standard deviation, in seconds


def t_curves(trials: np.ndarray, second: np.ndarray, seed: int) -> np.ndarray:
    """Return Student's t at each time: as observed, then for each permutation."""
    rng = np.random.default_rng(seed)
    labels = np.vstack(
        [second, rng.permuted(np.tile(second, (_PERMUTATIONS, 1)), axis=1)]
    )
    r = stats.zscore(labels, axis=1) @ stats.zscore(trials) / len(trials)
    return r * np.sqrt((len(trials) - 2) / (1 - r**2))


def _run_sums(values: np.ndarray) -> np.ndarray:
    """Give each non-zero value the sum of its run along the last axis."""
    labels = ndimage.label(values != 0, [[0, 0, 0], [1, 1, 1], [0, 0, 0]])[0]
    return np.bincount(labels.ravel(), values.ravel())[labels]


def clusters(
    trials: np.ndarray, second: np.ndarray, seed: int, sign: int = 0
) -> np.ndarray:
    """Return the times in clusters of p < 0.05: by the mass of F, or one-sided of t."""
    t, dof = t_curves(trials, second, seed), len(trials) - 2
    if sign:
        masses = _run_sums(sign * t * (sign * t > stats.t.isf(0.05, dof)))
    else:
        masses = _run_sums(t**2 * (np.abs(t) > stats.t.isf(0.025, dof)))
    return np.mean(masses.max(axis=1)[:, None] >= masses[0], axis=0) <= 0.05


def tfce(t: np.ndarray) -> np.ndarray:
    """Return threshold-free cluster enhancement of each row, with E = 0.5 and H = 2."""
    scores = np.zeros(t.shape)
    for height in np.arange(_TFCE_STEP, np.abs(t).max(), _TFCE_STEP):
        rows = np.abs(t).max(axis=1) > height
        for side in (t[rows], -t[rows]):
            extents = _run_sums(1.0 * (side > height))
            scores[rows] += np.sqrt(extents) * height**2 * _TFCE_STEP
    return scores


def tfce_p(trials: np.ndarray, second: np.ndarray, seed: int) -> float:
    """Return the two-sided p of the largest TFCE score."""
    largest = tfce(t_curves(trials, second, seed)).max(axis=1)
    return float(np.mean(largest >= largest[0]))


def change_point_onset(trials: np.ndarray, second: np.ndarray) -> int:
    """Return the first of two changes in the mean and variance of the squared t."""
    squares = stats.ttest_ind(trials[second], trials[~second]).statistic ** 2
    cost = ruptures.costs.CostNormal(add_small_diag=False)
    search = ruptures.Binseg(custom_cost=cost, min_size=3, jump=1)
    return search.fit_predict(squares, n_bkps=2)[0]


def smoothed(contrast: Contrast) -> np.ndarray:
    """Return the difference of the means, smoothed by a Gaussian."""
    samples = _SMOOTHING / np.diff(contrast.times)[0]
    return ndimage.gaussian_filter1d(contrast.difference(), samples)
