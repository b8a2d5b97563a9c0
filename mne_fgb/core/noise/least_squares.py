"""Least squares at each time point, with errors that allow unequal variances."""

import numpy as np
from scipy.linalg import lapack
from scipy.special import stdtr

from .._types import Floats


class LeastSquares:
    """The ordinary least-squares fit of ``Y`` on ``X`` at each time point.

    Its errors are the HC2 sandwich of MacKinnon and White (1985).

    Attributes
    ----------
    influence : ndarray, shape (n_terms, n_trials)
        The weights that turn trials into coefficients.
    coef : ndarray, shape (n_terms, n_times)
        The coefficients.
    residuals : ndarray, shape (n_trials, n_times)
        What the fit leaves.
    residual_share : ndarray, shape (n_trials,)
        One minus each trial's leverage.
    dof : int
        The residuals' degrees of freedom.
    """

    def __init__(self, Y: Floats, X: Floats) -> None:
        q, r = np.linalg.qr(X)
        self.influence = np.linalg.solve(r, q.T)
        self.coef = self.influence @ Y
        self.residuals = Y - q.dot(q.T @ Y)
        self.residual_share = np.maximum(1 - np.sum(q**2, axis=1), 1e-8)
        self.dof = len(X) - X.shape[1]

    def own_column(self, term: int) -> Floats:
        """Return the part of a term's column that the others leave; (n_trials, 1)."""
        influence = self.influence[term]
        return influence[:, None] / (influence @ influence)

    def variance_weights(self, term: int) -> Floats:
        """Return the weights that sum squared residuals to a term's HC2 variance."""
        return self.influence[term] ** 2 / self.residual_share

    def error_shares(self, term: int) -> Floats:
        """Return each trial's share of a term's error, whose squares sum to HC2."""
        sizes = self.influence[term] / np.sqrt(self.residual_share)
        return sizes[:, None] * self.residuals

    def standard_error(self, term: int) -> Floats:
        """Return a term's HC2 standard error at each time point; never zero."""
        error = np.sqrt(self.variance_weights(term) @ self.residuals**2)
        return np.maximum(error, 1e-9 * error.max() + 1e-300)

    def term_dof(self, term: int) -> float:
        """Return that error's degrees of freedom, pooling variances over time."""
        squares = self.residuals**2
        typical = np.maximum(squares.mean(axis=0), 1e-300)
        energy = np.mean(squares / typical, axis=1) / self.residual_share
        groups = variance_groups(self.influence[term])
        variances = np.maximum(groups @ (groups.T @ energy), 1e-3)
        return min(
            welch_dof(self.influence[term], self.residual_share, variances), self.dof
        )

    def p_values(self, term: int) -> Floats:
        """Return the two-sided p of a term's t test at each time point."""
        t = self.coef[term] / self.standard_error(term)
        return 2 * stdtr(self.term_dof(term), -np.abs(t))


def orthonormal(X: Floats) -> Floats:
    """Return the Q of a tall matrix's QR factors, without NumPy's cost for a call."""
    return lapack.dorgqr(*lapack.dgeqrf(X)[:2])[0] if X.size else X


def variance_groups(influence: Floats) -> Floats:
    """Return orthonormal columns that let the variance differ along a contrast."""
    scaled = influence / np.abs(influence).max()
    columns = np.array([np.ones(len(scaled)), scaled, np.abs(scaled)]).T
    axes, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return axes[:, sizes > 1e-6 * sizes[0]]


def welch_dof(
    influence: Floats, residual_share: Floats, variances: Floats | float
) -> float:
    """Return an HC2 variance's degrees of freedom: Welch's, if there are two groups."""
    shares = (influence / np.abs(influence).max()) ** 2 * variances
    return max(float(shares.sum() ** 2 / np.sum(shares**2 / residual_share)), 1.0)
