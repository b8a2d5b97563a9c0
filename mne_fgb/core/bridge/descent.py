"""The default solver: coordinate descent on the reweighted lasso, compiled."""

import numpy as np

from .._jit import jit
from .._types import Floats, Ints
from .loss import Loss

# Tolerances bound the violation of the optimality conditions, in units of the noise
# in the gradient. Ranking a grid needs less than reporting a solution.
_PATH_TOL, _PATH_SWEEPS = 3e-3, 300
_FINAL_TOL, _FINAL_SWEEPS = 1e-8, 200_000


@jit
def _descend(
    gammas: Floats,
    pull: Floats,
    weights: Floats,
    G: Floats,
    H: Floats,
    groups: Ints,
    depth: int,
    lams: Floats,
    alpha: float,
    tol: float,
    max_sweeps: int,
) -> bool:
    """Minimise at each of ``lams`` in turn; return whether the last one converged.

    ``gammas[0]`` is the start, and each solution starts the next. ``pull`` is minus the
    loss's gradient there, and ``weights`` is room to work in. The penalty is concave in
    ``|gamma|``, so its tangent lies above it: every sweep over the tangent's lasso
    lowers the objective. Loops over scalars keep the compilation short.
    """
    n_lams, p, K = gammas.shape
    worst = 0.0
    for b in range(n_lams):
        for j in range(p if b else 0):
            for k in range(K):
                gammas[b, j, k] = gammas[b - 1, j, k]
        for _ in range(max_sweeps):
            worst = 0.0
            for j in range(p):
                for k in range(K):
                    weights[j, k] = 0.0
            for top in range(1 - depth, p):
                first, last = max(top, 0), min(top + depth, p)
                for g in range(len(groups) if lams[b] > 0.0 else 0):
                    norm = 0.0
                    for j in range(first, last):
                        for k in range(groups[g, 0], groups[g, 1]):
                            norm += abs(gammas[b, j, k])
                    slope = lams[b] * alpha * groups[g, 2]
                    if alpha < 1.0 and norm == 0.0:
                        slope = np.inf
                    elif alpha == 0.5:  # A root is several times faster than a power.
                        slope /= np.sqrt(norm)
                    elif alpha < 1.0:
                        slope *= norm ** (alpha - 1.0)
                    for j in range(first, last):
                        for k in range(groups[g, 0], groups[g, 1]):
                            weights[j, k] += slope
            for j in range(p):
                for k in range(K):
                    if gammas[b, j, k] == 0.0:
                        miss = abs(pull[j, k]) - weights[j, k]
                    elif gammas[b, j, k] > 0.0:
                        miss = abs(pull[j, k] - weights[j, k])
                    else:
                        miss = abs(pull[j, k] + weights[j, k])
                    if miss > 0.0 and H[k, k] > 0.0:
                        miss *= miss / (G[j, j] * H[k, k])
                        worst = miss if miss > worst else worst
            if worst <= tol * tol:
                break
            for j in range(p):
                for k in range(K):
                    curvature = G[j, j] * H[k, k]
                    target = pull[j, k] + curvature * gammas[b, j, k]
                    excess = abs(target) - weights[j, k]
                    new = 0.0
                    if excess > 0.0:
                        new = (excess if target > 0.0 else -excess) / curvature
                    change = new - gammas[b, j, k]
                    if change != 0.0:
                        gammas[b, j, k] = new
                        for i in range(p):
                            step = G[i, j] * change
                            for m in range(K):
                                pull[i, m] -= step * H[k, m]
    return worst <= tol * tol


def compile_descent() -> None:
    """Compile the solver or load it from the cache, so that workers find it there."""
    one, groups = np.ones((1, 1)), np.zeros((0, 3), np.int64)
    _descend(one[None], one, one, one, one, groups, 1, one[0], 1.0, 0.0, 0)


def _path(
    loss: Loss, start: Floats, lams: Floats, alpha: float, tol: float, max_sweeps: int
) -> tuple[Floats, bool]:
    gammas = np.empty((len(lams), *start.shape))
    gammas[0] = start
    pull = loss.C - loss.G @ start @ loss.H
    arrays = pull, np.empty_like(pull), loss.G, loss.H, loss.basis.groups, loss.depth
    lams = np.array(lams, float)
    return gammas, _descend(gammas, *arrays, lams, float(alpha), float(tol), max_sweeps)


def descent_paths(loss: Loss, lams: Floats, alphas: Floats, noise: float) -> Floats:
    """Solve a grid, each row of ``lams`` rising, as a zero group never revives.

    Parameters
    ----------
    loss : Loss
        The loss.
    lams : ndarray, shape (n_alphas, n_lams)
        The penalties for each alpha, ascending.
    alphas : ndarray, shape (n_alphas,)
        The exponents.
    noise : float
        The standard deviation of the whitened residuals.

    Returns
    -------
    gammas : ndarray, shape (n_alphas, n_lams, n_terms, n_basis)
        The solutions.
    """
    limits = _PATH_TOL * noise, _PATH_SWEEPS
    rows = zip(lams, alphas, strict=True)
    return np.array([_path(loss, loss.gls, *row, *limits)[0] for row in rows])


def polish(
    loss: Loss, start: Floats, lam: float, alpha: float, noise: float
) -> tuple[Floats, bool]:
    """Descend from ``start``; also return whether the optimality conditions hold."""
    limits = _FINAL_TOL * noise, _FINAL_SWEEPS
    gammas, converged = _path(loss, start, np.array([lam]), alpha, *limits)
    return gammas[0], converged


def descent_solve(loss: Loss, lam: float, alpha: float, noise: float) -> Floats:
    """Solve for one (lam, alpha): the best of several routes to a local minimum."""
    starts = [loss.gls]
    if alpha < 1 and lam > 0:
        lams = lam * np.geomspace(1e-3, 1, 20)[None]
        starts.append(descent_paths(loss, lams, np.array([alpha]), noise)[0, -1])
        starts.append(np.zeros_like(loss.gls))
        # Ridge regression gives starts for groups whose least-squares values cancel.
        g, u = np.linalg.eigh(loss.G)
        h, v = np.linalg.eigh(loss.H)
        curvature = np.outer(g, h)
        for ridge in curvature.mean() * np.array([0.03, 0.3, 3.0]):
            starts.append(u @ (u.T @ loss.C @ v / (curvature + ridge)) @ v.T)
    solutions = [polish(loss, start, lam, alpha, noise)[0] for start in starts]
    return min(solutions, key=lambda gamma: loss.objective(gamma, lam, alpha))
