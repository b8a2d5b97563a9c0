"""Freedman-Lane permutation of the evidence that a scan finds.

Each filter's contrast is studentised and turned into a normal score. The statistic is
the log of the filters' average likelihood ratio.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from scipy.linalg import orth

from ._types import Floats
from .hypothesis import BATCH, Hypothesis
from .problem import LeastSquares, welch_dof
from .scan import Scan

# Permutations stop once this many have matched the data (Besag and Clifford, 1991),
# which leaves p a relative error of a tenth at most.
_ENOUGH = 100
# A one-sided scan has only plain means, which slow noise raises together. Raising their
# likelihood ratios to this power lets the best of them stand out.
_ONE_SIDED_POWER = 3.0
_PLAINLY = 4.0
_LARGEST = 80.0  # exponent that single precision can sum


def log_evidence(scores: Floats, log_weights: Floats) -> Floats:
    """Return each filter's term of a statistic, which is their log-sum-exp."""
    return np.minimum(scores**2 / 2, _LARGEST) + log_weights


class _Contrast:
    """A contrast's estimate and HC2 variance, as few products with the data ``e``.

    The estimate is ``influence @ e`` and its variance
    ``weights @ e ** 2 - gains @ (directions @ e) ** 2``.
    """

    def __init__(self, influence: Floats, q: Floats, unmoved: Floats) -> None:
        influence = influence / np.linalg.norm(influence)
        spare = np.maximum(1 - np.sum(q**2, axis=1), 1e-8)
        weights = influence**2 / spare
        weighted = weights[:, None] * q
        span = np.c_[q, weighted / weights.max()]
        axes = orth(span - unmoved @ (unmoved.T @ span), rcond=1e-8)
        hat, cross = axes.T @ q, axes.T @ weighted
        form = cross @ hat.T + hat @ cross.T - hat @ (q.T @ weighted) @ hat.T
        gains, vectors = np.linalg.eigh(form)
        kept = np.abs(gains) > 1e-7 * weights.max()
        self.influence = influence.astype(np.float32)
        self.weights = weights.astype(np.float32)
        self.directions = (axes @ vectors[:, kept]).T.astype(np.float32)
        self.gains = gains[kept].astype(np.float32)
        self.dof = min(welch_dof(influence, spare, 1.0), len(q) - q.shape[1])


class _Work:
    """Responses of unit size in single precision, and room to work on them."""

    def __init__(self, responses: Floats) -> None:
        size = np.sqrt(np.mean(responses**2, axis=0))
        scaled = responses / np.maximum(size, 1e-9 * size.max() + 1e-300)
        self.responses = np.ascontiguousarray(scaled, np.float32)
        self.squares = self.responses**2
        self.buffers = np.empty((3, BATCH, len(size)), np.float32)


def _contrasts(hypothesis: Hypothesis, spreads: Floats) -> list[_Contrast]:
    """Prepare the contrasts for trials that were divided by ``spreads``."""
    q, r = np.linalg.qr(hypothesis.X / spreads)
    unmoved = hypothesis.members
    if hypothesis.flips or np.ptp(spreads):
        unmoved = unmoved[:, :0]
    influences = hypothesis.contrasts @ np.linalg.solve(r, q.T)
    return [_Contrast(row, q, unmoved) for row in influences]


