"""The default covariance: phase-dependent random effects over autoregressive noise.

A trial's residual is short-memory noise plus a random effect that is smooth within
each phase and free to jump between phases. The noise has a banded inverse and the
random effects a low rank, so no (T, T) matrix is ever formed.
"""

from dataclasses import dataclass

import numpy as np

from ._jit import jit
from ._types import Floats, Ints

# White noise added to the model, as a share of the variance. Smooth data have almost
# no power near Nyquist, and without it W would weigh little but spline misfit there.
_NUGGET = 0.05
_N_FOLDS = 4
# Half-cycles of random effect per epoch to choose among: the bandwidth.
_RESOLUTIONS = (0, 6, 12, 24)
_SHRINKAGES = np.array([0.05, 0.1, 0.2, 0.35, 0.5, 0.7, 0.85, 0.95])
# A phase's noise model borrows this many samples per lag from the whole epoch.
_POOLING = 20


@dataclass(frozen=True)
class PhaseWhitener:
    """W as a banded filter followed by a rescaling of a few directions.

    Attributes
    ----------
    filters : ndarray, shape (order + 1, n_times)
        The weight of each lag at each time, which whitens the noise.
    directions : ndarray, shape (rank, n_times)
        Orthonormal directions of the random effects, after that filter.
    gains : ndarray, shape (rank,)
        One over the standard deviation along each.
    """

    filters: Floats
    directions: Floats
    gains: Floats

    def whiten(self, curves: Floats) -> Floats:
        """Return ``curves @ W``."""
        white = _apply_filters(np.array(curves, order="C"), self.filters)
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
    # Folds follow the trials' energy, so that their order cannot matter.
    order = np.argsort(np.einsum("it,it->i", residuals, residuals), kind="stable")
    residuals = residuals[order] * np.sqrt(n_trials / dof)
    folds = (
        np.arange(n_trials) % _N_FOLDS == np.arange(min(_N_FOLDS, n_trials))[:, None]
    )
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


@jit
def _apply_filters(curves: Floats, filters: Floats) -> Floats:
    n_curves, n_times = curves.shape
    out = np.zeros((n_curves, n_times))
    for i in range(n_curves):
        for lag in range(len(filters)):
            target, weight, source = out[i, lag:], filters[lag, lag:], curves[i]
            for t in range(n_times - lag):
                target[t] += weight[t] * source[t]
    return out


@jit
def _variance_profile(sums: Floats, counts: Ints, edges: Ints, floor: float) -> Floats:
    """Smooth the variance within phases, as widely as held-out likelihood prefers."""
    n_folds, n_times = sums.shape
    running = np.zeros((n_folds + 1, n_times + 1))
    for fold in range(n_folds):
        for t in range(n_times):
            running[fold, t + 1] = running[fold, t] + sums[fold, t]
            running[n_folds, t + 1] += running[fold, t + 1]
    n_trials = counts.sum()
    best, profile, trial = np.inf, np.zeros(n_times), np.zeros(n_times)
    for divisor in (1, 4, 8, 16, 32, 64):
        reach, loss = max(n_times // divisor, 2), 0.0
        for phase in range(len(edges) - 1):
            for t in range(edges[phase], edges[phase + 1]):
                a, b = (
                    max(t - reach, edges[phase]),
                    min(t + reach + 1, edges[phase + 1]),
                )
                everyone = running[n_folds, b] - running[n_folds, a]
                trial[t] = everyone / (n_trials * (b - a)) + floor
                for fold in range(n_folds):
                    others = everyone - running[fold, b] + running[fold, a]
                    variance = others / ((n_trials - counts[fold]) * (b - a)) + floor
                    loss += counts[fold] * np.log(variance) + sums[fold, t] / variance
        if loss < best:
            best, profile = loss, trial.copy()
    return profile


@jit
def _lagged_products(noise: Floats, edges: Ints, order: int) -> Floats:
    """Sum the products of all pairs of lags over trials and each phase's times."""
    n_trials, n_times = noise.shape
    band = np.zeros((order + 1, n_times))
    for i in range(n_trials):
        for lag in range(order + 1):
            target, now, before = band[lag, lag:], noise[i, lag:], noise[i]
            for t in range(n_times - lag):
                target[t] += now[t] * before[t]
    products = np.zeros((len(edges) - 1, order + 1, order + 1))
    for phase in range(len(edges) - 1):
        for a in range(order + 1):
            for b in range(a, order + 1):
                total = 0.0
                for t in range(max(edges[phase], order), edges[phase + 1]):
                    total += band[b - a, t - a]
                products[phase, a, b] = products[phase, b, a] = total
    return products


def _noise_filters(noise: Floats, scale: Floats, edges: Ints) -> Floats:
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
    return np.ascontiguousarray(np.where(lag <= t, filters / scale[t - lag], 0.0))


def _smooth_within_phases(edges: Ints, resolution: int) -> Floats:
    """Return cosines that span the random effects; a constant at resolution 0."""
    rows = []
    for a, b in zip(edges[:-1], edges[1:], strict=True):
        count = min(1 + round(resolution * (b - a) / edges[-1]), (b - a + 1) // 2)
        block = np.zeros((count, edges[-1]))
        position = (np.arange(b - a) + 0.5) / (b - a)
        block[:, a:b] = np.cos(np.pi * np.arange(count)[:, None] * position)
        rows.append(block)
    return np.vstack(rows)


def _random_effects(
    white: Floats, folds: np.ndarray, filters: Floats, edges: Ints
) -> tuple[Floats, Floats]:
    """Choose the random effects' bandwidth and shrinkage by held-out likelihood."""
    n_trials, n_times = white.shape
    best = np.inf
    for resolution in _RESOLUTIONS:
        # The offset comes first: it is well estimated, and is not shrunk.
        shapes = _smooth_within_phases(edges, resolution)
        shapes[0] = 1.0
        shapes = _apply_filters(shapes, filters)
        axes = np.linalg.solve(np.linalg.cholesky(shapes @ shapes.T), shapes)
        scores = white @ axes.T
        offset = np.sqrt(max(float(np.mean(scores[:, 0] ** 2)), 1e-3))
        scores[:, 0] /= offset
        each = (folds[:, None, :] * scores.T) @ scores
        total, counts = each.sum(axis=0), folds.sum(axis=1)
        values, vectors = np.linalg.eigh(
            (total - each) / (n_trials - counts)[:, None, None]
        )
        held_out = np.sum(vectors * (each @ vectors), axis=1)
        variances = 1 + (1 - _SHRINKAGES[:, None, None]) * (values - 1)
        loss = np.sum(
            counts[:, None] * np.log(variances) + held_out / variances - held_out,
            axis=(1, 2),
        )
        if loss.min() < best:
            best = loss.min()
            shrinkage = _SHRINKAGES[np.argmin(loss)]
            chosen = (
                axes,
                offset,
                (1 - shrinkage) * total / n_trials + shrinkage * np.eye(len(axes)),
            )
    axes, offset, covariance = chosen
    covariance[0] *= offset
    covariance[:, 0] *= offset
    values, vectors = np.linalg.eigh(covariance)
    return vectors.T @ axes, 1 / np.sqrt(values)
