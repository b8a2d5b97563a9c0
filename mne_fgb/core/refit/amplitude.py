"""Bringing each interval's height to that of the plain difference of means."""

import numpy as np

from .._types import Floats
from ..inference.p_values import runs
from .edges import FAINT

# The share of its height by which the refit may miss. Its prior shrinks it, and
# whitening discounts whatever part of an effect the prior's shapes cannot follow.
_MISFIT = 0.35


def relax(
    gamma: Floats,
    shares: Floats,
    anchors: list[int],
    splines: Floats,
    raw: Floats,
    errors: Floats,
) -> tuple[Floats, Floats]:
    """Rescale each interval by unweighted least squares, as far as that is precise.

    This is the second stage of a relaxed lasso (Meinshausen, 2007), with a Gaussian
    prior of mean 1 on each factor.

    Parameters
    ----------
    gamma : ndarray, shape (n_basis,)
        The spline coefficients.
    shares : ndarray, shape (n_trials, n_basis)
        Each trial's share of their error.
    anchors : list of int
        Splines at which the test found an effect. An interval with none, such as a
        ripple beside a step, is kept only if it is not faint beside the largest.
    splines : ndarray, shape (n_basis, n_times)
        The splines.
    raw : ndarray, shape (n_times,)
        The least-squares curve.
    errors : ndarray, shape (n_trials, n_times)
        Each trial's share of its error.

    Returns
    -------
    gamma, shares : ndarray
        The same, rescaled.
    """
    misfit, peak = raw - gamma @ splines, np.abs(gamma).max()
    gamma, shares = gamma.copy(), shares.copy()
    for span in (slice(*run) for run in runs(gamma)):
        part = gamma[span] @ splines[span]
        weights = part / (part @ part + 1e-300)
        noise = errors @ weights
        gain = _MISFIT**2 / (_MISFIT**2 + noise @ noise)
        left = noise - shares[:, span] @ (splines[span] @ weights)
        shares[:, span] += gain * np.outer(left, gamma[span])
        factor = float(1 + gain * misfit @ weights)
        alone = 1 + gain * (raw @ weights - 1)  # without its neighbours' overlap
        if any(span.start <= anchor < span.stop for anchor in anchors):
            factor = max(factor, FAINT)
        elif min(factor, alone) * np.abs(gamma[span]).max() < FAINT * peak:
            factor = shares[:, span] = 0.0
        gamma[span] *= factor
    return gamma, shares
