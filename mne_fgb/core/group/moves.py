"""How the rows of a sample may be rearranged if the tested coefficient is zero.

If rows of one kind are alike, they are permuted where the model leaves their mean free,
as with two groups. Otherwise their signs are flipped. If they are Gaussian, every
rotation of the weighted rows is as likely too. There are infinitely many, so three
subjects are then enough.

Two groups or regions may differ in variance, so a second scheme weights each by its
own. The difference and the mean of a subject's two regions then correlate, and must not
be parted. If there are such subjects, this scheme flips whole subjects (a wild cluster
bootstrap), or rotates those who have the same regions. It is approximate, because the
level that the two sides share is only estimated.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from .._types import Floats, Ints

N_FLIPS = 9_999
_BATCH = 256
_MOST_CLASSES = 5  # of two groups in two regions; a column with more values is a score


@dataclass(frozen=True)
class Scheme:
    """One way to weight the rows and to rearrange them.

    Attributes
    ----------
    classes : ndarray of int, shape (n_rows,)
        Rows of one class share their variance between subjects.
    families : list of (ndarray of int, bool)
        The rows that are moved among themselves, and whether they are permuted. Their
        shape is (n_rows_each, n_subjects), and a subject's rows move together.
    """

    classes: Ints
    families: list[tuple[Ints, bool]]

    def smallest_p(self, column: Floats, sign: int) -> float:
        """Return the least p, from the number of distinct flips and permutations."""
        count = 0.0
        for (rows, *_), permuted in self.families:
            sizes = np.unique(column[rows], return_counts=True)[1]
            orders = special.gammaln(len(rows) + 1) - special.gammaln(sizes + 1).sum()
            count += orders if permuted else len(rows) * np.log(2)
        return max((1 + (not sign)) * np.exp(1e-9 - count), 1 / (N_FLIPS + 1))

    def matrices(self, rotate: bool, count: int, seed: int) -> Iterator[Floats]:
        """Yield batches of orthogonal matrices that move the rows, ``count`` in all."""
        rng, size = np.random.default_rng(seed), len(self.classes)
        for start in range(0, count, _BATCH):
            batch = np.zeros((min(_BATCH, count - start), size, size))
            for family, permuted in self.families:
                n = family.shape[1]
                draws = rng.standard_normal((len(batch), n, n))
                if rotate:
                    q, r = np.linalg.qr(draws)
                    block = q * np.sign(np.einsum("bii->bi", r))[:, None]
                elif permuted:
                    block = np.eye(n)[np.argsort(draws[:, 0])]
                else:
                    block = np.eye(n) * np.sign(draws)
                for rows in family:
                    batch[:, rows[:, None], rows] = block
            yield batch


def make_schemes(X: Floats, kinds: Ints, owners: Ints) -> list[Scheme]:
    """Return the scheme of rows that are alike, and the second if they may not be."""
    alike = []
    for kind in np.unique(kinds):
        members, others = 1.0 * (kinds == kind), X[:, 1:]
        left = members - others @ (others.T @ members)
        alike.append((np.flatnonzero(members)[None], bool(np.abs(left).max() < 1e-6)))
    _, classes, sizes = np.unique(
        np.c_[kinds, X[:, 0]], axis=0, return_inverse=True, return_counts=True
    )
    is_shared = (sizes[classes] > 1) & (len(sizes) <= _MOST_CLASSES)
    classes = np.where(is_shared, classes, -1 - kinds)
    if len(set(owners)) == len(owners):
        is_grouped = len(set(classes)) > len(set(kinds))
        return [Scheme(kinds, alike)] + [Scheme(classes, alike)] * is_grouped
    subjects: dict[tuple[int, ...], list[Ints]] = {}
    for owner in dict.fromkeys(owners):
        rows = np.flatnonzero(owners == owner)
        rows = rows[np.argsort(kinds[rows])]
        subjects.setdefault(tuple(classes[rows]), []).append(rows)
    whole = [(np.transpose(rows), False) for rows in subjects.values()]
    return [Scheme(kinds, alike), Scheme(classes, whole)]


def smallest_p(n_subjects: int, sign: int) -> float:
    """Return the p of a mean that no flip matches, but for its mirror image."""
    return max(0.5 ** (n_subjects - (not sign)), 1 / (N_FLIPS + 1))


@lru_cache(maxsize=32)
def flips(n_subjects: int, sign: int, count: int, seed: int) -> Floats:
    """Return the observed signs and then all others, or ``count`` if they are more."""
    free = n_subjects - (not sign)
    if 2**free <= count + 1:
        return 1.0 - 2 * (np.arange(2**free)[:, None] >> np.arange(n_subjects) & 1)
    drawn = np.random.default_rng(seed).choice([-1.0, 1.0], (count, n_subjects))
    return np.vstack([np.ones(n_subjects), drawn])
