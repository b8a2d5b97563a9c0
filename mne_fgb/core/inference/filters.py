"""The filters of a scan: cosine lobes of every position and duration in a window.

Every filter is zero outside the window, so an effect elsewhere cannot leak in.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import linalg, ndimage, sparse

from .._types import Floats, Ints
from ..noise.random_effects import phase_whitener

_MAX_POSITIONS = 200  # of the briefest effect, side by side
_OVERLAP = 4  # filters start this many times in each one's duration
# A duration's weight falls as this power of it. With equal weights, brief effects are
# found less often than by a cluster test. Long effects lose little from the lower
# weight.
_DURATION_POWER = 0.25
# Whitening helps to find brief effects, but it suppresses slow ones, which resemble the
# noise. So a filter of this many times the briefest duration (about 1 s) is an equal
# mixture of a whitened and an unwhitened filter.
_HALF_PLAIN = 16
# White noise added to the trials' correlation, per bin of the briefest effect. Without
# it, the filters suppress the slow variation that real effects share with the noise.
RIDGE = 1.0
# The share of the weight that follows the variance, and the power of the variance.
# Items' means hold less noise than trials do, so their variance shows a response
# better.
_FOCUS, _FOCUS_OF_ITEMS = (0.5, 2), (0.9, 4)
# A window with fewer bins than this is too short to estimate a covariance.
_FEWEST_WHITENED = 12


@dataclass(frozen=True)
class Filters:
    """Filters on bins of a few samples.

    Attributes
    ----------
    edges : ndarray, shape (n_bins + 1,)
        The sample at which each bin starts, and the end of the last.
    shapes : ndarray, shape (n_filters, n_bins)
        The filters, with a peak of 1.
    centres : ndarray, shape (n_filters,)
        The bin at each one's centre.
    durations : ndarray, shape (n_filters,)
        The rank of each one's duration.
    weights : ndarray, shape (n_filters,)
        Each one's weight in the average of the evidence.
    briefest : float
        The bins in the briefest effect.
    """

    edges: Ints
    shapes: Floats
    centres: Ints
    durations: Ints
    weights: Floats
    briefest: float

    @cached_property
    def single(self) -> np.ndarray:
        """The filters as columns, in single precision."""
        return np.ascontiguousarray(self.shapes.T, np.float32)

    @cached_property
    def _sparse(self) -> sparse.csr_array:
        return sparse.csr_array(self.shapes)

    @cached_property
    def sizes(self) -> Floats:
        """Each filter's sum of squares."""
        return np.sum(self.shapes**2, axis=1)

    @cached_property
    def plainness(self) -> Floats:
        """How much of its plain mean is added to each whitened filter."""
        return 2.0**self.durations / _HALF_PLAIN

    def weights_given(self, residuals: Floats, by_item: bool = False) -> Floats:
        """Move a part of each duration's weight to where the binned trials vary most.

        Effects are likeliest there, as they change a response whose size varies too.
        """
        share, power = _FOCUS_OF_ITEMS if by_item else _FOCUS
        responses = self.plain(residuals).T
        variances = np.vecdot(responses, responses) / self.sizes
        favour = (variances / (variances.max() or 1)) ** power + 1e-300
        means = np.bincount(self.durations, favour) / np.bincount(self.durations)
        return self.weights * (1 - share + share * favour / means[self.durations])

    def binned(self, curves: Floats) -> Floats:
        """Return the mean of each bin, along the last axis."""
        step = self.edges[1]
        total = curves[..., ::step].astype(float)
        for first in range(1, step):
            samples = curves[..., first::step]
            total[..., : samples.shape[-1]] += samples
        return total / (self.edges[1:] - self.edges[:-1])

    def clear_of(self, skipped: np.ndarray) -> np.ndarray:
        """Return the bins that hold none of the ``skipped`` samples."""
        return self.binned(skipped) == 0

    def plain(self, values: Floats) -> Floats:
        """Return the responses of binned curves to the filters."""
        return (self._sparse @ values.T).T

    def precision(self, units: Floats, dof: int, starts: list[int]) -> Floats | None:
        """Return the tempered precision of residuals, whose phases have ``starts``."""
        n_bins = units.shape[1]
        if n_bins < _FEWEST_WHITENED or not units.any():
            return None
        bounds = sorted({*self.edges.searchsorted(starts).tolist(), n_bins})
        phases = [slice(a, b) for a, b in pairwise(bounds)]
        identity = np.eye(n_bins)
        W = phase_whitener(units, dof, phases).whiten(identity)
        # With P = W W', the inverse of inverse(P) + r I is (I - inverse(I + r P)) / r.
        ridged = linalg.blas.dsyrk(RIDGE * self.briefest, W.T, 1, identity, trans=1)
        factor = linalg.lapack.dpotrf(ridged, overwrite_a=True)[0]
        inverse = linalg.lapack.dtrtri(factor, overwrite_c=True)[0]
        return identity - inverse @ inverse.T

    def whitened(
        self, values: Floats, precision: Any, kept: np.ndarray, plain: Floats
    ) -> Floats:
        """Return the ``kept`` bins' responses to the partly whitened filters.

        ``plain`` holds their responses to the filters as they are.
        """
        white = values @ precision
        if not kept.all():  # the inverse of a submatrix, by its Schur complement
            rows = precision[~kept]
            white -= np.linalg.solve(rows[:, ~kept], white[:, ~kept].T).T @ rows
        responses = self.plain(white * kept)
        responses += self.plainness * plain
        return responses

    def peak(self, index: int, effect: Floats, kept: np.ndarray) -> int:
        """Return the sample, under a filter, at which a positive effect is clearest."""
        smooth = ndimage.gaussian_filter1d(effect * kept, self.briefest / 2)
        lobe = self.shapes[index] * kept
        best = np.argmax(np.where(lobe > 0, smooth * lobe, -np.inf))
        return int(self.edges[best : best + 2].sum() - 1) // 2

    def at_samples(self, index: int) -> Floats:
        """Return one filter at every sample."""
        return np.repeat(self.shapes[index], np.diff(self.edges))


