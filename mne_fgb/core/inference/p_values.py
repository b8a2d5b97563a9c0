"""The p-values of a scan: for its window, and for each interval of a curve."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._types import Floats, Ints
from ..maps.filters import MapFilters
from .hypothesis import Hypothesis
from .scan import Scan
from .trial_scan import TrialScan, Weighting

# Further patches enter no correction across electrodes, so their p need not go lower.
_PATCH_DRAWS = 999


@dataclass(frozen=True)
class WindowTest:
    """A window's ``p``, and the mean ``effect`` and best ``z`` that its scan found."""

    p: float
    effect: float
    z: float


def runs(curve: Floats) -> list[tuple[int, int]]:
    """Return the start and stop of each stretch that is non-zero with one sign."""
    sign = np.sign(curve)
    padded = np.concatenate([[0], sign, [0]])
    (edges,) = (padded[1:] != padded[:-1]).nonzero()
    pairs = zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True)
    return [(start, stop) for start, stop in pairs if sign[start]]


def scan_test(scan: Scan, members: Floats | None = None) -> tuple[WindowTest, Floats]:
    """Return a scan's test of its window, and a p for each stretch or patch."""
    found = scan.evidence()
    others, order = np.empty(0), np.empty(0, int)
    if members is not None:
        others, order = interval_statistics(scan, members)
    if isinstance(scan.filters, MapFilters):
        p = _step_down(scan, members, others, order)
    else:
        p = scan.p_values(np.r_[found.statistic, others])
    z = float(found.z[0, found.best])
    return WindowTest(float(p[0]), scan.window_mean(found), z), p[1:]


def _step_down(scan: Scan, members: Any, statistics: Floats, order: Ints) -> Floats:
    """Return the map's p, and each patch's in what the earlier patches leave.

    A large patch would otherwise raise the null distribution, and hide a smaller one.
    """
    first = statistics[order[:1]]
    p, (whole, *own) = (
        np.ones(len(order)),
        scan.p_values(np.r_[scan.evidence().statistic, first]),
    )
    for rank, index in enumerate(order):
        if rank:
            rest = scan.without(members[order[:rank]].any(axis=0))
            own = [
                *rest.p_values(statistics[[index]], _PATCH_DRAWS),
                p[order[rank - 1]],
            ]
        p[index] = max(own)
    return np.r_[whole, p]


def window_test(
    curves: Floats,
    hypothesis: Hypothesis,
    slices: list[slice],
    briefest: Any,
    sign: int,
) -> WindowTest:
    """Test for an effect anywhere in ``curves``, with the arguments of TrialScan."""
    return scan_test(TrialScan(curves, hypothesis, slices, briefest, sign))[0]


def epoch_test(
    curves: Floats,
    hypothesis: Hypothesis,
    slices: list[slice],
    briefest: Any,
    members: Floats,
    weighting: Weighting | None = None,
) -> tuple[WindowTest, Floats]:
    """Return the whole epoch's two-sided test, and a p for each of ``members``."""
    scan = TrialScan(curves, hypothesis, slices, briefest, weighting=weighting)
    return scan_test(scan, members)


def interval_statistics(scan: Scan, members: Floats) -> tuple[Floats, Ints]:
    """Return each interval's statistic, and the order in which they were taken.

    The interval under the best filter has the evidence of the whole epoch. Its samples
    are then left out, so that it cannot lend its effect to another, and the rest is
    scanned again. An interval under no best filter has only the evidence of the filters
    centred in it.
    """
    signs = scan.filters.binned(members)
    statistics, left = np.zeros(len(members)), np.ones(len(members), bool)
    ceiling, order = np.inf, []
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
        order.append(chosen)
    return statistics, np.array(order, int)
