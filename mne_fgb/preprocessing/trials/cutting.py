"""Finding the voltage that each trial can use, in Raw or in Epochs."""

import copy
from typing import Any

import mne
import numpy as np

from ..._warn import warn
from ...io.breaks import find_broken_epochs, is_bad, is_bad_by_channel
from ...io.events import FoundTrials
from .reading import Trials
from .windows import PaddedWindow


def trials_of_epochs(
    epochs: mne.BaseEpochs, window: PaddedWindow, shifts: np.ndarray | None = None
) -> Trials:
    """Take the trials of Epochs, with as much of the padding as they have.

    The window counts from ``shifts`` samples after each event.
    """
    _check_any_left(epochs)
    sfreq, n_trials = epochs.info["sfreq"], len(epochs.events)
    shifts = np.zeros(n_trials, int) if shifts is None else shifts
    first = round(epochs.times[0] * sfreq) - shifts[:, None]
    extents = np.clip(window.extent(sfreq), first, first + len(epochs.times))
    rows = np.arange(n_trials)
    trials = Trials(epochs, None, rows, shifts, extents, window.times, window.reach)
    limits = np.add(window.limits, shifts[:, None] / sfreq)
    if (broken := find_broken_epochs(epochs, limits)).any():
        message = (
            f"{broken.sum()} of {len(broken)} epochs span a cut in the recording, by "
            "their annotations"
        )
        remedy = "If they do not mark cuts, remove them with set_annotations(None)."
        if broken.all():
            raise ValueError(f"{message}. {remedy}")
        warn(f"{message}, and were dropped. {remedy}")
    return trials.without(dict.fromkeys(rows[broken].tolist(), "BAD_boundary"))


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
    found: FoundTrials, window: PaddedWindow, shifts: np.ndarray | None
) -> Trials:
    """Cut trials from Raw, dropping those that are bad at all channels as MNE does.

    The window counts from ``shifts`` samples after each event. The padding stops short
    of BAD annotations and of the ends of the recording.
    """
    raw, events, event_id, metadata = found[:4]
    moved = events.copy()
    moved[:, 0] += 0 if shifts is None else shifts
    # One channel shows which trials are bad, but MNE refuses to project just one.
    picks = None if raw.info["projs"] else [0]
    epochs = cut_raw(raw, moved, event_id, metadata, window.limits, picks)
    zeros = epochs.events[:, 0] - raw.first_samp
    epochs.events = events[epochs.selection]

    sfreq, annotations = raw.info["sfreq"], raw.annotations
    bad = is_bad(annotations) & ~is_bad_by_channel(annotations)
    starts = (annotations.onset[bad] - raw.first_time) * sfreq
    stops = starts + annotations.duration[bad] * sfreq
    starts = np.sort(np.r_[np.round(starts), raw.n_times]).astype(int)
    stops = np.sort(np.r_[0, np.round(stops)]).astype(int)

    first = zeros + round(epochs.times[0] * sfreq)
    end = first + len(epochs.times)
    earliest = stops[np.searchsorted(stops, first, side="right") - 1]
    latest = starts[np.searchsorted(starts, end)]
    start, stop = window.extent(sfreq)
    extents = np.c_[
        np.maximum(start, earliest - zeros), np.minimum(stop, latest - zeros)
    ]
    shifts = (moved - events)[epochs.selection, 0]
    rows = np.arange(len(zeros))
    return Trials(epochs, raw, rows, shifts, extents, window.times, window.reach)


def _check_any_left(epochs: mne.BaseEpochs) -> None:
    if not len(epochs.events):
        reasons = sorted({reason for entry in epochs.drop_log for reason in entry})
        raise ValueError(
            f"No trial is left: all were dropped ({', '.join(reasons)}). Check that "
            f"tmin and tmax ({epochs.tmin:g} and {epochs.tmax:g}) are in seconds, that "
            "the events lie within the recording, and the BAD annotations."
        )
