"""Permutation p-values that stop as soon as more permutations would not matter."""

from collections.abc import Iterable

import numpy as np

from .._types import Floats

# Permutations stop once this many have matched the data (Besag and Clifford, 1991),
# so the relative standard error of p is at most 10%.
_ENOUGH = 100
# They also stop if none has matched, and the tail of the null distribution puts p below
# this share of the smallest attainable p. That smallest p is then reported, and never
# the extrapolated one.
_TAIL_MARGIN = 0.1
_FEWEST_FOR_TAIL, _TAIL_SIZE = 512, 20


def tie_margin(statistic: Floats | float) -> Floats:
    """Return how far apart rounding can put the statistics of equal rearrangements."""
    return 1e-3 * (1 + np.abs(statistic))


def sequential_p(
    batches: Iterable[Floats], statistics: Floats, count: int, power: float
) -> Floats:
    """Return p for each statistic, from at most ``count`` values of the null.

    The statistic is the log of a likelihood ratio that was raised to ``power``.
    """
    bar = statistics - tie_margin(statistics)
    null, matches = np.empty(0), np.zeros(len(bar), int)
    floor = 1 / (count + 1)
    remote = np.zeros(len(bar), bool)
    for drawn in batches:
        batch = drawn[: count - len(null)]
        null = np.concatenate([null, batch])
        matches += np.sum(batch[:, None] >= bar, axis=0)
        if len(null) >= _FEWEST_FOR_TAIL and len(null).bit_count() == 1:
            remote = _tail(null, bar, power) < _TAIL_MARGIN * floor
        if len(null) == count or np.all(
            (matches >= _ENOUGH) | (remote & (matches == 0))
        ):
            break
    counts = np.cumsum(null[:, None] >= bar, axis=0)
    needed = np.argmax(counts >= _ENOUGH, axis=0) + 1
    return np.where(matches >= _ENOUGH, _ENOUGH / needed, (matches + 1) * floor)


def _tail(null: Floats, statistics: Floats, power: float) -> Floats:
    """Extrapolate the null's tail as an exponential, only to decide when to stop.

    A likelihood ratio exceeds s with a probability of at most 1 / s, so the scale is
    its ``power`` unless the sample's is larger. Where trials have few arrangements, the
    chance of drawing the observed one is added, as shown by repeats in the sample.
    """
    null = np.sort(null)
    start = null[-_TAIL_SIZE - 1]
    scale = max(power, float(np.mean(null[-_TAIL_SIZE:]) - start))
    repeats = np.sum(np.diff(null) == 0) / (len(null) ** 2 / 2)
    excess = np.maximum(statistics - start, 0)
    return _TAIL_SIZE / len(null) * np.exp(-excess / scale) + repeats
