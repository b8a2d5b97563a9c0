"""What the trials say of one coefficient curve."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._types import Floats
from ..bridge.basis import Basis
from . import constants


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
    plain, error : ndarray, shape (n_basis,)
        The least-squares curve at each spline, and its standard error.
    briefest : float
        The duration of the briefest effect, in knot intervals.
    n_trials : int
        The number of trials.
    dof : float
        The degrees of freedom of ``error``.
    """

    basis: Basis
    H: Floats
    c: Floats
    plain: Floats
    error: Floats
    briefest: float
    n_trials: int
    dof: float

    @property
    def ridge(self) -> Floats:
        """The variance of the white noise that ``tempered`` adds at each spline."""
        return constants.RIDGE * self.briefest * self.error**2

    @cached_property
    def tempered(self) -> "Likelihood":
        """The likelihood with white noise added, as in the filters of the test.

        Full whitening gives most weight to the fastest changes of a curve. A simple
        shape follows those least well, so it would get the wrong height and edges.
        """
        matrix = self.H * self.ridge + np.eye(len(self.c))
        solved: Floats = np.asarray(
            np.linalg.solve(matrix, np.c_[self.c, self.H]), float
        )
        return replace(self, H=solved[:, 1:], c=solved[:, 0])

    def given(self, others: Floats) -> "Likelihood":
        """Integrate out other effects: the rows of ``others``, each times N(0, 1)."""
        if not len(others):
            return self
        cross = others @ self.H
        gain = np.linalg.solve(cross @ others.T + np.eye(len(others)), cross).T
        return replace(
            self, H=self.H - gain.dot(cross), c=self.c - gain @ (others @ self.c)
        )

    def smoother(self, parts: Floats) -> Floats:
        """Return the matrix that makes a sum of ``parts`` from the untempered score.

        Each row of ``parts`` has a factor with the prior N(0, 1), and the sum is the
        posterior mean under the tempered likelihood.
        """
        cross = parts @ self.tempered.H
        precision = cross @ parts.T + np.eye(len(parts))
        return parts.T @ np.linalg.solve(precision, parts - cross * self.ridge)

    def sample(self, curve: Floats) -> Floats:
        """Return coefficients that follow a curve over time, and keep its zeros."""
        return curve[..., self.basis.values.argmax(axis=1)]

    def spline_at(self, sample: int) -> int:
        """Return the spline that is largest at a time point."""
        return int(self.basis.values[:, sample].argmax())
