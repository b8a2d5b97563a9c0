"""The weight W of the loss, as an operation on curves."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.linalg import solve_triangular

from .._types import Floats


class Whitener(Protocol):
    """A matrix W whose ``W W'`` is the inverse of a covariance over time."""

    def whiten(self, curves: Floats) -> Floats:
        """Return ``curves @ W`` for curves of shape (n_curves, n_times)."""


@dataclass(frozen=True)
class Identity:
    """W = I, or a multiple of it."""

    gain: float = 1.0

    def whiten(self, curves: Floats) -> Floats:
        """Return ``curves @ W``."""
        return self.gain * curves


@dataclass(frozen=True)
class Dense:
    """W from the lower Cholesky factor of a covariance matrix."""

    factor: Floats

    def whiten(self, curves: Floats) -> Floats:
        """Return ``curves @ W``."""
        solved = solve_triangular(self.factor, curves.T, lower=True, check_finite=False)
        return np.ascontiguousarray(solved.T)


def phase_slices(times: Floats, phases: Floats) -> list[slice]:
    """Split the samples at the phase boundaries; a boundary starts its phase."""
    slack = 1e-6 * np.ptp(times) / len(times)
    edges = np.unique(np.r_[0, np.searchsorted(times, phases - slack), len(times)])
    return [slice(int(a), int(b)) for a, b in zip(edges[:-1], edges[1:], strict=True)]
