"""What the variation between subjects adds to the limits on an edge.

The refit's posterior times the mean curve of these subjects. Other subjects would have
other latencies. Near an edge, a subject's curve is about ``size * c - lag * c'`` for
the group's curve c, which gives its lag. Whatever variance the lags have beyond the
trials' noise is between subjects, and its Student limits are added to the posterior's
in quadrature (Zou and Donner, 2008, Statistics in Medicine 27:1693).
"""

import math
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special

from .._types import Floats
from ..settings import Settings

_RISEN = 0.75  # the share of an interval's peak at which its edge ends


@dataclass(frozen=True)
class Lags:
    """The subjects' ``shares`` of an edge's error, in seconds.

    Their squares sum to its variance, of which the trials explain ``noise``.
    """

    shares: Floats
    noise: float

    def margin(self, level: float, dof: int) -> float:
        """Return the half-width of the limits that the rest of the variance gives."""
        between = max(float(self.shares @ self.shares) - self.noise, 0)
        return float(-special.stdtrit(dof, (1 - level) / 2) * np.sqrt(between))


def edge_lags(
    curves: Floats,
    errors: Floats,
    coef: Floats,
    run: tuple[int, int],
    settings: Settings,
) -> tuple[Lags, Lags]:
    """Return the lags of an interval's onset and of its offset.

    The arguments are those of ``population_band``, and one of ``runs(coef)``.
    """
    (start, stop), n, pad = run, len(curves), settings.briefest
    alone = np.zeros_like(coef)
    alone[start:stop] = coef[start:stop]
    smooth = ndimage.gaussian_filter1d(alone, pad / 4, mode="nearest")
    design = np.c_[-np.gradient(smooth, settings.times), smooth]
    high = np.flatnonzero(np.abs(alone) >= _RISEN * np.abs(alone).max())
    deviations = (curves - curves.mean(axis=0)) / np.sqrt(n * (n - 1))

    def lags(first: int, last: int, cut_off: bool) -> Lags:
        near = slice(max(first - pad, 0), last + pad + 1)
        weights = np.linalg.pinv(design[near])[0] * (not cut_off)
        noise = errors[:, near] @ weights
        return Lags(deviations[:, near] @ weights, float(noise @ noise))

    return lags(start, high[0], start == 0), lags(high[-1], stop - 1, stop == len(coef))


def widen(edge: float, low: float, high: float, margin: float) -> tuple[float, float]:
    """Add a margin to the limits on an edge."""
    return edge - np.hypot(edge - low, margin), edge + np.hypot(high - edge, margin)


@dataclass(frozen=True)
class Onset:
    """An onset's ``time``, and its ``low`` and ``high`` limit for these subjects.

    ``shares`` and ``noise`` are those of its Lags, with the shares by subject. There
    are none if only these subjects are of interest.
    """

    time: float
    low: float
    high: float
    shares: dict[Hashable, float]
    noise: float


def difference_limits(first: Onset, second: Onset, level: float) -> tuple[float, float]:
    """Return limits on how much later the second onset is than the first.

    A lag that a subject has in both regions cancels.
    """
    margin = 0.0
    if subjects := list(first.shares | second.shares):
        shares = [second.shares.get(s, 0) - first.shares.get(s, 0) for s in subjects]
        dof = min(len(first.shares), len(second.shares)) - 1
        margin = Lags(np.array(shares), first.noise + second.noise).margin(level, dof)
    below = math.hypot(second.time - second.low, first.high - first.time, margin)
    above = math.hypot(second.high - second.time, first.time - first.low, margin)
    return second.time - first.time - below, second.time - first.time + above
