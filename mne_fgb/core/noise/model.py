"""One electrode's noise: its trials' weights, residuals and covariance."""

from functools import cached_property

import numpy as np
from scipy.linalg import cholesky

from .._types import Floats
from .least_squares import LeastSquares
from .local_linear import local_linear_covariance
from .random_effects import phase_whitener
from .whiteners import Dense, Identity, Whitener


class Noise:
    """What a least-squares fit leaves, with its covariance estimated on first use.

    Parameters
    ----------
    Y : ndarray, shape (n_trials, n_times)
        The curves, each times the root of its weight.
    X : ndarray, shape (n_trials, n_columns)
        The design, weighted likewise.
    times : ndarray, shape (n_times,)
        The times.
    slices : list of slice
        The phases.
    covariance : str | Dense
        Its name, or the covariance itself.

    Attributes
    ----------
    ols : LeastSquares
        The fit at each time point.
    floor : float
        A tiny standard deviation that stands for the noise of noiseless data.
    notes : list of str
        What the user should be warned of.
    """

    def __init__(
        self,
        Y: Floats,
        X: Floats,
        times: Floats,
        slices: list[slice],
        covariance: str | Dense,
    ) -> None:
        self._times, self._slices, self._covariance = times, slices, covariance
        self.ols = LeastSquares(Y, X)
        self.floor = 1e-6 * (float(np.sqrt(np.vdot(Y, Y) / Y.size)) or 1.0)
        self.notes: list[str] = []

    @cached_property
    def whitener(self) -> Whitener:
        """The weight W."""
        residuals, dof = self.ols.residuals, self.ols.dof
        if isinstance(self._covariance, Dense):
            return self._covariance
        if self._covariance == "identity":
            return Identity()
        if np.sqrt(np.mean(residuals**2)) < self.floor:
            return Identity(1 / self.floor)
        if self._covariance == "auto":
            return phase_whitener(residuals, dof, self._slices)
        covariance, overfits = local_linear_covariance(
            residuals, dof, self._times, self._slices
        )
        if overfits:
            self.notes.append(
                'The paper\'s covariance ("local_linear") overfits when the curves are '
                f"smooth and trials are few ({len(residuals)} trials, "
                f"{len(covariance)} time points): expect non-zero estimates in pure "
                "noise, and standard errors that are too small. The default method and "
                "covariance avoid this."
            )
        return Dense(cholesky(covariance, lower=True))

    @cached_property
    def white_residuals(self) -> Floats:
        """The residuals times W."""
        return self.whitener.whiten(self.ols.residuals)

    @cached_property
    def white_coef(self) -> Floats:
        """The least-squares curves times W."""
        return self.whitener.whiten(self.ols.coef)

    def variances(self, curves: Floats) -> Floats:
        """Return each trial's whitened variance in the span of ``curves``."""
        white = self.whitener.whiten(np.vstack([curves, np.ones(len(self._times))]))
        axes = np.linalg.qr(white[:-1].T)[0]
        floor = self.floor**2 * np.mean(white[-1] ** 2)
        return np.mean((self.white_residuals @ axes) ** 2, axis=1) + floor
