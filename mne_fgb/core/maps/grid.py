"""The cells of a map: all its frequencies, at times about 40 ms apart."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from .._types import Floats, Ints

# In seconds. Even the shortest usual wavelet's power hardly changes within this time.
_STEP = 0.04
_FEWEST_TIMES = 12


def coarse_samples(times: Floats) -> Ints:
    """Return the samples at which a map is analysed, which include time zero."""
    step = np.ptp(times) / (len(times) - 1)
    stride = int(np.clip(_STEP / step + 0.25, 1, max(len(times) // _FEWEST_TIMES, 1)))
    return np.arange(int(np.abs(times).argmin()) % stride, len(times), stride)


def coarsening(times: Floats) -> np.ndarray:
    """Return the matrix that averages the samples round each of ``coarse_samples``."""
    samples = coarse_samples(times)
    distance = np.abs(np.arange(len(times))[:, None] - samples)
    weights = np.clip((samples[1] - samples[0] + 1) / 2 - distance, 0, 1)
    return (weights / weights.sum(axis=0)).astype(np.float32)


@dataclass(frozen=True, eq=False)
class MapGrid:
    """A map's ``freqs``, which rise, and the ``fine`` times at which it is returned.

    The times up to ``baseline`` were the trials' baseline, if that is known.
    """

    freqs: Floats
    fine: Floats
    baseline: float | None = None

    @cached_property
    def times(self) -> Floats:
        """The times of the cells."""
        return self.fine[coarse_samples(self.fine)]

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of frequencies and of times."""
        return len(self.freqs), len(self.times)

    def unflatten(self, values: np.ndarray) -> np.ndarray:
        """Split the last axis into frequencies and times."""
        return values.reshape(*values.shape[:-1], *self.shape)

    @cached_property
    def nearest(self) -> Ints:
        """The cell of each fine time."""
        return np.abs(self.fine[:, None] - self.times - 1e-9).argmin(axis=1)

    @cached_property
    def interpolation(self) -> Floats:
        """The matrix that takes curves from the cells' times to the fine ones."""
        rows = np.eye(self.shape[1])
        return np.array([np.interp(self.fine, self.times, row) for row in rows])

    def interpolate(self, values: Floats) -> Floats:
        """Return flattened maps at the fine times, shape (..., n_freqs, n_fine)."""
        return self.unflatten(values) @ self.interpolation

    def refine(self, coef: Floats) -> Floats:
        """Interpolate sparse maps, with the zeros and signs of the nearest cells."""
        signs = np.sign(self.unflatten(coef))[..., self.nearest]
        return signs * self.interpolate(np.abs(coef)) + 0.0

    def patches(self, coef: Floats) -> Floats:
        """Return a row for each connected patch, with its sign in its cells.

        They are in the order of their onsets.
        """
        rows = []
        for sign in (1.0, -1.0):
            labels, count = ndimage.label(self.unflatten(sign * coef > 0))
            rows += [sign * (labels.ravel() == label) for label in range(1, count + 1)]
        rows.sort(key=lambda row: self.unflatten(row).any(axis=0).argmax())
        return np.reshape(rows, (-1, len(coef)))

    def extent(self, patch: Floats) -> tuple[float, float, float, float]:
        """Return a patch's first and last fine time, and its range of frequencies."""
        cells = self.unflatten(patch != 0)
        times = self.fine[cells[:, self.nearest].any(axis=0)]
        freqs = self.freqs[cells.any(axis=1)]
        return times[0], times[-1], freqs[0], freqs[-1]
