"""One interval's posterior, over all pairs of a rise and a fall."""

from dataclasses import dataclass

import numpy as np

from .._types import Floats
from . import constants
from .edges import make_edges
from .likelihood import Likelihood

# The information below which single precision gives a log likelihood to 0.01.
_SINGLE_LIMIT = 1e4


@dataclass(frozen=True)
class Anchor:
    """Where an interval is to be fitted.

    Attributes
    ----------
    spline : int
        A spline that lies between the middles of its rise and its fall.
    height : float
        The signed scale of its height's prior.
    probability : float | None
        That of there being an interval, if a test gave it. None leaves that to the
        interval's own Bayes factor.
    """

    spline: int
    height: float
    probability: float | None


class Interval:
    """An effect that rises to a plateau and falls, and is zero before and after.

    In units of the anchor's, the height h has the prior ``h ** 4 * exp(-h ** 2 / 2)``.
    That vanishes at zero, so a long and faint stretch of noise is seldom an interval.

    Parameters
    ----------
    likelihood : Likelihood
        The data, given any other parts of the curve.
    anchor : Anchor
        Where the interval is.
    rest : ndarray, shape (n_basis,)
        The sum of those other parts. An edge is likelier where they change in the same
        direction: a plateau starts with its transient, and a dip as its peak ends.
    tail : float
        The power to which a straight fall is raised. At 4, it is nearly exponential.

    Attributes
    ----------
    mean : ndarray, shape (n_basis,)
        The posterior mean of the curve.
    height : float
        That of the plateau's height, without its sign.
    log_evidence : float
        The log of the Bayes factor against no interval.
    """

    def __init__(
        self, likelihood: Likelihood, anchor: Anchor, rest: Floats, tail: float = 1
    ) -> None:
        self.anchor, edges = anchor, make_edges(likelihood.basis.positions)
        earlier = edges.steps[:, anchor.spline] > 0.5
        rises, falls = edges.steps[earlier], 1 - (1 - edges.steps[~earlier]) ** tail
        self._steps = rises, falls
        mass = edges.prior[earlier].compress(~earlier, axis=1)
        if rest.any():
            slope = np.diff(rest) * np.sign(anchor.height) / np.abs(rest).max()
            slope *= constants.SHARED_EDGE * likelihood.basis.positions[-1]
            up = _single(np.diff(rises) @ np.maximum(slope, 0))
            mass *= 1 + up[:, None] + _single(np.diff(falls) @ np.maximum(-slope, 0))
        z, error = _heights(likelihood, anchor.height, rises, falls)
        z *= mass > 0
        squares = z * z
        best = squares.max()
        mass *= np.exp(np.maximum(squares - best, -60) / 2)
        variance = error * error
        mass *= (1 + squares * (2 + squares / 3)) * variance * variance * error
        total = float(mass.sum())
        self._masses = [mass.sum(axis=axis) / total for axis in (1, 0)]
        mass *= np.maximum(z, 1) * error  # the sign is given, so no mean is near zero
        up, down = (mass.sum(axis=axis).astype(float) / total for axis in (1, 0))
        self.mean: Floats = anchor.height * np.maximum(up @ rises - down @ falls, 0)
        self.height = float(abs(anchor.height) * up.sum())
        self.log_evidence = float(best / 2 + np.log(2 * total))

    def shows(self, faint: float) -> Floats:
        """Return the probability of more than ``faint``, or of half the height."""
        return self.exceeds(np.clip(faint / self.height, constants.FAINT, 0.5))

    def exceeds(self, share: float) -> Floats:
        """Return at each spline the probability of more than a share of the height."""
        (rises, falls), (up, down) = self._steps, self._masses
        return up @ (rises > share) - down @ (falls >= 1 - share)


def _heights(
    likelihood: Likelihood, unit: float, rises: Floats, falls: Floats
) -> tuple[np.ndarray, np.ndarray]:
    """Return each pair's height under an N(0, 1) prior, as a z and its error.

    A pair's information is that of its rise and its fall, less twice their product, so
    one matrix product gives that of all pairs. A negative z counts as zero.
    """
    H, c = likelihood.H * unit**2, likelihood.c * unit
    if np.trace(H) < _SINGLE_LIMIT:
        H, c, rises, falls = map(_single, (H, c, rises, falls))
    product = rises @ H
    information = product @ (-2 * falls.T)
    information += 1 + np.einsum("ik,ik->i", product, rises)[:, None]
    information += np.einsum("jk,jk->j", falls @ H, falls)
    error = 1 / np.sqrt(np.maximum(_single(information), 1))
    score = _single(np.subtract.outer(rises @ c, falls @ c))
    return np.maximum(score, 0) * error, error


def _single(values: Floats) -> np.ndarray:
    """Return the values in single precision, which is twice as fast."""
    return values.astype(np.float32, copy=False)
