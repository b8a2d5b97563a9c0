"""Limits on the onset and the offset of each interval of a curve."""

import numpy as np

from .._types import Floats
from ..inference.p_values import runs
from .edges import Interval
from .likelihood import Likelihood

# Splines blur an edge by about this many knot intervals.
_OVERHANG = 0.5


def edge_limits(
    likelihood: Likelihood, times: Floats, coef: Floats, level: float
) -> Floats:
    """Return equal-tailed posterior limits, each given the other intervals.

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
        peak = int(np.abs(alone).argmax())
        anchors.append(likelihood.spline_at(peak))
        part[:] = likelihood.sample(alone)
        part[anchors[-1]] = alone[peak]
    tails = (1 + np.array([-level, level])) / 2
    limits = np.empty((len(spans), 4))
    for index, (start, stop) in enumerate(spans):
        given = likelihood.given(np.delete(parts, index, axis=0))
        interval = Interval(given, parts[index], anchors[index])
        positions = np.r_[interval.limits(0, tails), interval.limits(1, tails)]
        positions += _OVERHANG * np.array([-1, 1, -1, 1])
        when = np.interp(positions, basis.positions, basis.centres)
        samples = np.asarray(np.interp(when, times, np.arange(len(times))))
        own = [start, stop - 1]
        limits[index, ::2] = times[np.minimum(np.floor(samples[::2]), own).astype(int)]
        limits[index, 1::2] = times[np.maximum(np.ceil(samples[1::2]), own).astype(int)]
    return limits
