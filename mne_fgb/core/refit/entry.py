"""The test that says where a curve has its next interval."""

import numpy as np
from scipy import special

from .._types import Floats
from ..inference.scan import Evidence, Scan
from ..inference.sequential import tie_margin
from . import constants
from .interval import Anchor
from .likelihood import Likelihood


class Entry:
    """The test by which intervals enter a curve.

    Parameters
    ----------
    scan : Scan
        The two-sided scan of the whole epoch.
    by_test_alone : bool
        Whether every interval must pass the test as the first one does. That is for a
        group of subjects, whose likelihood knows only the noise of their trials.

    Attributes
    ----------
    any : bool
        Whether there is to be an interval at all.
    """

    def __init__(self, scan: Scan, by_test_alone: bool = False) -> None:
        self.scan, self._by_test_alone = scan, by_test_alone
        self._null, found = np.empty(0), scan.evidence()
        for batch in scan.null_statistics():
            self._null = np.r_[self._null, batch]
            if (
                self._p(found.statistic) > 2 * constants.FIRST_P
            ):  # clearly not significant
                break
        self.any = bool(found.sign) and self._p(found.statistic) <= constants.FIRST_P

    def next_anchor(self, likelihood: Likelihood, earlier: Floats) -> Anchor | None:
        """Return the best place outside the ``earlier`` intervals, which are rows."""
        curve = earlier.sum(axis=0) @ likelihood.basis.values
        found, is_first = self.scan.evidence(curve != 0), not len(earlier)
        if is_first or self._by_test_alone:
            return self._tested(likelihood, found, curve, constants.FIRST_P)
        tested = self._tested(likelihood, found, curve, constants.FURTHER_P)
        peak = np.abs(earlier[0]).max()
        return tested or self._candidate(likelihood, found, curve, peak)

    def next_place(self, taken: np.ndarray) -> tuple[int, int, int] | None:
        """Return the filter, cell and sign of a map's next patch, if it has one."""
        found = self.scan.evidence(taken)
        # An effect that is in the map already would raise the null distribution too.
        rest = self.scan.without(taken) if taken.any() else self.scan
        if not found.sign or not (
            self.any
            if rest is self.scan and not taken.any()
            else _passes(rest, found.statistic)
        ):
            return None
        return found.best, self.scan.peak(found, taken), found.sign

    def clear_lobe(self, likelihood: Likelihood, earlier: Floats) -> Anchor | None:
        """Return a place outside the ``earlier`` intervals that t tests alone show.

        Such a lobe may be briefer than any filter, or an interval that hid it from the
        scan may have withdrawn from it.
        """
        if self._by_test_alone:
            return None
        plain, peak = likelihood.plain, np.abs(earlier).max()
        missing = ~earlier.any(axis=0) & (np.abs(plain) > constants.FAINT * peak)
        excess = missing * _beyond_noise(likelihood)
        if excess[spline := int(excess.argmax())] <= 0:
            return None
        return Anchor(spline, plain[spline], 1.0)

    def _tested(
        self, likelihood: Likelihood, found: Evidence, curve: Floats, level: float
    ) -> Anchor | None:
        """Return the place of the best filter, if the test's p is within ``level``."""
        if not found.sign or (p := self._p(found.statistic)) > level:
            return None
        spline = likelihood.spline_at(self.scan.peak(found, curve != 0))
        shape = self.scan.filters.at_samples(found.best) * (curve == 0)
        shape = likelihood.sample(shape)
        shape[spline] = 1
        # The test's score is bounded by the number of trials, so it understates a very
        # clear effect. The least-squares curve then gives the height.
        height = max(
            abs(found.z[0, found.best]) / np.sqrt(shape @ likelihood.H @ shape),
            _beyond_noise(likelihood)[spline],
        )
        return Anchor(
            spline, float(found.sign * height), 1 / (1 + p / constants.FIRST_P)
        )

    def _candidate(
        self, likelihood: Likelihood, found: Evidence, curve: Floats, peak: float
    ) -> Anchor | None:
        """Return a place whose Bayes factor is worth computing, if there is one."""
        found = self._beside(found, curve)
        if not found.sign or self._p(found.statistic) > constants.FIRST_P:
            return None
        spline = likelihood.spline_at(self.scan.peak(found, curve != 0))
        return Anchor(spline, found.sign * constants.FURTHER_HEIGHT * peak, None)

    def _beside(self, found: Evidence, curve: Floats) -> Evidence:
        """Favour the filters that touch a stretch of the other sign, as dips do."""
        filters, (z,) = self.scan.filters, found.z
        beside = (filters.shapes > 0) @ np.sign(filters.binned(curve)) * z < 0
        terms = found.terms[0] * (1 + constants.SHARED_EDGE * beside)
        return Evidence.of(found.z, terms[None], np.zeros(len(terms)), terms)

    def _p(self, statistic: float) -> float:
        """Return the share of the rearrangements that exceed a statistic."""
        return float(np.mean(self._null > statistic + tie_margin(statistic)))


def _passes(scan: Scan, statistic: float) -> bool:
    """Return whether a statistic has a p of at most ``FURTHER_PATCH_P``."""
    matches = count = 0
    for batch in scan.null_statistics():
        matches += int(np.sum(batch > statistic + tie_margin(statistic)))
        count += len(batch)
        if matches > 2 * constants.FURTHER_PATCH_P * count:
            break
    return matches <= constants.FURTHER_PATCH_P * count


def _beyond_noise(likelihood: Likelihood) -> Floats:
    """Return by how much the plain curve exceeds Bonferroni's limit at each spline."""
    tail = constants.FURTHER_P / 2 / len(likelihood.plain)
    limit = -special.stdtrit(likelihood.dof, tail) * likelihood.error
    return np.abs(likelihood.plain) - limit
