"""The group bridge on a map, with splines over time times splines over frequency.

The penalty has a group for each point of the map: the splines that are not zero there.
At the splines' resolution the noise is taken to be separable. Over time it has the
phase-dependent covariance of a curve, and over frequency its sample covariance. The
loss then has the form that the curves' solver takes, with a "term" for each spline over
frequency.
"""

import numpy as np

from .._types import Floats
from ..bridge.basis import make_basis
from ..bridge.loss import Loss
from ..bridge.search import Bridge, search
from ..bridge.tuning import Grid
from ..noise.random_effects import phase_whitener
from ..refit import constants

_ORDER = 3  # Quadratic splines are smooth, and widen a patch less than cubic ones.
_ROWS, _COLUMNS = 2, (6, 3)  # cells for each spline, over frequency and over time
_MOST_SPLINES = 24, 50
# White noise that is added over each axis, as a share of the variance. As for a curve,
# full whitening would give most weight to what splines follow least well.
_RIDGE = 0.3


def map_bridge(
    effect: Floats, shares: Floats, slices: list[slice]
) -> tuple[Floats, Bridge]:
    """Return the sparse fit of a map, given the trials' ``shares`` of its error."""
    n_freqs, n_times = effect.shape
    size = int(np.clip(n_freqs // _ROWS, _ORDER, _MOST_SPLINES[0]))
    over_freq = make_basis(np.arange(float(n_freqs)), size, _ORDER).values
    reduce = np.linalg.pinv(over_freq).T
    rows, curves = reduce @ shares, reduce @ effect
    scale = np.sqrt(np.mean(rows**2, axis=(0, 2)))[:, None] + 1e-300
    units = (rows / scale)[:, ::_ORDER].reshape(-1, n_times)
    W = phase_whitener(units, len(units) - 1, slices).whiten(np.eye(n_times))
    precision = np.linalg.solve(np.eye(n_times) + _RIDGE * W @ W.T, W @ W.T)
    sizes = np.unique(np.clip(n_times // np.array(_COLUMNS), _ORDER, _MOST_SPLINES[1]))
    bases = [make_basis(np.arange(float(n_times)), k, _ORDER) for k in sizes.tolist()]
    # The losses share the covariance over frequency, so that they can be compared.
    finest = bases[-1].values @ precision
    root = np.linalg.cholesky(finest @ bases[-1].values.T)
    white = np.concatenate(rows @ np.linalg.solve(root, finest).T, axis=1)
    covariance = white @ white.T / len(root)
    covariance += np.diag(
        _RIDGE * np.diag(covariance) + (1e-6 * np.abs(curves).max()) ** 2
    )
    G = np.linalg.inv(covariance)
    losses = [
        Loss(
            b,
            G,
            b.values @ precision @ b.values.T,
            G @ curves @ precision @ b.values.T,
            0.0,
            _ORDER,
        )
        for b in bases
    ]
    grid = Grid(sizes, None, np.array([constants.DETAIL_ALPHA]), coarse=True)
    bridge = search(losses, grid, "cd", len(shares), exact=False)
    return over_freq.T @ bridge.gamma @ bridge.loss.basis.values, bridge
