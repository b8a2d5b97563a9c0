"""What the variation between subjects adds to the limits on an edge.

The refit's posterior times the mean curve of these subjects. Other subjects would have
other latencies. Near an edge, a subject's curve is about ``size * c - lag * c'`` for
the group's curve c, which gives its lag. Whatever variance the lags have beyond the
trials' noise is between subjects, and its Student limits are added to the posterior's
in quadrature (Zou and Donner, 2008, Statistics in Medicine 27:1693).
"""

import numpy as np
from scipy import ndimage

from .._types import Floats
from ..settings import Settings

_RISEN = 0.75  # the share of an interval's peak at which its edge ends


def lag_errors(
    deviations: Floats,
    errors: Floats,
    coef: Floats,
    run: tuple[int, int],
    settings: Settings,
) -> tuple[float, float]:
    """Return the standard errors that subjects add to an onset and to an offset.

    The arguments are those of ``population_band``, and one of ``runs(coef)``.
    """
    (start, stop), pad = run, settings.briefest
    alone = np.zeros_like(coef)
    alone[start:stop] = coef[start:stop]
    smooth = ndimage.gaussian_filter1d(alone, pad / 4, mode="nearest")
    design = np.c_[-np.gradient(smooth, settings.times), smooth]
    high = np.flatnonzero(np.abs(alone) >= _RISEN * np.abs(alone).max())

    def error(first: int, last: int, cut_off: bool) -> float:
        near = slice(max(first - pad, 0), last + pad + 1)
        weights = np.linalg.pinv(design[near])[0] * (not cut_off)
        total, noise = deviations[:, near] @ weights, errors[:, near] @ weights
        return float(np.sqrt(max(total @ total - noise @ noise, 0)))

    onset = error(start, high[0], start == 0)
    return onset, error(high[-1], stop - 1, stop == len(coef))
