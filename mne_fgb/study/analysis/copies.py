"""Refusing runs that hold the same trials, however each was processed."""

import hashlib
from collections.abc import Sequence
from itertools import combinations

import numpy as np

_N_CHANNELS, _MIN_TRIALS = 16, 5


def check_no_exact_copies(data: np.ndarray) -> None:
    """Raise if a trial of ``data`` occurs twice."""
    distinct = {hashlib.sha256(trial.tobytes()).digest() for trial in data}
    if repeats := len(data) - len(distinct):
        raise ValueError(
            f"{repeats} of the runs' {len(data)} trials are exact copies of others, "
            "which would make p-values too small. Remove the run that is a copy."
        )


def check_no_processed_copies(
    runs: Sequence[np.ndarray], codes: Sequence[np.ndarray]
) -> None:
    """Raise if two runs' high gamma, (n_trials, n_channels, n_times), share trials."""
    patterns = list(map(_sign_patterns, runs, codes))
    # How well a trial matches the most similar other one of its own run.
    chance = [np.median(np.abs(p @ p.T - np.eye(len(p))).max(axis=1)) for p in patterns]
    for (i, first), (j, second) in combinations(enumerate(patterns, 1), 2):
        # On a real recording, different trials agree by at most 0.1, and a trial with
        # itself by 0.85 after a notch and 0.39 under another reference.
        limit = 0.1 + 2 * max(chance[i - 1], chance[j - 1])
        count = np.count_nonzero((first @ second.T).max(axis=1) > limit)
        if count >= max(_MIN_TRIALS, min(len(first), len(second)) / 2):
            raise ValueError(
                f"{count} trials of the subject's recordings {i} and {j} are the same "
                "but for their processing, which would make p-values too small. Remove "
                "the run that is a copy."
            )


def _sign_patterns(data: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Return each trial's changes over time, less its condition's, at unit length."""
    step = max(1, data.shape[1] // _N_CHANNELS)
    changes = np.nan_to_num(np.diff(data[:, ::step])).reshape(len(data), -1)
    for code in np.unique(codes):
        changes[codes == code] -= changes[codes == code].mean(axis=0)
    # The sign keeps one large step, as at a response's onset, from deciding.
    signs = np.sign(changes)
    return signs / np.sqrt(signs.shape[1])
