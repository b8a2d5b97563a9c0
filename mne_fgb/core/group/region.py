"""A region's tests, its sparse curve, and limits on the curve's edges."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from .._types import Floats
from ..electrode import Electrode, electrode_limits
from ..estimators import fit_refit
from ..inference.filters import make_filters
from ..inference.hypothesis import Hypothesis, Shuffles
from ..inference.p_values import runs, scan_test
from ..inference.scan import Scan
from ..inference.trial_scan import TrialScan
from ..latency import Rise
from ..maps.patches import fit_map, patch_curves
from ..noise.least_squares import LeastSquares
from ..refit.entry import Entry
from ..regression import Regression, entry_scan
from ..settings import Settings, Window
from .band import population_band
from .contacts import SUBJECT_LEVEL, pooled_trials
from .moves import N_FLIPS, make_schemes
from .sample import Recording, make_sample
from .scan import GroupScan, Nesting
from .timing import lag_errors

INFERENCES = ("random", "model", "fixed")
FEWEST_FOR_MODEL = 3  # subjects, which leave a mean two degrees of freedom
_REPLICATES = 200  # from which the error's covariance is estimated
_ENTRY_FLIPS = 1023


class Region:
    """The subjects' contacts in one region, or in two that are compared.

    Where a method takes ``inference``, ``"fixed"`` asks about these subjects only. The
    others ask about the population: ``"random"`` by flipping the subjects' signs, and
    ``"model"`` by taking their effects to be Gaussian.

    Parameters
    ----------
    subjects : list of list of Recording
        Each subject's recordings.
    settings : Settings
        The times, phases and briefest effect.
    seed : int
        The seed of the flips and shuffles.
    X : ndarray, shape (n_subjects, n_columns) | None
        The subjects' design, whose first column is tested. None tests their mean.

    Attributes
    ----------
    sample : Sample
        The rows of the linear model.
    curves : ndarray, shape (n_rows, n_times)
        Their least-squares curves. In one region, each is a subject's mean contact.
    """

    def __init__(
        self,
        subjects: Sequence[Sequence[Recording]],
        settings: Settings,
        seed: int,
        X: Floats | None = None,
    ) -> None:
        self._settings, self._seed, self.n_subjects = settings, seed, len(subjects)
        self.sample = make_sample(subjects, X)
        self.curves, self._epoch = self.sample.curves, settings.window()

    @cached_property
    def estimable(self) -> bool:
        """Whether the subjects can tell the tested column from the others."""
        X = self.sample.X
        return bool(np.linalg.matrix_rank(X) == X.shape[1])

    @cached_property
    def has_variance(self) -> bool:
        """Whether the estimate rests on no single subject, and so has an error."""
        X, owners = self.sample.X, self.sample.owners
        ranks = (
            np.linalg.matrix_rank(rest) - np.linalg.matrix_rank(rest[:, 1:])
            if X.shape[1] > 1
            else rest.any()
            for rest in (X[owners != owner] for owner in range(self.n_subjects))
        )
        return self.n_subjects > 1 and self.estimable and all(ranks)

    @property
    def mean(self) -> Floats:
        """The least-squares curve of the tested coefficient."""
        return self._fit.coef[0]

    def testable(self, sign: int = 0, inference: str = "random") -> bool:
        """Return whether there are enough subjects for p to be significant."""
        if inference == "fixed":
            return self.estimable
        if inference == "model":
            dof = min(self.n_subjects - 1, len(self.curves) - self.sample.X.shape[1])
            return self.has_variance and dof >= FEWEST_FOR_MODEL - 1
        return self.has_variance and self.smallest_p(sign) < SUBJECT_LEVEL

    def smallest_p(self, sign: int) -> float:
        """Return the least p that flips and permutations of the subjects can give."""
        X = self.sample.X
        schemes = make_schemes(X, self.sample.kinds, self.sample.owners)
        return max(scheme.smallest_p(X[:, 0], sign) for scheme in schemes)

    def test(
        self, span: Window | slice, sign: int, inference: str = "random"
    ) -> tuple[float, float]:
        """Return a window's p, and the mean effect that its scan found."""
        span = self._settings.window(span) if isinstance(span, slice) else span
        if (scan := self._scan(span, sign, inference)) is None:
            return np.nan, np.nan
        test, _ = scan_test(scan)
        return test.p, test.effect

    def estimate(self, inference: str = "random") -> Floats:
        """Return the sparse curve.

        Intervals enter by the test across subjects. Where they are too few for it, they
        enter as an electrode's do, by the trials' noise.
        """
        if not self.estimable:
            return np.zeros(self.curves.shape[1])
        population = "model" if inference == "model" else "random"
        if scan := self._scan(self._epoch, 0, population, _ENTRY_FLIPS, 0):
            entry = Entry(scan, by_test_alone=True)
        else:
            Y, X = self._replicates, np.ones((len(self._errors), 1))
            entry = Entry(entry_scan(Y, X, np.zeros(len(X), int), 0, self._settings))
        if not entry.any:
            return np.zeros(self.curves.shape[1])
        if self._settings.map is not None:
            X = np.ones((len(self._errors), 1))
            return fit_map(self._replicates, X, 0, self._settings, entry)
        return fit_refit(self._regression, 0, entry).coef[0]

    def interval_p(self, coef: Floats, inference: str = "random") -> Floats:
        """Return a p for each interval or patch, corrected over the epoch."""
        members = self._settings.members(coef)
        if (scan := self._scan(self._epoch, 0, inference)) is None:
            return np.full(len(members), np.nan)
        return scan_test(scan, members)[1]

    def limits(self, coef: Floats, level: float, inference: str = "random") -> Floats:
        """Return the limits on the edges of ``runs(coef)``, as ``edge_limits`` does.

        A single subject says nothing of the population's, which are then NaN.
        """
        settings, Y = self._settings, self._replicates
        replicates = Electrode(Y, np.ones((len(Y), 1)), np.zeros(len(Y), int))
        likelihood = None if settings.map else self._regression.likelihood(0)
        limits = electrode_limits(replicates, 0, coef, level, settings, likelihood)
        if inference == "fixed":
            return limits
        if not self.has_variance:
            return np.full_like(limits, np.nan)
        for row, member in zip(limits, settings.members(coef), strict=True):
            shares, noise, curve, own = (
                self._shares,
                self._errors,
                coef * abs(member),
                settings,
            )
            edges = (
                settings.times[runs(curve)[0] - np.array([0, 1])]
                if not settings.map
                else settings.map.extent(member)[:2]
            )
            if settings.map is not None:
                weights, curve, own = patch_curves(coef, member, settings)
                shares, noise = (
                    weights @ settings.map.unflatten(x) for x in (shares, noise)
                )
            errors = lag_errors(shares, noise, curve, runs(curve)[0], own)
            edges = np.repeat(edges, 2)
            more = special.stdtrit(self._dof, (1 + level) / 2) * np.repeat(errors, 2)
            row[:] = edges + np.hypot(row - edges, more) * [-1, 1, -1, 1]
        times = settings.map.fine if settings.map else settings.times
        return times[np.abs(limits[..., None] - times).argmin(axis=-1)]

    def rise(self, run: tuple[int, int], names: Sequence[str] | None) -> Rise:
        """Return the start of an interval, with errors by subject if they are named.

        Otherwise its errors are the trials', and it is about these subjects only.
        """
        shares = self._errors if names is None else self._shares
        return Rise.of_interval(self.mean, shares, names, run, self._settings)

    def band(
        self, coef: Floats, level: float, simultaneous: bool
    ) -> tuple[Floats, Floats]:
        """Return the band of the population's curve; NaN for a single subject."""
        if not self.has_variance:
            return np.full_like(coef, np.nan), np.full_like(coef, np.nan)
        fit = self.mean, self._shares, self._dof, self._errors
        return population_band(*fit, coef, self._settings.briefest, level, simultaneous)

    def _scan(
        self,
        span: Window,
        sign: int,
        inference: str,
        count: int = N_FLIPS,
        seed: int | None = None,
    ) -> Scan | None:
        """Return the scan of a window, or None if there can be no test."""
        if not self.testable(sign, inference):
            return None
        seed = self._seed if seed is None else seed
        if inference == "fixed":
            return self._fixed_scan(span, sign)
        fits, filters, nesting = (
            self._epoch_fits if span.key == self._epoch.key else self._fits(span)
        )
        nested = nesting if inference == "model" else None
        return GroupScan(fits, filters, self.sample, nested, sign, count, seed)

    def _fixed_scan(self, span: Window, sign: int) -> Scan | None:
        parts = [part for row in self.sample.rows for own in row for part in own]
        if self.sample.is_mean and all(weight > 0 for weight, _ in parts):
            sessions = [contacts for _, contacts in parts]
            Y, hypothesis = pooled_trials(sessions, span.cells, N_FLIPS, self._seed)
        else:  # Trials are not exchangeable if both sides of a difference have effects.
            Y, X = self._replicates[:, span.cells], np.ones((len(self._errors), 1))
            shuffles = Shuffles(np.zeros(len(X), int), N_FLIPS, self._seed)
            hypothesis = Hypothesis(X, np.eye(1), shuffles)
        options = [slice(0, span.slices[-1].stop)], span.scale, sign
        return TrialScan(Y, hypothesis, *options) if hypothesis.testable else None

    def _fits(self, span: Window) -> tuple[list[Floats], Any, Nesting]:
        """Return each row's binned curve above its errors, and how contacts vary."""
        filters: Any = span.scale
        if isinstance(filters, int):
            filters = make_filters(span.slices[-1].stop, filters)
        parts = {id(c): c for row in self.sample.rows for own in row for _, c in own}
        sums, spread, noise, dof = {}, [], [], 0
        for key, contacts in parts.items():
            each = contacts.robust_fits(span.cells, filters)
            sums[key], dof = each.sum(axis=0), dof + len(each) - 1
            each -= each.mean(axis=0)
            spread.append(each[:, 0])
            noise.append(each[:, 1:].reshape(-1, each.shape[2]).astype(np.float32))
        fits, gains = [], []
        for row in self.sample.rows:
            own = [np.sum([w * sums[id(c)] for w, c in one], axis=0) for one in row]
            curve = np.sum([fit[0] for fit in own], axis=0)
            fits.append(np.vstack([curve, *(fit[1:] for fit in own)]))
            gains.append(sum(w**2 * len(c.coef) for one in row for w, c in one))
        nesting = Nesting(
            np.vstack(spread), np.vstack(noise), np.divide(gains, dof or 1)
        )
        return fits, filters, nesting

    @cached_property
    def _epoch_fits(self) -> tuple[list[Floats], Any, Nesting]:
        return self._fits(self._epoch)

    @cached_property
    def _fit(self) -> LeastSquares:
        return LeastSquares(self.curves, self.sample.X)

    @cached_property
    def _shares(self) -> Floats:
        """Each subject's share of the error in ``mean``."""
        members = self.sample.owners == np.arange(self.n_subjects)[:, None]
        return members @ self._fit.error_shares(0)

    @cached_property
    def _dof(self) -> float:
        return min(self._fit.term_dof(0), self.n_subjects - 1)

    @cached_property
    def _errors(self) -> Floats:
        """Rows whose outer products sum to the covariance that trials give the mean.

        They are random mixtures of all subjects' trials, and so alike in size. Trials
        are sorted first, so that their order cannot matter.
        """
        by_recording: dict[tuple[int, int], Floats] = {}
        sample = self.sample
        rows = zip(sample.rows, sample.owners, self._fit.influence[0], strict=True)
        for row, owner, influence in rows:
            for number, own in enumerate(row):
                share = np.sum(
                    [influence * w * c.error_shares() for w, c in own], axis=0
                )
                by_recording[owner, number] = share + by_recording.get(
                    (owner, number), 0
                )
        shares = np.vstack(list(by_recording.values()))
        shares = shares[np.argsort(np.einsum("it,it->i", shares, shares))]
        size = min(len(shares), _REPLICATES)
        mixing = np.random.default_rng(0).standard_normal((len(shares), size))
        return np.linalg.qr(mixing)[0].T @ shares * np.sqrt(len(shares) / size)

    @cached_property
    def _replicates(self) -> Floats:
        """Curves whose mean is ``mean``, and has the error that trials give it."""
        return self.mean + len(self._errors) * (
            self._errors - self._errors.mean(axis=0)
        )

    @cached_property
    def _regression(self) -> Regression:
        Y = self._replicates
        return Regression(Y, np.ones((len(Y), 1)), self._settings)
