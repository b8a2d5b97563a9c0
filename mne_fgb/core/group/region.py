"""A region's tests, its sparse curve, and limits on the curve's edges."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import special

from .._types import Floats
from ..estimators import fit_refit
from ..inference.filters import Filters, make_filters
from ..inference.p_values import runs, scan_test
from ..inference.scan import Scan
from ..inference.trial_scan import TrialScan
from ..latency import Rise
from ..refit.entry import Entry
from ..refit.limits import edge_limits
from ..regression import Regression
from ..settings import Settings
from .band import population_band
from .contacts import SUBJECT_LEVEL, Contacts, pooled_trials
from .scan import N_FLIPS, GroupScan, smallest_p
from .timing import lag_errors

_REPLICATES = 200  # from which the error's covariance is estimated
_ENTRY_FLIPS = 1023


class Region:
    """The subjects' contacts in one region.

    Where a method takes ``fixed``, True asks about these subjects only, and False about
    the population that they come from.

    Parameters
    ----------
    subjects : list of list of Contacts
        Each subject's recordings.
    settings : Settings
        The times, phases and briefest effect.
    seed : int
        The seed of the flips and shuffles.

    Attributes
    ----------
    curves : ndarray, shape (n_subjects, n_times)
        Each subject's least-squares curve, the mean of its contacts.
    """

    def __init__(
        self, subjects: Sequence[Sequence[Contacts]], settings: Settings, seed: int
    ) -> None:
        self._subjects, self._settings, self._seed = subjects, settings, seed
        each = [np.vstack([c.coef for c in sessions]) for sessions in subjects]
        self.curves = np.array([contacts.mean(axis=0) for contacts in each])
        self._counts = [len(contacts) for contacts in each]
        self._epoch = slice(0, len(settings.times))

    def testable(self, sign: int = 0) -> bool:
        """Return whether there are enough subjects for p to be significant."""
        return smallest_p(len(self.curves), sign) < SUBJECT_LEVEL

    def test(self, span: slice, sign: int, fixed: bool = False) -> tuple[float, float]:
        """Return a window's p, and the mean effect that its scan found."""
        if (scan := self._scan(span, sign, fixed)) is None:
            return np.nan, np.nan
        test, _ = scan_test(scan)
        return test.p, test.effect

    def estimate(self) -> Floats:
        """Return the sparse curve.

        Intervals enter by the test across subjects. Where they are too few for it, they
        enter as an electrode's do, by the trials' noise.
        """
        if self.testable():
            scan = GroupScan(*self._epoch_fits, count=_ENTRY_FLIPS)
            entry = Entry(scan, by_test_alone=True)
        else:
            entry = Entry(self._regression.scan(0))
        if not entry.any:
            return np.zeros(self.curves.shape[1])
        return fit_refit(self._regression, 0, entry).coef[0]

    def interval_p(self, coef: Floats, fixed: bool = False) -> Floats:
        """Return a p for each of ``runs(coef)``, corrected over the epoch."""
        if (scan := self._scan(self._epoch, 0, fixed)) is None:
            return np.full(len(runs(coef)), np.nan)
        return scan_test(scan, coef)[1]

    def limits(self, coef: Floats, level: float, fixed: bool = False) -> Floats:
        """Return the limits on the edges of ``runs(coef)``, as ``edge_limits`` does.

        A single subject says nothing of the population's, which are then NaN.
        """
        times, dof = self._settings.times, len(self.curves) - 1
        limits = edge_limits(self._regression.likelihood(0), times, coef, level)
        if fixed or not dof:
            return limits if fixed else np.full_like(limits, np.nan)
        for row, run in zip(limits, runs(coef), strict=True):
            errors = lag_errors(self.curves, self._errors, coef, run, self._settings)
            edges = times[[run[0], run[1] - 1]].repeat(2)
            more = special.stdtrit(dof, (1 + level) / 2) * np.repeat(errors, 2)
            row[:] = edges + np.hypot(row - edges, more) * [-1, 1, -1, 1]
        return times[np.abs(limits[..., None] - times).argmin(axis=-1)]

    def rise(self, run: tuple[int, int], names: Sequence[str] | None) -> Rise:
        """Return the start of an interval, with errors by subject if they are named.

        Otherwise its errors are the trials', and it is about these subjects only.
        """
        mean, n = self.curves.mean(axis=0), len(self.curves)
        if names is None:
            return Rise.of_interval(mean, self._errors, None, run, self._settings)
        shares = (self.curves - mean) / np.sqrt(n * (n - 1))
        return Rise.of_interval(mean, shares, names, run, self._settings)

    def band(
        self, coef: Floats, level: float, simultaneous: bool
    ) -> tuple[Floats, Floats]:
        """Return the band of the population's curve; NaN for a single subject."""
        if len(self.curves) < 2:
            return np.full_like(coef, np.nan), np.full_like(coef, np.nan)
        options = self._settings.briefest, level, simultaneous
        return population_band(self.curves, self._errors, coef, *options)

    def _scan(self, span: slice, sign: int, fixed: bool) -> Scan | None:
        """Return the scan of a window, or None if there can be no test."""
        if fixed:
            sessions = [contacts for own in self._subjects for contacts in own]
            Y, hypothesis = pooled_trials(sessions, span, N_FLIPS, self._seed)
            options = [slice(0, Y.shape[1])], self._settings.briefest, sign
            return TrialScan(Y, hypothesis, *options) if hypothesis.testable else None
        if not self.testable(sign):
            return None
        fits = self._epoch_fits if span == self._epoch else self._fits(span)
        return GroupScan(*fits, sign, seed=self._seed)

    def _fits(self, span: slice) -> tuple[list[Floats], Filters]:
        filters = make_filters(len(self._settings.times[span]), self._settings.briefest)
        fits = []
        for sessions, count in zip(self._subjects, self._counts, strict=True):
            each = [contacts.robust_fit(span, filters) for contacts in sessions]
            curve = np.sum([fit[0] for fit in each], axis=0)
            fits.append(np.vstack([curve, *(fit[1:] for fit in each)]) / count)
        return fits, filters

    @cached_property
    def _epoch_fits(self) -> tuple[list[Floats], Filters]:
        return self._fits(self._epoch)

    @cached_property
    def _errors(self) -> Floats:
        """Rows whose outer products sum to the covariance that trials give the mean.

        They are random mixtures of all subjects' trials, and so alike in size. Trials
        are sorted first, so that their order cannot matter.
        """
        shares = np.vstack(
            [
                contacts.error_shares() / (count * len(self._counts))
                for sessions, count in zip(self._subjects, self._counts, strict=True)
                for contacts in sessions
            ]
        )
        shares = shares[np.argsort(np.einsum("it,it->i", shares, shares))]
        size = min(len(shares), _REPLICATES)
        mixing = np.random.default_rng(0).standard_normal((len(shares), size))
        return np.linalg.qr(mixing)[0].T @ shares * np.sqrt(len(shares) / size)

    @cached_property
    def _regression(self) -> Regression:
        """Replicates whose mean is the subjects' mean curve, and has its error."""
        errors = len(self._errors) * (self._errors - self._errors.mean(axis=0))
        Y = self.curves.mean(axis=0) + errors
        return Regression(Y, np.ones((len(Y), 1)), self._settings)
