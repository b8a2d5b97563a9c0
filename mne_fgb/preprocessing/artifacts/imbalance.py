"""Whether losses differ between conditions by more than chance allows."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

_LEVEL = 0.05


def describe_imbalance(
    lost: np.ndarray, contacts: Sequence[str], conditions: Sequence[str]
) -> str | None:
    """Return the clearest imbalance in words, or None if chance explains them all.

    Each condition, and each of their ``/`` tags, is compared with the other trials by
    Fisher's exact test: at each contact, and for the trials that lost more contacts
    than the median trial. Bonferroni's correction counts only the distinct tests that
    have enough losses to reach its level (Tarone 1990, Biometrics 46(2):515-522).

    Parameters
    ----------
    lost : ndarray of bool, shape (n_trials, n_contacts)
        The contact-trials that were lost.
    contacts, conditions : list of str
        The name of each contact, and the condition of each trial.
    """
    groups = _groups(conditions)
    if not (groups and lost.any()):
        return None
    counts = lost.sum(axis=1)
    patterns = np.unique(np.c_[lost, counts > np.median(counts)].T, axis=0)
    members = np.array(list(groups.values()))
    hits = patterns.astype(float) @ members.T
    n, n_lost, sizes = len(lost), patterns.sum(axis=1)[:, None], members.sum(axis=1)

    def p_value(hits: np.ndarray) -> np.ndarray:
        more = stats.hypergeom.sf(hits - 1, n, sizes, n_lost)
        return 2 * np.minimum(more, stats.hypergeom.cdf(hits, n, sizes, n_lost))

    extremes = np.minimum(n_lost, sizes), np.maximum(0, n_lost + sizes - n)
    least = np.sort(np.minimum(*map(p_value, extremes)), axis=None)
    # The smallest factor k such that at most k tests can reach the level over k
    factor = 1 + np.argmax(np.r_[least[1:], 1] > _LEVEL / np.arange(1, len(least) + 1))
    p = factor * p_value(hits)
    row, column = np.unravel_index(p.argmin(), p.shape)
    if p[row, column] > _LEVEL:
        return None
    alike = [
        n for n, x in zip(contacts, lost.T, strict=True) if all(x == patterns[row])
    ]
    where = f"at {alike[0]}" if len(alike) == 1 else "at several contacts"
    inside, size = int(hits[row, column]), sizes[column]
    return (
        f"{where}, {inside} of {size} trials of {list(groups)[int(column)]} against "
        f"{n_lost[row, 0] - inside} of the other {n - size}; corrected p = "
        f"{p[row, column]:.2g}"
    )


def _groups(conditions: Sequence[str]) -> dict[str, np.ndarray]:
    """Return the trials of each tag and condition, once for each way to split them."""
    tags = [{name, *name.split("/")} for name in conditions]
    groups: dict[bytes, tuple[str, np.ndarray]] = {}
    for tag in sorted(set().union(*tags), key=lambda tag: (len(tag), tag)):
        members = np.array([tag in own for own in tags])
        if not members.all():
            groups.setdefault((members ^ members[0]).tobytes(), (tag, members))
    return dict(groups.values())
