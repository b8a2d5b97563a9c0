"""The one route from a recording, and perhaps a table, to its trials."""

import os
from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np
import pandas as pd
from mne.utils import logger

from ..._warn import warn
from ..breaks import is_bad
from . import sidecar
from .alignment import Alignment
from .annotations import (
    annotation_marks,
    is_annotation_file,
    rename_trials,
    with_stretches,
)
from .conditions import Wanted, count_wanted, name_codes
from .marks import (
    BAD,
    REPEATED,
    TRIAL,
    Marks,
    classify,
    drop_chatter,
    listing,
    trial_marks,
    warn_of_odd_names,
)
from .options import EventOptions, option
from .placing import check_events_in, check_sidecar, place_file
from .table import warn_of_practice
from .triggers import name_triggers, stim_events

_MNE_EVENTS = (".eve", ".fif", ".fif.gz", "-eve.txt", "_eve.txt", "-eve.lst")
_TABLE_OPTIONS = ("onset_column", "exclude_column", "event_block", "first_onset")


class FoundTrials(NamedTuple):
    """The arguments of ``mne.Epochs``.

    ``raw`` is the recording with the bad stretches and cuts as its BAD annotations. If
    those differ from the input's, it is a second Raw that shares the input's signal.
    ``lines`` are the trials' lines in their table or their places among the
    annotations, and ``alignment`` says how a log was matched to pulses.
    """

    raw: mne.io.BaseRaw
    events: np.ndarray
    event_id: dict[str, int]
    metadata: pd.DataFrame | None
    lines: np.ndarray | None = None
    alignment: Alignment | None = None


def find_trials(
    raw: mne.io.BaseRaw,
    path: str | os.PathLike[str] | None = None,
    wanted: Wanted = (),
    options: EventOptions | None = None,
    *,
    recording: Path | None = None,
) -> FoundTrials:
    """Find a recording's trials, of every condition.

    They come from the first of these that there is: ``path``, the channel that
    ``options`` names, a BIDS ``events.tsv``, the annotations and a stim channel. Times
    from a file are checked against the recording's pulses, or taken from them.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording. It is not changed.
    path : path-like | None
        A table, or MNE's file of events or annotations.
    wanted : list of str | dict
        The conditions that will be asked for. They decide among columns and sources.
    options : EventOptions | None
        What overrides the guesses.
    recording : pathlib.Path | None
        The recording's file, if it was opened here.

    Returns
    -------
    found : FoundTrials
        The trials, and the recording to cut them from.
    """
    options = options or EventOptions()
    files = [recording] if recording else sidecar.recording_files(raw)
    own = annotation_marks(raw.annotations, raw.first_time, "The annotations")
    kinds = classify(own, wanted, options, quietly=True)
    replaced = np.zeros(len(kinds), bool)
    marks, events, alignment = None, None, None
    if path is not None:
        path = Path(path).expanduser()
        if path.name.lower().endswith(_MNE_EVENTS) and not is_annotation_file(path):
            events = check_events(mne.read_events(path, verbose="error"))
            events, alignment, options = check_events_in(
                raw, events, options, str(path)
            )
        else:
            marks, alignment, options = place_file(path, raw, wanted, options, files)
            replaced = _listed_in_table(own, marks)
    elif options.stim_channel is not None and options.align in (None, "never"):
        if (events := stim_events(raw, options)) is None:
            raise ValueError(
                f"The channel {options.stim_channel} (--stim-channel) holds no "
                "triggers. Choose another, or give --events FILE."
            )
    else:
        marks, replaced = _own_marks(raw, files, own, kinds, wanted, options, recording)
        if marks.is_table:
            marks, alignment, options = check_sidecar(
                marks, raw, wanted, options, files
            )
        elif options.align not in (None, "never"):
            raise ValueError(
                f"{option('align')} is for a log, but there is none. Give one with "
                "events (--events)."
            )
        if alignment is None:
            events = _triggers_instead(raw, marks, wanted, options)
    if marks is None or not marks.is_table:
        refuse_table_options(options)

    # MNE would drop every trial that is annotated with a word such as "badge".
    stale = is_bad(raw.annotations) & (replaced | (kinds != BAD).to_numpy())
    raw = with_stretches(raw, own.take(~replaced), kinds[~replaced], stale)
    if events is not None:
        events = shift_events(events, raw, options)
        if marks is not None:
            kinds = classify(marks, wanted, options, quietly=True)
            raw = _with_table_stretches(raw, marks, kinds)
        names = name_codes(events[:, 2]) if path else name_triggers(events, options)
        return FoundTrials(raw, events, names, None, None, alignment)
    assert marks is not None
    return _trials_among(marks, raw, wanted, options)._replace(alignment=alignment)


