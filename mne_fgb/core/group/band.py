"""The confidence band of a population's mean curve, from a few subjects.

Their variance at one time has few degrees of freedom, and is sure to be far too small
somewhere in an epoch. A simultaneous t band pays for that everywhere. But the variance
cannot be less than the trials alone would give, which is well known. With that floor
the multiplier is much smaller, and a parametric bootstrap finds it.

Nor is the variance let fall below its mean over nearby times: subjects who were not
recorded would have had their effects a little earlier or later.
"""

import numpy as np
from scipy import ndimage, special

from .._types import Floats

_DRAWS = 1000


def population_band(
    mean: Floats,
    deviations: Floats,
    dof: float,
    errors: Floats,
    estimate: Floats,
    briefest: int,
    level: float,
    simultaneous: bool,
) -> tuple[Floats, Floats]:
    """Return the band. If simultaneous, it holds the pointwise one and the estimate.

    Parameters
    ----------
    mean : ndarray, shape (n_times,)
        The least-squares curve of the population.
    deviations : ndarray, shape (n_subjects, n_times)
        Each subject's share of its error.
    dof : float
        That error's degrees of freedom.
    errors : ndarray, shape (n_rows, n_times)
        Rows whose outer products sum to the covariance that trials give their mean.
    estimate : ndarray, shape (n_times,)
        The sparse curve.
    briefest : int
        The samples in the briefest effect, which are the times nearby.
    level : float
        The confidence level.
    simultaneous : bool
        False gives Student's interval at each time.

    Returns
    -------
    lower, upper : ndarray, shape (n_times,)
        The limits.
    """
    variance = np.sum(deviations**2, axis=0)
    width = -special.stdtrit(dof, (1 - level) / 2) * np.sqrt(variance)
    if not simultaneous:
        return mean - width, mean + width
    floor = np.sum(errors**2, axis=0) + 1e-300
    variance = np.maximum(variance, floor)
    between = deviations * np.sqrt(1 - floor / variance)
    between = between[
        np.argsort(np.sum(between**2, axis=1))
    ]  # so that the subjects' order does not matter
    root = np.vstack([errors, between]) / np.sqrt(variance)
    largest = _largest_t(root, floor / variance, int(dof + 1e-6) + 1)
    variance = np.maximum(variance, ndimage.gaussian_filter1d(variance, briefest))
    width = np.maximum(width, np.quantile(largest, level) * np.sqrt(variance))
    return np.minimum(mean - width, estimate), np.maximum(mean + width, estimate)


def _largest_t(root: Floats, floor: Floats, n: int) -> Floats:
    """Return the largest floored t in groups of n, of covariance ``root.T @ root``."""
    noise = np.random.default_rng(0).standard_normal((_DRAWS, len(root)))
    squares = (noise @ root) ** 2
    # A Gaussian sample's variance is independent of its mean, so it is drawn apart.
    variance = sum(np.roll(squares, lag, axis=0) for lag in range(1, n)) / (n - 1)
    return np.sqrt(np.max(squares / np.maximum(variance, floor), axis=1))
