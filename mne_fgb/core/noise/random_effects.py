"""The default covariance: phase-dependent random effects over autoregressive noise.

A trial's residual is short-memory noise plus a random effect that is smooth within
each phase and free to jump between phases. The noise has a banded inverse and the
random effects a low rank, so no (T, T) matrix is ever formed.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from .._jit import jit
from .._types import Floats, Ints
from .autoregression import apply_filters, noise_filters

_N_FOLDS = 4
# The candidate bandwidths of the random effects, in half-cycles per epoch.
_RESOLUTIONS = (0, 6, 12, 24)
_SHRINKAGES = np.array([0.05, 0.1, 0.2, 0.35, 0.5, 0.7, 0.85, 0.95])


@dataclass(frozen=True)
class PhaseWhitener:
    """W as a banded filter followed by a rescaling of a few directions.

    Attributes
    ----------
    filters : ndarray, shape (n_lags, n_times)
        The weights of the latest samples, which whiten the noise.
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
        white = apply_filters(curves, self.filters)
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
    energy, rank = energy[order], np.zeros(n_trials, int)
    rank[1:] = (energy[1:] - energy[:-1] > 1e-10 * energy[1:]).cumsum()
    rank = rank if rank[-1] else np.arange(n_trials)
    folds = 1.0 * (rank % _N_FOLDS == np.arange(min(_N_FOLDS, rank[-1] + 1))[:, None])
    edges = np.array([phase.start for phase in slices] + [slices[-1].stop])
    filters = noise_filters(residuals, folds, edges)
    white = apply_filters(residuals, filters)
    return PhaseWhitener(filters, *_random_effects(white, folds, filters, edges))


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
    white: Floats, folds: Floats, filters: Floats, edges: Ints
) -> tuple[Floats, Floats]:
    """Choose the random effects' bandwidth and shrinkage by held-out likelihood."""
    shapes, sizes = _smooth_within_phases(tuple(edges.tolist()))
    shapes = apply_filters(shapes, filters)
    axes = np.linalg.inv(np.linalg.cholesky(shapes @ shapes.T)) @ shapes
    scores = white @ axes.T
    offset = np.sqrt(max(float(np.mean(scores[:, 0] ** 2)), 1e-3))
    scores[:, 0] /= offset
    total, losses = scores.T @ scores, np.zeros((len(_SHRINKAGES), len(axes)))
    for fold in folds:
        own = np.ascontiguousarray(scores[fold > 0].T)
        _add_losses((total - own @ own.T) / (len(white) - own.shape[1]), own, losses)
    losses = losses.cumsum(axis=1)[:, np.array(sizes) - 1].T
    best = divmod(int(losses.argmin()), len(_SHRINKAGES))
    chosen, shrinkage = sizes[best[0]], _SHRINKAGES[best[1]]
    sample = total[:chosen, :chosen] / len(white)
    covariance = (1 - shrinkage) * sample + shrinkage * np.eye(chosen)
    covariance[0] *= offset
    covariance[:, 0] *= offset
    values, vectors = np.linalg.eigh(covariance)
    return vectors.T @ axes[:chosen], 1 / np.sqrt(values)


@jit
def _add_losses(sample: Floats, held_out: Floats, losses: Floats) -> None:
    """Add the deviance of each score, given the earlier ones, for each shrinkage.

    ``sample`` is the covariance of the other trials. Eliminating one score at a time
    gives the likelihood of every bandwidth at once, as their scores are nested.
    """
    size, count = held_out.shape
    rows = np.empty((size, size + count))
    for s, shrinkage in enumerate(_SHRINKAGES):
        for j in range(size):
            for k in range(size):
                rows[j, k] = (1 - shrinkage) * sample[j, k]
            for i in range(count):
                rows[j, size + i] = held_out[j, i]
            rows[j, j] += shrinkage
        for j in range(size):
            pivot = rows[j]
            losses[s, j] += count * np.log(pivot[j])
            for i in range(count):
                losses[s, j] += pivot[size + i] ** 2 / pivot[j] - held_out[j, i] ** 2
            for k in range(j + 1, size):
                slope, row = pivot[k] / pivot[j], rows[k]
                for i in range(size + count):
                    row[i] -= slope * pivot[i]
