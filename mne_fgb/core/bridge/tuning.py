"""Choosing the number of splines, lambda and alpha by the adjusted EBIC."""

from dataclasses import dataclass

import numpy as np

from .._types import Floats, Ints
from .loss import Loss

ALPHAS = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
# The automatic lambdas set coefficients of these sizes, in standard errors, to zero.
_ERASED = np.geomspace(0.15, 12, 24)
_ERASED_COARSE = np.geomspace(0.5, 12, 12)  # enough if the sizes are fitted again
_LADDER = (5, 9, 15, 24, 38, 60)  # knot intervals


@dataclass(frozen=True)
class Grid:
    """The numbers of splines, penalties and exponents among which the EBIC chooses.

    If ``lams`` is None, they follow the data's noise, and are fewer if ``coarse``.
    """

    sizes: Ints
    lams: Floats | None
    alphas: Floats
    coarse: bool = False


@dataclass(frozen=True)
class Tuning:
    """The adjusted EBIC over the grid, at the number of splines that it chose.

    Attributes
    ----------
    n_basis : int
        The number of splines.
    alphas : ndarray, shape (n_alphas,)
        The exponents tried.
    lams : ndarray, shape (n_alphas, n_lams)
        The penalties tried with each exponent, ascending.
    ebic : ndarray, shape (n_alphas, n_lams)
        The criterion; the fit is at its minimum.
    """

    n_basis: int
    alphas: Floats
    lams: Floats
    ebic: Floats

    @property
    def best(self) -> tuple[int, int]:
        """The row and column of the minimum; the first, where rounding decides."""
        slack = 1e-11 * np.abs(self.ebic).max()
        first = np.argmax(self.ebic <= self.ebic.min() + slack)
        return divmod(int(first), self.ebic.shape[1])


def basis_ladder(n_times: int, order: int) -> list[int]:
    """Return the numbers of splines to try, from broad effects to brief ones."""
    sizes = [n + order - 1 for n in _LADDER]
    return [size for size in sizes if size <= n_times / 2] or [order]


def lambda_grid(loss: Loss, alphas: Floats, noise: float, coarse: bool) -> Floats:
    """Return penalties, shape (n_alphas, n_lams), on the scale of the data's noise.

    Each makes the penalty of a lone coefficient of a given size equal to the loss
    that it saves, so the grid follows the units, the trials and the time points.
    """
    groups = loss.basis.groups
    covered = np.sum(groups[:, 2] * (groups[:, 1] - groups[:, 0])) / len(loss.H)
    covered *= loss.depth
    curvature = np.exp(np.mean(np.log(np.diag(loss.G)))) * np.mean(np.diag(loss.H))
    sizes = (_ERASED_COARSE if coarse else _ERASED) * noise / np.sqrt(curvature)
    return curvature * sizes ** (2 - alphas[:, None]) / (2 * covered)


def adjusted_ebic(loss: Loss, gammas: Floats, n_trials: int, noise: float) -> Floats:
    """Return the paper's adjusted EBIC of each (p, K) slice of ``gammas``.

    With ``noise ** 2`` the mean squared residual of generalised least squares, the
    first term is the paper's ``T * RSS / RSS_GLS``.
    """
    size = np.log(loss.C.size)
    nu = max(1 - np.log(n_trials) / (2 * size), 0.5)
    df = np.count_nonzero(gammas, axis=(-2, -1))
    return (
        loss.rss(gammas) / noise**2 + df * (np.log(n_trials) + nu * size)
    ) / n_trials
