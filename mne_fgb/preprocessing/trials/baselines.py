"""Pairing trials with baselines that are cut apart from them."""

import mne
import numpy as np

from ..._warn import warn
from .reading import Trials


def match_baselines(trials: Trials, baselines: Trials) -> list[Trials]:
    """Return both in the order of ``trials``, without those that lack either."""
    matched = baselines.take(_match_trials(trials.epochs, baselines.epochs))
    alone = np.setdiff1d(trials.kept, matched.kept)
    if len(alone) == len(trials.kept):
        raise ValueError(
            "No trial has a baseline epoch. Check their drop logs, and that baseline "
            "(--baseline) is in seconds."
        )
    if len(alone):
        warn(f"Dropped {len(alone)} trials that have no baseline epoch.")
    return [trials.without(matched.dropped), matched.without(trials.dropped)]


def _match_trials(epochs: mne.BaseEpochs, others: mne.BaseEpochs) -> np.ndarray:
    """Return the index in ``others`` of each trial of ``epochs``, or -1.

    Trials are numbered as they were before any was dropped, so that a trial dropped
    on one side does not shift the rest.
    """
    ours, theirs = epochs.selection, others.selection
    if len(epochs.drop_log) != len(others.drop_log) or not np.isin(ours, theirs).any():
        # Cut from different rows of one event list: count only the rows each used.
        used = [
            np.flatnonzero([entry != ("IGNORED",) for entry in inst.drop_log])
            for inst in (epochs, others)
        ]
        if len(used[0]) != len(used[1]):
            raise ValueError(
                f"baseline_epochs were cut from {len(used[1])} events and the trials "
                f"from {len(used[0])}, so they cannot be matched. Cut one baseline "
                "epoch for each trial, in the same order."
            )
        ours, theirs = np.searchsorted(used[0], ours), np.searchsorted(used[1], theirs)
    position = {number: index for index, number in enumerate(theirs)}
    return np.array([position.get(number, -1) for number in ours])
