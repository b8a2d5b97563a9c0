"""The filters of a scan: cosine lobes of every position and duration in a window.

Every filter is zero outside the window, so an effect elsewhere cannot leak in.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from .._types import Floats, Ints

_MAX_POSITIONS = 200  # of the briefest effect, side by side
_OVERLAP = 4  # filters start this many times in each one's duration
# A duration's weight falls as this power of it. With equal weights, brief effects are
# found less often than by clusters; long ones keep their lead with less.
_DURATION_POWER = 0.25
# Whitening finds brief effects, but a lasting one can have the very shape that it
# discounts. A filter of this many times the briefest (about 1 s) is half plain.
_HALF_PLAIN = 16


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

    @property
    def plainness(self) -> Floats:
        """How much of its plain mean is added to each whitened filter."""
        return 2.0**self.durations / _HALF_PLAIN

    def weights_given(self, residuals: Floats) -> Floats:
        """Move half of each duration's weight to where the binned trials vary most.

        Effects are likeliest there, as they change a response whose size varies too.
        """
        sizes = np.sum(self.shapes**2, axis=1)
        variances = np.sum((residuals @ self.shapes.T) ** 2, axis=0) / sizes
        favour = (variances / (variances.max() or 1)) ** 2 + 1e-300
        means = np.bincount(self.durations, favour) / np.bincount(self.durations)
        return self.weights * (1 + favour / means[self.durations]) / 2

    def binned(self, curves: Floats) -> Floats:
        """Return the mean of each bin, along the last axis."""
        return np.add.reduceat(curves, self.edges[:-1], -1) / np.diff(self.edges)

    def at_samples(self, index: int) -> Floats:
        """Return one filter at every sample."""
        return np.repeat(self.shapes[index], np.diff(self.edges))


@lru_cache(maxsize=8)
def make_filters(n_times: int, briefest: int) -> Filters:
    """Return the filters of a window, for effects of ``briefest`` samples or more."""
    briefest = min(max(briefest, n_times // _MAX_POSITIONS, 1), n_times)
    step = max(2 * briefest // 5, 1)
    edges = np.r_[np.arange(0, n_times, step), n_times]
    middles = (edges[:-1] + edges[1:]) / 2
    # A lobe's ends are faint, so the narrowest is a little wider than its effect.
    widths = 1.2 * briefest * 2.0 ** np.arange(32)
    shapes, durations = [], []
    for rank, width in enumerate(widths[widths < 2.4 * n_times]):
        count = int(np.ceil(n_times / max(width / _OVERLAP, step)))
        places = np.linspace(middles[0], middles[-1], count)
        offsets = (middles - places[:, None]) / width
        shapes.append(np.where(np.abs(offsets) < 0.5, np.cos(np.pi * offsets), 0))
        durations.append(np.full(count, rank))
    lobes, ranks = np.vstack(shapes), np.concatenate(durations)
    weights = 2.0 ** (-_DURATION_POWER * ranks) / np.bincount(ranks)[ranks]
    centres = np.rint(lobes @ np.arange(len(middles)) / lobes.sum(axis=1)).astype(int)
    return Filters(
        edges, lobes, centres, ranks, weights / weights.sum(), briefest / step
    )
