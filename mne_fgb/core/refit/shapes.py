"""The prior on one interval's curve, and its evidence for many edges at once."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from .._types import Floats
from .likelihood import Likelihood

# The k-th cosine has a standard deviation of size / k ** decay, against 1 for the
# level. The data choose among Brownian motion, a smooth curve and a nearly flat one.
ROUGHNESS = ((0.4, 1.0), (1.0, 2.0), (0.1, 1.0))
# Real effects are largest where trials vary most. Without this part of the prior, the
# likelihood takes them for a random effect and keeps only their sharp details.
_SPREAD = 2.0
# The cosines run on this power of time, as responses change fastest at their start.
_WARP = 0.7


@dataclass(frozen=True)
class Prior:
    """What is assumed of an interval, whatever its edges.

    Attributes
    ----------
    anchor : int
        A spline that lies in the interval.
    sign : int
        The sign of that spline's coefficient.
    scale : float
        The standard deviation of the curve's level.
    n_cosines : int
        The number of cosines that shape it.
    """

    anchor: int
    sign: int
    scale: float
    n_cosines: int

    def deviations(self) -> Floats:
        """Return the coefficients' standard deviations, a row for each roughness."""
        size, decay = np.array(ROUGHNESS).T[:, :, None]
        cosines = size / np.arange(1, self.n_cosines + 1) ** decay
        return self.scale * np.hstack([[[_SPREAD, 1]] * len(size), cosines])


class Shapes:
    """Candidate envelopes, with the statistics of the curves under each.

    Parameters
    ----------
    likelihood : Likelihood
        The data.
    prior : Prior
        The interval.
    envelopes : ndarray, shape (n_candidates, 4)
        Each one's onset and offset, and how long it rises and falls, in knot intervals.
    rough : bool
        Whether single precision will do, as it does to compare edges unless the effect
        is so clear that rounding its evidence would decide.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        prior: Prior,
        envelopes: Floats,
        rough: bool = False,
    ) -> None:
        self._prior, positions = prior, likelihood.basis.positions
        self._size = len(positions)
        onset, offset, rise, fall = envelopes.T[:, :, None]
        self._span = span = slice(
            *np.searchsorted(positions, [onset.min(), offset.max()])
        )
        width = offset - onset
        dtype: Any = np.float32 if rough else np.float64
        u = np.clip((positions[span] - onset) / width, 0, 1).astype(dtype)
        width, rise, fall = np.array([width, rise, fall], dtype)
        up = np.minimum(u * np.maximum(width / rise, 1), 1)
        down = np.minimum((1 - u) * np.maximum(width / fall, 1), 1)
        envelope = up * (2 - up) * down * (2 - down)
        envelope *= (1 - u) ** np.clip(fall / width - 1, 0, 2)
        spread = (likelihood.spread[span] / likelihood.spread.max()).astype(dtype)
        typical = envelope @ spread / envelope.sum(axis=1)
        functions = np.empty((prior.n_cosines + 2, *u.shape), dtype)
        functions[0] = envelope * (spread / typical[:, None] - 1)
        cosine = np.cos(np.pi * u**_WARP)
        functions[1], functions[2] = envelope, envelope * cosine
        cosine *= 2
        for k in range(3, len(functions)):  # Chebyshev's recurrence
            np.multiply(cosine, functions[k - 1], out=functions[k])
            functions[k] -= functions[k - 2]
        H = (likelihood.H[span, span] * prior.scale**2).astype(dtype)
        product = functions.reshape(-1, u.shape[1]) @ H
        self._functions = functions.transpose(1, 0, 2)
        gram = self._functions @ product.reshape(functions.shape).transpose(1, 2, 0)
        self._gram = gram.astype(float) / prior.scale**2
        at_anchor = prior.sign * self._functions[:, :, prior.anchor - span.start]
        score = self._functions @ (likelihood.c[span] * prior.scale).astype(dtype)
        self._sides = np.stack([score.astype(float) / prior.scale, at_anchor], 2)

    def evidence(self, deviations: Floats) -> Floats:
        """Return the first of what ``posterior`` does for one prior, at less cost."""
        size = len(deviations)
        sides = deviations[:, None] * self._sides
        # The last rows of the bordered matrix's factor solve the triangular system.
        bordered = np.zeros((len(sides), size + 2, size + 2))
        bordered[:, :size, :size] = self._precision(deviations[None])[0]
        bordered[:, size:, :size] = sides.transpose(0, 2, 1)
        bordered[:, [-2, -1], [-2, -1]] = 1 + 4 * np.vdot(sides, sides)
        factor = np.linalg.cholesky(bordered)
        forms = factor[:, size:, :size] @ factor[:, size:, :size].transpose(0, 2, 1)
        root = np.diagonal(factor, axis1=1, axis2=2)[:, :size]
        z = forms[:, 0, 1] / np.sqrt(np.maximum(forms[:, 1, 1], 1e-300))
        return forms[:, 0, 0] / 2 - np.log(root).sum(axis=1) + special.log_ndtr(z)

    def posterior(self, deviations: Floats) -> tuple[Floats, Floats]:
        """Return the log evidence and the coefficients' mean, given the anchor's sign.

        For ``deviations`` of shape (n_priors, n_functions), the results have the shapes
        (n_priors, n_candidates) and (n_priors, n_candidates, n_functions).
        """
        scales = deviations[:, None, :, None]
        precision = self._precision(deviations)
        solved = scales * np.linalg.solve(precision, scales * self._sides)
        forms = self._sides.transpose(0, 2, 1) @ solved
        error = np.sqrt(np.maximum(forms[..., 1, 1], 1e-300))
        z = forms[..., 0, 1] / error
        root = np.diagonal(np.linalg.cholesky(precision), axis1=-2, axis2=-1)
        evidence = forms[..., 0, 0] / 2 - np.log(root).sum(axis=-1)
        # The mean of a truncated Gaussian moves by the inverse Mills ratio.
        mills = np.sqrt(2 / np.pi) / special.erfcx(-np.minimum(z, 20) / np.sqrt(2))
        mean = solved[..., 0] + solved[..., 1] * (mills / error)[..., None]
        return evidence + special.log_ndtr(z), mean

    def expand(self, coefficients: Floats) -> Floats:
        """Turn (n_candidates, m, n_functions) into splines' (n_candidates, m, K)."""
        out = np.zeros((*coefficients.shape[:-1], self._size))
        out[..., self._span] = coefficients @ self._functions
        return out

    def smoother(self, deviations: Floats) -> Floats:
        """Return the matrix that makes the first candidate's curve from the score."""
        scaled = self.expand(np.diag(deviations)[None])[0]
        precision = self._precision(deviations[None])[0, 0]
        return scaled.T @ np.linalg.solve(precision, scaled)

    def _precision(self, deviations: Floats) -> Floats:
        scales = deviations[:, None, :, None] * deviations[:, None, None, :]
        # The second term keeps it definite where the data have almost no noise.
        precision = self._gram * scales
        floor = 1 + 1e-13 * np.trace(precision, axis1=-2, axis2=-1)
        return precision + floor[..., None, None] * np.eye(deviations.shape[1])
