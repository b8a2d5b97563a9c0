"""The group bridge at the number of splines, lambda and alpha that the EBIC prefers."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._types import Floats
from .admm import admm_solve
from .descent import descent_paths, descent_solve, polish
from .loss import Loss
from .tuning import Grid, Tuning, adjusted_ebic, lambda_grid


@dataclass(frozen=True)
class Bridge:
    """A minimiser ``gamma`` of ``loss``'s objective at ``lam`` and ``alpha``."""

    loss: Loss
    gamma: Floats
    lam: float
    alpha: float
    tuning: Tuning
    converged: bool

    def sandwich(self, scores: Floats, X: Floats) -> Floats:
        """Return each trial's share of the error in gamma, shape (n_trials, p, K).

        Their outer products sum to the covariance of section 2.4 of the paper, with
        the noise covariance taken from the residuals. ``scores`` are the products of
        the whitened residuals with the whitened splines. Zeros have no error.
        """
        term, spline = np.nonzero(self.gamma)
        loss = self.loss
        bread = loss.G[np.ix_(term, term)] * loss.H[np.ix_(spline, spline)]
        slopes = loss.basis.weights(self.gamma, self.alpha)[term, spline]
        bread += np.diag(self.lam * slopes / np.abs(self.gamma[term, spline]))
        scores = X[:, term] * scores[:, spline]
        shares = np.zeros((len(X), *self.gamma.shape))
        shares[:, term, spline] = np.linalg.solve(bread, scores.T).T
        return shares


def search(
    losses: Sequence[Loss],
    grid: Grid,
    solver: str,
    n_trials: int,
    noise: float = 1.0,
    starts: Sequence[Floats] | None = None,
    exact: bool = True,
) -> Bridge:
    """Search a grid, and solve closely at its best point.

    Parameters
    ----------
    losses : list of Loss
        The loss for each number of splines.
    grid : Grid
        The penalties and exponents.
    solver : "cd" | "admm"
        The solver.
    n_trials : int
        The number of trials.
    noise : float
        The standard deviation of the whitened residuals.
    starts : list of ndarray | None
        Where ADMM starts for each loss. None means the unpenalised fit.
    exact : bool
        Whether the best solution is to meet the optimality conditions closely.

    Returns
    -------
    bridge : Bridge
        The solution with the lowest adjusted EBIC.
    """
    searches = []
    for index, loss in enumerate(losses):
        if grid.lams is None:
            lams = lambda_grid(loss, grid.alphas, noise, grid.coarse)
        else:
            lams = np.tile(grid.lams, (len(grid.alphas), 1))
        rows = list(zip(lams, grid.alphas, strict=True))
        if solver == "admm":
            start = starts[index] if starts else loss.gls
            gammas = np.array([admm_solve(loss, start, *row) for row in rows])
        elif lams.shape[1] == 1:
            gammas = np.array([[descent_solve(loss, x[0], a, noise)] for x, a in rows])
        else:
            gammas = descent_paths(loss, lams, grid.alphas, noise)
        ebic = adjusted_ebic(loss, gammas, n_trials, noise)
        searches.append((loss, Tuning(len(loss.H), grid.alphas, lams, ebic), gammas))
    loss, tuning, gammas = min(searches, key=lambda found: found[1].ebic.min())
    gamma = gammas[tuning.best]
    lam, alpha = float(tuning.lams[tuning.best]), float(tuning.alphas[tuning.best[0]])
    converged = True  # Algorithm 1 stops after a set number of steps
    if solver == "cd" and exact:
        gamma, converged = polish(loss, gamma, lam, alpha, noise)
    return Bridge(loss, gamma, lam, alpha, tuning, converged)