@lru_cache(maxsize=8)
def make_filters(n_times: int, briefest: int) -> Filters:
    """Return the filters of a window, for effects of ``briefest`` samples or more."""
    briefest = min(max(briefest, n_times // _MAX_POSITIONS, 1), n_times)
    return lobe_filters(
        n_times, briefest, max(2 * briefest // 5, 1), _OVERLAP, _DURATION_POWER
    )


def lobe_filters(
    n_times: int, briefest: int, step: int, overlap: int, power: float
) -> Filters:
    """Return filters on bins of ``step`` samples, ``overlap`` in each duration.

    A duration's weight falls as this ``power`` of it.
    """
    edges = np.r_[np.arange(0, n_times, step), n_times]
    middles = (edges[:-1] + edges[1:]) / 2
    # A cosine is small at its ends, so it is made a little wider than its effect.
    widths = 1.2 * briefest * 2.0 ** np.arange(32)
    shapes, durations = [], []
    for rank, width in enumerate(widths[widths < 2.4 * n_times]):
        count = int(np.ceil(n_times / max(width / overlap, step)))
        places = np.linspace(middles[0], middles[-1], count)
        offsets = (middles - places[:, None]) / width
        shapes.append(np.where(np.abs(offsets) < 0.5, np.cos(np.pi * offsets), 0))
        durations.append(np.full(count, rank))
    lobes, ranks = np.vstack(shapes), np.concatenate(durations)
    weights = 2.0 ** (-power * ranks) / np.bincount(ranks)[ranks]
    centres = np.rint(lobes @ np.arange(len(middles)) / lobes.sum(axis=1)).astype(int)
    return Filters(
        edges, lobes, centres, ranks, weights / weights.sum(), briefest / step
    )