def _listed_in_table(own: Marks, marks: Marks) -> np.ndarray:
    """Mark the annotations that a table lists too, and so has the last word on."""
    listed = set(zip(marks.rows["onset"].round(3), marks.rows["name"], strict=True))
    pairs = zip(own.rows["onset"].round(3), own.rows["name"], strict=True)
    return np.array([pair in listed for pair in pairs], bool)


def refuse_table_options(options: EventOptions) -> None:
    """Raise for an option that needs a table."""
    for name in _TABLE_OPTIONS:
        if getattr(options, name) is not None:
            raise ValueError(
                f"{option(name)} is for a table of events, but there is none. Give one "
                "with events (--events)."
            )


def shift_events(
    events: np.ndarray, raw: mne.io.BaseRaw, options: EventOptions
) -> np.ndarray:
    """Return the events moved by ``event_shift``."""
    return events + [round((options.event_shift or 0) * raw.info["sfreq"]), 0, 0]


def _own_marks(
    raw: mne.io.BaseRaw,
    files: list[Path],
    own: Marks,
    kinds: pd.Series,
    wanted: Wanted,
    options: EventOptions,
    recording: Path | None,
) -> tuple[Marks, np.ndarray]:
    """Return the recording's own marks, and which annotations they replace."""
    annotated = own, np.zeros(len(kinds), bool)
    if not (tables := sidecar.find_tables(raw, files)):
        return annotated
    try:
        found = sidecar.sidecar_marks(raw, tables, own, kinds == TRIAL, wanted, options)
    except ValueError as error:
        if recording or options != EventOptions() or not (kinds == TRIAL).any():
            raise
        warn(f"The annotations are used in place of events.tsv. {error}")
        return annotated
    asked = [count_wanted(marks.rows["name"], wanted) for marks in (found[0], own)]
    return annotated if asked[1] > asked[0] else found


def _triggers_instead(
    raw: mne.io.BaseRaw, marks: Marks, wanted: Wanted, options: EventOptions
) -> np.ndarray | None:
    """Return the stim channel's events if they suit better than the marks do."""
    trials = trial_marks(marks, wanted, options)
    if not marks.is_table:
        trials = rename_trials(trials, wanted, options)
    counts = trials.rows["name"].value_counts()
    if count_wanted(counts.index, wanted) or (
        not wanted and len(counts) and (marks.is_table or counts.max() >= REPEATED)
    ):
        return None
    events = stim_events(raw, options)
    if events is None:
        if len(counts) or marks.is_table:
            return None
        others = marks.rows["name"].unique()
        raise ValueError(
            "The recording has no events, in annotations or in a stim channel. Give "
            "them with events= (--events FILE), or name the channel that holds the "
            "triggers (--stim-channel)."
            + f" To take {listing(others)} as trials, use {option('trial_labels')}."
            * bool(len(others))
        )
    codes = pd.Series(events[:, 2]).astype(str).value_counts()
    # Annotations that never repeat, beside triggers that do, are a clinician's remarks.
    remarks = not wanted and codes.max() >= REPEATED and len(events) > counts.sum()
    if counts.empty or remarks or count_wanted(codes.index, wanted):
        logger.info("Taking events from the stim channel")
        return events
    return None


