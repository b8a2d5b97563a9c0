"""Confidence bands, and the paper's p-value for a window.

A band from the sparse fit's own errors would ignore both its shrinkage and the choice
of its support, and have no width where it is zero. These come from least squares.
"""

import numpy as np
from scipy import ndimage, optimize, special

from .._types import Floats
from ..checks import check_level
from ..noise.least_squares import LeastSquares

# Where the estimate is zero, any effect is too small for the test to find. The residual
# there is mostly noise, and is multiplied by this factor. With a smaller factor, the
# band's coverage falls below 93%.
_SHRINKAGE = 0.72
_SMOOTHING = 0.2  # the Gaussian's standard deviation, as a share of the briefest effect


def confidence_band(
    ols: LeastSquares,
    term: int,
    estimate: Floats,
    level: float,
    simultaneous: bool,
    briefest: int | None = None,
) -> tuple[Floats, Floats]:
    """Return a term's band. If simultaneous, it holds the pointwise and the estimate.

    Give ``briefest``, the samples in the briefest effect, if the estimate is a refit
    and so holds every clear effect. The simultaneous band then surrounds the estimate
    plus its smoothed residual (Tukey's twicing), which has less noise than least
    squares and little bias.
    """
    tail, dof = (1 - check_level(level)) / 2, ols.term_dof(term)
    raw = ols.coef[term]
    pointwise = -special.stdtrit(dof, tail) * ols.standard_error(term)
    if not simultaneous:
        return raw - pointwise, raw + pointwise
    shares = np.vstack([raw - estimate, ols.error_shares(term)])
    gain: Floats | float = 1.0
    if briefest:
        shares = ndimage.gaussian_filter1d(shares, _SMOOTHING * briefest)
        gain = np.where(estimate == 0, _SHRINKAGE, 1)
    error = np.linalg.norm(shares[1:], axis=0)
    error = np.maximum(error, 1e-9 * error.max() + 1e-300)
    centre = estimate + gain * shares[0]
    width = gain * _tube_quantile(shares[1:] / error, dof, tail) * error
    lower = np.min([centre - width, raw - pointwise, estimate], axis=0)
    return lower, np.max([centre + width, raw + pointwise, estimate], axis=0)


def _tube_quantile(path: Floats, dof: float, tail: float) -> float:
    """Bound the largest t over time, from the length of the residuals' unit path.

    This is adapted from the tube formula of Sun and Loader (1994), and is a little
    wider. Bonferroni's bound is used if it is lower.
    """
    chords = np.linalg.norm(np.diff(path, axis=1), axis=0)
    length = np.sum(2 * np.arcsin(np.minimum(chords / 2, 1)))

    def excess(t: float) -> float:
        crossings = length / (2 * np.pi) * (1 + t**2 / dof) ** (-(dof - 1) / 2)
        return special.stdtr(dof, -t) + crossings - tail

    bonferroni = -special.stdtrit(dof, tail / path.shape[1])
    if excess(bonferroni) >= 0:
        return bonferroni
    return optimize.brentq(excess, 0, bonferroni)


def extreme_z(coef: Floats, se: Floats, sign: int) -> tuple[Floats, Floats]:
    """Return the most extreme ``coef / se`` of each row, and its normal tail area.

    This is section 5 of the paper. A zero of the curve has z = 0.
    """
    z = np.divide(coef, se, out=np.zeros_like(coef), where=se > 0)
    score = sign * z if sign else np.abs(z)
    extreme = np.take_along_axis(z, score.argmax(axis=1)[:, None], axis=1)[:, 0]
    return extreme, normal_p(extreme, sign)


def normal_p(z: Floats, sign: int) -> Floats:
    """Return the tail area of ``z`` for an alternative of this sign; 0 is either."""
    p = special.ndtr(-sign * z) if sign else 2 * special.ndtr(-np.abs(z))
    return np.maximum(p, np.finfo(float).tiny)
