"""When the model's trials, their baselines and their other events happened."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import mne
import numpy as np
import pandas as pd

from .._warn import record_warnings
from ..io.events.conditions import matches
from ..io.events.latencies import find_column, find_latencies, find_response_times
from ..preprocessing.trial_log import TrialLog, read_log

# What figures and tables call a trial's own event, once trials are locked to another.
TRIAL_ONSET = "trial onset"


@dataclass(frozen=True)
class TrialTiming:
    """The times of the trials that a model uses.

    Attributes
    ----------
    log : TrialLog
        The log of these trials alone, with every event of the recording.
    metadata : pandas.DataFrame
        Their metadata.
    conditions : list of str
        The names of the epochs' events.
    lock : str | None
        The event that they are aligned to, if it is not their own.
    """

    log: TrialLog
    metadata: pd.DataFrame
    conditions: list[str]
    lock: str | None

    @property
    def zeros(self) -> np.ndarray:
        """The seconds from each trial's own event to its time zero."""
        return self.log.zeros

    def latencies(self, name: str, flag: str) -> tuple[str, np.ndarray]:
        """Return what an event is called, and its time in each trial.

        For locked trials, the other event of ``lock`` is the one that started them.
        """
        is_trial = matches(self.conditions, name) and name not in self.metadata
        if not self.log.timeline.named(name).any():
            name = find_column(name, self.metadata)
        if self.lock and (name == self.lock or is_trial):
            return TRIAL_ONSET, -self.zeros
        return name, _find(name, self.metadata, self.log, flag) - self.zeros

    @cached_property
    def responses(self) -> dict[str, np.ndarray]:
        """The times of the events that look like the responses."""
        log, found = self.log, {TRIAL_ONSET: -self.zeros} if self.lock else {}
        named = find_response_times(
            self.metadata, log.onsets, log.timeline, log.origins
        )
        return found | {
            n: own - self.zeros for n, own in named.items() if n != self.lock
        }


def trial_timing(
    epochs: mne.BaseEpochs, rows: np.ndarray, record: Mapping[str, Any]
) -> TrialTiming:
    """Return the timing of the trials ``rows``."""
    log = read_log(epochs).take(rows)
    metadata = pd.DataFrame(epochs.metadata).reset_index(drop=True).reindex(rows)
    lock = record.get("lock")
    lock = lock and find_column(lock, metadata)
    if lock is not None and not log.zeros.any():  # Concatenation loses the log.
        if lock not in metadata:
            raise ValueError(
                f"These trials are aligned to {lock!r}, but their metadata no longer "
                "have that column, which places their baselines. Put it back."
            )
        with record_warnings():
            log = replace(log, zeros=_find(lock, metadata, log, "lock"))
    return TrialTiming(log, metadata, list(map(str, epochs.event_id)), lock)


def _find(name: str, metadata: pd.DataFrame, log: TrialLog, flag: str) -> np.ndarray:
    return find_latencies(name, metadata, log.onsets, log.timeline, flag, log.origins)
