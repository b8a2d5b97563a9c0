"""What is tested, and how trials may be rearranged if it is true."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from scipy.linalg import null_space

from .._types import Floats, Ints

_BATCH = 128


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
    order : ndarray of int, shape (n_trials,) | None
        If given, they are drawn for the trials in this order, however they are stored.
    """

    def __init__(
        self, blocks: Ints, count: int, seed: int, order: Ints | None = None
    ) -> None:
        self.blocks, self.count, self.seed = np.asarray(blocks, np.int64), count, seed
        self._order = order

    def batches(self, flips: bool) -> Iterator[np.ndarray]:
        """Yield signs or, if not ``flips``, orders; shape (batch, n_trials)."""
        order, labels = self._order, self.blocks
        if order is not None:
            _, starts, codes = np.unique(
                labels[order], return_index=True, return_inverse=True
            )
            labels, ranks = starts[codes].astype(np.int64), np.argsort(order)
        for first in range(0, self.count, _BATCH):
            size = min(_BATCH, self.count - first)
            batch = _draw(labels.tobytes(), self.seed, first, size, flips)
            if order is not None:
                batch = batch[:, ranks] if flips else order[batch[:, ranks]]
            yield batch


@lru_cache(maxsize=512)
def _draw(labels: bytes, seed: int, first: int, size: int, flips: bool) -> np.ndarray:
    blocks = np.frombuffer(labels, np.int64)
    keys = np.random.default_rng([seed, first]).random((size, len(blocks)))
    if flips:
        return np.where(keys < 0.5, -1, 1).astype(np.int8)
    orders = np.empty(keys.shape, np.min_scalar_type(len(blocks)))
    orders[:, np.argsort(blocks, kind="stable")] = np.argsort(blocks + keys / 2, axis=1)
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
    by_item : bool
        Whether the rows are items, and not single trials.

    Attributes
    ----------
    columns : ndarray, shape (n_contrasts, n_trials)
        The part of each contrast's column that the rest of the design leaves, on the
        scale of its coefficient. This is what is rearranged.
    nuisance : ndarray, shape (n_trials, rank)
        Orthonormal columns of the model in which the hypothesis is true.
    flips : bool
        Whether signs are flipped, as no permutation can test a mean.
    testable : bool
        False if the contrasts compare whole blocks, which permuting leaves as they are.
    """

    def __init__(
        self, X: Floats, contrasts: Floats, shuffles: Shuffles, by_item: bool = False
    ) -> None:
        self.by_item = by_item
        self.X, self.contrasts, self.shuffles = X, contrasts, shuffles
        self.columns, self.nuisance, self.flips, self.testable = _split_design(
            np.asarray(X, float).tobytes(),
            np.asarray(contrasts, float).tobytes(),
            shuffles.blocks.tobytes(),
        )


@lru_cache(maxsize=8)  # Most electrodes have the same design.
def _split_design(
    design: bytes, contrast_bytes: bytes, labels: bytes
) -> tuple[Floats, Floats, bool, bool]:
    blocks = np.frombuffer(labels, np.int64)
    q, r = np.linalg.qr(np.frombuffer(design).reshape(len(blocks), -1))
    contrasts = np.frombuffer(contrast_bytes).reshape(-1, r.shape[1])
    rows = np.linalg.solve(r.T, contrasts.T).T
    sizes = np.linalg.norm(rows, axis=1, keepdims=True)
    columns, nuisance = rows @ q.T / sizes**2, q @ null_space(rows / sizes, rcond=1e-8)
    columns.flags.writeable = nuisance.flags.writeable = False
    flips = not _spans(nuisance, np.ones((len(q), 1)))
    members = 1.0 * (blocks[:, None] == np.unique(blocks))
    return columns, nuisance, flips, flips or _spans(nuisance, members)


def _spans(axes: Floats, columns: Floats) -> bool:
    """Return whether orthonormal ``axes`` span columns of about unit size."""
    return bool(np.abs(columns - axes @ (axes.T @ columns)).max() < 1e-6)
