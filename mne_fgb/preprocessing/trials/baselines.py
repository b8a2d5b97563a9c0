"""Baselines that come from other epochs than the trials."""

import mne
import numpy as np

from ..._warn import warn
from ..power.wavelets import Wavelets
from . import windows
from .reading import Trials, trials_of_epochs
from .windows import Interval


def baseline_trials(
    epochs: mne.BaseEpochs, baseline: Interval | None, wavelets: Wavelets, sfreq: float
) -> tuple[Trials, np.ndarray]:
    """Return the separate baseline trials and the times to average over."""
    if baseline is None:
        raise ValueError(
            "baseline_epochs needs a baseline: (None, None) uses their whole length."
        )
    what = "baseline epochs"
    limits = windows.epochs_window(epochs.times, (None, None), baseline, wavelets, what)
    first, last = windows.grid_limits(*limits, sfreq)
    times = np.arange(first, last + 1) / sfreq
    times = times[windows.baseline_mask(baseline, times, limits)]
    window = (times[0], times[-1])
    windows.warn_of_edges(epochs.times, window, wavelets.margin, what)
    return trials_of_epochs(epochs, window, wavelets.padding(sfreq)), times


def pair_with_baselines(trials: Trials, others: Trials) -> np.ndarray:
    """Drop trials without a baseline; return each trial's index among the baselines."""
    partners = _match_trials(trials.epochs, others.epochs)
    alone = ~np.isin(partners[trials.kept], others.kept)
    if alone.all():
        raise ValueError("No trial has a baseline epoch. Check their drop logs.")
    if alone.any():
        warn(f"Dropped {alone.sum()} trials that have no baseline epoch.")
        trials.drop(trials.kept[alone], "NO_BASELINE")
    return partners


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
