"""Reading padded trials, a few at a time, from Raw or Epochs."""

import copy
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import mne
import numpy as np
from joblib import Parallel, delayed

from ..._progress import progress
from ..._threads import one_thread
from ..._warn import warn
from ...io.breaks import find_broken_epochs
from ..artifacts.annotations import is_bad, is_bad_by_channel

_T = TypeVar("_T")
_BATCH_SAMPLES = 2**19
# NumPy copies rows shorter than its buffer before it broadcasts, at twice the cost.
_BUFFER = 1024


class Trials:
    """The trials of a recording, with the voltage around each.

    Attributes
    ----------
    epochs : mne.Epochs
        Holds the events, metadata and drop log. It may be the user's: never change it.
    extents : ndarray, shape (n_trials, 2)
        The start and stop of each trial's usable voltage, in samples from its event.
    reach : tuple of float
        The seconds around each event within which an artefact would reach the output.
    annotations : mne.Annotations | None
        Those of the recording.
    unread : dict
        The code of each event, by its row, that MNE dropped when cutting the Raw.
    kept : ndarray of int
        The trials still in use.
    dropped : dict
        The reason for each trial that is not.
    """

    def __init__(
        self,
        epochs: mne.BaseEpochs,
        extents: np.ndarray,
        reach: tuple[float, float],
        raw: mne.io.BaseRaw = None,
    ) -> None:
        self.epochs, self.extents, self.reach, self._raw = epochs, extents, reach, raw
        self.annotations = (epochs if raw is None else raw).annotations
        self.unread: dict[int, int] = {}
        self._loaded = epochs.get_data(copy=False) if epochs.preload else None
        self.info = epochs.info if raw is None else raw.info
        self.kept = np.arange(len(extents))
        self.dropped: dict[int, str] = {}
        # MNE's readers are not documented as safe for threads.
        self._lock = threading.Lock()

    def drop(self, trials: np.ndarray, reason: str) -> None:
        """Stop using ``trials``."""
        self.dropped.update(dict.fromkeys(trials.tolist(), reason))
        self.kept = self.kept[~np.isin(self.kept, trials)]

    def map_batches(
        self,
        function: Callable[[np.ndarray], _T],
        n_channels: int,
        n_jobs: int | None,
        stage: str,
    ) -> list[_T]:
        """Return ``function(batch)`` for batches of the kept trials, using threads."""

        def run(batch: np.ndarray) -> _T:
            with np.errstate():  # which also restores the size
                np.setbufsize(_BUFFER)
                return function(batch)

        batches = list(self._batches(n_channels))
        with one_thread():
            return Parallel(n_jobs, require="sharedmem")(
                delayed(run)(batch) for batch in progress(batches, len(batches), stage)
            )

    def _batches(self, n_channels: int) -> Iterator[np.ndarray]:
        """Split the kept trials into small batches that share an extent."""
        extents = self.extents[self.kept]
        size = max(1, _BATCH_SAMPLES // (n_channels * int(np.diff(extents).max())))
        changes = np.flatnonzero(np.diff(extents, axis=0).any(axis=1)) + 1
        for alike in np.split(self.kept, changes):
            yield from np.split(alike, np.arange(size, len(alike), size))

    def read(
        self, batch: np.ndarray, names: Sequence[str], *, copy: bool = True
    ) -> np.ndarray:
        """Return a batch's voltage, (n_trials, n_channels, n_samples).

        With ``copy=False`` it may be the user's own: never change it.
        """
        index = {name: row for row, name in enumerate(self.info["ch_names"])}
        picks = np.array([index[name] for name in names])
        start, stop = self.extents[batch[0]]
        with self._lock:
            if self._raw is not None:
                onsets = self.epochs.events[batch, 0] - self._raw.first_samp
                trials = [
                    self._raw.get_data(picks, int(onset + start), int(onset + stop))
                    for onset in onsets
                ]
                return trials[0][None] if len(trials) == 1 else np.stack(trials)
            if self._loaded is not None:
                data, rows = self._loaded, batch
            else:
                with mne.use_log_level("WARNING"):
                    data = self.epochs.get_data(item=batch)
                rows = np.arange(len(batch))
        first = round(self.epochs.times[0] * self.info["sfreq"])
        data = data[..., start - first : stop - first]
        if not copy and np.all(np.diff(rows) == 1) and np.all(np.diff(picks) == 1):
            return data[rows[0] : rows[-1] + 1, picks[0] : picks[-1] + 1]
        return data[rows[:, None], picks]


def _reach(window: tuple[float, float], padding: float) -> tuple[float, float]:
    """Widen ``window`` by half the padding, beyond which a wavelet has little left."""
    return window[0] - padding / 2, window[1] + padding / 2


def _extent(window: tuple[float, float], padding: float, sfreq: float) -> list[int]:
    tmin, tmax = window
    return [round((tmin - padding) * sfreq), round((tmax + padding) * sfreq) + 1]


def trials_of_epochs(
    epochs: mne.BaseEpochs, window: tuple[float, float], padding: float
) -> Trials:
    """Take the trials of Epochs, with as much of the padding as they have."""
    if not epochs.preload:
        epochs = epochs.copy().drop_bad(verbose="error")
    _check_any_left(epochs)
    sfreq = epochs.info["sfreq"]
    first = round(epochs.times[0] * sfreq)
    extent = np.clip(_extent(window, padding, sfreq), first, first + len(epochs.times))
    trials = Trials(epochs, np.tile(extent, (len(epochs), 1)), _reach(window, padding))
    if (broken := find_broken_epochs(epochs, window)).any():
        message = (
            f"{broken.sum()} of {len(broken)} epochs span a cut in the recording, by "
            "their annotations"
        )
        remedy = "If the marks are no cuts, remove them with set_annotations(None)."
        if broken.all():
            raise ValueError(f"{message}. {remedy}")
        warn(f"{message}, and were dropped. {remedy}")
        trials.drop(np.flatnonzero(broken), "BAD_boundary")
    return trials


def cut_raw(
    raw: mne.io.BaseRaw,
    events: np.ndarray,
    event_id: dict[str, int],
    metadata: Any,
    window: tuple[float, float],
    picks: Any = None,
) -> mne.Epochs:
    """Return unloaded epochs without the bad ones; ``metadata`` has a row per event.

    A BAD annotation that names its channels drops no trial, whereas in MNE it does.
    """
    if (by_channel := is_bad_by_channel(raw.annotations)).any():
        general = raw.annotations[~by_channel]
        raw = copy.copy(raw).set_annotations(None)  # shares the signal
        raw.annotations.append(general.onset, general.duration, general.description)
    epochs = mne.Epochs(
        raw,
        events,
        event_id,
        *window,
        baseline=None,
        picks=picks,
        proj=False,
        on_missing="ignore",
        verbose="error",
    ).drop_bad(verbose="error")
    _check_any_left(epochs)
    # Given to the constructor with only some events chosen, MNE 1.13 keeps the first
    # rows rather than those events' rows.
    if metadata is not None:
        with mne.use_log_level("WARNING"):
            epochs.metadata = metadata.iloc[epochs.selection]
    return epochs


def trials_of_raw(
    raw: mne.io.BaseRaw,
    events: np.ndarray,
    event_id: dict[str, int],
    metadata: Any,
    window: tuple[float, float],
    padding: float,
) -> Trials:
    """Cut trials from Raw, dropping those that are bad at all channels as MNE does.

    The padding stops short of BAD annotations and of the ends of the recording.
    """
    # One channel shows which trials are bad, but MNE refuses to project just one.
    picks = None if raw.info["projs"] else [0]
    epochs = cut_raw(raw, events, event_id, metadata, window, picks)

    sfreq, annotations = raw.info["sfreq"], raw.annotations
    bad = is_bad(annotations) & ~is_bad_by_channel(annotations)
    starts = (annotations.onset[bad] - raw.first_time) * sfreq
    stops = starts + annotations.duration[bad] * sfreq
    starts = np.sort(np.r_[np.round(starts), raw.n_times]).astype(int)
    stops = np.sort(np.r_[0, np.round(stops)]).astype(int)

    onsets = epochs.events[:, 0] - raw.first_samp
    first = onsets + round(epochs.times[0] * sfreq)
    end = first + len(epochs.times)
    earliest = stops[np.searchsorted(stops, first, side="right") - 1]
    latest = starts[np.searchsorted(starts, end)]
    start, stop = _extent(window, padding, sfreq)
    extents = np.c_[
        np.maximum(start, earliest - onsets), np.minimum(stop, latest - onsets)
    ]
    trials = Trials(epochs, extents, _reach(window, padding), raw)
    for row, entry in enumerate(epochs.drop_log):
        if entry not in ((), ("IGNORED",)):
            trials.unread[row] = int(events[row, 2])
    return trials


def _check_any_left(epochs: mne.BaseEpochs) -> None:
    if not len(epochs.events):
        reasons = sorted({reason for entry in epochs.drop_log for reason in entry})
        raise ValueError(
            f"No trial is left: all were dropped ({', '.join(reasons)}). Check that "
            f"tmin and tmax ({epochs.tmin:g} and {epochs.tmax:g}) are in seconds, that "
            "the events lie within the recording, and the BAD annotations."
        )
