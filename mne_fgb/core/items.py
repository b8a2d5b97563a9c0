"""One row for each item, where the trials of an item are not independent.

An estimate is a weighted sum of trials. Each item's part of that sum becomes one
observation, and the design is summed with the same weights, so the model stays exact.
If each item has one condition, the rows are the items' means, and whole items are
permuted. If it has both, they are the items' differences, and their signs are flipped.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ._types import Floats, Ints

_ZERO = 1e-8


@dataclass(frozen=True)
class ItemModel:
    """The model of the items that inform some terms.

    Attributes
    ----------
    weights : ndarray, shape (n_items, n_trials)
        The weights that turn trials into items.
    X : ndarray, shape (n_items, n_columns)
        The design, with those terms first.
    blocks, items : ndarray of int, shape (n_items,)
        Each row's block of the permutations, and its item.
    """

    weights: Floats
    X: Floats
    blocks: Ints
    items: Ints


def item_model(X: Floats, blocks: Ints, items: Ints, terms: Sequence[int]) -> ItemModel:
    """Reduce a design to its items, for the estimate of the columns ``terms``."""
    labels, codes = np.unique(items, return_inverse=True)
    members = codes == np.arange(len(labels))[:, None]
    X = X / np.where(np.isin(range(X.shape[1]), terms), 1, linalg.norm(X, axis=0))
    tested, others = X[:, list(terms)], np.delete(X, list(terms), axis=1)
    columns = _residuals(tested, others)
    # Where a term mostly varies within items, their own levels are only noise.
    within = _residuals(tested, np.c_[others, members.T])
    if np.sum(within**2) > (0.5 + _ZERO) * np.sum(columns**2):
        columns = within
    weights = np.zeros(members.shape)
    for row, own in zip(weights, members, strict=True):
        axes, sizes, _ = linalg.svd(columns[own], full_matrices=False)
        if sizes[1:].sum() > 0.5 * sizes[0] + _ZERO:
            raise ValueError(
                "With items, levels that vary within an item are tested in pairs. Set "
                "term to one level, or use Result.contrast."
            )
        if sizes[0] > _ZERO * np.abs(columns).max():
            # Signs are chosen so that a mean stays a mean, and a difference positive.
            axis = axes[:, 0]
            side = axis.sum() if abs(axis.sum()) > _ZERO else axis @ columns[own, 0]
            row[own] = np.copysign(1, side) * axis / np.abs(axis).sum()
    used = weights.any(axis=1)
    weights, first = weights[used], blocks[members.argmax(axis=1)]
    nested = np.array_equal(first[codes], blocks)
    design = np.c_[weights @ tested, _axes(weights @ others)]
    return ItemModel(weights, design, first[used] * nested, labels[used])


def _axes(columns: Floats) -> Floats:
    """Return orthonormal axes of columns that are of about unit size, or zero."""
    axes, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return axes[:, sizes > _ZERO]


def _residuals(columns: Floats, others: Floats) -> Floats:
    axes = _axes(others)
    return columns - axes @ (axes.T @ columns)
