"""The rises and falls of which an interval is made, and their prior."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse

from .._types import Floats
from . import constants


@dataclass(frozen=True)
class Edges:
    """Straight ramps from 0 to 1, of every place and duration, which the splines round.

    An interval of height 1 is one step, its rise, minus a later one, its fall.

    Attributes
    ----------
    steps : ndarray, shape (n_steps, n_basis)
        Their spline coefficients. The first lies before the epoch and is 1 throughout,
        and the last lies after it and is 0 throughout.
    prior : ndarray, shape (n_steps, n_steps)
        The probability of each pair of a rise and a fall.
    bends : tuple of ndarray
        The steps as sparse sums of hinges, in the CSR format. The first hinge is 1, and
        hinge k is the distance beyond spline k - 1. A ramp needs four at most.
    ramps : tuple
        The splines' positions, each ramp's start and duration, and their ``tail``.
    """

    steps: Floats
    prior: np.ndarray
    bends: tuple[np.ndarray, ...]
    ramps: tuple[Floats, Floats, Floats, float]

    def passed(self, share: float, masses: Floats) -> Floats:
        """Return at each spline the mass of the steps that are above ``share``."""
        x, start, duration, tail = self.ramps
        reached = start + duration * (1 - (1 - share) ** (1 / tail))
        firsts = x.searchsorted(reached, "right")
        return np.bincount(firsts, masses, len(x) + 1)[:-1].cumsum()


def make_edges(positions: Floats, tail: float = 1) -> Edges:
    """Return the steps for splines at ``positions``, which are in knot intervals.

    What remains of each ramp is raised to the power ``tail``.
    """
    return _cached_edges(positions.tobytes(), tail)


@lru_cache(maxsize=8)
def _cached_edges(position_bytes: bytes, tail: float) -> Edges:
    x = np.frombuffer(position_bytes)
    epoch, rows = x[-1], [(-1.0, 1.0, 0.0)]
    # Between a step and four knot intervals, cubic splines blur the difference.
    ladder = np.r_[1, 4 * constants.EDGE_RATIO ** np.arange(32)]
    for duration in ladder[ladder < 1.5 * epoch]:
        spacing = max(np.sqrt(duration / constants.EDGE_PLACES), 1)
        starts = np.arange(-duration / 4, epoch - duration / 2, spacing)
        rows += [(start, duration, spacing) for start in starts]
    start, duration, spacing = np.array([*rows, (epoch + 1, 1.0, 0.0)]).T
    # Every place is equally likely, and so is every doubling of a rise or an interval.
    rises, falls = spacing, spacing * duration**constants.FALL_POWER
    rises, falls = rises / rises.sum(), falls / falls.sum()
    rises[0], falls[-1] = constants.CUT_OFF
    end = start + duration
    length = np.maximum(np.minimum(end, epoch + 1) - start[:, None], 2)
    prior = np.outer(rises, falls) / length
    prior[:, :-1] *= end[:, None] <= start[:-1]  # a fall starts after its rise ends
    steps = np.clip((x - start[:, None]) / duration[:, None], 0, 1)
    steps = steps if tail == 1 else 1 - (1 - steps) ** tail
    slopes = np.diff(steps) / np.diff(x)
    hinges = np.c_[steps[:, 0], np.diff(slopes, prepend=0)]
    bends = sparse.csr_array(hinges * (np.abs(hinges) > 1e-13))
    parts = bends.indptr.astype(np.int64), bends.indices.astype(np.int64), bends.data
    prior = (prior / prior.sum()).astype(np.float32)
    return Edges(steps, prior, parts, (x, start, duration, tail))
