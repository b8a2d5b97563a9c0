"""Credible intervals for the onset and the offset of each interval of a curve."""

import numpy as np

from .._types import Floats
from ..inference.p_values import runs
from . import constants
from .curve import Refit, faint
from .interval import Anchor
from .likelihood import Likelihood

# An edge lies anywhere between two splines, and they blur it further.
_OVERHANG = np.array([-1.0, 0.5, -0.5, 1.0])  # knot intervals


def edge_limits(
    likelihood: Likelihood, times: Floats, coef: Floats, level: float
) -> Floats:
    """Return equal-tailed credible intervals, each given the other intervals.

    Parameters
    ----------
    likelihood : Likelihood
        The data.
    times : ndarray, shape (n_times,)
        The times.
    coef : ndarray, shape (n_times,)
        The curve, however it was estimated.
    level : float
        The probability between each pair of limits.

    Returns
    -------
    limits : ndarray, shape (n_intervals, 4)
        The low and high limit of each onset, then of each offset. They are sampled
        times, and hold the curve's own edges.
    """
    spans, basis = runs(coef), likelihood.basis
    parts, anchors = np.zeros((len(spans), len(basis.values))), []
    for part, (start, stop) in zip(parts, spans, strict=True):
        alone = np.zeros_like(coef)
        alone[start:stop] = coef[start:stop]
        passed = np.cumsum(alone) / alone.sum()
        middle = int(np.searchsorted(passed, 0.5))
        anchors.append(Anchor(likelihood.spline_at(middle), max(alone, key=abs), 1.0))
        part[:] = likelihood.sample(alone)
        part[anchors[-1].spline] = alone[middle]
    limits = np.empty((len(spans), 4))
    for index, (start, stop) in enumerate(spans):
        refit = Refit(
            likelihood.given(np.delete(parts, index, axis=0)),
            tail=constants.LIMITS_TAIL,
        )
        refit.add(anchors[index])
        refit.fit_detail()
        if len(refit.detail):
            refit.fit_edges()
        gamma = refit.curve()[0]
        chance = refit.intervals[0].shows(faint(gamma)[refit.anchor])
        chance[refit.detail.any(axis=0) & (gamma != 0)] = 1
        positions = basis.positions[_quantiles(chance, refit.anchor, level)] + _OVERHANG
        when = np.interp(positions, basis.positions, basis.centres)
        samples = np.asarray(np.interp(when, times, np.arange(len(times))))
        own = [start, stop - 1]
        limits[index, ::2] = times[np.minimum(np.floor(samples[::2]), own).astype(int)]
        limits[index, 1::2] = times[np.maximum(np.ceil(samples[1::2]), own).astype(int)]
    return limits


def _quantiles(chance: Floats, anchor: int, level: float) -> list[int]:
    """Return the splines where the stretch around ``anchor`` may start, and may end."""
    chance[anchor] = 1
    before, after = (
        np.sum(
            np.minimum.accumulate(side)[:, None] >= [(1 - level) / 2, (1 + level) / 2],
            axis=0,
        )
        - 1
        for side in (chance[anchor::-1], chance[anchor:])
    )
    return [*(anchor - before), *(anchor + after[::-1])]
