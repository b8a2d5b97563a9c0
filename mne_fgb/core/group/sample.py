"""The subjects' curves as rows of a linear model, whose first coefficient is tested.

In one region a row is a subject's mean contact. To compare two regions, a subject who
has both gives two rows: their difference and their mean. The mean matters only beside
subjects who have one region, whose curves it helps to compare. Rows count equally,
which is efficient if a subject's two regions correlate at about 0.5.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._types import Floats, Ints
from .contacts import Contacts

# A recording's contacts in one region, or in each of two. None means that it has none.
Recording = Contacts | tuple[Contacts | None, Contacts | None]
# For each of a subject's recordings, the contacts that are summed, with their weight.
Row = list[list[tuple[float, Contacts]]]


@dataclass(frozen=True)
class Sample:
    """The rows and their design.

    Attributes
    ----------
    rows : list of Row
        How each row is made of contacts.
    X : ndarray, shape (n_rows, n_columns)
        The design.
    owners : ndarray of int, shape (n_rows,)
        Each row's subject.
    kinds : ndarray of int, shape (n_rows,)
        Rows of one kind share their variance between subjects.
    """

    rows: list[Row]
    X: Floats
    owners: Ints
    kinds: Ints

    @property
    def curves(self) -> Floats:
        """The rows' least-squares curves, shape (n_rows, n_times)."""
        return np.array(
            [
                np.sum([w * c.coef.sum(axis=0) for own in row for w, c in own], axis=0)
                for row in self.rows
            ]
        )

    @property
    def is_mean(self) -> bool:
        """Whether the coefficient is just the mean of the rows."""
        return self.X.shape[1] == 1 and bool(np.all(self.X == 1))


def make_sample(subjects: Sequence[Sequence[Recording]], X: Floats | None) -> Sample:
    """Return the rows of some subjects. ``X`` has a row for each, or is None for 1."""
    X = np.ones((len(subjects), 1)) if X is None else X
    rows, design, owners, kinds = [], [], [], []
    pairs = [[r if isinstance(r, tuple) else (r,) for r in own] for own in subjects]
    counts = np.array(
        [
            [sum(len(c.coef) for c in region if c) for region in zip(*own, strict=True)]
            for own in pairs
        ]
    )
    for owner, (recordings, count) in enumerate(zip(pairs, counts, strict=True)):
        mixtures = [count > 0]
        if len(count) == 2 and count.all():
            mixtures = [(1, -1)] + [(0.5, 0.5)] * (not counts.all())
        for mixture in np.array(mixtures, float):
            rows.append(
                [
                    [
                        (w / n, c)
                        for w, n, c in zip(mixture, count, own, strict=True)
                        if c
                    ]
                    for own in recordings
                ]
            )
            # The regions lie half of their difference above and below a common level.
            levels = (
                [(mixture[0] - mixture[1]) / 2, mixture.sum()] if count.size > 1 else 1
            )
            design.append(np.kron(levels, X[owner]))
            owners.append(owner)
            kinds.append(int(mixture.sum() == 0))
    columns = np.array(design)
    axes, sizes, _ = np.linalg.svd(columns[:, 1:], full_matrices=False)
    nuisance = axes[:, sizes > 1e-8 * sizes.max(initial=0)]
    return Sample(rows, np.c_[columns[:, 0], nuisance], *np.array([owners, kinds]))
