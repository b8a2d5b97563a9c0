"""The three estimators of a coefficient curve.

``"paper"`` and ``"bridge"`` minimise the paper's objective. They differ in their
covariance and their grid, which the settings hold, and in the columns that share a
penalty. ``"refit"`` fits intervals, and leaves their detail to the group bridge.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import orth

from ._types import Floats
from .bridge.admm import ridge_start
from .bridge.basis import make_basis
from .bridge.loss import make_loss
from .bridge.search import Bridge, search
from .refit.curve import Refit, fit_intervals
from .refit.entry import Entry
from .regression import Regression


@dataclass(frozen=True)
class Estimate:
    """Coefficient curves, as ``gamma @ basis``.

    Attributes
    ----------
    gamma : ndarray, shape (n_terms, n_basis)
        The spline coefficients.
    basis : ndarray, shape (n_basis, n_times)
        The splines.
    shares : ndarray, shape (n_trials, n_terms, n_basis)
        The trials' shares of the error in ``gamma``. Their outer products sum to its
        sandwich covariance.
    bridge : Bridge | None
        The group bridge that gave the curves or their detail, if one was needed.
    refit : Refit | None
        The parts of a refitted curve that is not zero.
    """

    gamma: Floats
    basis: Floats
    shares: Floats
    bridge: Bridge | None = None
    refit: Refit | None = None

    @property
    def coef(self) -> Floats:
        """The curves, shape (n_terms, n_times)."""
        return self.gamma @ self.basis + 0.0  # no negative zeros

    @property
    def se(self) -> Floats:
        """Their sandwich standard errors, which are zero where they are."""
        if not self.shares.any():
            return 0 * self.coef
        by_term = self.shares.transpose(1, 0, 2)
        return np.array([np.linalg.norm(term @ self.basis, axis=0) for term in by_term])


def fit_paper(regression: Regression, n_terms: int) -> list[Estimate]:
    """Estimate the first ``n_terms`` columns under one penalty, as the paper does.

    A constant among the other columns is penalised too, as the response in the
    reference condition (section 5). The rest, such as blocks, are left free.
    """
    X, others = np.split(regression.X, [n_terms], axis=1)
    free = orth(others)
    if np.allclose(free @ free.sum(axis=0), 1):
        X = np.c_[X - X.min(axis=0), np.ones(len(X))]
        free = np.linalg.svd(free - free.mean(axis=0), False)[0][:, :-1]
    found = fit_bridge(regression, X - free @ (free.T @ X))
    return [
        Estimate(found.gamma[[j]], found.basis, found.shares[:, [j]], found.bridge)
        for j in range(n_terms)
    ]


def fit_bridge(regression: Regression, X: Floats) -> Estimate:
    """Penalise the curves of the columns ``X``, and leave the rest of the design free.

    ``X`` must lie in the span of the design, and be orthogonal to that rest.
    """
    noise, settings = regression.noise, regression.settings
    white_coef = np.linalg.lstsq(X, regression.X)[0] @ noise.white_coef
    white_Y = noise.white_residuals + X @ white_coef
    bases = [make_basis(settings.times, n, settings.order) for n in settings.grid.sizes]
    whites = [noise.whitener.whiten(basis.values) for basis in bases]
    losses = [make_loss(white_Y, X, *pair) for pair in zip(bases, whites, strict=True)]
    # The default covariance has the data's scale. Any other is known up to a factor.
    scale, finest, starts = 1.0, losses[-1], None
    if settings.covariance != "auto":
        rss = max(float(finest.rss(finest.gls)), 1e-12 * finest.total)
        scale = np.sqrt(rss / white_Y.size) or 1.0
    if settings.solver == "admm":
        starts = [ridge_start(*p, white_Y, X) for p in zip(losses, whites, strict=True)]
    bridge = search(losses, settings.grid, settings.solver, len(X), scale, starts)
    if not bridge.converged:
        noise.notes.append(
            "The solver did not converge: the problem is nearly singular. Use fewer "
            "splines (n_basis), or drop columns of the design that nearly repeat each "
            "other."
        )
    basis = bridge.loss.basis.values
    white = next(white for white in whites if len(white) == len(basis))
    residuals = noise.white_residuals / np.sqrt(noise.ols.residual_share)[:, None]
    shares = bridge.sandwich(residuals @ white.T, X)
    return Estimate(bridge.gamma, basis, shares, bridge)


def fit_refit(regression: Regression, term: int, entry: Entry) -> Estimate:
    """Estimate one column's curve from the intervals that ``entry`` admits."""
    basis, settings = regression.fine_basis.values, regression.settings
    if not entry.any:
        shares = np.zeros((len(regression.X), 1, len(basis)))
        return Estimate(shares[0], basis, shares)
    refit = fit_intervals(regression.likelihood(term), entry, settings.solver)
    gamma, smoother = refit.curve()
    shares = regression.score_shares(term) @ smoother.T
    return Estimate(gamma[None], basis, shares[:, None], refit.bridge, refit)
