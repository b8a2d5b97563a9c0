"""The evidence for an effect across subjects, as observed and with their signs flipped.

Subject s responds to filter f with r, whose error has the variance v that its trials
show. With weights w, the mean explains ``M = (sum w r) ** 2 / sum w`` of
``sum w r ** 2``. A few subjects say little of the variance between them, so it is given
a prior with d degrees of freedom at the level of v (as in Smyth, 2004, Statistical
Applications in Genetics and Molecular Biology 3:3). The likelihood ratio is then::

    (1 - M / (sum w r ** 2 + d * prior)) ** (-(n + d) / 2)

and the statistic is its average over the filters. Only M depends on the signs, so the
test is exact if each subject's curve is as likely as its negative.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np
from scipy import ndimage

from .._types import Floats
from ..inference.filters import make_filters
from ..inference.scan import Evidence

N_FLIPS = 9_999
_PRIOR_DOF = 8.0
_BATCH = 1024
_LARGEST = 600.0  # exponent that double precision can sum


def smallest_p(n_subjects: int, sign: int) -> float:
    """Return the p of data that no flip matches, but for their mirror image."""
    return max(0.5 ** (n_subjects - (not sign)), 1 / (N_FLIPS + 1))


@lru_cache(maxsize=32)
def _flips(n_subjects: int, sign: int, seed: int) -> Floats:
    """Return every pattern of signs but the observed one, or a sample if too many."""
    free = n_subjects - (not sign)
    if 2**free <= N_FLIPS + 1:
        return 1.0 - 2 * (np.arange(1, 2**free)[:, None] >> np.arange(n_subjects) & 1)
    return np.random.default_rng(seed).choice([-1.0, 1.0], (N_FLIPS, n_subjects))


class GroupScan:
    """Subjects' curves in a window. It serves wherever an electrode's Scan does.

    Parameters
    ----------
    curves : ndarray, shape (n_subjects, n_times)
        The least-squares curves.
    shares : list of ndarray, shape (n_trials, n_times)
        The trials' shares of each curve's error.
    briefest : int
        The samples in the briefest effect.
    sign : int
        That of the alternative, or 0 for either.
    seed : int
        The seed of the flips, if they are too many to try all.
    """

    def __init__(
        self,
        curves: Floats,
        shares: Sequence[Floats],
        briefest: int,
        sign: int = 0,
        seed: int = 0,
    ) -> None:
        self.filters, self.sign = make_filters(curves.shape[1], briefest), sign
        self._flips = _flips(len(curves), sign, seed)
        self._curves = self.filters.binned(curves)
        self._shares = [self.filters.binned(each) for each in shares]
        self._dof = len(curves) + _PRIOR_DOF
        self._whole = self._parts(np.ones(self._curves.shape[1], bool))

    def evidence(self, skipped: np.ndarray | None = None) -> Evidence:
        """Return the observed evidence, without the samples marked as ``skipped``."""
        kept = self._kept(skipped)
        parts = self._whole if kept.all() else self._parts(kept)
        cosines = parts.sum(axis=0, keepdims=True)
        weights = self.filters.weights * kept[self.filters.centres]
        exponents = self._exponents(cosines)
        with np.errstate(divide="ignore"):
            best = int(np.argmax(exponents[0] + np.log(weights)))
        z = np.sign(cosines) * np.sqrt(2 * np.abs(exponents))
        terms = weights * np.exp(np.minimum(exponents, _LARGEST))
        return Evidence(z, terms, best, int(np.sign(z[0, best])))

    def null_statistics(self) -> Iterator[Floats]:
        """Yield the statistic under each batch of flips."""
        for first in range(0, len(self._flips), _BATCH):
            exponents = self._exponents(self._flips[first:][:_BATCH] @ self._whole)
            ratios = np.exp(np.minimum(exponents, _LARGEST))
            yield np.log(ratios @ self.filters.weights + 1e-300)

    def p_values(self, statistics: Floats) -> Floats:
        """Return the share of the flips, the observed included, that match each."""
        null = np.concatenate(list(self.null_statistics()))
        bars = statistics - 1e-9 * (1 + np.abs(statistics))
        matches = np.sum(null[:, None] >= bars, axis=0)
        return (matches + 1) / (len(null) + 1)

    def peak(self, evidence: Evidence, skipped: np.ndarray) -> int:
        """Return the sample, under the best filter, at which the effect is clearest."""
        kept = self._kept(skipped)
        mean = self._curves.mean(axis=0) * kept
        smooth = ndimage.gaussian_filter1d(mean, self.filters.briefest / 2)
        lobe = self.filters.shapes[evidence.best] * kept
        best = np.argmax(np.where(lobe > 0, evidence.sign * smooth * lobe, -np.inf))
        return int(self.filters.edges[best : best + 2].sum() - 1) // 2

    def window_mean(self, evidence: Evidence) -> float:
        """Return the effect's mean over the window, given that there is one in it.

        Each filter's shape is fitted to the curves, and the fits are averaged by their
        evidence. For a one-sided scan the result has the tested sign.
        """
        shapes = self.filters.shapes
        responses, weights, _ = self._responses(shapes)
        sizes = np.average(responses, 0, weights) / np.sum(shapes**2, axis=1)
        shares = evidence.terms[0] * (sizes * self.sign >= 0)
        return float(shares @ (sizes * shapes.mean(axis=1)) / (shares.sum() + 1e-300))

    def _kept(self, skipped: np.ndarray | None) -> np.ndarray:
        if skipped is None:
            return np.ones(self._curves.shape[1], bool)
        return self.filters.binned(1.0 * skipped) == 0

    def _responses(self, shapes: Floats) -> tuple[Floats, Floats, Floats]:
        """Return r, w and v, each of shape (n_subjects, n_filters)."""
        responses = self._curves @ shapes.T
        within = np.array([np.sum((s @ shapes.T) ** 2, axis=0) for s in self._shares])
        within += 1e-12 * np.mean(responses**2) + 1e-200
        between = np.maximum(np.mean(responses**2 - within, axis=0), 0)
        return responses, 1 / (within + between), within

    def _parts(self, kept: np.ndarray) -> Floats:
        """Return each subject's part of the root of M over the total."""
        responses, weights, within = self._responses(self.filters.shapes * kept)
        prior = _PRIOR_DOF * np.mean(weights * within, axis=0)
        total = np.sum(weights * responses**2, axis=0) + prior
        return weights * responses / np.sqrt(weights.sum(axis=0) * total)

    def _exponents(self, cosines: Floats) -> Floats:
        exponents = -self._dof / 2 * np.log1p(1e-15 - np.minimum(cosines**2, 1))
        return exponents * self.sign * np.sign(cosines) if self.sign else exponents
