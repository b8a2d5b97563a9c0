"""The trials that were asked for, among all the events of a Raw or of Epochs."""

from dataclasses import dataclass, replace
from typing import Any

import mne
import numpy as np
import pandas as pd

from ...io.events import EventOptions, FoundTrials, resolve_events, without_conditions
from ...io.events.latencies import find_latencies
from ...io.events.timeline import Timeline
from ..trial_log import read_log

LOCK = "lock (--lock)"


@dataclass(frozen=True)
class TrialSource:
    """A recording and its trials, before any is cut.

    Attributes
    ----------
    inst : mne.io.Raw | mne.Epochs
        The voltage.
    found : FoundTrials | None
        The events of a Raw.
    timeline : Timeline
        All events, chosen or not.
    onsets : ndarray, shape (n_events,)
        The time of each row of the events, on the clock of ``timeline``.
    chosen : ndarray of bool, shape (n_events,)
        The rows that are trials.
    latencies : ndarray, shape (n_events,) | None
        The time from each trial's event to the one that it is locked to, or NaN.
    """

    inst: mne.io.BaseRaw | mne.BaseEpochs
    found: FoundTrials | None
    timeline: Timeline
    onsets: np.ndarray
    chosen: np.ndarray
    latencies: np.ndarray | None

    def origins(self, n_trials: int) -> np.ndarray:
        """Return, for some trials, the times of the first sample and of sample 0."""
        start = 0 if self.found is None else self.inst.first_time
        return np.tile([0.0, -start], (n_trials, 1))


def find_source(
    inst: mne.io.BaseRaw | mne.BaseEpochs,
    events: Any,
    event_id: Any,
    metadata: pd.DataFrame | None,
    options: EventOptions,
    lock: str | None,
) -> TrialSource:
    """Find the trials that the arguments of :func:`compute_high_gamma` describe."""
    found = None
    if isinstance(inst, mne.BaseEpochs):
        given = [each is not None for each in (events, event_id, metadata)]
        if any(given) or options != EventOptions():
            raise ValueError(
                "events, event_id and metadata are for Raw: Epochs have their own."
            )
        inst = without_bad_epochs(inst)
        log = read_log(inst)
        stimuli = without_conditions(inst.event_id, [lock] if lock else [])
        if len(stimuli) < len(inst.event_id):
            rows = np.flatnonzero(np.isin(inst.events[:, 2], list(stimuli.values())))
            inst, log = inst[rows], log.take(rows)
        onsets, timeline, metadata = log.onsets, log.timeline, inst.metadata
        chosen = np.ones(len(onsets), bool)
    else:
        found, timeline = resolve_events(
            inst, events, event_id, metadata, options, lock
        )
        inst, metadata = found.raw, found.metadata
        onsets = found.events[:, 0] / inst.info["sfreq"] - inst.first_time
        chosen = np.isin(found.events[:, 2], list(found.event_id.values()))
    source = TrialSource(inst, found, timeline, onsets, chosen, None)
    if lock is None or not chosen.any():
        return source
    latencies, origins = np.full(len(onsets), np.nan), source.origins(chosen.sum())
    table = None if metadata is None else metadata[chosen]
    latencies[chosen] = find_latencies(
        lock, table, onsets[chosen], timeline, LOCK, origins
    )
    return replace(source, latencies=latencies)


def without_bad_epochs(epochs: mne.BaseEpochs) -> mne.BaseEpochs:
    """Return epochs whose events are final: finding the bad ones drops them."""
    return epochs if epochs.preload else epochs.copy().drop_bad(verbose="error")
