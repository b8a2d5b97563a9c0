"""The evidence for an effect across subjects, as observed and with them rearranged.

Subject s responds to filter f with r, whose error has the variance v that its trials
show. With weights w, the mean explains ``M = (sum w r) ** 2 / sum w`` of
``sum w r ** 2``. A few subjects say little of the variance between them, so it is given
a prior with d degrees of freedom at the level of v. Smyth (2004, Statistical
Applications in Genetics and Molecular Biology 3:3) estimates such a prior; here d is
fixed. The likelihood ratio is then::

    (1 - M / (sum w r ** 2 + d * prior)) ** (-(n + d) / 2)

and the statistic is its average over the filters. Only M depends on the signs, so the
test is exact if each subject's curve is as likely as its negative.

For a difference or a slope, r is what the other columns of the design leave, and the
signs of the tested column are flipped. Each subject keeps its own variance, so groups
may differ in theirs. If the curves are Gaussian, every rotation of the weighted
subjects is as likely as a flip. There are infinitely many, so three subjects suffice.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import linalg, stats

from .._types import Floats
from ..inference.filters import Filters
from ..inference.scan import RIDGE, Evidence, Scan
from .sample import Sample

N_FLIPS = 9_999
# With more, a large effect whose sign varies between subjects hides a consistent one at
# another time. With fewer, weak and brief effects are missed.
_PRIOR_DOF = 20.0
_BATCH = 1024


def smallest_p(n_subjects: int, sign: int) -> float:
    """Return the p of data that no flip matches, but for their mirror image."""
    return max(0.5 ** (n_subjects - (not sign)), 1 / (N_FLIPS + 1))


@lru_cache(maxsize=32)
def _flips(n_subjects: int, sign: int, count: int, seed: int) -> Floats:
    """Return the observed signs and then all others, or ``count`` if they are more."""
    free = n_subjects - (not sign)
    if 2**free <= count + 1:
        return 1.0 - 2 * (np.arange(2**free)[:, None] >> np.arange(n_subjects) & 1)
    drawn = np.random.default_rng(seed).choice([-1.0, 1.0], (count, n_subjects))
    return np.vstack([np.ones(n_subjects), drawn])


@lru_cache(maxsize=4)
def _rotations(n_rows: int, count: int, seed: int) -> np.ndarray:
    """Return the identity and then ``count`` random rotations, each as one row."""
    drawn = stats.ortho_group.rvs(
        n_rows, count, random_state=np.random.default_rng(seed)
    )
    return np.vstack([np.eye(n_rows).ravel(), drawn.reshape(count, -1)], dtype="f4")


@dataclass(frozen=True)
class Nesting:
    """How contacts vary within subjects, beyond the noise of their trials.

    Attributes
    ----------
    spread, noise : ndarray, shape (n, n_bins)
        Rows whose outer products sum to the contacts' covariance, and to its part that
        trials explain.
    gains : ndarray, shape (n_rows,)
        The share of one contact's variance in each of the sample's rows.
    """

    spread: Floats
    noise: Floats
    gains: Floats

    def variances(self, shapes: Floats) -> Floats:
        """Return what contacts add to each row's variance, by filter."""
        total, noise = (
            np.sum((x @ shapes.T) ** 2, 0) for x in (self.spread, self.noise)
        )
        return np.outer(self.gains, np.maximum(total - noise, 0))


