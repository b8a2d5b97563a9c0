"""The group bridge at the number of splines, lambda and alpha that the EBIC prefers."""

from dataclasses import dataclass

import numpy as np

from .._types import Floats
from ..noise.whiteners import Whitener
from ..settings import Settings
from .admm import admm_solve, ridge_start
from .basis import make_basis
from .descent import descent_paths, descent_solve, polish
from .loss import Loss, make_loss
from .tuning import Tuning, adjusted_ebic, lambda_grid


@dataclass(frozen=True)
class Bridge:
    """A minimiser ``gamma`` of ``loss``'s objective at ``lam`` and ``alpha``."""

    loss: Loss
    gamma: Floats
    lam: float
    alpha: float
    tuning: Tuning
    converged: bool

    def sandwich(self, white_residuals: Floats, X: Floats) -> Floats:
        """Return each trial's share of the error in gamma, shape (n_trials, p, K).

        Their outer products sum to the covariance of section 2.4 of the paper, with
        the noise covariance taken from the residuals. Zeros have no error.
        """
        term, spline = np.nonzero(self.gamma)
        loss = self.loss
        bread = loss.G[np.ix_(term, term)] * loss.H[np.ix_(spline, spline)]
        slopes = loss.basis.weights(self.gamma, self.alpha)[term, spline]
        bread += np.diag(self.lam * slopes / np.abs(self.gamma[term, spline]))
        scores = X[:, term] * (white_residuals @ loss.white_basis.T)[:, spline]
        shares = np.zeros((len(X), *self.gamma.shape))
        shares[:, term, spline] = np.linalg.solve(bread, scores.T).T
        return shares


def fit_bridge(
    white_Y: Floats, X: Floats, whitener: Whitener, settings: Settings
) -> Bridge:
    """Search the grid of ``settings`` and solve closely at its best point."""
    losses = [
        make_loss(
            white_Y, X, make_basis(settings.times, size, settings.order), whitener
        )
        for size in settings.sizes
    ]
    # The default covariance has the data's scale. Any other is known up to a factor.
    noise, finest = 1.0, losses[-1]
    if settings.covariance != "auto":
        rss = max(float(finest.rss(finest.gls)), 1e-12 * finest.total)
        noise = np.sqrt(rss / white_Y.size) or 1.0
    searches = [_search(loss, white_Y, X, settings, noise) for loss in losses]
    best = int(np.argmin([tuning.ebic.min() for tuning, _ in searches]))
    loss, (tuning, gammas) = losses[best], searches[best]
    gamma = gammas[tuning.best]
    lam, alpha = float(tuning.lams[tuning.best]), float(tuning.alphas[tuning.best[0]])
    converged = True  # Algorithm 1 stops after a set number of steps
    if settings.solver == "cd":
        gamma, converged = polish(loss, gamma, lam, alpha, noise)
    return Bridge(loss, gamma, lam, alpha, tuning, converged)


def _search(
    loss: Loss, white_Y: Floats, X: Floats, settings: Settings, noise: float
) -> tuple[Tuning, Floats]:
    alphas = settings.alphas
    if settings.lams is None:
        lams = lambda_grid(loss, alphas, noise, settings.refine)
    else:
        lams = np.tile(settings.lams, (len(alphas), 1))
    if settings.solver == "admm":
        start = ridge_start(loss, white_Y, X)
        rows = zip(lams, alphas, strict=True)
        gammas = np.array([admm_solve(loss, start, *row) for row in rows])
    elif lams.shape[1] == 1:
        points = zip(lams[:, 0], alphas, strict=True)
        gammas = np.array([[descent_solve(loss, *point, noise)] for point in points])
    else:
        gammas = descent_paths(loss, lams, alphas, noise)
    ebic = adjusted_ebic(loss, gammas, len(X), noise)
    return Tuning(len(loss.H), alphas, lams, ebic), gammas
