"""The default covariance: phase-dependent random effects over autoregressive noise.

A trial's residual is short-memory noise plus a random effect that is smooth within
each phase and free to jump between phases. The noise has a banded inverse and the
random effects a low rank, so no (T, T) matrix is ever formed.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy import sparse

from .._types import Floats, Ints

# White noise added to the model, as a share of the variance. Smooth data have almost
# no power near Nyquist, and without it W would mostly weight the splines' misfit there.
_NUGGET = 0.05
_N_FOLDS = 4
# The variance is smoothed over one of these fractions of the epoch, to either side.
_VARIANCE_WINDOWS = np.array([1, 4, 8, 16, 32, 64])
# The candidate bandwidths of the random effects, in half-cycles per epoch.
_RESOLUTIONS = (0, 6, 12, 24)
_SHRINKAGES = np.array([0.05, 0.1, 0.2, 0.35, 0.5, 0.7, 0.85, 0.95])
# A phase's noise model borrows this many samples per lag from the whole epoch.
_POOLING = 20


@dataclass(frozen=True)
class PhaseWhitener:
    """W as a banded filter followed by a rescaling of a few directions.

    Attributes
    ----------
    filters : sparse array, shape (n_times, n_times)
        The banded matrix that whitens the noise.
    directions : ndarray, shape (rank, n_times)
        Orthonormal directions of the random effects, after that filter.
    gains : ndarray, shape (rank,)
        One over the standard deviation along each.
    """

    filters: sparse.csr_array
    directions: Floats
    gains: Floats

    def whiten(self, curves: Floats) -> Floats:
        """Return ``curves @ W``."""
        white = _apply_filters(curves, self.filters)
        white += (white @ self.directions.T * (self.gains - 1)) @ self.directions
        return white


def phase_whitener(residuals: Floats, dof: int, slices: list[slice]) -> PhaseWhitener:
    """Estimate the covariance of least-squares residuals.

    Parameters
    ----------
    residuals : ndarray, shape (n_trials, n_times)
        The residuals.
    dof : int
        Their degrees of freedom.
    slices : list of slice
        The phases.

    Returns
    -------
    whitener : PhaseWhitener
        The estimate.
    """
    n_trials = len(residuals)
    # Folds follow the trials' energy, so that their order cannot matter. Paired trials
    # have opposite residuals, and so one energy and one fold.
    energy = np.einsum("it,it->i", residuals, residuals)
    order = np.argsort(energy, kind="stable")
    residuals = residuals[order] * np.sqrt(n_trials / dof)
    rank = np.cumsum(np.r_[0, np.diff(energy[order]) > 1e-10 * energy[order[1:]]])
    rank = rank if rank[-1] else np.arange(n_trials)
    folds = rank % _N_FOLDS == np.arange(min(_N_FOLDS, rank[-1] + 1))[:, None]
    edges = np.array([phase.start for phase in slices] + [slices[-1].stop])
    # Baseline correction gives each trial an offset, which is a random effect.
    noise = residuals - residuals.mean(axis=1, keepdims=True)
    floor = 1e-6 * np.mean(residuals**2)
    scale = np.sqrt(
        _variance_profile(folds @ noise**2, folds.sum(axis=1), edges, floor)
    )
    filters = _noise_filters(noise / scale, scale, edges)
    white = _apply_filters(residuals, filters)
    return PhaseWhitener(filters, *_random_effects(white, folds, filters, edges))


def _apply_filters(curves: Floats, filters: sparse.csr_array) -> Floats:
    return np.ascontiguousarray((filters @ curves.T).T)


def _variance_profile(sums: Floats, counts: Ints, edges: Ints, floor: float) -> Floats:
    """Smooth the variance within phases, as widely as held-out likelihood prefers."""
    n_times = sums.shape[1]
    running = np.zeros((len(sums), n_times + 1))
    np.cumsum(sums, axis=1, out=running[:, 1:])
    t, lengths = np.arange(n_times), np.diff(edges)
    reach = np.maximum(n_times // _VARIANCE_WINDOWS, 2)[:, None]
    first = np.maximum(t - reach, np.repeat(edges[:-1], lengths))
    last = np.minimum(t + reach + 1, np.repeat(edges[1:], lengths))
    each = (running[:, last] - running[:, first]) / (last - first)
    everyone, held_out = each.sum(axis=0), counts[:, None, None]
    variance = (everyone - each) / (counts.sum() - held_out) + floor
    loss = np.sum(held_out * np.log(variance) + sums[:, None] / variance, axis=(0, 2))
    return everyone[np.argmin(loss)] / counts.sum() + floor


def _lagged_products(noise: Floats, edges: Ints, order: int) -> Floats:
    """Sum the products of all pairs of lags over trials and each phase's times."""
    n_times = noise.shape[1]
    running = np.zeros((order + 1, n_times + 1))
    for lag in range(order + 1):
        running[lag, lag + 1 :] = np.einsum(
            "it,it->t", noise[:, lag:], noise[:, : n_times - lag]
        )
    np.cumsum(running, axis=1, out=running)
    a, b = np.indices((order + 1, order + 1))
    ends = np.maximum(edges, order)[:, None, None] - np.minimum(a, b)
    return np.diff(running[np.abs(a - b), ends], axis=0)


