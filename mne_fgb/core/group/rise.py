"""When a region's mean curve rises to a fraction of its peak, and limits on a delay.

A relative criterion (Kiesel et al., 2008, Psychophysiology 45:250) does not make the
larger of two effects the earlier, as a threshold of significance does. The curve is
redrawn from its own error, and timed each time.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
from scipy import ndimage

from .._types import Floats
from ..inference.p_values import runs
from ..settings import Settings

_DRAWS = 2000
_SMOOTHING = 0.4  # the Gaussian's standard deviation, as a share of the briefest effect


@dataclass(frozen=True)
class Rise:
    """The start of one effect, turned to be positive.

    Attributes
    ----------
    times, mean : ndarray, shape (n_times,)
        The times, from before the effect to its end, and the smoothed mean curve.
    shares : ndarray, shape (n_sources, n_times)
        Each independent source's share of that curve's error.
    subjects : list of str | None
        The sources' names, if they are subjects.
    """

    times: Floats
    mean: Floats
    shares: Floats
    subjects: Sequence[str] | None

    @classmethod
    def of_interval(
        cls,
        mean: Floats,
        shares: Floats,
        subjects: Sequence[str] | None,
        run: tuple[int, int],
        settings: Settings,
    ) -> "Rise":
        """Cut one of ``runs(coef)``, with a margin before it, out of a mean curve."""
        (start, stop), briefest = run, settings.briefest
        span = slice(max(start - 2 * briefest, 0), stop)
        curves = np.sign(mean[start:stop].sum()) * np.vstack([mean, shares])
        curves = ndimage.gaussian_filter1d(curves, _SMOOTHING * briefest)[:, span]
        return cls(settings.times[span], curves[0], curves[1:], subjects)

    def time(self, fraction: float, errors: Floats | float = 0.0) -> Floats:
        """Return when the curve, plus each row of ``errors``, reaches the fraction.

        That is when it is half way from that level to the peak, less the time that it
        has spent above the level. Noise that crosses and returns then matters little.
        """
        curves = np.atleast_2d(self.mean + errors)
        excess = curves - fraction * curves.max(axis=1, keepdims=True)
        high = np.argmax(curves >= (1 + fraction) / 2 * curves.max(axis=1)[:, None], 1)
        ends = np.stack([excess[:, :-1], excess[:, 1:]])
        above = np.maximum(ends, 0).sum(axis=0) / (np.abs(ends).sum(axis=0) + 1e-300)
        before = np.arange(len(self.times) - 1) < high[:, None]
        return self.times[high] - (above * before) @ np.diff(self.times)


def delay_limits(first: Rise, second: Rise, fraction: float, level: float) -> Floats:
    """Return limits on how much later the second rise reaches the fraction.

    A subject who has both regions moves both curves, so their own latency cancels.
    """
    rng, dof = np.random.default_rng(0), min(len(first.shares), len(second.shares)) - 1
    names = sorted({*(first.subjects or ()), *(second.subjects or ())})
    draws = dict(zip(names, rng.standard_normal((len(names), _DRAWS)), strict=True))
    times = []
    for rise in (first, second):
        weights = np.array([draws[name] for name in rise.subjects or ()])
        if rise.subjects is None:
            weights = rng.standard_normal((len(rise.shares), _DRAWS))
        times.append(rise.time(fraction, weights.T @ rise.shares))
    delay = second.time(fraction) - first.time(fraction)
    # Student's, as the shares give the variance only roughly.
    errors = (times[1] - times[0] - delay) * np.sqrt(dof / rng.chisquare(dof, _DRAWS))
    return delay + np.quantile(np.abs(errors), level) * np.array([-1, 1])


def highest_run(
    coef: Floats, chosen: np.ndarray, span: slice
) -> tuple[int, int] | None:
    """Return the highest of the ``chosen`` ones of ``runs(coef)`` to peak in ``span``.

    The first would more often be a stray one, or a fragment of a slow rise.
    """
    peaks = {
        start + int(np.abs(coef[start:stop]).argmax()): (start, stop)
        for start, stop in compress(runs(coef), chosen)
    }
    inside = [peak for peak in peaks if peak in range(len(coef))[span]]
    return peaks[max(inside, key=lambda peak: abs(coef[peak]))] if inside else None