class Null:
    """A hypothesis, made ready for one electrode's curves.

    Where conditions differ in variance, the statistic is observed in the weighted
    model, and its null distribution is that of the equalised residuals in the
    unweighted one. (Permuting within the weighted model is too liberal: part of its
    contrast is a sum over all trials, which no permutation changes.)

    Attributes
    ----------
    residuals : ndarray, shape (n_trials, n_times)
        What is permuted: the curves' residuals if the hypothesis is true, each divided
        by its noise's size.
    dof : int
        Their degrees of freedom.
    """

    def __init__(self, hypothesis: Hypothesis, curves: Floats) -> None:
        self._hypothesis, self._flips = hypothesis, hypothesis.flips
        self._spreads = hypothesis.spreads(curves)[:, None]
        self._nuisance = np.linalg.qr(hypothesis.nuisance / self._spreads)[0]
        self._observed = _contrasts(hypothesis, self._spreads)
        self.residuals = self.reduce(curves)
        self.dof = len(curves) - self._nuisance.shape[1]
        self._as_observed = np.arange(len(curves))[None]
        if self._flips:
            self._as_observed = np.ones((1, len(curves)), np.int8)

    def reduce(self, curves: Floats) -> Floats:
        """Treat any columns as the curves were treated to give ``residuals``."""
        scaled = curves / self._spreads
        left = scaled - self._nuisance @ (self._nuisance.T @ scaled)
        # Where all trials are equal, rounding error would be scaled up into an effect.
        return left * (np.abs(left).max(axis=0) > 1e-12 * np.abs(scaled).max(axis=0))

    def scores(self, scan: Scan) -> Floats:
        """Return the observed normal scores, shape (n_contrasts, n_filters)."""
        work = _Work(scan.responses)
        squares = self._squared_scores(self._observed, work, self._as_observed)
        z = np.array([np.sign(row[0]) * np.sqrt(np.abs(row[0])) for row in squares])
        return self._unskew(z, scan) if self._flips else z

    def _unskew(self, z: Floats, scan: Scan) -> Floats:
        """Apply Hall's (1992) transformation, as sign flips know nothing of skewness.

        The skewness is pooled over each run of filters of one duration.
        """
        residuals = LeastSquares(scan.responses, self._hypothesis.X).residuals
        n, dof = len(residuals), len(residuals) - self._hypothesis.X.shape[1]
        units = residuals / np.maximum(residuals.std(axis=0), 1e-300)
        skewness = np.mean(units**3, axis=0) * np.sqrt(n * (n - 1)) / max(dof - 1, 1)
        run = np.cumsum(np.diff(scan.stops - scan.starts, prepend=0) != 0) - 1
        pooled = (np.bincount(run, skewness) / np.bincount(run))[run]
        a = np.outer([np.sum(c.influence**3) for c in self._observed], pooled) / 3
        # A large score is moved no further than one that is plainly significant.
        near = np.clip(z, -_PLAINLY, _PLAINLY)
        shift = a * near**2 + a**2 * near**3 / 3 + a / 2
        # The skewness is only an estimate, so it is trusted less where it helps.
        return z + np.where(shift * z > 0, shift / 2, shift)

    def p_values(self, scan: Scan, sign: int, shares: Floats | None = None) -> Floats:
        """Return the p-value of a scan of ``residuals``, then those of ``shares``.

        ``sign`` is that of the alternative, or 0 for either. ``shares`` are parts of
        the statistic, to be read against the same permutations.
        """
        weights = np.exp(scan.log_weights).astype(np.float32)

        def statistic(squared_scores: Iterable[np.ndarray]) -> Floats:
            total: Any = 0.0
            for terms in squared_scores:
                if not sign:
                    np.abs(terms, out=terms)
                terms *= (sign * _ONE_SIDED_POWER or 1) / 2
                np.clip(terms, -_LARGEST / 2, _LARGEST, out=terms)
                total += np.exp(terms, out=terms) @ weights
            return np.log(total)

        z = self.scores(scan)
        observed = statistic((z * np.abs(z))[:, None])
        contrasts, responses = self._observed, scan.responses
        if np.ptp(self._spreads):
            contrasts = _contrasts(self._hypothesis, np.ones_like(self._spreads))
            axes = self._hypothesis.nuisance
            responses = responses - axes @ (axes.T @ responses)
        work = _Work(responses)
        if shares is not None:
            observed = np.r_[observed, np.minimum(shares, observed)]
        # Rearrangements that give the same groups must tie, whatever the rounding.
        bar = observed - 1e-3 * (1 + np.abs(observed))
        null, matches = [], 0
        for batch in self._hypothesis.shuffles.batches(self._flips):
            null.append(statistic(self._squared_scores(contrasts, work, batch)))
            matches += int(np.sum(null[-1] >= bar[0]))
            if matches >= _ENOUGH:
                break
        counts = np.cumsum(np.concatenate(null)[:, None] >= bar, axis=0)
        needed = np.argmax(counts >= _ENOUGH, axis=0) + 1
        complete = (counts[-1] + 1) / (len(counts) + 1)
        return np.where(counts[-1] >= _ENOUGH, _ENOUGH / needed, complete)

    def _squared_scores(
        self, contrasts: list[_Contrast], work: _Work, batch: np.ndarray
    ) -> Iterator[np.ndarray]:
        """Yield each contrast's squared normal scores, with their signs."""
        estimate, variance, result = work.buffers[:, : len(batch)]

        def project(row: np.ndarray, out: np.ndarray) -> None:
            moved = row * batch if self._flips else row[batch]
            np.matmul(moved, work.responses, out=out)

        for contrast in contrasts:
            if self._flips:
                variance[:] = contrast.weights @ work.squares
            else:
                np.matmul(contrast.weights[batch], work.squares, out=variance)
            for direction, gain in zip(
                contrast.directions, contrast.gains, strict=True
            ):
                project(direction, result)
                result *= result
                result *= gain
                variance -= result
            project(contrast.influence, estimate)
            np.maximum(variance, 1e-3, out=variance)
            variance *= contrast.dof
            np.multiply(estimate, estimate, out=result)
            result /= variance
            result += 1
            np.log(result, out=result)
            result *= contrast.dof - 0.5  # Wallace's approximation
            yield np.copysign(result, estimate, out=result)