def _noise_filters(noise: Floats, scale: Floats, edges: Ints) -> sparse.csr_array:
    """Fit an autoregression to each phase of standardised noise."""
    n_trials, n_times = noise.shape
    order = min(n_times // 4, max(20, n_times // 60))
    products = _lagged_products(noise, edges, order)
    counts = n_trials * np.diff(np.maximum(edges, order))
    nugget = _NUGGET * np.eye(order + 1)
    pooled = products.sum(axis=0) / counts.sum()
    innovation = np.diag(np.linalg.cholesky(pooled + nugget))
    bic = 2 * counts.sum() * np.log(innovation) + np.arange(order + 1) * np.log(
        counts.sum()
    )
    size = int(np.argmin(bic)) + 1
    borrowed = _POOLING * size
    moments = (products + borrowed * pooled) / (counts + borrowed)[
        :, None, None
    ] + nugget
    # With time running forward, row t of the inverse factor predicts from t lags.
    forward = moments[:, :size, :size][:, ::-1, ::-1]
    inverse = np.linalg.inv(np.linalg.cholesky(forward))
    filters = np.repeat(inverse[:, -1, ::-1].T, np.diff(edges), axis=1)
    lag, t = np.indices((size, n_times))
    filters[:, :size] = inverse[0][t[:, :size], t[:, :size] - lag[:, :size]]
    values = np.where(lag <= t, filters / scale[t - lag], 0.0)
    columns, starts = np.maximum(t - lag, 0), size * np.arange(n_times + 1)
    return sparse.csr_array(
        (values.T.ravel(), columns.T.ravel(), starts), shape=(n_times, n_times)
    )


@lru_cache(maxsize=16)
def _smooth_within_phases(edges: tuple[int, ...]) -> tuple[Floats, list[int]]:
    """Return cosines that span the random effects, and how many each resolution has."""
    rows, sizes, done = [], [], np.zeros(len(edges), int)
    for resolution in _RESOLUTIONS:
        for phase, (a, b) in enumerate(pairwise(edges)):
            count = min(1 + round(resolution * (b - a) / edges[-1]), (b - a + 1) // 2)
            for k in range(done[phase], count):
                rows.append(np.zeros(edges[-1]))
                rows[-1][a:b] = np.cos(np.pi * k * (np.arange(b - a) + 0.5) / (b - a))
            done[phase] = count
        sizes.append(len(rows))
    rows[0][:] = 1.0  # the offset comes first: it is well estimated, and is not shrunk
    return np.array(rows), sorted(set(sizes))


def _random_effects(
    white: Floats, folds: np.ndarray, filters: sparse.csr_array, edges: Ints
) -> tuple[Floats, Floats]:
    """Choose the random effects' bandwidth and shrinkage by held-out likelihood."""
    shapes, sizes = _smooth_within_phases(tuple(edges.tolist()))
    shapes = _apply_filters(shapes, filters)
    axes = np.linalg.inv(np.linalg.cholesky(shapes @ shapes.T)) @ shapes
    scores = white @ axes.T
    offset = np.sqrt(max(float(np.mean(scores[:, 0] ** 2)), 1e-3))
    scores[:, 0] /= offset
    products = (folds[:, None, :] * scores.T) @ scores
    total, counts = products.sum(axis=0), folds.sum(axis=1)
    others = (total - products) / (len(white) - counts)[:, None, None]
    best = np.inf
    for size in sizes:
        each = products[:, :size, :size]
        values, vectors = np.linalg.eigh(others[:, :size, :size])
        held_out = np.sum(vectors * (each @ vectors), axis=1)
        variances = 1 + (1 - _SHRINKAGES[:, None, None]) * (values - 1)
        loss = np.sum(
            counts[:, None] * np.log(variances) + held_out / variances - held_out,
            axis=(1, 2),
        )
        if loss.min() < best:
            best, chosen, shrinkage = loss.min(), size, _SHRINKAGES[np.argmin(loss)]
    sample = total[:chosen, :chosen] / len(white)
    covariance = (1 - shrinkage) * sample + shrinkage * np.eye(chosen)
    covariance[0] *= offset
    covariance[:, 0] *= offset
    values, vectors = np.linalg.eigh(covariance)
    return vectors.T @ axes[:chosen], 1 / np.sqrt(values)
