"""The scan of one electrode's trials, as observed and with the trials rearranged."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from .._types import Floats
from ..maps.filters import MapFilters
from ..noise.least_squares import orthonormal
from ..noise.weights import outlier_weights, student_weights
from .filters import make_filters
from .hypothesis import Hypothesis
from .scan import Evidence, Scan
from .sequential import sequential_p

# One-sided filters are not whitened, so slow noise raises many of them together. Their
# likelihood ratios are raised to this power, which gives the best filter more weight.
_ONE_SIDED_POWER = 2.0
_SURE_Z = 4.0  # a score that is significant whatever the skewness
# The share of a small group's excess leverage that is removed from the variance. If all
# of it were removed, the null distribution would have very long tails, and power would
# fall.
_LEFT_OUT = 0.85
_LARGEST = 80.0  # exponent that single precision can sum


@dataclass(frozen=True)
class Weighting:
    """A scan's ``root`` of each trial's weight, and its ``filters``' weights.

    ``precision`` is the inverse covariance over bins of time.
    """

    root: Floats
    filters: Floats
    precision: Any


class TrialScan(Scan):
    """One electrode's trials in a window, weighted and filtered without their labels.

    Parameters
    ----------
    curves : ndarray, shape (n_trials, n_times)
        The trials, within the window.
    hypothesis : Hypothesis
        What is tested.
    slices : list of slice
        The phases.
    briefest : int | MapFilters
        The samples in the briefest effect or, for flattened maps, their filters.
    sign : int
        That of the alternative, or 0 for either.
    whiten : bool
        False leaves two-sided filters plain too, which needs no covariance.
    weighting : Weighting | None
        That of an earlier scan with other rearrangements, to save estimating it.
    """

    def __init__(
        self,
        curves: Floats,
        hypothesis: Hypothesis,
        slices: list[slice],
        briefest: int | MapFilters,
        sign: int = 0,
        *,
        whiten: bool = True,
        weighting: Weighting | None = None,
    ) -> None:
        self.hypothesis = hypothesis
        is_map = isinstance(briefest, MapFilters)
        filters: Any = briefest if is_map else make_filters(curves.shape[1], briefest)
        binned = filters.binned(curves)
        # Skewness would make a robust mean differ from the baseline's mean, whereas
        # it moves two conditions alike.
        weigh = outlier_weights if hypothesis.flips else student_weights
        self._root = (
            weighting.root if weighting else np.sqrt(weigh(binned, hypothesis.nuisance))
        )
        self._nuisance = orthonormal(self._root[:, None] * hypothesis.nuisance)
        self._dof = len(curves) - self._nuisance.shape[1]
        scaled = self._root[:, None] * binned
        residuals = scaled - self._nuisance.dot(self._nuisance.T @ scaled)
        # Where all trials are equal, rounding error would be scaled up into an effect.
        residuals *= np.abs(residuals).max(axis=0) > 1e-12 * np.abs(scaled).max(axis=0)
        variance = np.mean(residuals**2, axis=0)
        if hypothesis.flips:  # a skewed mean and its own variance rise together
            variance[:] = variance.mean()
        spread = np.sqrt(variance)
        self._units = residuals / np.where(variance > 0, spread, np.inf)
        self._observed = self._directions(hypothesis.columns)
        direction = self._observed[0]
        scale = direction @ (self._root * hypothesis.columns[0])
        super().__init__(filters, sign, direction @ self._units / scale, spread)
        if weighting is None:
            precision, starts = None, [phase.start for phase in slices]
            if whiten and not sign:
                precision = filters.precision(self._units, self._dof, starts)
            weights = filters.weights_given(residuals, hypothesis.by_item)
            weighting = Weighting(self._root, weights, precision)
        self.weighting, self._precision = weighting, weighting.precision
        self._weights = weighting.filters
        self._excess = _excess(hypothesis.columns)
        self._whole = self._responses(self._kept(None))

    def without(self, skipped: np.ndarray) -> "TrialScan":
        """Return the scan of the other samples, with their own null distribution."""
        scan, kept = copy.copy(self), self._kept(skipped)
        scan._units, scan._effect = self._units * kept, self._effect * kept
        scan._found = {}
        scan._weights = self._weights * kept[self.filters.centres]
        scan._whole = self._responses(kept)
        return scan

    def p_values(self, statistics: Floats, most: int | None = None) -> Floats:
        """Return p for each statistic, from as many rearrangements as it needs."""
        hypothesis, power = self.hypothesis, _ONE_SIDED_POWER if self.sign else 1.0
        count = min(hypothesis.shuffles.count, most or np.inf)
        p = sequential_p(self.null_statistics(), statistics, int(count), power)
        if hypothesis.flips:  # the observed signs are always one of the possible flips
            return np.maximum(p, 0.5 ** (len(hypothesis.X) - (not self.sign)))
        return p

    def _evidence(self, kept: np.ndarray) -> Evidence:
        responses, of_plain = self._whole if kept.all() else self._responses(kept)
        weights = self._weights * kept[self.filters.centres]
        directions, excess = self._observed, self._excess
        estimates, variances = _studentise(directions, responses, responses**2, excess)
        z = estimates * np.sqrt(self._dof / len(responses) / variances)
        if self.hypothesis.flips:
            z = self._unskew(z, directions, responses)
        exponents = z**2 / 2
        if self.sign:
            exponents *= _ONE_SIDED_POWER * self.sign * np.sign(z)
        clarity = exponents[0] if self._precision is None else z[0] * of_plain / 2
        terms = weights * np.exp(np.clip(exponents, -_LARGEST / 2, _LARGEST))
        return Evidence.of(z, terms, clarity, weights)

    def null_statistics(self) -> Iterator[Floats]:
        """Yield the statistic under each batch of the hypothesis's rearrangements."""
        hypothesis = self.hypothesis
        responses = self._whole[0].astype(np.float32)
        squares, weights = responses**2, self._weights.astype(np.float32)
        gain = (self.sign * _ONE_SIDED_POWER or 1) / 2 * self._dof / len(responses)
        excess = self._excess.astype(np.float32)
        for batch in hypothesis.shuffles.batches(hypothesis.flips):
            total = np.zeros(len(batch))
            for column, own in zip(hypothesis.columns, excess, strict=True):
                moved = column * batch if hypothesis.flips else column[batch]
                directions = self._directions(moved).astype(np.float32)
                terms, variances = _studentise(directions, responses, squares, own)
                terms *= np.abs(terms) if self.sign else terms
                terms /= variances
                terms *= gain
                terms.clip(-_LARGEST / 2, _LARGEST, out=terms)
                total += np.exp(terms, out=terms) @ weights
            yield np.log(total)

    def _responses(self, kept: np.ndarray) -> tuple[Floats, Floats]:
        """Return each trial's response to each filter, with a mean square of 1.

        Also return the first contrast's scores for the filters without whitening.
        """
        responses = plain = self.filters.plain(self._units * kept)
        if self._precision is not None:
            responses = self.filters.whitened(self._units, self._precision, kept, plain)
        size, plain_size = (
            np.sqrt(np.einsum("ij,ij->j", x, x) / len(x)).clip(1e-9)
            for x in (responses, plain)
        )
        return responses / size, self._observed[0] @ plain / plain_size

    def _directions(self, columns: Floats) -> Floats:
        """Return the unit vectors along which weighted least squares fits columns."""
        directions = columns * self._root
        size = np.vecdot(directions, directions)
        directions -= directions.dot(self._nuisance).dot(self._nuisance.T)
        left = np.vecdot(directions, directions)
        directions *= np.maximum(left, 1e-12 * size)[:, None] ** -0.5
        return directions

    def _unskew(self, z: Floats, directions: Floats, responses: Floats) -> Floats:
        """Correct for skewness, which sign flips ignore, after Hall (1992).

        The skewness is pooled over the filters of one duration. The correction is
        capped, and halved where it would strengthen the evidence.
        """
        axes = linalg.orth(directions.T)
        residuals = responses - axes @ (axes.T @ responses)
        n = len(residuals)
        dof = n - self.hypothesis.X.shape[1]
        units = residuals / np.maximum(np.sqrt(np.mean(residuals**2, axis=0)), 1e-6)
        skewness = np.mean(units * units * units, axis=0) * np.sqrt(n * (n - 1))
        rank = self.filters.durations
        pooled = np.bincount(rank, skewness) / np.bincount(rank) / max(dof - 1, 1)
        a = np.outer(np.sum(directions**3, axis=1), pooled[rank]) / 3
        near = np.clip(z, -_SURE_Z, _SURE_Z)
        shift = a * near**2 + a**2 * near**3 / 3 + a / 2
        # The skewness is only an estimate, so it is trusted less where it helps.
        return z + np.where(shift * z > 0, shift / 2, shift)


def _excess(columns: Floats) -> Floats:
    """Return the share of each estimate's square that its variance leaves out.

    As in a score test, the variance includes that square, which bounds the score: by
    the root of the trials if groups are equal, but of far fewer if one is small. Most
    of that excess is left out. It is the same for every rearrangement, as otherwise a
    small group that varies more would gain from its low weights.
    """
    shares = columns**2 / np.sum(columns**2, axis=1, keepdims=True)
    excess = np.sum(shares**2, axis=1, keepdims=True) - 1 / columns.shape[1]
    return _LEFT_OUT * excess * (excess > 1e-12)


def _studentise(
    directions: np.ndarray, responses: np.ndarray, squares: np.ndarray, excess: Any
) -> tuple[np.ndarray, np.ndarray]:
    """Return each direction's estimate for each filter, and its sandwich variance."""
    estimates, variances = directions @ responses, (directions * directions) @ squares
    if excess.any():
        variances -= excess * estimates * estimates
    # A small group can have almost no variance by chance.
    return estimates, np.maximum(variances, 0.1, out=variances)
