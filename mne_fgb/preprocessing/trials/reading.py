"""Reading padded trials, a few at a time, from Raw or Epochs."""

import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import mne
import numpy as np
from joblib import Parallel, delayed

from ..._progress import progress
from ..._threads import one_thread

_T = TypeVar("_T")
_BATCH_SAMPLES = 2**19
# NumPy copies rows shorter than its buffer before it broadcasts, at twice the cost.
_BUFFER = 1024


@dataclass(frozen=True)
class Trials:
    """One stretch of voltage for each trial of a recording.

    Attributes
    ----------
    epochs : mne.Epochs
        Holds the events, metadata and drop log. It may be the user's: never change it.
    raw : mne.io.Raw | None
        The recording, if the voltage is read from that and not from ``epochs``.
    rows : ndarray of int, shape (n_trials,)
        Each trial's position in ``epochs``.
    shifts : ndarray of int, shape (n_epochs,)
        The samples from each epoch's event to the time zero of its stretch.
    extents : ndarray, shape (n_trials, 2)
        The start and stop of each trial's usable voltage, in samples from time zero.
    times : ndarray
        The times at which power is wanted.
    reach : tuple of float
        The seconds around time zero within which an artefact would reach the output.
    dropped : dict
        The reason for each trial that is no longer in use.
    """

    epochs: mne.BaseEpochs
    raw: mne.io.BaseRaw | None
    rows: np.ndarray
    shifts: np.ndarray
    extents: np.ndarray
    times: np.ndarray
    reach: tuple[float, float]
    dropped: Mapping[int, str] = field(default_factory=dict)
    # MNE's readers are not documented as safe for threads.
    _mutex: Any = field(default_factory=threading.Lock)

    @property
    def info(self) -> mne.Info:
        """The measurement info of the voltage."""
        return (self.epochs if self.raw is None else self.raw).info

    @property
    def annotations(self) -> mne.Annotations | None:
        """The annotations of the recording."""
        return (self.epochs if self.raw is None else self.raw).annotations

    @cached_property
    def kept(self) -> np.ndarray:
        """The trials that are still in use."""
        return np.delete(np.arange(len(self.rows)), list(self.dropped))

    def without(self, reasons: Mapping[int, str]) -> "Trials":
        """Return these trials with more dropped; a trial keeps its first reason."""
        return replace(self, dropped={**reasons, **self.dropped})

    def take(self, trials: np.ndarray) -> "Trials":
        """Return the trials in another order, in which -1 stands for a missing one."""
        gone = np.flatnonzero(~np.isin(trials, self.kept)).tolist()
        return replace(
            self,
            rows=self.rows[trials],
            extents=self.extents[trials],
            dropped=dict.fromkeys(gone, "NO_BASELINE"),
        )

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

    @cached_property
    def _loaded(self) -> np.ndarray:
        return self.epochs.get_data(copy=False)

    def _batches(self, n_channels: int) -> Iterator[np.ndarray]:
        """Split the kept trials into small batches that share an extent."""
        kept = self.kept
        extents = self.extents[kept]
        size = max(1, _BATCH_SAMPLES // (n_channels * int(np.diff(extents).max())))
        changes = np.flatnonzero(np.diff(extents, axis=0).any(axis=1)) + 1
        for alike in np.split(kept, changes):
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
        rows, shifts = self.rows[batch], self.shifts[self.rows[batch]]
        with self._mutex:
            if self.raw is not None:
                zeros = self.epochs.events[rows, 0] + shifts - self.raw.first_samp
                trials = [
                    self.raw.get_data(picks, int(zero + start), int(zero + stop))
                    for zero in zeros
                ]
                return trials[0][None] if len(trials) == 1 else np.stack(trials)
            if self.epochs.preload:
                data = self._loaded
            else:
                with mne.use_log_level("WARNING"):
                    data = self.epochs.get_data(item=rows)
                rows = np.arange(len(batch))
        zeros = shifts - round(self.epochs.times[0] * self.info["sfreq"])
        if np.ptp(zeros):
            pairs = zip(rows, zeros, strict=True)
            return np.stack(
                [data[row, picks, z + start : z + stop] for row, z in pairs]
            )
        data = data[..., zeros[0] + start : zeros[0] + stop]
        if not copy and np.all(np.diff(rows) == 1) and np.all(np.diff(picks) == 1):
            return data[rows[0] : rows[-1] + 1, picks[0] : picks[-1] + 1]
        return data[rows[:, None], picks]


def event_times(epochs: mne.BaseEpochs) -> np.ndarray:
    """Return the events' times on the clock of the annotations."""
    # Events keep the recording's rate when epochs are decimated. MNE has no public
    # name for that rate.
    return epochs.events[:, 0] / getattr(epochs, "_raw_sfreq", epochs.info["sfreq"])


def are_stacked(times: np.ndarray, duration: float) -> bool:
    """Return whether the events of trials of this duration hold no real times.

    EpochsArray numbers its events 0, 1, 2, ..., which puts all trials at one time.
    """
    return len(times) > 1 and bool(np.median(np.diff(np.sort(times))) < duration / 50)
