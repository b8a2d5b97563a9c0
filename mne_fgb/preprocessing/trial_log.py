"""What a fit must know of the trials beyond their power, kept with the Epochs.

Like the record, the log is a line of JSON in ``info["description"]``, which FIF files
preserve. It finds its trials by their event samples, so any of them may be dropped.
"""

import base64
from collections.abc import Sequence
from dataclasses import dataclass

import mne
import numpy as np
import pandas as pd

from ..io.events.timeline import Timeline
from ..io.notes import read_note, write_note
from .trials.reading import are_stacked, event_times

_MARK = "mne_fgb trials: "
_BY_TRIAL = ("onsets", "origins", "zeros")
_BETWEEN_RUNS = 1000.0  # seconds that are put between runs, so that nothing spans two


@dataclass(frozen=True)
class TrialLog:
    """When the trials and all other events happened, and the trials' baselines.

    Attributes
    ----------
    timeline : Timeline
        Every event, also those that are not among the trials.
    onsets : ndarray, shape (n_trials,)
        The time of each trial's own event.
    origins : ndarray, shape (n_trials, 2)
        The times of the first sample of its recording, and of sample 0.
    zeros : ndarray, shape (n_trials,)
        The seconds from its event to its time zero, which ``lock`` moves.
    levels : pandas.DataFrame | None
        For each trial and channel, the level of the baseline as in ``Power``.
    """

    timeline: Timeline
    onsets: np.ndarray
    origins: np.ndarray
    zeros: np.ndarray
    levels: pd.DataFrame | None = None

    @classmethod
    def unlocked(
        cls, timeline: Timeline, onsets: np.ndarray, start: float = 0
    ) -> "TrialLog":
        """Return the log of plain trials, from a recording that begins at ``start``."""
        origins = np.tile([0.0, -start], (len(onsets), 1))
        return cls(timeline, onsets, origins, np.zeros(len(onsets)))

    def take(self, rows: np.ndarray) -> "TrialLog":
        """Return the log of some of the trials."""
        levels = None if self.levels is None else self.levels.iloc[rows]
        times = self.onsets[rows], self.origins[rows], self.zeros[rows]
        return TrialLog(self.timeline, *times, levels)

    def levels_at(self, names: Sequence[str]) -> np.ndarray | None:
        """Return the levels at some channels, or None unless all are known."""
        if self.levels is None or not set(names) <= set(self.levels):
            return None
        return self.levels[list(names)].to_numpy(float)


def read_log(epochs: mne.BaseEpochs) -> TrialLog:
    """Return the log of these epochs' trials.

    Without one that knows them all, as for data from elsewhere or after
    ``mne.concatenate_epochs``, it is made from their events and annotations.
    """
    note = read_note(epochs.info, _MARK) or {}
    rows = pd.Index(note.get("samples", [])).get_indexer(epochs.events[:, 0])
    if not note or np.any(rows < 0):
        return _log_of_events(epochs)
    levels = None
    if note["channels"]:
        values = np.frombuffer(base64.b64decode(note["levels"]), "<f2")
        table = values.reshape(-1, len(note["channels"]))[rows].astype(float)
        levels = pd.DataFrame(table, columns=note["channels"])
    names = np.array(note["names"], object)[note["codes"]]
    onsets, origins, zeros = (np.array(note[key])[rows] for key in _BY_TRIAL)
    timeline = Timeline(np.array(note["times"]), names)
    return TrialLog(timeline, onsets, origins, zeros, levels)


def _log_of_events(epochs: mne.BaseEpochs) -> TrialLog:
    """Take the times from the events or, if those only count, a column ``onset``."""
    labels = {code: str(name) for name, code in epochs.event_id.items()}
    names = [labels.get(code, str(code)) for code in epochs.events[:, 2]]
    onsets, annotations = event_times(epochs), getattr(epochs, "annotations", None)
    if are_stacked(onsets, np.ptp(epochs.times)):
        column = pd.DataFrame(epochs.metadata).get("onset", [np.nan])
        listed, annotations = np.array(pd.to_numeric(column, "coerce"), float), None
        onsets = listed if np.isfinite(listed).all() else onsets
    return TrialLog.unlocked(Timeline.of_events(onsets, names, annotations), onsets)


def write_log(epochs: mne.BaseEpochs, log: TrialLog) -> None:
    """Keep ``log``, which has the trials of ``epochs`` in their order."""
    codes, names = pd.factorize(log.timeline.names)
    levels = pd.DataFrame(log.levels)
    note = {
        "samples": epochs.events[:, 0].tolist(),
        **{key: getattr(log, key).round(6).tolist() for key in _BY_TRIAL},
        "times": log.timeline.times.round(6).tolist(),
        "codes": codes.tolist(),
        "names": names.tolist(),
        "channels": list(levels.columns),
        "levels": base64.b64encode(levels.to_numpy("<f2").tobytes()).decode(),
    }
    write_note(epochs.info, _MARK, note)


def join_logs(logs: Sequence[TrialLog]) -> TrialLog:
    """Put the logs of several runs one after the other, on one clock."""
    lengths = [np.abs(log.timeline.times).max() + _BETWEEN_RUNS for log in logs]
    runs = list(zip(logs, np.cumsum([0, *lengths[:-1]]), strict=True))
    timeline = Timeline(
        np.concatenate([log.timeline.times + start for log, start in runs]),
        np.concatenate([log.timeline.names for log in logs]),
    )
    tables = [log.levels for log in logs if log.levels is not None]
    return TrialLog(
        timeline,
        np.concatenate([log.onsets + start for log, start in runs]),
        np.concatenate([log.origins + start for log, start in runs]),
        np.concatenate([log.zeros for log in logs]),
        pd.concat(tables, join="inner", ignore_index=True)
        if len(tables) == len(logs)
        else None,
    )
