"""A curve of intervals and the group bridge's detail, each fitted given the other."""

from collections.abc import Callable

import numpy as np
from scipy import special

from .._types import Floats
from ..bridge.search import Bridge
from ..inference.p_values import runs
from . import constants
from .detail import detail_bridge, lobes
from .entry import Entry
from .interval import Anchor, Interval
from .likelihood import Likelihood
from .shapes import spreads, waves

_MAX_INTERVALS = 12
_FREE = 10.0  # a nearly flat prior SD of a height, as a multiple of its estimate


class Refit:
    """The parts of one curve, in the coefficients of the fine splines.

    Parameters
    ----------
    likelihood : Likelihood
        The data.
    solver : "cd" | "admm"
        The solver of the group bridge.
    tail : float
        The shape of the falls, as in ``Interval``.

    Attributes
    ----------
    intervals : list of Interval
        The intervals' posteriors, in the order of their entry.
    means : ndarray, shape (n_intervals, n_basis)
        Their mean curves, set to zero where they are likely to be faint or absent.
    bridge : Bridge | None
        The last fit of the group bridge.
    detail : ndarray, shape (n_lobes, n_basis)
        Its stretches of one sign, but for those that touch no interval.
    """

    def __init__(
        self, likelihood: Likelihood, solver: str = "cd", tail: float = 1
    ) -> None:
        self._likelihood, self._solver, self._tail = likelihood, solver, tail
        self.intervals: list[Interval] = []
        self.means = self.detail = np.empty((0, len(likelihood.c)))
        self.bridge: Bridge | None = None

    @property
    def anchor(self) -> int:
        """The spline at which the test found the first interval."""
        return self.intervals[0].anchor.spline

    def log_evidence(self) -> float:
        """Return the log of the intervals' Bayes factor against a zero curve.

        By the chain rule, each interval adds its own, given the earlier ones. The
        likelihood is not tempered, which would make clear effects look like noise.
        """
        total = 0.0
        for i, interval in enumerate(self.intervals):
            given = self._likelihood.given(self.means[:i])
            total += Interval(given, interval.anchor, 0 * self.means[i]).log_evidence
        return total

    def add(self, anchor: Anchor) -> bool:
        """Fit one more interval, and return whether it is likely enough to stay."""
        interval, mean = self._place(anchor, self.means)
        if mean.any():
            self.intervals.append(interval)
            self.means = np.vstack([self.means, mean])
        return bool(mean.any())

    def add_all(self, propose: Callable[[Likelihood, Floats], Anchor | None]) -> None:
        """Add intervals where ``propose`` finds a place, until one does not stay."""
        while len(self.intervals) < _MAX_INTERVALS:
            anchor = propose(self._likelihood.tempered, self.means)
            if anchor is None or not self.add(anchor):
                break

    def fit_detail(self) -> None:
        """Fit the group bridge, with the intervals' heights left free."""
        given = self._likelihood.given(np.vstack([self.means, self._spreads()]))
        self.bridge = detail_bridge(given, self._solver)
        found = lobes(self.bridge)
        self.detail = found[(found != 0) @ self.means.any(axis=0)]

    def fit_edges(self) -> None:
        """Fit each interval again, given the detail and the other intervals."""
        for i, interval in enumerate(self.intervals):
            others = np.vstack([np.delete(self.means, i, axis=0), self.detail])
            self.intervals[i], self.means[i] = self._place(interval.anchor, others)

    def curve(self) -> tuple[Floats, Floats]:
        """Fit the sizes of all parts together, which undoes their shrinkage.

        Returns
        -------
        gamma : ndarray, shape (n_basis,)
            The curve.
        smoother : ndarray, shape (n_basis, n_basis)
            The matrix that gives its error from that of the likelihood's score.
        """
        likelihood, start = self._likelihood, self.means.sum(axis=0)
        parts = np.vstack([_FREE * self.means, self._spreads(), self.detail])
        parts = np.vstack([parts, waves(self.means, likelihood.tempered.given(parts))])
        smoother = likelihood.smoother(parts)
        gamma = start + smoother @ (likelihood.c - likelihood.H @ start)
        # Detail outside the intervals is kept only if the least-squares curve has it
        # too. That removes the ripples of splines beside a step, and the side lobes of
        # whitening.
        clear = np.minimum(np.abs(gamma), np.sign(gamma) * likelihood.plain)
        kept = np.any(self.means * gamma > 0, axis=0) | (clear > faint(gamma))
        return gamma * kept, smoother * kept[:, None]

    def _place(self, anchor: Anchor, others: Floats) -> tuple[Interval, Floats]:
        """Return an interval's posterior and its mean, given the ``others`` (rows)."""
        given = self._likelihood.tempered.given(np.vstack([others, self._spreads()]))
        rest = others.sum(axis=0)
        interval = Interval(given, anchor, rest, self._tail)
        odds = interval.log_evidence + np.log(constants.FURTHER_ODDS)
        probability = anchor.probability or special.expit(odds)
        chance = interval.exceeds(constants.FAINT)
        mean = interval.mean * (probability * chance >= 0.5)
        # Beside a larger part of the curve, more of an edge is too faint to count.
        chance = interval.shows(faint(mean + rest)[anchor.spline])
        is_early = np.arange(len(mean)) < anchor.spline
        mean *= chance >= np.where(is_early, constants.ONSET_PROBABILITY, 0.5)
        if anchor.probability:  # what the test found stays in the curve
            mean[anchor.spline] = interval.mean[anchor.spline]
        return interval, mean

    def _spreads(self) -> Floats:
        return spreads(self.means, self._likelihood.error)


def faint(gamma: Floats) -> Floats:
    """Return the size that counts as zero, from the peak of each non-zero stretch."""
    sizes = np.zeros(len(gamma))
    for start, stop in runs(np.abs(gamma)):
        sizes[start:stop] = constants.FAINT * np.abs(gamma[start:stop]).max()
    return sizes


def fit_intervals(likelihood: Likelihood, entry: Entry, solver: str) -> Refit:
    """Add intervals while there is evidence for them, and then their detail."""
    refit = Refit(likelihood, solver)
    refit.add_all(entry.next_anchor)
    refit.fit_detail()
    refit.fit_edges()
    refit.add_all(entry.clear_lobe)
    if len(refit.detail):
        refit.fit_detail()
    return refit
