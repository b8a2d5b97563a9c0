"""The weighted squared error of a spline fit, through its sufficient statistics."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._types import Floats
from .basis import Basis


@dataclass(frozen=True)
class Loss:
    """The loss on one basis, through its sufficient statistics.

    With ``G = X'X``, ``H = B W W' B'`` and ``C = X'Y W W' B'``, the weighted residual
    sum of squares is ``total - 2 <C, gamma> + <gamma, G gamma H>``.

    Attributes
    ----------
    basis : Basis
        The splines ``B``.
    G, H, C : ndarray
        As above.
    total : float
        The squared norm of ``Y W``.
    depth : int
        How many neighbouring rows of gamma a group of the penalty spans. It is 1 for
        curves. In a map, the rows are splines over frequency, which overlap.
    """

    basis: Basis
    G: Floats
    H: Floats
    C: Floats
    total: float
    depth: int = 1

    @cached_property
    def gls(self) -> Floats:
        """The unpenalised spline coefficients."""
        # A spline that falls in a gap between uneven times leaves H singular.
        ridge = 1e-12 * np.trace(self.H) / len(self.H) * np.eye(len(self.H))
        solved = np.linalg.solve(self.H + ridge, np.linalg.solve(self.G, self.C).T)
        return np.ascontiguousarray(solved.T)

    def rss(self, gamma: Floats) -> Floats:
        """Return the weighted residual sum of squares of each (p, K) slice."""
        fitted = self.G @ (gamma.reshape(-1, len(self.H)) @ self.H).reshape(gamma.shape)
        return self.total + np.sum(gamma * (fitted - 2 * self.C), axis=(-2, -1))

    def objective(self, gamma: Floats, lam: float, alpha: float) -> float:
        """Return the group-bridge objective."""
        return float(self.rss(gamma)) / 2 + lam * self.basis.penalty(gamma, alpha)


def make_loss(white_Y: Floats, X: Floats, basis: Basis, white_basis: Floats) -> Loss:
    """Reduce whitened trials and their design to their loss; ``B W`` is whitened."""
    return Loss(
        basis=basis,
        G=X.T @ X,
        H=white_basis @ white_basis.T,
        C=(X.T @ white_Y) @ white_basis.T,
        total=float(np.vdot(white_Y, white_Y)),
    )