def _with_table_stretches(
    raw: mne.io.BaseRaw, marks: Marks, kinds: pd.Series
) -> mne.io.BaseRaw:
    """Add the bad stretches of marks, at those of their channels that there are."""
    named = marks.rows["channels"]
    present = named.map(lambda names: tuple(n for n in names if n in raw.ch_names))
    if unknown := {n for names in named[kinds == BAD] for n in names} - {*raw.ch_names}:
        warn(
            f"{marks.source} marks bad stretches at {listing(sorted(unknown))}, which "
            "the recording lacks. Use its channels' names, or n/a for all channels."
        )
    marks = marks.assign(channels=present)
    applies = (present.map(len) > 0) | (named.map(len) == 0)
    keep_all = np.zeros(len(raw.annotations), bool)
    return with_stretches(raw, marks.take(applies), kinds[applies], keep_all)


def _trials_among(
    marks: Marks, raw: mne.io.BaseRaw, wanted: Wanted, options: EventOptions
) -> FoundTrials:
    """Sort marks into trials and bad stretches."""
    moved = marks.assign(onset=marks.rows["onset"] + (options.event_shift or 0))
    kinds = classify(marks, wanted, options)
    # The recording's own stretches are where its signal is bad, whatever the shift.
    in_place = marks.source == "The annotations"
    raw = _with_table_stretches(raw, marks if in_place else moved, kinds)
    marks = moved.take((kinds == TRIAL) & ~marks.rows["excluded"])
    if marks.rows.empty:
        raise ValueError(
            f"{marks.source} lists no trials, only rows that are excluded or that mark "
            f"stretches and cuts. See {option('trial_labels')} and "
            f"{option('exclude_column')}."
        )
    if not marks.is_table:
        marks = rename_trials(marks, wanted, options)
    marks = marks.sorted_by("onset")
    if not in_place:
        marks = _within_recording(marks, raw.duration)
    marks = drop_chatter(marks, raw.info["sfreq"], options)
    warn_of_odd_names(marks, wanted, options)
    warn_of_practice(marks, options)

    names = marks.rows["name"]
    event_id = {str(name): code for code, name in enumerate(sorted(set(names)), 1)}
    events = np.zeros((len(names), 3), int)
    events[:, 0] = np.round(marks.rows["onset"] * raw.info["sfreq"]) + raw.first_samp
    events[:, 2] = names.map(event_id)
    metadata = marks.metadata.reset_index(drop=True)
    if not marks.is_table:
        metadata = metadata.dropna(axis=1, how="all").infer_objects()
    table = metadata if len(metadata.columns) else None
    return FoundTrials(raw, events, event_id, table, marks.rows.index.to_numpy())


def _within_recording(marks: Marks, duration: float) -> Marks:
    onsets = marks.rows["onset"]
    outside = ~onsets.between(0, duration)
    if outside.any():
        message = (
            f"{marks.source}: {outside.sum()} of {len(onsets)} onsets are outside the "
            f"recording of {duration:g} s, the first being {onsets[outside].iloc[0]:g}"
            f"{f' on line {outside.idxmax()}' * marks.is_table}. Onsets are seconds "
            "from the first sample: for milliseconds, head the column 'onset (ms)', "
            f"and for another zero of time, give {option('event_shift')}."
        )
        if outside.mean() > 0.5:
            raise ValueError(message)
        warn(message + " Those rows were skipped.")
    return marks.take(~outside)


def check_events(events: np.ndarray) -> np.ndarray:
    """Return ``events`` as integers, unless they are not MNE's events."""
    table = np.asarray(events)
    if table.ndim != 2 or table.shape[1] != 3 or table.dtype.kind not in "iu":
        raise ValueError(
            "events must be integers of shape (n_events, 3), as from "
            f"mne.find_events, or the path of a table; got {table.dtype} of shape "
            f"{table.shape}."
        )
    if not len(table):
        raise ValueError("events is empty. Give at least one event.")
    return table.astype(int)
