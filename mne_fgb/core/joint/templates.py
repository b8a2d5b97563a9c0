"""The evidence that an electrode follows a template, at each delay and sign."""

from dataclasses import dataclass

import numpy as np

from .._types import Floats
from ..refit.likelihood import Likelihood

_DELAY_STEPS = np.arange(-6, 7) / 3  # in durations of the briefest effect
_DELAY_SD = 0.6  # 30 ms for high gamma
# The standard deviations of the size and of each cosine, as shares of a typical size.
_DEVIATIONS = (0.35, 0.15, 0.1, 0.1)


@dataclass(frozen=True)
class Member:
    """An electrode's separate fit of one term.

    Attributes
    ----------
    likelihood : Likelihood
        Its data.
    gamma : ndarray, shape (n_basis,)
        Its curve, which may be zero.
    log_evidence : float
        The log marginal likelihood of that curve's intervals against none.
    anchor : int | None
        The spline at which the test found the first of them.
    """

    likelihood: Likelihood
    gamma: Floats
    log_evidence: float
    anchor: int | None

    def z(self, gamma: Floats) -> float:
        """Return a curve's size in standard errors."""
        return float(np.sqrt(gamma @ self.likelihood.H @ gamma))


@dataclass(frozen=True)
class Template:
    """A family's ``curve``, prior weight, share of inverted members and median z."""

    curve: Floats
    weight: float
    inverted: float
    z: float


class Delays:
    """The delays of a member against its template, and their prior.

    Parameters
    ----------
    centres : ndarray, shape (n_basis,)
        The time of each spline.
    briefest : float
        The duration of the briefest effect.
    """

    def __init__(self, centres: Floats, briefest: float) -> None:
        self._centres, self.values = centres, briefest * _DELAY_STEPS
        prior = np.exp(-0.5 * (_DELAY_STEPS / _DELAY_SD) ** 2)
        self.log_prior = np.log(prior / prior.sum())
        index = np.arange(len(centres))
        source = np.interp(centres - self.values[:, None], centres, index)
        self._left = np.minimum(source.astype(int), len(centres) - 2)
        self._share = source - self._left

    def apply(self, curves: Floats) -> Floats:
        """Turn (..., n_basis) into (..., n_delays, n_basis)."""
        left, right = curves[..., self._left], curves[..., self._left + 1]
        return left + self._share * (right - left)

    def undo(self, curve: Floats, delay: float) -> Floats:
        """Return a curve as it would be without its delay."""
        return np.interp(self._centres + delay, self._centres, curve)


@dataclass(frozen=True)
class Candidates:
    """For each template, delay and sign (upright, inverted): a weight and a curve.

    ``log_weights`` is the log of the prior times the likelihood ratio, and ``curves``
    adds an axis for the posterior mean's spline coefficients.
    """

    log_weights: Floats
    curves: Floats


def weigh_templates(
    member: Member, templates: list[Template], delays: Delays
) -> Candidates:
    """Integrate out the size and the cosines, which are Gaussian."""
    H, c = member.likelihood.H, member.likelihood.c
    curves = np.array([template.curve for template in templates])
    mass = np.cumsum(np.abs(curves), axis=1)
    orders = np.arange(len(_DEVIATIONS))[:, None]
    cosines = np.cos(np.pi * orders * (mass / (mass[:, -1:] + 1e-300))[:, None])
    functions = delays.apply(curves[:, None] * cosines).swapaxes(1, 2)
    products = (functions.reshape(-1, len(c)) @ H).reshape(functions.shape)
    gram = functions @ products.swapaxes(-1, -2)
    z = np.array([[template.z] for template in templates])
    typical = z / np.sqrt(gram[..., 0, 0] + 1e-100)
    scales = typical[..., None] * _DEVIATIONS
    functions = functions * scales[..., None]
    gram = gram * scales[..., None] * scales[..., None, :]
    # In these units the prior has unit variance, and a mean on the size alone.
    mean = np.array([1, -1]) / _DEVIATIONS[0]
    sides = np.repeat((functions @ c)[..., None], 2, axis=-1)
    sides[..., 0, :] += mean
    precision = gram + np.eye(len(_DEVIATIONS))
    fits = np.linalg.solve(precision, sides)
    evidence = np.sum(sides * fits, axis=-2) - mean**2
    evidence -= np.linalg.slogdet(precision)[1][..., None]
    signs = [[t.weight * (1 - t.inverted), t.weight * t.inverted] for t in templates]
    prior = np.log(signs)[:, None] + delays.log_prior[:, None]
    means = fits.swapaxes(-1, -2) @ functions
    possible = np.abs(means).max(axis=-1) > 0
    if member.anchor is not None:  # the curve keeps what the test found
        possible &= means[..., member.anchor] * member.gamma[member.anchor] > 0
    return Candidates(np.where(possible, prior + evidence / 2, -np.inf), means)
