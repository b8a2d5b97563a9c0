"""Which intervals a curve has: those for which the test finds evidence, in turn."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from .._types import Floats
from ..inference.p_values import tie_margin
from ..inference.scan import Scan
from .edges import Interval
from .likelihood import Likelihood

# The p over the epoch at which the first interval is as likely as not, and each further
# one. The first is twice 0.05, so that whatever the test finds is in the curve. Real
# effects often come in several parts, so the others need less.
_ENTRY_P = (0.1, 0.25)
# A part that runs into an earlier interval is reported under that one's p and moves its
# edge, so it must be significant itself.
_SIGNIFICANT = 0.05
_MAX_INTERVALS = 12


@dataclass(frozen=True)
class Refit:
    """A curve's spline coefficients ``gamma``, which are about ``smoother @ c``.

    ``log_evidence`` is the log marginal likelihood of its intervals against none, and
    ``anchors`` holds a spline at which the test found each.
    """

    gamma: Floats
    smoother: Floats
    log_evidence: float
    anchors: list[int]


class Entry:
    """The test by which intervals enter a curve.

    Parameters
    ----------
    scan : Scan
        The two-sided scan of the whole epoch.

    Attributes
    ----------
    any : bool
        Whether there is to be an interval at all.
    """

    def __init__(self, scan: Scan) -> None:
        self.scan, self._null = scan, np.empty(0)
        statistic = scan.evidence().statistic
        for batch in scan.null_statistics():
            self._null = np.r_[self._null, batch]
            if self.probability(statistic, 0) < 1 / 3:  # plainly not
                break
        self.any = bool(scan.evidence().sign) and self.probability(statistic, 0) >= 0.5

    def probability(self, statistic: float, n_entered: int) -> float:
        """Return the probability of one more interval, whose odds go as 1 / p."""
        return 1 / (1 + self.p(statistic) / _ENTRY_P[n_entered > 0])

    def p(self, statistic: float) -> float:
        """Return the share of the rearrangements that exceed a statistic."""
        return float(np.mean(self._null > statistic + tie_margin(statistic)))


def refit(likelihood: Likelihood, entry: Entry, proposals: list[Floats]) -> Refit:
    """Add intervals for as long as the test finds evidence outside those so far.

    Parameters
    ----------
    likelihood : Likelihood
        The data.
    entry : Entry
        The test.
    proposals : list of ndarray, shape (n_basis,)
        The group bridge's intervals. Each starts the refit at its place. Until then it
        is adjusted for, so that no other interval reaches across a gap to cover it.

    Returns
    -------
    refit : Refit
        The curve.
    """
    scan, splines = entry.scan, likelihood.basis.values
    gamma, smoother = np.zeros(len(splines)), np.zeros_like(likelihood.H)
    fitted, evidence, anchors = np.empty((0, len(splines))), 0.0, []
    skipped = np.zeros(splines.shape[1], bool)
    for count in range(_MAX_INTERVALS):
        found = scan.evidence(skipped)
        probability = entry.probability(found.statistic, count)
        if probability < 0.5 or not found.sign:
            break
        anchor = likelihood.spline_at(scan.peak(found, skipped))
        there = [curve for curve in proposals if curve[anchor] * found.sign > 0]
        proposals = [curve for curve in proposals if not curve[anchor] * found.sign > 0]
        if there:
            start = there[0]
        else:
            start = likelihood.sample(scan.filters.at_samples(found.best) * ~skipped)
            start[anchor] = 1
            start *= found.z[0, found.best] / np.sqrt(start @ likelihood.H @ start)
        interval = Interval(
            likelihood.given(np.vstack([fitted, *proposals])), start, anchor
        )
        while len(apart := _apart(proposals, interval, found.sign)) < len(proposals):
            proposals = apart
            interval.place(likelihood.given(np.vstack([fitted, *proposals])))
        needed = not count or entry.p(found.statistic) <= _SIGNIFICANT
        curve, matrix = interval.mean(probability, keep_anchor=needed)
        if not (needed or _stands_alone(curve, anchor, gamma)):
            break
        anchors.append(anchor)
        gamma, smoother = gamma + curve, smoother + matrix
        evidence += interval.log_evidence
        fitted = np.vstack([fitted, interval.functions()])
        proposals = [c for c in proposals if not curve[np.abs(c).argmax()]]
        skipped |= curve @ splines != 0
    return Refit(gamma, smoother, evidence, anchors)


def _stands_alone(curve: Floats, anchor: int, earlier: Floats) -> bool:
    """Return whether a curve has a stretch at ``anchor`` that joins no earlier one."""
    sign = np.sign(curve[anchor])
    reach = ndimage.binary_dilation(earlier * sign > 0, iterations=2)  # splines overlap
    stretches = ndimage.label(reach | (curve * sign > 0))[0]
    return bool(sign) and not reach[stretches == stretches[anchor]].any()


def _apart(proposals: list[Floats], interval: Interval, sign: int) -> list[Floats]:
    """Return the proposals that an interval of this sign has not grown to include."""
    peaks = [int(np.abs(curve).argmax()) for curve in proposals]
    return [
        curve
        for curve, peak in zip(proposals, peaks, strict=True)
        if not (curve[peak] * sign > 0 and interval.covers(peak))
    ]
