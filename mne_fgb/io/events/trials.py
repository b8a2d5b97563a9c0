"""The one route from a recording, and perhaps a table, to its trials."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np
import pandas as pd
from mne.utils import logger

from ..._warn import warn
from . import sidecar
from .annotations import (
    annotation_marks,
    is_annotation_file,
    read_annotation_file,
    rename_trials,
    with_stretches,
)
from .conditions import (
    Wanted,
    apply_mapping,
    count_wanted,
    name_codes,
    select_conditions,
)
from .marks import (
    BAD,
    REPEATED,
    TRIAL,
    Marks,
    classify,
    drop_chatter,
    listing,
    warn_of_odd_names,
)
from .options import EventOptions, option
from .table import read_marks
from .triggers import stim_events

_MNE_EVENTS = (".eve", ".fif", ".fif.gz", "-eve.txt", "_eve.txt", "-eve.lst")
_TABLE_OPTIONS = ("onset_column", "exclude_column", "event_block")


class FoundTrials(NamedTuple):
    """The arguments of ``mne.Epochs``.

    ``raw`` is the recording with the bad stretches and cuts as its BAD annotations. If
    those differ from the input's, it is a second Raw that shares the input's signal.
    """

    raw: mne.io.BaseRaw
    events: np.ndarray
    event_id: dict[str, int]
    metadata: pd.DataFrame | None


def read_events(
    path: str | os.PathLike[str], raw: mne.io.BaseRaw, **event_options: Any
) -> tuple[np.ndarray, dict[str, int], pd.DataFrame | None]:
    r"""Read a recording's trials from a table, or from a file that MNE saved.

    Parameters
    ----------
    path : path-like
        A CSV, TSV or Excel table with a column ``onset`` (seconds from the recording's
        first sample; ``onset (ms)`` is converted) and, usually, ``trial_type`` or
        ``condition``. ``book.xlsx#Sheet2`` names a sheet. MNE's files of events and
        of annotations are also accepted. Rows such as ``BAD_cough`` mark stretches of
        ``duration`` seconds: they are not trials, and drop trials if the path is
        given to :func:`compute_high_gamma`.
    raw : mne.io.Raw
        The recording. It is not changed.
    **event_options
        Each overrides a guess. :func:`compute_high_gamma`, and ``reading`` in
        :func:`run_study`, take the same ones.

        - ``condition_column``: the column of conditions, or a list to join as tags.
        - ``onset_column``: the column of onsets. A name that ends in ``ms`` or
          ``sample`` is converted.
        - ``exclude_column``: the column whose ``bad`` or true rows are left out, or
          ``"none"``. By default ``status`` or ``exclude``.
        - ``event_block``: the block that is this recording, in a table of several: a
          label, ``"column=label"`` (several, with commas) or ``"all"``.
        - ``event_shift``: seconds to add to every onset.
        - ``bad_labels``, ``trial_labels``: names that mark bad stretches, and names
          that are trials, whatever they look like.
        - ``debounce``: seconds within which a trigger's steps, or repeats of a mark,
          are one event. By default 0.01, and 0.025 for an analog line.
        - ``stim_channel``, ``stim_threshold``: in place of a table, the channel of
          triggers, and the level that its pulses cross if it is analog.

    Returns
    -------
    events : ndarray, shape (n_events, 3)
        MNE events, in order of time.
    event_id : dict
        The code of each condition.
    metadata : pandas.DataFrame | None
        A row for each event, with all of the table's columns.

    See Also
    --------
    compute_high_gamma : Takes the same path as ``events``.
    read_electrodes : Reads positions from the same kinds of table.

    References
    ----------
    Holdgraf C, Appelhoff S, Bickel S, et al. (2019). iEEG-BIDS, extending the Brain
    Imaging Data Structure specification to human intracranial electrophysiology.
    Scientific Data 6:102. doi:10.1038/s41597-019-0105-7

    Examples
    --------
    >>> with open("trials.csv", "w") as table:
    ...     print("onset,trial_type,rt", "12,A,0.4", "16,AV,0.3", sep="\n", file=table)
    >>> events, event_id, metadata = fgb.read_events("trials.csv", raw)
    >>> event_id
    {'A': 1, 'AV': 2}
    """
    found = find_trials(raw, path, options=EventOptions.from_options(event_options))
    marked, known = (_bad_onsets(inst) for inst in (found.raw, raw))
    cuts = raw.annotations.onset
    if any(not np.any(np.abs(np.r_[known, cuts] - onset) < 0.01) for onset in marked):
        warn(
            f"{path} marks BAD stretches that the recording's annotations lack, so "
            "trials in them are kept. Add them with raw.annotations.append, or give "
            "the path itself to compute_high_gamma."
        )
    return found[1:]


def _bad_onsets(raw: mne.io.BaseRaw) -> list[float]:
    pairs = zip(raw.annotations.onset, raw.annotations.description, strict=True)
    return [onset for onset, text in pairs if text.lower().startswith("bad")]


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
    ``options`` names, a BIDS ``events.tsv``, the annotations and a stim channel.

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
    marks, events = None, None
    if path is not None:
        path = Path(path).expanduser()
        if path.name.lower().endswith(_MNE_EVENTS) and not is_annotation_file(path):
            events = _check_array(mne.read_events(path, verbose="error"))
        else:
            marks = _file_marks(path, raw, wanted, options, files)
            replaced = _restated(own, marks)
    elif options.stim_channel is not None:
        if (events := stim_events(raw, options)) is None:
            raise ValueError(
                f"The channel {options.stim_channel} (--stim-channel) holds no "
                "triggers. Choose another, or give --events FILE."
            )
    else:
        marks, replaced = _own_marks(raw, files, own, kinds, wanted, options, recording)
        events = _triggers_instead(raw, marks, wanted, options)
    if marks is None or not marks.is_table:
        _refuse_table_options(options)

    # MNE would drop every trial that is annotated with a word such as "badge".
    words = own.rows["name"].str.lower().str.startswith("bad") & (kinds != BAD)
    stale = words | (replaced & own.rows["name"].str.lower().str.startswith("bad"))
    raw = with_stretches(
        raw, own.take(~replaced), kinds[~replaced], stale.to_numpy(bool)
    )
    if events is not None:
        events = _shifted(events, raw, options)
        if marks is not None:
            kinds = classify(marks, wanted, options, quietly=True)
            raw = _with_table_stretches(raw, marks, kinds)
        return FoundTrials(raw, events, name_codes(events[:, 2]), None)
    assert marks is not None
    return _trials_among(marks, raw, wanted, options)


def _restated(own: Marks, marks: Marks) -> np.ndarray:
    """Mark the annotations that a table lists too, and so has the last word on."""
    listed = set(zip(marks.rows["onset"].round(3), marks.rows["name"], strict=True))
    pairs = zip(own.rows["onset"].round(3), own.rows["name"], strict=True)
    return np.array([pair in listed for pair in pairs], bool)


def _refuse_table_options(options: EventOptions) -> None:
    for name in _TABLE_OPTIONS:
        if getattr(options, name) is not None:
            raise ValueError(
                f"{option(name)} is for a table of events, but there is none. Give one "
                "with events (--events)."
            )


def _shifted(
    events: np.ndarray, raw: mne.io.BaseRaw, options: EventOptions
) -> np.ndarray:
    return events + [round((options.event_shift or 0) * raw.info["sfreq"]), 0, 0]


def _file_marks(
    path: Path,
    raw: mne.io.BaseRaw,
    wanted: Wanted,
    options: EventOptions,
    files: list[Path],
) -> Marks:
    """Read the marks of a file that the user named."""
    if is_annotation_file(path):
        marks, dated = read_annotation_file(path, raw)
        lost = 0.0 if dated else raw.first_time
    else:
        marks, _, dated = read_marks(
            path, raw, wanted, options, next(iter(files), None)
        )
        lost = 0.0 if dated else sidecar.seconds_cropped(raw)
    if lost and options.event_shift is None:
        warn(
            f"The recording's first {lost:g} s were cut off, and the onsets in {path} "
            "were counted from its present start. If they count from the original "
            f"start, set {option('event_shift')} to {-lost:g}; otherwise to 0."
        )
    return marks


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
    trials = marks.take(classify(marks, wanted, options, quietly=True) == TRIAL)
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
    marks = replace(marks, rows=marks.rows.assign(channels=present))
    applies = (present.map(len) > 0) | (named.map(len) == 0)
    keep_all = np.zeros(len(raw.annotations), bool)
    return with_stretches(raw, marks.take(applies), kinds[applies], keep_all)


def _trials_among(
    marks: Marks, raw: mne.io.BaseRaw, wanted: Wanted, options: EventOptions
) -> FoundTrials:
    """Sort marks into trials and bad stretches."""
    shifted = marks.rows.assign(onset=marks.rows["onset"] + (options.event_shift or 0))
    moved = replace(marks, rows=shifted)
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
    order = marks.rows.sort_values("onset", kind="stable").index
    marks = replace(
        marks, rows=marks.rows.loc[order], metadata=marks.metadata.loc[order]
    )
    if not in_place:
        marks = _within_recording(marks, raw.duration)
    marks = drop_chatter(marks, raw.info["sfreq"], options)
    warn_of_odd_names(marks, wanted, options)

    names = marks.rows["name"]
    event_id = {str(name): code for code, name in enumerate(sorted(set(names)), 1)}
    events = np.zeros((len(names), 3), int)
    events[:, 0] = np.round(marks.rows["onset"] * raw.info["sfreq"]) + raw.first_samp
    events[:, 2] = names.map(event_id)
    metadata = marks.metadata.reset_index(drop=True)
    if not marks.is_table:
        metadata = metadata.dropna(axis=1, how="all").infer_objects()
    return FoundTrials(
        raw, events, event_id, metadata if len(metadata.columns) else None
    )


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


def resolve_events(
    raw: mne.io.BaseRaw,
    events: np.ndarray | str | os.PathLike[str] | None,
    event_id: Mapping[str, int] | Sequence[str | int] | str | int | None,
    metadata: pd.DataFrame | None,
    options: EventOptions | None = None,
) -> FoundTrials:
    """Turn what the user said of the trials into arguments for ``mne.Epochs``."""
    options = options or EventOptions()
    wanted: Wanted = event_id if isinstance(event_id, Mapping) else []
    if not isinstance(event_id, Mapping | None):
        wanted = np.atleast_1d(event_id).astype(str).tolist()
    named = isinstance(events, str | os.PathLike | None)
    if isinstance(events, str | os.PathLike | None):
        raw, table, codes, found = find_trials(raw, events, wanted, options)
    else:
        _refuse_table_options(options)
        table = _shifted(_check_array(events), raw, options)
        codes, found = name_codes(table[:, 2]), None
        own = annotation_marks(raw.annotations, raw.first_time, "")
        kinds = classify(own, wanted, options, quietly=True)
        # A mark at which the user cuts a trial is no cut, nor is a word like "badge".
        samples = np.round(own.rows["onset"] * raw.info["sfreq"]) + raw.first_samp
        numbers = wanted.values() if isinstance(wanted, Mapping) else wanted or codes
        used = np.isin(table[:, 2], [codes.get(str(n), -1) for n in numbers])
        chosen = samples.isin(np.asarray(events)[used, 0]) & (kinds != BAD)
        words = chosen & own.rows["name"].str.lower().str.startswith("bad")
        raw = with_stretches(raw, own, kinds.mask(chosen, TRIAL), words.to_numpy(bool))
    if not isinstance(metadata, pd.DataFrame | None):
        raise TypeError(f"metadata must be a DataFrame, got {type(metadata).__name__}.")
    if metadata is not None and len(metadata) != len(table):
        raise ValueError(
            f"metadata has {len(metadata)} rows, but there are {len(table)} events. "
            "Give one row for each event."
        )
    if isinstance(event_id, Mapping):
        table, codes = apply_mapping(table, codes, event_id, named)
    elif event_id is not None:
        codes = select_conditions(codes, list(wanted))

    samples, counts = np.unique(
        table[np.isin(table[:, 2], list(codes.values())), 0], return_counts=True
    )
    if (counts > 1).any():
        sample = samples[counts > 1][0]
        clash = table[table[:, 0] == sample, 2]
        raise ValueError(
            f"Several events ({', '.join(n for n, c in codes.items() if c in clash)}) "
            f"fall at {(sample - raw.first_samp) / raw.info['sfreq']:g} s, so they "
            "would share one trial. Remove the duplicates, or choose the events that "
            "mark trials with event_id (--conditions)."
        )
    return FoundTrials(raw, table, codes, found if metadata is None else metadata)


def _check_array(events: np.ndarray) -> np.ndarray:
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
