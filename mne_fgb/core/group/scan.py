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
variance is a sandwich estimate, clustered by subject. Two groups or regions are tested
under both schemes of ``moves``, and the larger p counts.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from .._types import Floats, Ints
from ..inference.filters import RIDGE
from ..inference.scan import Evidence, Scan
from ..maps.filters import MapFilters
from .moves import N_FLIPS, Scheme, flips, make_schemes
from .sample import Sample

# If this is larger, a strong effect whose sign varies between subjects hides a
# consistent effect at another time. If it is smaller, weak and brief effects are
# missed.
_PRIOR_DOF = 20.0
# From rows of curves to their responses to the filters
Respond = Callable[[Floats], Floats]
_BATCH = 1024
_ENOUGH = 100  # matches, after which more random moves would hardly change p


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

    def variances(self, respond: Respond) -> Floats:
        """Return what contacts add to each row's variance, by filter."""
        total, noise = (np.sum(respond(x) ** 2, 0) for x in (self.spread, self.noise))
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
    filters : Filters | MapFilters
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
        filters: Any,
        sample: Sample,
        nesting: Nesting | None = None,
        sign: int = 0,
        count: int = N_FLIPS,
        seed: int = 0,
    ) -> None:
        # Sorted, so that the order in which subjects are given cannot matter.
        self._order = np.argsort([np.vdot(fit, fit) for fit in fits], kind="stable")
        self._fits, self._nesting = [fits[row] for row in self._order], nesting
        self._X, owners = sample.X[self._order], sample.owners[self._order]
        self._schemes = make_schemes(self._X, sample.kinds[self._order], owners)
        self._members = 1.0 * (owners == np.unique(owners)[:, None])
        self._flips, self._count, self._seed = None, count, seed
        if nesting is None and sample.is_mean:
            self._flips = flips(len(fits), sign, count, seed)
            self._count = len(self._flips) - 1
        self._curves = np.array([fit[0] for fit in self._fits])
        mean = np.linalg.pinv(self._X)[0] @ self._curves
        super().__init__(filters, sign, mean, np.ones(len(mean)))

    def null_statistics(self) -> Iterator[Floats]:
        """Yield the log of 1 / p under each flip."""
        yield -np.log(np.linspace(0, 1, self._count + 2)[1:])

    def p_values(self, statistics: Floats, most: int | None = None) -> Floats:
        """Return the p, among those that flips can give, of each statistic."""
        size = self._count + 1
        return np.ceil(size * np.exp(-np.maximum(statistics, 0)) - 1e-6) / size

    def _evidence(self, kept: np.ndarray) -> Evidence:
        weights = self.filters.weights * kept[self.filters.centres]
        plain = responses = self._respond(lambda rows: self.filters.plain(rows * kept))
        if not self.sign and kept.any():
            responses = self._respond(self._whitened(kept))
        variants = [self._parts(*responses, each.classes) for each in self._schemes]
        observed = variants[0], self._parts(*plain, self._schemes[0].classes)
        cosines = np.array([self._cosines(parts, parts[1]) for parts in observed])
        exponents, of_plain = self._exponents(cosines)
        z = np.sign(cosines[0]) * np.sqrt(2 * np.abs(exponents))
        # The side lobe of an effect elsewhere does not show in a plain mean.
        clarity = z * np.sign(cosines[1]) * np.sqrt(np.abs(of_plain) / 2)
        p = max(self._p(*x, weights) for x in zip(self._schemes, variants, strict=True))
        terms = weights * np.exp(exponents - exponents.max())
        terms /= p * terms.sum() + 1e-300
        clarity = exponents if self.sign else clarity
        return Evidence.of(z[None], terms[None], clarity, weights)

    def _p(self, scheme: Scheme, parts: list[Floats], weights: Floats) -> float:
        """Return the share of the moves whose statistic reaches the observed one."""
        observed = self._exponents(self._cosines(parts, parts[1]))

        def total(exponents: Floats) -> Floats:
            return np.exp(np.minimum(exponents - observed.max(), 600)) @ weights

        if self._flips is None:
            rotate = self._nesting is not None
            moves = scheme.matrices(rotate, self._count, self._seed)
            batches = (self._cosines(parts, batch @ parts[1]) for batch in moves)
        else:
            signs = np.split(self._flips[1:], range(_BATCH, self._count, _BATCH))
            batches = (batch @ (parts[0] * parts[1]) for batch in signs)
        matches, count, bar = 1, 1, total(observed) * (1 - 1e-9)
        for cosines in batches:
            matches += int(np.sum(total(self._exponents(cosines)) >= bar))
            count += len(cosines)
            if self._flips is None and matches > _ENOUGH:
                break
        return matches / count

    def _whitened(self, kept: np.ndarray) -> Respond:
        """Return the filters, partly whitened by the pooled trials' correlation."""
        if isinstance(self.filters, MapFilters):
            return self._whitened_maps(kept)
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
        return lambda rows: rows @ shapes.T

    def _whitened_maps(self, kept: np.ndarray) -> Respond:
        errors = np.vstack([f[1:] / (np.linalg.norm(f[1:]) or 1) for f in self._fits])
        spread = np.sqrt(np.mean(errors**2, axis=0))
        spread += 1e-6 * spread.max() or 1
        precision = self.filters.precision(errors / spread)
        return lambda rows: self.filters.whitened(rows / spread, precision, kept)

    def _respond(self, respond: Respond) -> tuple[Floats, Floats]:
        """Return each row's responses, and their variances within the subject."""
        responses = respond(self._curves)
        within = np.array([np.sum(respond(f[1:]) ** 2, axis=0) for f in self._fits])
        within += 1e-12 * np.mean(responses**2) + 1e-200
        if self._nesting is not None:
            within += self._nesting.variances(respond)[self._order]
        return responses, within

    def _parts(self, responses: Floats, within: Floats, classes: Ints) -> list[Floats]:
        """Return the weighted tested column, the responses, and then the nuisance.

        Each has the shape (n_rows, n_filters). The columns are orthonormal, and the
        responses' product with the tested one is the root of M over the total.
        """
        others = self._X[:, 1:]
        left = np.maximum(1 - np.sum(others**2, axis=1, keepdims=True), 1e-8)
        excess = (responses - others @ (others.T @ responses)) ** 2 / left - within
        alike = classes == classes[:, None]
        sizes = alike.sum(axis=1, keepdims=True)
        between = np.maximum(alike @ excess / sizes, 0)
        # The variance of a small class is uncertain, so its rows count for less.
        root = np.sqrt(np.maximum(1 - 1 / sizes, 0.5) / (within + between))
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

    def _cosines(self, parts: list[Floats], moved: Floats) -> Floats:
        """Return the root of M over the total, for responses that may be moved."""
        column, responses, *axes = parts
        estimate = np.einsum("...if,if->...f", moved, column)
        if not axes:
            return estimate
        residuals = moved - estimate[..., None, :] * column
        for axis in axes:
            residuals -= np.einsum("...if,if->...f", moved, axis)[..., None, :] * axis
        left = np.maximum(1 - sum(axis**2 for axis in (column, *axes)), 1e-3)
        residuals *= column * np.sqrt((len(column) - 1 - len(axes)) / left)
        shares = self._members @ residuals
        variance = np.einsum("...if,...if->...f", shares, shares)
        prior = 1 - np.sum(responses**2, axis=0)
        return estimate / np.sqrt(estimate**2 + variance + prior + 1e-300)
