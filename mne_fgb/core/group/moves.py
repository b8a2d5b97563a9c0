"""How the rows of a sample may be rearranged if the tested coefficient is zero.

Rows of one kind are permuted if the model leaves their mean free, as with two groups.
Otherwise their signs are flipped. If they are Gaussian, every rotation of the weighted
rows is as likely too. There are infinitely many, so three subjects are then enough.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from scipy import special

from .._types import Floats, Ints

N_FLIPS = 9_999
_BATCH = 256


def smallest_p(n_subjects: int, sign: int) -> float:
    """Return the p of a mean that no flip matches, but for its mirror image."""
    return max(0.5 ** (n_subjects - (not sign)), 1 / (N_FLIPS + 1))


def smallest_p_of(X: Floats, kinds: Ints, sign: int) -> float:
    """Return that p for any design, from the number of its distinct rearrangements."""
    count = 0.0
    for rows, permuted in _families(X, kinds):
        sizes = np.unique(X[rows, 0], return_counts=True)[1]
        orders = special.gammaln(len(rows) + 1) - special.gammaln(sizes + 1).sum()
        count += orders if permuted else len(rows) * np.log(2)
    return max((1 + (not sign)) * np.exp(1e-9 - count), 1 / (N_FLIPS + 1))


@lru_cache(maxsize=32)
def flips(n_subjects: int, sign: int, count: int, seed: int) -> Floats:
    """Return the observed signs and then all others, or ``count`` if they are more."""
    free = n_subjects - (not sign)
    if 2**free <= count + 1:
        return 1.0 - 2 * (np.arange(2**free)[:, None] >> np.arange(n_subjects) & 1)
    drawn = np.random.default_rng(seed).choice([-1.0, 1.0], (count, n_subjects))
    return np.vstack([np.ones(n_subjects), drawn])


def matrices(
    X: Floats, kinds: Ints, rotate: bool, count: int, seed: int
) -> Iterator[Floats]:
    """Yield batches of orthogonal matrices that move the rows, ``count`` in all."""
    rng, families = np.random.default_rng(seed), list(_families(X, kinds))
    for start in range(0, count, _BATCH):
        batch = np.zeros((min(_BATCH, count - start), len(X), len(X)))
        for rows, permuted in families:
            draws = rng.standard_normal((len(batch), len(rows), len(rows)))
            if rotate:
                q, r = np.linalg.qr(draws)
                block = q * np.sign(np.einsum("bii->bi", r))[:, None]
            elif permuted:
                block = np.eye(len(rows))[np.argsort(draws[:, 0])]
            else:
                block = np.eye(len(rows)) * np.sign(draws)
            batch[:, rows[:, None], rows] = block
        yield batch


def _families(X: Floats, kinds: Ints) -> Iterator[tuple[Ints, bool]]:
    """Yield the rows of each kind, and whether the nuisance holds their mean."""
    for kind in np.unique(kinds):
        members, others = 1.0 * (kinds == kind), X[:, 1:]
        left = members - others @ (others.T @ members)
        yield np.flatnonzero(members), bool(np.abs(left).max() < 1e-6)
