"""One electrode's p-values: for a window, and for each interval of its curve."""

from dataclasses import dataclass

import numpy as np

from .._types import Floats
from .hypothesis import Hypothesis
from .scan import Scan, Weighting

# Permutations stop once this many have matched the data (Besag and Clifford, 1991),
# which leaves p a relative error of a tenth at most.
_ENOUGH = 100
# They also stop when none has, and the null's tail puts p this far below the least that
# all of them could give. That least p is then reported, never the extrapolated one.
_TAIL_MARGIN = 0.1
_FEWEST_FOR_TAIL, _TAIL_SIZE = 512, 20


@dataclass(frozen=True)
class WindowTest:
    """A window's ``p``, and the mean ``effect`` and best ``z`` that its scan found."""

    p: float
    effect: float
    z: float


def runs(curve: Floats) -> list[tuple[int, int]]:
    """Return the start and stop of each stretch that is non-zero with one sign."""
    sign = np.sign(curve)
    edges = np.flatnonzero(np.diff(np.r_[0, sign, 0]))
    pairs = zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True)
    return [(start, stop) for start, stop in pairs if sign[start]]


def tie_margin(statistic: Floats | float) -> Floats:
    """Return how far apart rounding can put the statistics of equal rearrangements."""
    return 1e-3 * (1 + np.abs(statistic))


def permutation_p(scan: Scan, statistics: Floats) -> Floats:
    """Return p for the scan's own statistic, which comes first, and smaller ones."""
    bar = statistics - tie_margin(statistics)
    null, matches = np.empty(0), np.zeros(len(bar), int)
    floor = 1 / (scan.hypothesis.shuffles.count + 1)
    remote = np.zeros(len(bar), bool)
    for batch in scan.null_statistics():
        null = np.concatenate([null, batch])
        matches += np.sum(batch[:, None] >= bar, axis=0)
        if len(null) >= _FEWEST_FOR_TAIL and len(null).bit_count() == 1:
            remote = _tail(null, bar, scan.power) < _TAIL_MARGIN * floor
        if np.all((matches >= _ENOUGH) | (remote & (matches == 0))):
            break
    counts = np.cumsum(null[:, None] >= bar, axis=0)
    needed = np.argmax(counts >= _ENOUGH, axis=0) + 1
    p = np.where(matches >= _ENOUGH, _ENOUGH / needed, (matches + 1) * floor)
    if scan.hypothesis.flips:  # the correction for skewness can break the one sure tie
        p = np.maximum(p, 0.5 ** (len(scan.hypothesis.X) - (not scan.sign)))
    return p


def _tail(null: Floats, statistics: Floats, power: float) -> Floats:
    """Extrapolate the null's tail, as an exponential (Winkler et al., 2016).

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


def window_test(
    curves: Floats,
    hypothesis: Hypothesis,
    slices: list[slice],
    briefest: int,
    sign: int,
) -> WindowTest:
    """Test for an effect anywhere in ``curves``; the arguments are those of Scan."""
    scan = Scan(curves, hypothesis, slices, briefest, sign)
    found = scan.evidence()
    p = permutation_p(scan, np.array([found.statistic]))[0]
    return WindowTest(float(p), scan.window_mean(found), float(found.z[0, found.best]))


def epoch_test(
    curves: Floats,
    hypothesis: Hypothesis,
    slices: list[slice],
    briefest: int,
    coef: Floats,
    weighting: Weighting | None = None,
) -> tuple[WindowTest, Floats]:
    """Return the whole epoch's two-sided test, and a p for each of ``runs(coef)``."""
    scan = Scan(curves, hypothesis, slices, briefest, weighting=weighting)
    found = scan.evidence()
    p = permutation_p(scan, np.r_[found.statistic, interval_statistics(scan, coef)])
    test = WindowTest(p[0], scan.window_mean(found), float(found.z[0, found.best]))
    return test, p[1:]


def interval_statistics(scan: Scan, coef: Floats) -> Floats:
    """Return each interval's statistic, to be read against the whole epoch's null.

    The procedure steps down (Westfall and Young, 1993). The interval under the best
    filter has the evidence of the whole epoch. Its samples are then left out, so that
    it cannot lend its effect to another, and the rest is scanned again. An interval
    under no best filter has only the evidence of the filters centred in it.
    """
    spans = runs(coef)
    members = np.zeros((len(spans), len(coef)))
    for row, (start, stop) in zip(members, spans, strict=True):
        row[start:stop] = np.sign(coef[start])
    signs = scan.filters.binned(members)
    statistics, left = np.zeros(len(spans)), np.ones(len(spans), bool)
    ceiling = np.inf
    while left.any():
        skipped = np.abs(members[~left]).sum(axis=0) > 0
        found = scan.evidence(skipped)
        agree = signs[:, scan.filters.centres] * found.z[0] > 0
        own = np.log(agree @ found.terms[0] + 1e-300)
        under = members[:, scan.peak(found, skipped)] == found.sign
        under = left & (under if under.any() else agree[:, found.best])
        chosen = np.argmax(under if under.any() else np.where(left, own, -np.inf))
        ceiling = min(ceiling, found.statistic)
        statistics[chosen] = min(ceiling, np.inf if under.any() else own[chosen])
        left[chosen] = False
    return statistics
