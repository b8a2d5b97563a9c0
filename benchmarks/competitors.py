"""The estimators that the paper compares with, each tuned on the data it is given."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import linalg, stats
from skglm.datafits import QuadraticMultiTask
from skglm.penalties import L2_1, BlockMCPenalty
from skglm.solvers import MultiTaskBCD

from mne_fgb.core.bridge.basis import make_basis
from mne_fgb.core.noise.least_squares import LeastSquares
from mne_fgb.core.noise.whiteners import Whitener

SIZES = (6, 8, 10, 13, 18, 23, 30, 40)
MCP_GAMMA = 3.0
_N_FOLDS = 5
# Penalties, as multiples of the one that erases a term of pure noise half the time.
_PENALTIES = np.array([4, 2.5, 1.8, 1.4, 1.15, 0.9, 0.65, 0.4, 0.2, 0.05])


class Curves(NamedTuple):
    """Estimates and their 95% pointwise band, each of shape (n_terms, n_times)."""

    coef: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


def group_path(
    Z: np.ndarray, X: np.ndarray, lams: np.ndarray, *, mcp: bool
) -> np.ndarray:
    """Minimise ``||Z - X theta||^2 / 2n`` plus a penalty on each row's norm.

    Parameters
    ----------
    Z : ndarray, shape (n_trials, n_basis)
        The trials on an orthonormal basis.
    X : ndarray, shape (n_trials, n_terms)
        The design. The penalty is for columns scaled to a mean square of 1.
    lams : ndarray, shape (n_lams,)
        The penalties, falling: each solution starts the next.
    mcp : bool
        Whether the penalty is the minimax concave one, rather than the lasso.

    Returns
    -------
    thetas : ndarray, shape (n_lams, n_terms, n_basis)
        The solutions.
    """
    scale = np.sqrt(np.mean(X**2, axis=0))
    # One row for each term has the same loss, up to a constant, as one for each trial.
    q, r = np.linalg.qr(X / scale)
    shrink = np.sqrt(len(r) / len(X))
    design, target = np.asfortranarray(shrink * r), np.asfortranarray(shrink * q.T @ Z)
    solver = MultiTaskBCD(tol=1e-6 * lams[-1], use_acc=False, fit_intercept=False)
    theta, thetas = np.zeros(target.shape), []
    for lam in lams:
        penalty = BlockMCPenalty(lam, MCP_GAMMA) if mcp else L2_1(lam)
        theta, _, violation = solver.solve(
            design, target, QuadraticMultiTask(), penalty, theta.copy(), design @ theta
        )
        if violation > solver.tol:
            raise RuntimeError(f"skglm did not converge at a penalty of {lam:g}.")
        thetas.append(theta / scale[:, None])
    return np.array(thetas)


def group_selection(
    Y: np.ndarray, X: np.ndarray, times: np.ndarray, whitener: Whitener, *, mcp: bool
) -> Curves:
    """Fit the group lasso or the group MCP, with a group for each term's splines.

    The number of splines and the penalty minimise the weighted error of predicting
    held-out trials, in 5 folds.

    Parameters
    ----------
    Y : ndarray, shape (n_trials, n_times)
        The curves.
    X : ndarray, shape (n_trials, n_terms)
        The design.
    times : ndarray, shape (n_times,)
        The sampled times.
    whitener : Whitener
        The weight W, which should leave noise of unit variance.
    mcp : bool
        Whether to fit the group MCP, rather than the group lasso.

    Returns
    -------
    curves : Curves
        The estimates. Their band has the width of the unpenalised fit's.
    """
    white_Y, fold = whitener.whiten(Y), np.arange(len(Y)) % _N_FOLDS
    candidates = []
    for size in SIZES:
        basis = make_basis(times, size).values
        axes, triangle = np.linalg.qr(whitener.whiten(basis).T)
        Z, lams = white_Y @ axes, _PENALTIES * np.sqrt(size / len(Y))
        error = np.zeros(len(lams))
        for out in (fold == index for index in range(_N_FOLDS)):
            fitted = X[out] @ group_path(Z[~out], X[~out], lams, mcp=mcp)
            # Less the trials' own squared norm, which no basis changes.
            error += np.sum(fitted * (fitted - 2 * Z[out]), axis=(1, 2))
        to_curves = linalg.solve_triangular(triangle, basis, trans="T")
        candidates.append((error.min(), Z, lams[: error.argmin() + 1], to_curves))
    _, Z, lams, to_curves = min(candidates, key=lambda candidate: candidate[0])
    coef = group_path(Z, X, lams, mcp=mcp)[-1] @ to_curves
    smoothed = LeastSquares(Z @ to_curves, X)
    widths = np.array([_half_width(smoothed, term) for term in range(len(coef))])
    return Curves(coef, coef - widths, coef + widths)


def two_step(
    Y: np.ndarray, X: np.ndarray, times: np.ndarray, lams: np.ndarray | None = None
) -> Curves:
    """Regress at each time point, then smooth each term with a cubic smoothing spline.

    Each term gets the penalty with the least unbiased estimate of its squared error.
    Unlike cross-validation over time points, that allows for correlated noise.

    Parameters
    ----------
    Y : ndarray, shape (n_trials, n_times)
        The curves.
    X : ndarray, shape (n_trials, n_terms)
        The design.
    times : ndarray, shape (n_times,)
        The sampled times.
    lams : ndarray | None
        The penalties on the integrated squared second derivative to choose from. None
        spans from no smoothing to a straight line.

    Returns
    -------
    curves : Curves
        The estimates and their band.
    """
    roughness, axes = _roughness_axes(tuple(times))
    if lams is None:
        lams = np.geomspace(0.01 / roughness[-1], 100 / roughness[2], 120)
    gains = 1 / (1 + np.outer(lams, roughness))
    rotated = Y @ axes
    raw, terms = LeastSquares(rotated, X), []
    for term, coef in enumerate(raw.coef):
        risks = (1 - gains) ** 2 @ coef**2 + 2 * gains @ raw.standard_error(term) ** 2
        smoothed = LeastSquares(rotated * gains[risks.argmin()] @ axes.T, X)
        curve, width = smoothed.coef[term], _half_width(smoothed, term)
        terms.append((curve, curve - width, curve + width))
    return Curves(*np.stack(terms, axis=1))


def _half_width(ols: LeastSquares, term: int) -> np.ndarray:
    return stats.t.isf(0.025, ols.term_dof(term)) * ols.standard_error(term)


@cache
def _roughness_axes(times: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Diagonalise the roughness of the natural cubic spline through given values."""
    steps = np.diff(times)
    bends = np.diff(np.diff(np.eye(len(times)), axis=0) / steps[:, None], axis=0)
    beside = np.diag(steps[1:-1], 1) / 6
    overlap = np.diag(steps[:-1] + steps[1:]) / 3 + beside + beside.T
    roughness, axes = np.linalg.eigh(bends.T @ np.linalg.solve(overlap, bends))
    roughness[:2] = 0.0  # straight lines
    return roughness, axes
