"""The default solver: coordinate descent on the reweighted lasso, compiled."""

import numpy as np

from ._jit import jit
from ._types import Floats, Ints
from .problem import Problem

# Tolerances bound the violation of the optimality conditions, in units of the noise
# in the gradient. Ranking a grid needs less than reporting a solution.
_PATH_TOL, _PATH_SWEEPS = 3e-3, 300
_FINAL_TOL, _FINAL_SWEEPS = 1e-8, 200_000


@jit
def _descend(
    gamma: Floats,
    G: Floats,
    H: Floats,
    C: Floats,
    groups: Ints,
    lam: float,
    alpha: float,
    tol: float,
    max_sweeps: int,
) -> bool:
    """Minimise in place; return whether the optimality conditions hold within tol.

    The penalty is concave in ``|gamma|``, so its tangent lies above it: every sweep
    over the tangent's lasso lowers the objective.
    """
    p, K = gamma.shape
    pull = C.copy()  # minus the gradient of the loss
    for j in range(p):
        for k in range(K):
            if gamma[j, k] != 0.0:
                for i in range(p):
                    step = G[i, j] * gamma[j, k]
                    for m in range(K):
                        pull[i, m] -= step * H[k, m]
    weights = np.empty((p, K))
    for _ in range(max_sweeps):
        weights[:] = 0.0
        worst = 0.0
        for j in range(p):
            for g in range(len(groups) if lam > 0.0 else 0):
                norm = 0.0
                for k in range(groups[g, 0], groups[g, 1]):
                    norm += abs(gamma[j, k])
                slope = lam * alpha * groups[g, 2]
                if alpha < 1.0:
                    slope = slope * norm ** (alpha - 1.0) if norm > 0.0 else np.inf
                for k in range(groups[g, 0], groups[g, 1]):
                    weights[j, k] += slope
            for k in range(K):
                if gamma[j, k] == 0.0:
                    miss = abs(pull[j, k]) - weights[j, k]
                else:
                    miss = abs(pull[j, k] - np.sign(gamma[j, k]) * weights[j, k])
                if miss > 0.0 and H[k, k] > 0.0:
                    worst = max(worst, miss * miss / (G[j, j] * H[k, k]))
        if worst <= tol * tol:
            return True
        for j in range(p):
            for k in range(K):
                curvature = G[j, j] * H[k, k]
                target = pull[j, k] + curvature * gamma[j, k]
                excess = abs(target) - weights[j, k]
                new = np.sign(target) * excess / curvature if excess > 0.0 else 0.0
                change = new - gamma[j, k]
                if change != 0.0:
                    gamma[j, k] = new
                    for i in range(p):
                        step = G[i, j] * change
                        for m in range(K):
                            pull[i, m] -= step * H[k, m]
    return False


@jit
def _paths(
    start: Floats,
    G: Floats,
    H: Floats,
    C: Floats,
    groups: Ints,
    lams: Floats,
    alphas: Floats,
    tol: float,
    max_sweeps: int,
) -> Floats:
    p, K = start.shape
    out = np.zeros((len(alphas), lams.shape[1], p, K))
    for a in range(len(alphas)):
        gamma = start.copy()
        for b in range(lams.shape[1]):
            _descend(gamma, G, H, C, groups, lams[a, b], alphas[a], tol, max_sweeps)
            for j in range(p):
                for k in range(K):
                    out[a, b, j, k] = gamma[j, k]
    return out


def descent_paths(
    problem: Problem, lams: Floats, alphas: Floats, noise: float
) -> Floats:
    """Solve a grid, each row of ``lams`` rising, as a zero group never revives.

    Parameters
    ----------
    problem : Problem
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
    statistics = problem.G, problem.H, problem.C, problem.basis.groups
    return _paths(
        problem.gls, *statistics, lams, alphas, _PATH_TOL * noise, _PATH_SWEEPS
    )


def polish(
    problem: Problem, start: Floats, lam: float, alpha: float, noise: float
) -> tuple[Floats, bool]:
    """Descend from ``start``; also return whether the optimality conditions hold."""
    gamma = np.array(start, order="C")
    statistics = problem.G, problem.H, problem.C, problem.basis.groups
    tol = _FINAL_TOL * noise
    return gamma, _descend(gamma, *statistics, lam, alpha, tol, _FINAL_SWEEPS)


def descent_solve(problem: Problem, lam: float, alpha: float, noise: float) -> Floats:
    """Solve for one (lam, alpha): the best of several routes to a local minimum."""
    starts = [problem.gls]
    if alpha < 1 and lam > 0:
        lams = lam * np.geomspace(1e-3, 1, 20)[None]
        starts.append(descent_paths(problem, lams, np.array([alpha]), noise)[0, -1])
        starts.append(np.zeros_like(problem.gls))
        # Ridge starts keep alive the groups that least squares makes cancel.
        g, u = np.linalg.eigh(problem.G)
        h, v = np.linalg.eigh(problem.H)
        curvature = np.outer(g, h)
        for ridge in curvature.mean() * np.array([0.03, 0.3, 3.0]):
            starts.append(u @ (u.T @ problem.C @ v / (curvature + ridge)) @ v.T)
    solutions = [polish(problem, start, lam, alpha, noise)[0] for start in starts]
    return min(solutions, key=lambda gamma: problem.objective(gamma, lam, alpha))
