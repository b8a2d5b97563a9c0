"""The error that subtracting estimated kernels adds to a curve."""

from functools import lru_cache

import numpy as np

from .._types import Floats, Ints
from .events import Events
from .kernels import Kernels


def added_error(
    events: Events, kernels: Kernels, influence: Floats, own_baseline: bool
) -> Floats:
    """Return curves whose outer products sum to the covariance that an estimate gains.

    The estimate weights the trials by ``influence``, and the curves are on the scale of
    one trial, which makes them larger by ``1 / |influence|``.

    Let A and B be that weighted sum of the designs of the other events and of the
    trials' own, and C the covariance of the kernels. Subtracting them adds ``A C A'``
    if the own response was left free. If it was a kernel, the kernels' estimate is
    efficient, so its covariance with the plain estimate is ``(A + B) C``, and it adds
    ``B C B' - (A + B) C (A + B)'``. Only the positive part of that is returned, which
    errs on the side of caution.
    """
    axes, C = events.smooth_axes, kernels.covariance
    A, B = (axes.T @ each for each in events.contrast(influence, own_baseline))
    added = B @ C @ B.T - (A + B) @ C @ (A + B).T if events.own.any() else A @ C @ A.T
    values, vectors = np.linalg.eigh(added / (influence @ influence))
    kept = values > 1e-6 * np.abs(values).max()
    return (axes @ (vectors[:, kept] * np.sqrt(values[kept]))).T[::-1]


def widen(Y: Floats, X: Floats, error: Floats, ranks: Ints) -> Floats:
    """Return trials with the same least-squares curves, whose residuals hold ``error``.

    Tests, bands and limits all learn a curve's error from the residuals, so they then
    allow for it. It is spread evenly over the trials, as weights for outliers would
    otherwise discount it. Each trial's share depends on its rank alone, so that the
    trials' order cannot matter, and electrodes are taken to share this error.
    """
    dof = len(X) - X.shape[1]
    error = error[:dof]
    draws = _normal(int(ranks.max()) + 1, Y.shape[1])[ranks] @ error.T
    axes, triangle = np.linalg.qr(np.c_[X, draws])
    axes = (axes * np.sign(np.diag(triangle)))[:, X.shape[1] :]
    return Y + np.sqrt(dof) * axes @ error


@lru_cache(maxsize=4)
def _normal(n_rows: int, n_columns: int) -> Floats:
    return np.random.default_rng(0).standard_normal((n_rows, n_columns))
