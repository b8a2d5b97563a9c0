"""One interval's posterior, over all pairs of a rise and a fall."""

from dataclasses import dataclass

import numpy as np

from .._types import Floats
from . import constants
from .edges import make_edges
from .likelihood import Likelihood
from .pairs import in_hinges, pair_sums, step_products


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
        positions, unit = likelihood.basis.positions, anchor.height
        edges, late = make_edges(positions), make_edges(positions, tail)
        is_earlier = edges.steps[:, anchor.spline] > 0.5
        rises, falls = np.flatnonzero(is_earlier), np.flatnonzero(~is_earlier)
        slope = np.diff(rest) * np.sign(unit) / (np.abs(rest).max() or 1)
        slope *= constants.SHARED_EDGE * positions[-1]
        # These columns measure how much a step's slope overlaps the other parts' slope.
        padded = np.zeros((len(rest) + 1, 2))
        padded[1:-1] = np.maximum(slope[:, None] * [1, -1], 0)
        columns = np.column_stack([unit * likelihood.c, padded[:-1] - padded[1:]])
        vectors = in_hinges(columns, positions)
        H = in_hinges(in_hinges(likelihood.H * unit**2, positions), positions)
        down = step_products(H, vectors[[0, 2]], late.bends, falls)
        up, down, best = pair_sums(
            H, vectors, edges.bends, edges.prior, rises, falls, down
        )
        total = up[0].sum()
        self.anchor, self._edges = anchor, (edges, late)
        # The mass of each step as a rise and as a fall, and that mass times the height
        masses, heights = sums = np.zeros((2, 2, len(is_earlier)))
        sums[:, 0, rises], sums[:, 1, falls] = up / total, down / total
        self._masses = masses
        shape = heights[0] @ edges.steps - heights[1] @ late.steps
        self.mean: Floats = unit * np.maximum(shape, 0)
        self.height = float(abs(unit) * up[1].sum() / total)
        self.log_evidence = float(best / 2 + np.log(2 * total))

    def shows(self, faint: float) -> Floats:
        """Return the probability of more than ``faint``, or of half the height."""
        return self.exceeds(np.clip(faint / self.height, constants.FAINT, 0.5))

    def exceeds(self, share: float) -> Floats:
        """Return at each spline the probability of more than a share of the height."""
        (rises, falls), (up, down) = self._edges, self._masses
        return rises.passed(share, up) - falls.passed(1 - share - 1e-9, down)
