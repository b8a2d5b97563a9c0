"""The priors among which a kernel's data choose.

Each is a Gaussian process under a Gaussian envelope near the event, with or without a
lasting change of level. Knowing where a kernel is flat saves most of the power that its
estimate would otherwise cost. The priors are averaged by their posterior probability:
taking only the best one let a faint, sustained response cause 11% false alarms.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import numpy as np
from scipy import special

from .._types import Floats

# The envelopes' standard deviations, in knot intervals, and their centres in units of
# that deviation.
_WIDTHS = (1.4, 2, 2.8, 4, 8, 16, 32)
_CENTRES = (-1, 0, 1)
# Correlation lengths in the same unit: nearly the envelope itself, and a few lobes.
_LENGTHS = (8, 1)
_NEGLIGIBLE = 1e-3  # a share of the largest eigenvalue


@dataclass(frozen=True)
class Posterior:
    """A kernel's priors, as factors of their covariances, with their probabilities.

    Attributes
    ----------
    factors : list of ndarray, shape (n_splines, rank)
        The shapes. The last has no columns, and stands for a kernel that is zero.
    scales : ndarray, shape (n_scales,)
        The sizes that each shape can have.
    mass : ndarray, shape (n_factors, n_scales)
        The probability of each pair.
    """

    factors: list[Floats]
    scales: Floats
    mass: Floats

    def draws(self, levels: Floats) -> np.ndarray:
        """Return the index of the prior at each level of the distribution."""
        return np.searchsorted(np.cumsum(self.mass), levels)

    def factor(self, index: int) -> Floats:
        """Return the factor of a prior that was drawn."""
        shape, scale = divmod(int(index), len(self.scales))
        return self.scales[scale] * self.factors[shape]

    def mean_covariance(self) -> Floats:
        """Return the mean of the priors' covariances."""
        sizes = np.sqrt(self.mass @ self.scales**2)
        stacked = np.hstack([s * f for s, f in zip(sizes, self.factors, strict=True)])
        return stacked @ stacked.T


def weigh_priors(
    information: Floats, score: Floats, first: int, scales: Floats, presence: float
) -> Posterior:
    """Return the posterior over a kernel's priors.

    Parameters
    ----------
    information : ndarray, shape (n_splines, n_splines)
        The information in the data.
    score : ndarray, shape (n_splines,)
        Their score at a kernel of zero.
    first : int
        The lag at the centre of the first spline, in knot intervals.
    scales : ndarray, shape (n_scales,)
        The standard deviations that the kernel may have.
    presence : float
        The prior probability that it is not zero.

    Returns
    -------
    posterior : Posterior
        The priors with their probabilities.
    """
    stacks, variances, evidence = _factors(first, len(score)), scales**2, []
    for stack in stacks:
        values, vectors = np.linalg.eigh(stack.mT @ information @ stack)
        squares = (score @ stack)[:, None] @ vectors
        gains = 1 + variances[:, None] * np.maximum(values[:, None], 0)
        terms = variances[:, None] * squares**2 / gains - np.log(gains)
        evidence.append(terms.sum(axis=2) / 2)
    present = np.vstack(evidence)
    with np.errstate(divide="ignore"):
        absent = np.full(len(scales), np.log((1 - presence) / len(scales)))
    mass = special.softmax(
        np.vstack([present + np.log(presence / present.size), absent])
    )
    factors = [factor for stack in stacks for factor in stack]
    return Posterior([*factors, np.empty((len(score), 0))], scales, mass)


@lru_cache(maxsize=32)
def _factors(first: int, size: int) -> list[Floats]:
    """Return stacks of the priors' factors, each of shape (n_priors, size, rank)."""
    stacks = []
    for covariances in _covariances(first + np.arange(size)):
        values, vectors = np.linalg.eigh(covariances)
        rank = np.sum(values > _NEGLIGIBLE * values[:, -1:], axis=1).max()
        factors = vectors * np.sqrt(np.maximum(values[:, None], 0))
        stacks.append(np.ascontiguousarray(factors[..., -max(rank, 1) :]))
    return stacks


def _covariances(lags: np.ndarray) -> Iterator[Floats]:
    distances = np.abs(lags - lags[:, None])
    for width, length in product(_WIDTHS, _LENGTHS):
        correlation, covariances = _matern(distances / (width * length)), []
        for centre in _CENTRES:
            envelope = np.exp(-0.5 * (lags / width - centre) ** 2)
            step = special.ndtr(2 * (lags / width - centre))
            covariances.append(envelope * correlation * envelope[:, None])
            covariances.append(covariances[-1] + np.outer(step, step))
        yield np.array(covariances)
    # These two assume no place, and can follow whatever the splines can.
    yield _matern(distances / np.array([1.5, 6])[:, None, None])


def _matern(distances: Floats) -> Floats:
    """Return the Matérn correlation of order 3/2."""
    return (1 + np.sqrt(3) * distances) * np.exp(-np.sqrt(3) * distances)
