"""Confidence bands, and the paper's p-value for a window.

Bands surround the unpenalised fit. Around the sparse one they would ignore both its
shrinkage and the choice of its support, and have no width where it is zero.
"""

import numpy as np
from scipy import optimize, stats

from ._types import Floats
from .problem import LeastSquares


def confidence_band(
    ols: LeastSquares, term: int, estimate: Floats, level: float, simultaneous: bool
) -> tuple[Floats, Floats]:
    """Return a term's band; a simultaneous one is widened to hold ``estimate``."""
    if not 0 < level < 1:
        raise ValueError(f"level must be between 0 and 1, such as 0.95, got {level!r}.")
    error, dof = ols.standard_error(term), ols.term_dof(term)
    if not simultaneous:
        width = stats.t.isf((1 - level) / 2, dof) * error
        return ols.coef[term] - width, ols.coef[term] + width
    path = np.sqrt(ols.variance_weights(term))[:, None] * ols.residuals / error
    width = _tube_quantile(path, dof, (1 - level) / 2) * error
    lower, upper = ols.coef[term] - width, ols.coef[term] + width
    return np.minimum(lower, estimate), np.maximum(upper, estimate)


def _tube_quantile(path: Floats, dof: float, tail: float) -> float:
    """Bound the largest t over time, from the length of the residuals' unit path."""
    chords = np.linalg.norm(np.diff(path, axis=1), axis=0)
    length = np.sum(2 * np.arcsin(np.minimum(chords / 2, 1)))

    def excess(t: float) -> float:
        crossings = length / (2 * np.pi) * (1 + t**2 / dof) ** (-(dof - 1) / 2)
        return stats.t.sf(t, dof) + crossings - tail

    bonferroni = stats.t.isf(tail / path.shape[1], dof)
    return (
        bonferroni
        if excess(bonferroni) >= 0
        else optimize.brentq(excess, 0, bonferroni)
    )


def extreme_z(coef: Floats, se: Floats, sign: int) -> tuple[Floats, Floats]:
    """Return the most extreme ``coef / se`` of each row, and its normal tail area.

    This is section 5 of the paper. A zero of the curve has z = 0.
    """
    z = np.divide(coef, se, out=np.zeros_like(coef), where=se > 0)
    score = sign * z if sign else np.abs(z)
    extreme = np.take_along_axis(z, score.argmax(axis=1)[:, None], axis=1)[:, 0]
    p = stats.norm.sf(score.max(axis=1)) * (1 if sign else 2)
    return extreme, np.maximum(p, np.finfo(float).tiny)
