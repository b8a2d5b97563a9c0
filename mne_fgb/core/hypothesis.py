"""What is tested, and how trials may be rearranged if it is true."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import null_space, orth

from ._types import Floats, Ints
from .problem import LeastSquares, variance_groups

BATCH = 128
# Variances count as equal until their F ratio passes this, and then part gradually.
_EQUAL_VARIANCES = 2.0


class Shuffles:
    """The rearrangements of the trials, the same for every electrode.

    Parameters
    ----------
    blocks : ndarray of int, shape (n_trials,)
        Trials are exchanged only within a block.
    count : int
        The most rearrangements to use.
    seed : int
        Their seed.
    """

    def __init__(self, blocks: Ints, count: int, seed: int) -> None:
        self.blocks, self._count, self._seed = blocks, count, seed
        self._drawn: dict[tuple[int, bool], np.ndarray] = {}

    def batches(self, flips: bool) -> Iterator[np.ndarray]:
        """Yield signs or, unless ``flips``, orders; shape (batch, n_trials)."""
        for first in range(0, self._count, BATCH):
            if (first, flips) not in self._drawn:
                self._drawn[first, flips] = self._draw(first, flips)
            yield self._drawn[first, flips]

    def _draw(self, first: int, flips: bool) -> np.ndarray:
        shape = min(BATCH, self._count - first), len(self.blocks)
        keys = np.random.default_rng([self._seed, first]).random(shape)
        if flips:
            return np.where(keys < 0.5, -1, 1).astype(np.int8)
        orders = np.empty(shape, np.min_scalar_type(shape[1]))
        grouped = np.argsort(self.blocks, kind="stable")
        orders[:, grouped] = np.argsort(self.blocks + keys / 2, axis=1)
        return orders


class Hypothesis:
    """That contrasts of the coefficients are zero, whatever the others are.

    Parameters
    ----------
    X : ndarray, shape (n_trials, n_terms)
        The design.
    contrasts : ndarray, shape (n_contrasts, n_terms)
        The contrasts. The evidence is averaged over them.
    shuffles : Shuffles
        The rearrangements.

    Attributes
    ----------
    nuisance : ndarray, shape (n_trials, rank)
        Orthonormal columns of the model in which the hypothesis is true.
    members : ndarray, shape (n_trials, n_blocks)
        Orthonormal columns that mark the blocks.
    flips : bool
        Whether signs are flipped, as no permutation can test a mean.
    testable : bool
        False if the contrasts compare whole blocks, which permuting leaves as they are.
    """

    def __init__(self, X: Floats, contrasts: Floats, shuffles: Shuffles) -> None:
        self.X, self.contrasts, self.shuffles = X, contrasts, shuffles
        q, r = np.linalg.qr(X)
        rows = np.linalg.solve(r.T, contrasts.T).T
        rows /= np.linalg.norm(rows, axis=1, keepdims=True)
        self._influences = rows @ q.T
        self.nuisance = q @ null_space(rows, rcond=1e-8)
        members = shuffles.blocks[:, None] == np.unique(shuffles.blocks)
        self.members = members / np.sqrt(members.sum(axis=0))
        self.flips = not _spans(self.nuisance, np.ones((len(X), 1)))
        self.testable = self.flips or _spans(self.nuisance, self.members)

    def spreads(self, curves: Floats) -> Floats:
        """Return the size of the noise in each trial's part of the design.

        Dividing by it makes trials exchangeable again where conditions differ in
        variance. It is pooled over time, by medians so that spikes do not move it.
        """
        fit = LeastSquares(curves, self.X)
        groups = orth(np.hstack([variance_groups(a) for a in self._influences]), 1e-6)
        n_trials, n_groups = groups.shape
        squares = fit.residuals**2 / fit.spare[:, None]
        if self.flips or not 1 < n_groups < n_trials or not squares.any():
            return np.ones(n_trials)
        squares /= np.maximum(squares.mean(axis=0), 1e-12 * squares.mean())
        energy = np.log(np.median(squares, axis=1) + 1e-6)
        energy -= energy.mean()
        fitted = groups @ (groups.T @ energy)
        between = np.sum(fitted**2) / (n_groups - 1)
        within = np.sum((energy - fitted) ** 2) / (n_trials - n_groups)
        kept = max(1 - _EQUAL_VARIANCES * within / max(between, 1e-12), 0)
        return np.exp(np.clip(kept * fitted / 2, -2, 2))


def _spans(axes: Floats, columns: Floats) -> bool:
    """Return whether orthonormal ``axes`` span columns of about unit size."""
    return bool(np.abs(columns - axes @ (axes.T @ columns)).max() < 1e-6)
