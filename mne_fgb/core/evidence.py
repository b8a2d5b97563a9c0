"""The evidence for a smooth curve on an interval, and for every edge at once.

On an interval's splines the coefficients have a Gaussian prior whose precision P is a
roughness penalty, less the outermost difference at each edge. With the loss
``gamma' H gamma / 2 - c' gamma``, the log Bayes factor against zero is
``(c' (H + P)^-1 c - log|H + P| + log|P|) / 2``. The leading minors of one Cholesky
factor give it for every position of the interval's far edge.
"""

from functools import lru_cache

import numpy as np

from ._jit import jit
from ._types import Floats, Ints

# A prior so tight that it costs less than this, in nats, says "no effect" in disguise.
_LEAST_COST = 0.8


@lru_cache(maxsize=4)
def roughness(n_basis: int) -> Floats:
    """Return the first- and second-difference penalties, shape (2, K, K)."""
    eye = np.eye(n_basis)
    steps = [np.diff(eye, order, axis=0) for order in (1, 2)]
    # The small ridge keeps the prior proper on an interval that fills the epoch.
    return np.array(
        [d.T @ d + eye * (2 / n_basis) ** (2 * m + 2) for m, d in enumerate(steps)]
    )


def prior_precision(penalties: Floats, prior: Floats, start: int, stop: int) -> Floats:
    """Return the matrix P of one of ``score_intervals``' priors on an interval."""
    order, weight, tilt, middle = prior
    matrix = penalties[int(order) - 1, start:stop, start:stop].copy()
    for edge in (start, stop - 1):
        if 1 < edge < penalties.shape[1] - 2:
            matrix[edge - start, edge - start] -= 1
    scale = np.exp(tilt * (np.arange(start, stop) - middle))
    return weight * matrix * np.outer(scale, scale)


@jit
def _factor(matrix: Floats, n: int, band: int) -> None:
    """Overwrite the leading (n, n) lower triangle with its Cholesky factor."""
    for i in range(n):
        first = max(0, i - band)
        row = matrix[i, first:]
        for j in range(i + 1 - first):
            other = matrix[first + j, first:]
            total = row[j]
            for k in range(j):
                total -= row[k] * other[k]
            row[j] = total / other[j] if first + j < i else np.sqrt(max(total, 1e-300))


@jit
def score_intervals(
    H: Floats, c: Floats, penalties: Floats, priors: Floats, index: Ints
) -> tuple[Floats, Floats]:
    """Score the intervals ``index[:1]``, ``index[:2]``, ... under each prior.

    Parameters
    ----------
    H : ndarray, shape (K, K)
        The curvature of the loss.
    c : ndarray, shape (K,)
        Its linear term.
    penalties : ndarray, shape (2, K, K)
        From ``roughness``.
    priors : ndarray, shape (n_priors, 4)
        Each prior's order of differences, its weight, the rate at which the curve's
        size decays from spline to spline, and the spline at which the weight applies.
    index : ndarray, shape (n,)
        Consecutive splines, rising or falling, from the edge that stays.

    Returns
    -------
    scores : ndarray, shape (n_priors, n)
        The log Bayes factors.
    means : ndarray, shape (n_priors, n)
        The posterior means on the whole of ``index``.
    """
    n, last = len(index), len(c) - 1
    scores, means = np.empty((len(priors), n)), np.empty((len(priors), n))
    posterior, prior = np.empty((n, n)), np.empty((n, n))
    z, scale = np.empty(n), np.empty(n)
    for h in range(len(priors)):
        order = int(priors[h, 0])
        for i in range(n):
            decay = priors[h, 2] * (index[i] - priors[h, 3])
            scale[i] = np.sqrt(priors[h, 1]) * np.exp(decay)
            for j in range(i + 1):
                posterior[i, j] = H[index[i], index[j]]
            for j in range(max(0, i - order), i + 1):
                penalty = penalties[order - 1, index[i], index[j]]
                prior[i, j] = scale[i] * scale[j] * penalty
                posterior[i, j] += prior[i, j]
        if 1 < index[0] < last - 1:
            prior[0, 0] -= scale[0] ** 2
            posterior[0, 0] -= scale[0] ** 2
        _factor(prior, n, order)
        _factor(posterior, n, n)
        fit = occam = pivot = total = 0.0
        for i in range(n):
            total = c[index[i]]
            for k in range(i):
                total -= posterior[i, k] * z[k]
            z[i] = total / posterior[i, i]
            # Only the last pivot knows that the interval ends here.
            edge = scale[i] ** 2 if 1 < index[i] < last - 1 else 0.0
            pivot = posterior[i, i] ** 2 - edge
            cost = occam + 0.5 * np.log(pivot / max(prior[i, i] ** 2 - edge, 1e-300))
            scores[h, i] = (
                0.5 * (fit + total**2 / pivot) - cost - 4 * max(_LEAST_COST - cost, 0.0)
            )
            fit += z[i] ** 2
            occam += np.log(posterior[i, i] / prior[i, i])
        posterior[n - 1, n - 1] = np.sqrt(pivot)
        z[n - 1] = total / np.sqrt(pivot)
        for i in range(n - 1, -1, -1):
            means[h, i] = z[i] / posterior[i, i]
            for k in range(i):
                z[k] -= posterior[i, k] * means[h, i]
    return scores, means
