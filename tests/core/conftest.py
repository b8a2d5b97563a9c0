import numpy as np
import pytest
from scipy.interpolate import BSpline

from mne_fgb.simulation import simulate_paper


class Objective:
    """The paper's objective, written from its definition with dense matrices."""

    def __init__(self, Y, X, basis, covariance):
        self.Y, self.X, self.B = Y, X, basis
        self.precision = np.linalg.inv(covariance)
        self.active = basis > 1e-10

    def loss(self, gamma):
        residuals = self.Y - self.X @ gamma @ self.B
        return np.sum(residuals @ self.precision * residuals) / 2

    def __call__(self, gamma, lam, alpha):
        return self.loss(gamma) + lam * np.sum((np.abs(gamma) @ self.active) ** alpha)

    def gradient(self, gamma):
        residuals = self.Y - self.X @ gamma @ self.B
        return -self.X.T @ residuals @ self.precision @ self.B.T

    def slopes(self, gamma, alpha):
        norms = np.abs(gamma) @ self.active
        with np.errstate(divide="ignore"):
            each = alpha * norms ** (alpha - 1)
        return np.array([[row[on].sum() for on in self.active] for row in each])


@pytest.fixture(scope="session")
def make_objective():
    return Objective


@pytest.fixture(scope="session")
def splines():
    def evaluate(times, n_basis, order=4, limits=None):
        first, last = limits or (times[0], times[-1])
        inner = np.linspace(first, last, n_basis - order + 2)
        knots = np.r_[[first] * (order - 1), inner, [last] * (order - 1)]
        return BSpline(knots, np.eye(n_basis), order - 1)(times).T

    return evaluate


@pytest.fixture(scope="session")
def data():
    return simulate_paper(60, 50, rng=11)
