"""What the trials say of one coefficient curve."""

from dataclasses import dataclass, replace

import numpy as np

from .._types import Floats
from ..bridge.basis import Basis


@dataclass(frozen=True)
class Likelihood:
    """The log-likelihood ``c @ gamma - gamma @ H @ gamma / 2``, against a zero curve.

    Attributes
    ----------
    basis : Basis
        The fine splines whose coefficients are gamma.
    H : ndarray, shape (n_basis, n_basis)
        The information.
    c : ndarray, shape (n_basis,)
        The score.
    spread : ndarray, shape (n_basis,)
        The noise's standard deviation at each spline, in any unit.
    """

    basis: Basis
    H: Floats
    c: Floats
    spread: Floats

    def given(self, others: Floats) -> "Likelihood":
        """Integrate out other effects: the rows of ``others``, each times N(0, 1)."""
        if not len(others):
            return self
        cross = others @ self.H
        gain = np.linalg.solve(cross @ others.T + np.eye(len(others)), cross).T
        return replace(
            self, H=self.H - gain @ cross, c=self.c - gain @ (others @ self.c)
        )

    def sample(self, curve: Floats) -> Floats:
        """Return coefficients that follow a curve over time, and keep its zeros."""
        return curve[..., self.basis.values.argmax(axis=1)]

    def spline_at(self, sample: int) -> int:
        """Return the spline that is largest at a time point."""
        return int(self.basis.values[:, sample].argmax())
