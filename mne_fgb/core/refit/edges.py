"""The posterior of one interval's onset and offset, and its mean curve."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from .._types import Floats
from .likelihood import Likelihood
from .shapes import Prior, Shapes

# An edge is tried at these distances from where it is, in knot intervals.
_STEPS = np.unique(np.rint(1.6 ** np.arange(14)))
_GRID = np.r_[-_STEPS[::-1], 0, _STEPS]
# The shares of an interval over which it may rise, and fall, starting with a step.
# Responses fade more slowly than they start; above 1, the fall is convex.
_RAMPS = np.array([[1e-6, 0.1, 0.25, 0.6], [1e-6, 0.2, 0.7, 2.5]])
# The prior of an effect that the epoch's start, or its end, cuts off, against 1 for all
# other places. Responses often outlast an epoch, and seldom precede it.
_CUT_OFF = (0.02, 0.8)
_COSINES = (11, 40)  # the fewest and the most; between, one for two standard errors
_LEAST_Z = 3.0  # the prior allows an effect this clear, however faint the data
_MAX_SWEEPS = 10
_ROUGH_INFORMATION = 1e4  # below which single precision gives evidence to 0.01
# Below this share of its peak a curve counts as zero. A smooth rise has no first
# instant that data could show.
FAINT = 0.08
# Onsets and offsets are paired on a Fibonacci lattice of 34 points.
_LEVELS = (np.outer([1, 21], np.arange(34)) % 34 + 0.5) / 34


@dataclass(frozen=True)
class Edge:
    """The posterior of an edge, given the other edge.

    Attributes
    ----------
    positions : ndarray, shape (n_positions,)
        Where it was tried, rising, in knot intervals.
    ramps : ndarray, shape (n_positions, n_ramps)
        The durations of the edge that were tried there.
    mass : ndarray, shape (n_positions, n_ramps)
        The probability of each.
    curves : callable
        Returns the mean curve under each, shape (n_positions * n_ramps, n_basis).
    log_volume : float
        The log of the prior-weighted evidence of them all, over that of the median.
    """

    positions: Floats
    ramps: Floats
    mass: Floats
    curves: Callable[[], Floats]
    log_volume: float

    def draws(self, levels: Floats) -> tuple[Floats, Floats]:
        """Return the position and the ramp at each level of the distribution."""
        index = np.searchsorted(np.cumsum(self.mass), levels)
        position, ramp = np.unravel_index(index, self.mass.shape)
        return self.positions[position], self.ramps[position, ramp]


class Interval:
    """One interval, whose edges are moved in turn to their posterior medians.

    Parameters
    ----------
    likelihood : Likelihood
        The data, given any other intervals.
    start : ndarray, shape (n_basis,)
        A first guess at the curve.
    anchor : int
        A spline that stays in the interval, with the sign that it has in ``start``.

    Attributes
    ----------
    edges : dict
        The posteriors of the onset (0) and of the offset (1).
    """

    def __init__(self, likelihood: Likelihood, start: Floats, anchor: int) -> None:
        x = likelihood.basis.positions
        first, last = x[np.flatnonzero(start)[[0, -1]]] + [-0.5, 0.5]
        # A parabolic edge passes three quarters of its height half way along.
        high = x[np.abs(start) >= 0.75 * np.abs(start).max()]
        ramps = 2 * np.array([high[0] - first, last - high[-1]])
        self._envelope = np.r_[first, last, ramps]
        self._likelihood, self._roughness, self._evidence = likelihood, 0, 0.0
        self._prior = Prior(anchor, int(np.sign(start[anchor])), 0.0, 0)
        self._adapt_prior(start)
        self.edges: dict[int, Edge] = {}
        self.place(likelihood)

    def place(self, likelihood: Likelihood) -> None:
        """Move each edge in turn, until that no longer raises the evidence."""
        self._likelihood = likelihood
        for count in range(_MAX_SWEEPS):
            if self._sweep(count % 2) < 1 and count:
                break

    def covers(self, spline: int) -> bool:
        """Return whether a spline lies between the edges' medians."""
        position = self._likelihood.basis.positions[spline]
        return bool(self._envelope[0] < position < self._envelope[1])

    @property
    def log_evidence(self) -> float:
        """The log marginal likelihood against no interval, over all edges."""
        epoch = 1 + np.ptp(self._likelihood.basis.positions)
        volume = sum(edge.log_volume for edge in self.edges.values())
        # Each volume holds the prior of the duration, which counts only once.
        duration = self._envelope[1] - self._envelope[0]
        total = epoch * (np.log(epoch) * (1 + sum(_CUT_OFF)) - 1)
        return float(self._evidence + volume + np.log(2 * duration / total))

    def functions(self) -> Floats:
        """Return curves that, each times N(0, 1), make up the prior at the medians."""
        deviations = self._prior.deviations()[self._roughness]
        return self._central().expand(np.diag(deviations)[None])[0]

    def mean(self, probability: float, keep_anchor: bool) -> tuple[Floats, Floats]:
        """Return the mean curve, and the matrix that makes it from the score.

        ``probability`` is that of there being an interval at all. As in the median
        probability model (Barbieri and Berger, 2004), the curve is zero wherever an
        effect of its sign is less likely than not, but for a kept anchor.
        """
        onsets, rises = self.edges[0].draws(_LEVELS[0])
        offsets, falls = self.edges[1].draws(_LEVELS[1])
        envelopes, counts = np.unique(
            np.c_[onsets, offsets, rises, falls], axis=0, return_counts=True
        )
        shapes = Shapes(self._likelihood, self._prior, envelopes)
        deviations = self._prior.deviations()
        evidence, means = shapes.posterior(deviations)
        mixed = np.einsum("rc,rcm->cm", special.softmax(evidence, axis=0), means)
        curves = shapes.expand(mixed[:, None])[:, 0]
        mean = counts @ curves / counts.sum()
        visible = curves * np.sign(mean) > FAINT * np.abs(curves).max(axis=1)[:, None]
        visible[:, self._prior.anchor] |= keep_anchor
        kept = probability * (counts @ visible) >= counts.sum() / 2
        smoother = self._central().smoother(deviations[self._roughness])
        return mean * kept, smoother * kept[:, None]

    def limits(self, side: int, levels: Floats) -> Floats:
        """Return quantiles of where the curve starts (0), or stops (1), to show."""
        edge = self.edges[side]
        curves = self._prior.sign * edge.curves()
        x = self._likelihood.basis.positions
        if side:
            curves, x = curves[:, ::-1], x[::-1]
        excess = curves - FAINT * curves.max(axis=1, keepdims=True)
        rows, first = np.arange(len(curves)), np.argmax(excess > 0, axis=1)
        before = np.maximum(first - 1, 0)
        above, below = excess[rows, first], excess[rows, before]
        share = above / np.maximum(above - below, above + 1e-300)
        crossings = x[first] + share * (x[before] - x[first])
        order = np.argsort(crossings)
        mass = edge.mass.ravel()[order]
        return np.interp(levels, np.cumsum(mass) - mass / 2, crossings[order])

    def _central(self) -> Shapes:
        return Shapes(self._likelihood, self._prior, self._envelope[None])

    def _adapt_prior(self, curve: Floats) -> None:
        """Give the prior the size of ``curve``, and as much detail as the data hold."""
        z = max(float(curve @ self._likelihood.H @ curve), 1e-12) ** 0.5
        self._prior = replace(
            self._prior,
            scale=float(np.abs(curve).max() * max(_LEAST_Z / z, 1)),
            n_cosines=int(np.clip(z / 2, *_COSINES)),
        )

    def _sweep(self, side: int) -> float:
        """Move the onset (0) or the offset (1); return the gain in log evidence."""
        x, now = self._likelihood.basis.positions, self._envelope[side]
        anchor = x[self._prior.anchor]
        low, high = (anchor + 0.5, x[-1] + 0.5) if side else (x[0] - 0.5, anchor - 0.5)
        positions = np.unique(np.clip(now + _GRID, low, high).round(6))
        cells = np.r_[low - 0.5, (positions[1:] + positions[:-1]) / 2, high + 0.5]
        durations = np.abs(positions - self._envelope[1 - side])
        ramps = np.outer(durations, _RAMPS[side])
        envelopes = np.tile(self._envelope, (*ramps.shape, 1))
        envelopes[..., side], envelopes[..., 2 + side] = positions[:, None], ramps
        rough = self._prior.scale**2 * np.trace(self._likelihood.H) < _ROUGH_INFORMATION
        shapes = Shapes(self._likelihood, self._prior, envelopes.reshape(-1, 4), rough)
        deviations = self._prior.deviations()
        current = deviations[self._roughness]
        evidence = shapes.evidence(current).reshape(ramps.shape)
        # Every position is equally likely, and so is every doubling of the duration.
        lengths = np.diff(cells)
        lengths[-side] += _CUT_OFF[side] * (x[-1] - x[0])
        top = evidence.max()
        mass = np.exp(evidence - top) * (lengths / durations / ramps.shape[1])[:, None]
        total = mass.sum()
        median = np.searchsorted(np.cumsum(mass.sum(axis=1)), total / 2)
        chosen = evidence[median].max()
        volume = float(np.log(total) + top - chosen)
        self.edges[side] = Edge(
            positions,
            ramps,
            mass / total,
            lambda: shapes.expand(shapes.posterior(current[None])[1][0][:, None])[:, 0],
            volume,
        )
        self._envelope = envelopes[median, np.argmax(evidence[median])]
        central = self._central()
        evidences, means = central.posterior(deviations)
        self._roughness, self._evidence = int(np.argmax(evidences)), evidences.max()
        self._adapt_prior(central.expand(means[self._roughness][None])[0, 0])
        return float(chosen - evidence[np.argmin(np.abs(positions - now))].max())
