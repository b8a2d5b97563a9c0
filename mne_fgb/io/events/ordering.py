"""Pairing the rows of a log that has no times with pulses, by their order and codes."""

import numpy as np
from scipy.signal import lfilter

from .matching import Ambiguous

_CERTAIN = 0.999
_LARGEST = 10**8  # pairs of a row and a pulse that are held in memory


def learn_codes(names: np.ndarray, codes: np.ndarray) -> np.ndarray | None:
    """Return the code of each row, if the first pulses show one for each name."""
    size = max(20, 5 * len(set(names)))
    # Fixations and responses have a pulse in every trial, and the run's ends just one.
    counts, wanted = np.bincount(codes)[codes], np.bincount(names)[names]
    codes = codes[(counts < 1.25 * wanted.max()) & (counts > wanted.min() / 4)]
    for shift in (0, 1, -1, 2, -2, 3, -3, 4, -4):
        pairs = set(
            zip(names[max(shift, 0) :], codes[max(-shift, 0) :][:size], strict=False)
        )
        mapping = dict(pairs)
        is_one_to_one = len(pairs) == len(mapping) == len(set(mapping.values()))
        if is_one_to_one and 1 < len(pairs) < len(names) / 3:
            return np.array([mapping.get(name, -1) for name in names])
    return None


def match_order(expected: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Return each row's pulse, or -1 where that is not nearly certain.

    ``expected`` is the code that each row's pulse should have. The probabilities are
    those of a pair hidden Markov model, in which any row or pulse may lack its partner.
    """
    usable = np.flatnonzero(np.isin(codes, expected))
    codes, n_rows = codes[usable], len(expected)
    if not 0 < n_rows * len(codes) < _LARGEST:
        raise Ambiguous
    odds = len(codes) / np.bincount(codes)[codes]
    lost = (1 + abs(n_rows - len(codes))) / (2 + n_rows + len(codes))
    for _ in range(3):
        lost = min(lost, 0.1)
        before = _forward(expected, codes, odds, lost)
        after = _forward(expected[::-1], codes[::-1], odds[::-1], lost)[::-1, ::-1]
        pairs = before[:-1, :-1] * after[1:, 1:] * (expected[:, None] == codes) * odds
        alone = lost * np.sum(before[:-1] * after[1:], axis=1)
        pairs /= (pairs.sum(axis=1) + alone)[:, None].clip(1e-300)
        # The rate of losses is estimated between the first pair and the last.
        rows, pulses = np.nonzero(pairs > 0.5)
        spanned = np.ptp(rows) + np.ptp(pulses) + 2 if len(rows) else 0
        lost = (0.1 + spanned - 2 * len(rows)) / (1 + spanned)
    certain = pairs.max(axis=1) > _CERTAIN
    if certain.sum() < 0.7 * min(n_rows, len(codes)):
        raise Ambiguous
    return np.where(certain, usable[pairs.argmax(axis=1)], -1)


def _forward(
    expected: np.ndarray, codes: np.ndarray, odds: np.ndarray, lost: float
) -> np.ndarray:
    """Sum over the pairings of each number of first rows with that of first pulses.

    Each row of the result has its own scale.
    """
    sums = np.empty((len(expected) + 1, len(codes) + 1))
    sums[0] = lost ** np.arange(len(codes) + 1)
    for row, code in enumerate(expected):
        entering = lost * sums[row]
        entering[1:] += sums[row, :-1] * (codes == code) * odds
        sums[row + 1] = lfilter([1], [1, -lost], entering / entering.max())
    return sums
