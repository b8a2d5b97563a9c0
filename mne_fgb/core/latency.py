"""When a mean curve rises to a fraction of its peak, and limits on a delay.

A relative criterion (Kiesel et al., 2008, Psychophysiology 45:250) does not make the
larger of two effects the earlier, as a threshold of significance does. The curve is
redrawn from its own error, and timed each time.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
from scipy import ndimage, special

from ._types import Floats
from .inference.p_values import runs
from .noise.least_squares import LeastSquares
from .noise.weights import outlier_weights
from .settings import Settings

_DRAWS = 2000
_SMOOTHING = 0.4  # the Gaussian's standard deviation, as a share of the briefest effect
# The significance level for a response. At 0.05, many peaks would be inflated by noise,
# and an inflated peak makes a small response look late.
_CLEAR_P = 0.01
_TOP = 0.7  # the share of a peak above which the curve locates it


@dataclass(frozen=True)
class Rise:
    """The start of one effect, turned to be positive.

    Attributes
    ----------
    times, mean : ndarray, shape (n_times,)
        The times, from before the effect to its end, and the smoothed mean curve.
    shares : ndarray, shape (n_sources, n_times)
        Each independent source's share of that curve's error.
    subjects : list | None
        The sources' names, if another curve may have the same ones.
    """

    times: Floats
    mean: Floats
    shares: Floats
    subjects: Sequence[Any] | None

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
        A fraction of 1 means the peak, which is the centre of the curve's top.
        """
        curves = np.atleast_2d(self.mean + errors)
        if fraction == 1:
            top = curves - _TOP * curves.max(axis=1, keepdims=True)
            top = np.maximum(top, 0) ** 2 + 1e-300
            return top @ self.times / top.sum(axis=1)
        excess = curves - fraction * curves.max(axis=1, keepdims=True)
        high = np.argmax(curves >= (1 + fraction) / 2 * curves.max(axis=1)[:, None], 1)
        ends = np.stack([excess[:, :-1], excess[:, 1:]])
        above = np.maximum(ends, 0).sum(axis=0) / (np.abs(ends).sum(axis=0) + 1e-300)
        before = np.arange(len(self.times) - 1) < high[:, None]
        return self.times[high] - (above * before) @ np.diff(self.times)


def delay_errors(
    first: Rise, second: Rise, fraction: float, count: int = _DRAWS, seed: int = 0
) -> tuple[float, Floats]:
    """Return how much later the second rise reaches the fraction, and likely errors.

    A subject or an item that has both curves moves both, so its own latency cancels.
    """
    rng, dof = (
        np.random.default_rng(seed),
        min(len(first.shares), len(second.shares)) - 1,
    )
    names = sorted({*(first.subjects or ()), *(second.subjects or ())})
    draws = dict(zip(names, rng.standard_normal((len(names), count)), strict=True))
    times = []
    for rise in (first, second):
        weights = np.array([draws[name] for name in rise.subjects or ()])
        if rise.subjects is None:
            weights = rng.standard_normal((len(rise.shares), count))
        times.append(rise.time(fraction, weights.T @ rise.shares))
    delay = (second.time(fraction) - first.time(fraction)).item()
    # Student's distribution is used, as the variance is only estimated.
    errors = (times[1] - times[0] - delay) * np.sqrt(dof / rng.chisquare(dof, count))
    return delay, np.abs(errors)


def delay_limits(first: Rise, second: Rise, fraction: float, level: float) -> Floats:
    """Return limits on how much later the second rise reaches the fraction."""
    delay, errors = delay_errors(first, second, fraction)
    return delay + np.quantile(errors, level) * np.array([-1, 1])


def compare_responses(
    responses: Sequence[tuple[Floats, np.ndarray]],
    span: slice,
    settings: Settings,
    fraction: float,
    level: float,
    count: int,
    seed: int,
) -> tuple[float, ...] | str:
    """Time two conditions' responses, each given as its trials and their items.

    Return both latencies, the limits of the second minus the first, and its p. If the
    responses cannot be timed, return the reason.
    """
    times, means, shares, items = settings.times[span], [], [], []
    for Y, labels in responses:
        own, codes = np.unique(labels, return_inverse=True)
        if len(own) < 3:
            return "too few trials"
        members = codes == np.arange(len(own))[:, None]
        Y = members @ Y / members.sum(axis=1, keepdims=True)
        Y = ndimage.gaussian_filter1d(Y, _SMOOTHING * settings.briefest)[:, span]
        root = np.sqrt(outlier_weights(Y, np.ones((len(Y), 1))))[:, None]
        fit = LeastSquares(root * Y, root)
        order = np.argsort(np.sum(Y**2, axis=1))  # so that their order cannot matter
        means.append(fit.coef[0])
        shares.append(fit.error_shares(0)[order])
        items.append(own[order].tolist())
    sign = np.sign(max(means[0] + means[1], key=abs))
    paired = not set(items[0]).isdisjoint(items[1])
    rises = [
        Rise(times, sign * mean, own, names if paired else None)
        for mean, own, names in zip(means, shares, items, strict=True)
    ]
    for rise in rises:
        if reason := _why_untimed(rise, fraction, settings.briefest):
            return reason
    delay, errors = delay_errors(rises[0], rises[1], fraction, count, seed)
    margin = np.quantile(errors, level)
    p = (1 + np.sum(errors >= abs(delay))) / (1 + count)
    return *(r.time(fraction).item() for r in rises), delay - margin, delay + margin, p


def _why_untimed(rise: Rise, fraction: float, briefest: int) -> str:
    mean, peak = rise.mean, int(rise.mean.argmax())
    tail = _CLEAR_P / 2 / max(len(mean) / (2 * briefest), 1)
    limit = -special.stdtrit(len(rise.shares) - 1, tail)
    # A small overshoot beside a response of the other sign is not that response.
    if mean[peak] <= max(limit * np.linalg.norm(rise.shares[:, peak]), -mean.min() / 2):
        return "no clear response of the same sign in both conditions"
    if mean[0] >= (_TOP if fraction == 1 else fraction) * mean[peak]:
        return "a response is under way when the window starts"
    if fraction == 1 and mean[-1] > _TOP * mean[peak]:
        return "a response has not fallen from its peak when the window ends"
    first, last = np.flatnonzero(mean > _TOP * mean[peak])[[0, -1]]
    if fraction == 1 and mean[first : last + 1].min() < mean[peak] / 2:
        return "a response has two peaks of similar height in the window"
    return ""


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
