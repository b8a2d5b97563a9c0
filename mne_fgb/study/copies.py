"""Refusing runs that hold the same trials, however each was processed."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

_N_CHANNELS = 16
# Different trials' fluctuations are uncorrelated. Those of one trial keep over 0.8
# through another notch, rate or reference.
_SAME_TRIAL = 0.7
_FEWEST_VALUES = 100


def check_no_copies(runs: Sequence[np.ndarray], codes: Sequence[np.ndarray]) -> None:
    """Raise if two runs' high gamma, (n_trials, n_channels, n_times), share trials."""
    data = np.concatenate(runs)
    if repeats := len(data) - len({trial.tobytes() for trial in data}):
        raise ValueError(
            f"{repeats} of the runs' {len(data)} trials are exact copies of others, "
            "which would make p-values too small. Remove the run that is a copy."
        )
    patterns = list(map(_fluctuations, runs, codes))
    for (i, first), (j, second) in combinations(enumerate(patterns, 1), 2):
        count = np.count_nonzero((first @ second.T).max(axis=1) > _SAME_TRIAL)
        enough = max(3, min(len(first), len(second)) / 2)
        if count >= enough and first.shape[1] >= _FEWEST_VALUES:
            raise ValueError(
                f"{count} trials of the subject's recordings {i} and {j} are the same "
                "but for their processing, which would make p-values too small. Remove "
                "the run that is a copy."
            )


def _fluctuations(data: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Return each trial's changes over time, less its condition's, at unit length."""
    step = max(1, data.shape[1] // _N_CHANNELS)
    changes = np.nan_to_num(np.diff(data[:, ::step])).reshape(len(data), -1)
    for code in np.unique(codes):
        changes[codes == code] -= changes[codes == code].mean(axis=0)
    # The sign keeps one large step, as at a response's onset, from deciding.
    signs = np.sign(changes)
    return signs / np.sqrt(signs.shape[1])
