"""The stretches of voltage that make up each trial: its response and its baseline."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import mne
import numpy as np
import pandas as pd
from mne.utils import logger

from ..._warn import warn
from ...io.events import EventOptions, warn_of_coincident_trials
from ...io.events.latencies import find_column
from . import windows
from .baselines import match_baselines
from .cutting import trials_of_epochs, trials_of_raw
from .reading import Trials
from .source import LOCK, TrialSource, without_bad_epochs
from .windows import PaddedWindow, PowerTiming

NO_EVENT = "NO_LOCK_EVENT"


@dataclass(frozen=True)
class Cut:
    """The trials of a recording, ready to be read.

    Attributes
    ----------
    parts : tuple of Trials
        The output's stretch and then, if it lies elsewhere, the baseline's. They have
        the same trials in the same order.
    baseline : slice | None
        The baseline's times among those of the last part.
    onsets : ndarray, shape (n_trials,)
        The time of each trial's own event, on the clock of the source's timeline.
    zeros : ndarray, shape (n_trials,)
        The seconds from that event to the trial's time zero.
    metadata : pandas.DataFrame | None
        A row for each trial.
    unread : dict
        The code of each event, by its row, that MNE dropped when cutting the Raw.
    """

    parts: tuple[Trials, ...]
    baseline: slice | None
    onsets: np.ndarray
    zeros: np.ndarray
    metadata: pd.DataFrame | None
    unread: Mapping[int, int]

    @property
    def trials(self) -> Trials:
        """The output's stretch."""
        return self.parts[0]

    @property
    def baseline_limits(self) -> list[float] | None:
        """The first and the last time of the baseline."""
        return self.baseline and self.parts[-1].times[self.baseline][[0, -1]].tolist()

    def without(self, reasons: Mapping[int, str]) -> "Cut":
        """Return the cut with more trials dropped."""
        return replace(self, parts=tuple(part.without(reasons) for part in self.parts))


def cut_trials(
    source: TrialSource,
    limits: tuple[float, float],
    timing: PowerTiming,
    options: EventOptions,
) -> Cut:
    """Find each trial's voltage within ``limits``, and that of its baseline."""
    window, baseline = timing.window(limits), None
    if timing.own_baseline is not None:
        baseline = windows.baseline_span(timing.own_baseline, window.times, limits)
    trials = _response(source, window, timing)
    epochs, unread = trials.epochs, {}
    rows = trials.rows if source.found is None else epochs.selection
    if source.found is not None:
        rate = trials.info["sfreq"]
        warn_of_coincident_trials(epochs.events[:, 0], rate, options)
        # One long trace is power over time; long trials that overlap are a mistake.
        if np.any(np.diff(epochs.events[:, 0]) / rate < np.ptp(limits)):
            windows.check_length(len(window.times), timing.sfreq)
        for row, entry in enumerate(epochs.drop_log):
            if entry not in ((), ("IGNORED",)):
                unread[row] = int(source.found.events[row, 2])
    zeros, metadata = np.zeros(len(rows)), epochs.metadata
    if source.latencies is not None:
        zeros = source.latencies[rows]
        metadata = _with_column(epochs, str(timing.lock), zeros)
    parts = [trials]
    if timing.baseline is not None and timing.own_baseline is None:
        parts = match_baselines(trials, _baselines(source, timing))
        baseline = slice(None)
    return Cut(tuple(parts), baseline, source.onsets[rows], zeros, metadata, unread)


def _with_column(epochs: mne.BaseEpochs, name: str, values: np.ndarray) -> pd.DataFrame:
    """Return the epochs' metadata with this column, unless they have it already."""
    table = epochs.metadata
    if table is None:
        table = pd.DataFrame(index=epochs.selection)
    filled = table.dropna(axis=1, how="all")
    if find_column(name, filled) in filled:
        return table
    return table.assign(**{name: values})


def _response(source: TrialSource, window: PaddedWindow, timing: PowerTiming) -> Trials:
    """Cut the output's stretch, around the event that trials are locked to."""
    if source.latencies is None:
        return _cut(source, window, timing)
    latencies, lock = source.latencies, timing.lock
    absent, typical = np.isnan(latencies), np.nanmedian(latencies)
    logger.info(f"Aligning the trials to {lock!r}, typically at {typical:+.2f} s")
    if n_absent := np.count_nonzero(absent & source.chosen):
        warn(
            f"Dropped {n_absent} of {source.chosen.sum()} trials that have no "
            f"{lock!r}, the event that {LOCK} aligns them to."
        )
    shifts = np.rint(np.nan_to_num(latencies) * source.inst.info["sfreq"]).astype(int)
    if source.found is not None:
        # MNE refuses two epochs at one sample, which slow responses can meet by chance.
        samples = pd.Series(source.found.events[:, 0] + shifts)[source.chosen]
        shifts[source.chosen] += samples.groupby(samples).cumcount().to_numpy()
        trials = _cut(source, window, timing, shifts)
        reasons = dict.fromkeys(
            np.flatnonzero(absent[trials.epochs.selection]).tolist(), NO_EVENT
        )
        return trials.without(reasons)
    beyond = windows.beyond_epochs(source.inst.times, window.limits, latencies)
    lost = absent | beyond
    shifts[lost] = shifts[~lost][0]
    reasons = {
        i: NO_EVENT if absent[i] else "TOO_SHORT" for i in np.flatnonzero(lost).tolist()
    }
    return _cut(source, window, timing, shifts).without(reasons)


def _cut(
    source: TrialSource,
    window: PaddedWindow,
    timing: PowerTiming,
    shifts: np.ndarray | None = None,
) -> Trials:
    if source.found is not None:
        return trials_of_raw(source.found, window, shifts)
    moved = np.zeros(1) if shifts is None else shifts / source.inst.info["sfreq"]
    span = window.limits[0] + moved.min(), window.limits[1] + moved.max()
    windows.warn_of_edges(source.inst.times, span, timing.wavelets.margin)
    return trials_of_epochs(source.inst, window, shifts)


def _baselines(source: TrialSource, timing: PowerTiming) -> Trials:
    """Cut the baselines from their own epochs, or from before the trials' events."""
    epochs = timing.baseline_epochs
    if epochs is None:
        is_raw = source.found is not None
        window = windows.baseline_window(None if is_raw else source.inst.times, timing)
        return _cut(source, window, timing)
    if not isinstance(epochs, mne.BaseEpochs):
        raise TypeError(f"baseline_epochs must be Epochs, got {type(epochs).__name__}.")
    if epochs.info["sfreq"] != (rate := source.inst.info["sfreq"]):
        raise ValueError(
            f"baseline_epochs are sampled at {epochs.info['sfreq']:g} Hz and the "
            f"trials at {rate:g} Hz. Cut both from one recording."
        )
    what = "baseline epochs"
    window = windows.baseline_window(epochs.times, timing, what)
    windows.warn_of_edges(epochs.times, window.limits, timing.wavelets.margin, what)
    return trials_of_epochs(without_bad_epochs(epochs), window)
