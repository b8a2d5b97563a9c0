"""The paper's covariance: local-linear random effects in each phase, tuned by GCV."""

import numpy as np

from .._types import Floats

_N_BANDWIDTHS = 12


def local_linear_smoother(times: Floats, bandwidth: float) -> Floats:
    """Return the (T, T) local-linear smoother with an Epanechnikov kernel."""
    offset = (times[None, :] - times[:, None]) / bandwidth
    kernel = np.maximum(1 - offset**2, 0)
    first = np.sum(kernel * offset, axis=1, keepdims=True)
    second = np.sum(kernel * offset**2, axis=1, keepdims=True)
    weights = kernel * (second - offset * first)
    total = weights.sum(axis=1, keepdims=True)
    # A point with no neighbour in reach has no slope to fit, and is its own estimate.
    alone = total < 1e-12
    return np.where(alone, np.eye(len(times)), weights / np.where(alone, 1, total))


def local_linear_covariance(
    residuals: Floats, dof: int, times: Floats, slices: list[slice]
) -> tuple[Floats, bool]:
    """Estimate the covariance as in section 2.5 of the paper.

    Parameters
    ----------
    residuals : ndarray, shape (n_trials, n_times)
        Residuals of pointwise least squares.
    dof : int
        Their degrees of freedom.
    times : ndarray, shape (n_times,)
        The sampled times.
    slices : list of slice
        The phases.

    Returns
    -------
    covariance : ndarray, shape (n_times, n_times)
        The sample covariance of the smoothed residuals, plus white noise.
    overfits : bool
        Whether the random effects took nearly all the variance, with too few trials
        to estimate their covariance.
    """
    effects = np.zeros_like(residuals)
    for phase in slices:
        t, r = times[phase], residuals[:, phase]
        if len(t) < 4:
            effects[:, phase] = r.mean(axis=1, keepdims=True)
            continue
        best = np.inf
        smallest = 1.5 * np.median(np.diff(t))
        for bandwidth in np.geomspace(smallest, t[-1] - t[0], _N_BANDWIDTHS):
            smoother = local_linear_smoother(t, bandwidth)
            smooth = r @ smoother.T
            gcv = np.sum((r - smooth) ** 2) / (1 - np.trace(smoother) / len(t)) ** 2
            if gcv < best:
                best, effects[:, phase] = gcv, smooth
    total = np.sum(residuals**2) / (dof * len(times))
    noise = max(np.sum((residuals - effects) ** 2) / (dof * len(times)), 1e-10 * total)
    covariance = effects.T @ effects / dof + noise * np.eye(len(times))
    return covariance, bool(noise < 0.1 * total and dof < 2 * len(times))