class GroupScan(Scan):
    """Subjects' curves in a window.

    Its evidence is scaled to total 1 / p, by flips of the same samples. An effect that
    is skipped thus leaves the null distribution too, where among a few subjects it
    would hide any smaller one.

    Parameters
    ----------
    fits : list of ndarray, shape (1 + n_trials, n_bins)
        Each row's curve, above the trials' shares of its error.
    filters : Filters
        The window's filters.
    sample : Sample
        The rows' design.
    nesting : Nesting | None
        If given, the subjects are taken to be Gaussian, and are rotated.
    sign : int
        That of the alternative, or 0 for either.
    count : int
        The most flips to try.
    seed : int
        Their seed.
    """

    def __init__(
        self,
        fits: Sequence[Floats],
        filters: Filters,
        sample: Sample,
        nesting: Nesting | None = None,
        sign: int = 0,
        count: int = N_FLIPS,
        seed: int = 0,
    ) -> None:
        # Sorted, so that the order in which subjects are given cannot matter.
        self._order = np.argsort([np.vdot(fit, fit) for fit in fits], kind="stable")
        self._fits, self._nesting = [fits[row] for row in self._order], nesting
        self._X, self._kinds = sample.X[self._order], sample.kinds[self._order]
        if nesting is None:
            ranks: dict[int, int] = {}
            owners = [
                ranks.setdefault(o, len(ranks)) for o in sample.owners[self._order]
            ]
            self._moves = _flips(len(ranks), sign, count, seed)[:, owners]
        else:
            self._moves = _rotations(len(fits), count, seed)
        self._curves = np.array([fit[0] for fit in self._fits])
        mean = np.linalg.pinv(self._X)[0] @ self._curves
        super().__init__(filters, sign, mean, np.ones(len(mean)))

    def null_statistics(self) -> Iterator[Floats]:
        """Yield the log of 1 / p under each flip."""
        yield -np.log(np.linspace(0, 1, len(self._moves) + 1)[1:])

    def p_values(self, statistics: Floats) -> Floats:
        """Return the p, among those that flips can give, of each statistic."""
        size = len(self._moves)
        return np.ceil(size * np.exp(-np.maximum(statistics, 0)) - 1e-6) / size

    def _evidence(self, kept: np.ndarray) -> Evidence:
        weights = self.filters.weights * kept[self.filters.centres]
        parts = plain = self._parts(self.filters.shapes * kept)
        if not self.sign and kept.any():
            parts = self._parts(self._whitened(kept))
        cosines = np.array([np.sum(x[0] * x[1], axis=0) for x in (parts, plain)])
        exponents, of_plain = self._exponents(cosines)
        z = np.sign(cosines[0]) * np.sqrt(2 * np.abs(exponents))
        # The side lobe of an effect elsewhere does not show in a plain mean.
        clarity = z * np.sign(cosines[1]) * np.sqrt(np.abs(of_plain) / 2)
        top = exponents.max()
        totals = np.concatenate(
            [
                np.exp(np.minimum(self._exponents(moved) - top, 600)) @ weights
                for moved in self._moved_cosines(parts)
            ]
        )
        p = np.mean(totals >= totals[0] * (1 - 1e-9))
        terms = weights * np.exp(exponents - top) / (p * totals[0] + 1e-300)
        clarity = exponents if self.sign else clarity
        return Evidence.of(z[None], terms[None], clarity, weights)

    def _moved_cosines(self, parts: list[Floats]) -> Iterator[Floats]:
        """Yield, in batches, the cosines of the tested column after each move."""
        column, *others = parts
        if self._nesting is None:
            products = [column * other for other in others]
        else:
            products = [np.concatenate(column[:, None] * other) for other in others]
        for start in range(0, len(self._moves), _BATCH):
            moves = self._moves[start : start + _BATCH].astype(float)
            cosines, *lost = (moves @ product for product in products)
            if lost:  # A moved column is no longer orthogonal to the nuisance.
                cosines /= np.sqrt(np.maximum(1 - sum(x * x for x in lost), 1e-9))
            yield cosines

    def _whitened(self, kept: np.ndarray) -> Floats:
        """Return the filters, partly whitened by the pooled trials' correlation."""
        errors = np.vstack(
            [fit[1:, kept] / (np.linalg.norm(fit[1:]) or 1) for fit in self._fits]
        )
        spread = np.linalg.norm(errors, axis=0)
        spread += 1e-6 * spread.max() or 1
        units = errors / spread
        ridge = RIDGE * self.filters.briefest * np.eye(len(spread))
        shapes = np.zeros_like(self.filters.shapes)
        solved = linalg.solve(
            units.T @ units + ridge, self.filters.shapes[:, kept].T, assume_a="pos"
        )
        shapes[:, kept] = solved.T / spread
        return shapes

    def _parts(self, shapes: Floats) -> list[Floats]:
        """Return the weighted tested column, the responses, and then the nuisance.

        Each has the shape (n_rows, n_filters). The columns are orthonormal, and the
        responses' product with the tested one is the root of M over the total.
        """
        responses, others = self._curves @ shapes.T, self._X[:, 1:]
        within = np.array([np.sum((f[1:] @ shapes.T) ** 2, axis=0) for f in self._fits])
        within += 1e-12 * np.mean(responses**2) + 1e-200
        if self._nesting is not None:
            within += self._nesting.variances(shapes)[self._order]
        left = np.maximum(1 - np.sum(others**2, axis=1, keepdims=True), 1e-8)
        excess = (responses - others @ (others.T @ responses)) ** 2 / left - within
        alike = self._kinds == self._kinds[:, None]
        between = np.maximum(alike @ excess / alike.sum(axis=1, keepdims=True), 0)
        root = 1 / np.sqrt(within + between)
        axes: list[Floats] = []

        def residual(values: Floats) -> Floats:
            return values - sum(axis * np.sum(axis * values, axis=0) for axis in axes)

        def unit(column: Floats) -> Floats:
            values = residual(root * column[:, None])
            return values / np.linalg.norm(values, axis=0)

        for column in others.T:
            axes.append(unit(column))
        responses = residual(root * responses)
        total = np.sum(responses**2, axis=0) + _PRIOR_DOF * np.mean(root**2 * within, 0)
        return [unit(self._X[:, 0]), responses / np.sqrt(total), *axes]

    def _exponents(self, cosines: Floats) -> Floats:
        dof = len(self._X) - self._X.shape[1] + 1 + _PRIOR_DOF
        exponents = -dof / 2 * np.log1p(1e-15 - np.minimum(cosines**2, 1))
        return exponents * self.sign * np.sign(cosines) if self.sign else exponents
