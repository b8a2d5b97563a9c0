"""A region's sparse curve, its band, and limits on its edges."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from .._types import Floats
from ..inference.bands import confidence_band
from ..inference.p_values import interval_statistics, runs
from ..noise.least_squares import LeastSquares
from ..refit.limits import edge_limits
from ..refit.stepwise import Entry, refit
from ..regression import Regression
from ..settings import Settings
from .contacts import SUBJECT_LEVEL, Contacts
from .scan import GroupScan, smallest_p

_REPLICATES = 200  # from which the error's covariance is estimated


class Region:
    """The subjects' curves in one region.

    Parameters
    ----------
    curves : ndarray, shape (n_subjects, n_times)
        Each subject's least-squares curve.
    shares : list of ndarray, shape (n_trials, n_times)
        The trials' shares of each curve's error.
    settings : Settings
        The times, phases and briefest effect.
    seed : int
        The seed of the flips.
    """

    def __init__(
        self, curves: Floats, shares: Sequence[Floats], settings: Settings, seed: int
    ) -> None:
        self.curves, self._shares = curves, shares
        self._settings, self._seed = settings, seed

    @classmethod
    def from_contacts(
        cls, subjects: Sequence[Sequence[Contacts]], settings: Settings, seed: int
    ) -> "Region":
        """Average the contacts of each subject, who may have several recordings."""
        curves, shares = [], []
        for sessions in subjects:
            each = np.vstack([contacts.coef for contacts in sessions])
            curves.append(each.mean(axis=0))
            shares.append(np.vstack([c.error_shares() for c in sessions]) / len(each))
        return cls(np.array(curves), shares, settings, seed)

    def testable(self, sign: int = 0) -> bool:
        """Return whether there are enough subjects for p to be significant."""
        return smallest_p(len(self.curves), sign) < SUBJECT_LEVEL

    def test(self, span: slice, sign: int) -> tuple[float, float]:
        """Return a window's p, and the mean effect that its scan found."""
        if not self.testable(sign):
            return np.nan, np.nan
        scan = self._scan(span, sign, self._seed)
        found = scan.evidence()
        p = scan.p_values(np.array([found.statistic]))[0]
        return float(p), scan.window_mean(found)

    def estimate(self) -> Floats:
        """Return the sparse curve.

        Intervals enter by the test across subjects. Where they are too few for it, they
        enter as an electrode's do, by the trials' noise.
        """
        if not self.testable():
            return self._regression.fit_term(0).coef[0]
        scan: Any = self._scan(slice(None), 0, 0)
        if not (entry := Entry(scan)).any:
            return np.zeros(self.curves.shape[1])
        likelihood = self._regression.likelihood(0)
        return refit(likelihood, entry, []).gamma @ likelihood.basis.values + 0.0

    def interval_p(self, coef: Floats) -> Floats:
        """Return a p for each of ``runs(coef)``, corrected over the epoch."""
        if not self.testable():
            return np.full(len(runs(coef)), np.nan)
        scan: Any = self._scan(slice(None), 0, self._seed)
        return scan.p_values(interval_statistics(scan, coef))

    def limits(self, coef: Floats, level: float) -> Floats:
        """Return the limits on the edges of ``runs(coef)``, as ``edge_limits`` does."""
        times = self._settings.times
        return edge_limits(self._regression.likelihood(0), times, coef, level)

    def band(
        self, coef: Floats, level: float, simultaneous: bool
    ) -> tuple[Floats, Floats]:
        """Return the band of the population's curve; NaN for a single subject."""
        if len(self.curves) < 2:
            return np.full_like(coef, np.nan), np.full_like(coef, np.nan)
        ols = LeastSquares(self.curves, np.ones((len(self.curves), 1)))
        return confidence_band(ols, 0, coef, level, simultaneous)

    def _scan(self, span: slice, sign: int, seed: int) -> GroupScan:
        shares = [each[:, span] for each in self._shares]
        return GroupScan(
            self.curves[:, span], shares, self._settings.briefest, sign, seed
        )

    @cached_property
    def _regression(self) -> Regression:
        """Replicates whose mean is the subjects' mean curve, and has its error."""
        shares = np.vstack(self._shares) / len(self.curves)
        size = min(len(shares), _REPLICATES)
        mixing = np.random.default_rng(0).standard_normal((len(shares), size))
        errors = np.linalg.qr(mixing)[0].T @ shares
        errors -= errors.mean(axis=0)
        errors *= np.sqrt(len(shares) * size)
        Y = self.curves.mean(axis=0) + errors
        return Regression(Y, np.ones((size, 1)), self._settings)
