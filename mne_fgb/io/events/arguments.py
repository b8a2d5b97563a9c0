"""Trials from what a user passes: a table's path, or MNE's events and ``event_id``."""

import os
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import mne
import numpy as np
import pandas as pd

from ..._warn import warn
from ..breaks import is_bad
from .alignment import Alignment
from .annotations import annotation_marks, with_stretches
from .conditions import (
    Wanted,
    apply_mapping,
    name_codes,
    select_conditions,
    without_conditions,
)
from .marks import BAD, TRIAL, classify
from .options import EVENT_OPTIONS, EventOptions
from .placing import check_events_in
from .timeline import Timeline
from .trials import (
    FoundTrials,
    check_events,
    find_trials,
    refuse_table_options,
    shift_events,
)


def read_events(
    path: str | os.PathLike[str],
    raw: mne.io.BaseRaw,
    *,
    condition_column: str | Sequence[str] | None = None,
    onset_column: str | None = None,
    exclude_column: str | None = None,
    event_block: str | int | None = None,
    event_shift: float | None = None,
    bad_labels: str | Sequence[str] | None = None,
    trial_labels: str | Sequence[str] | None = None,
    debounce: float | None = None,
    stim_channel: str | None = None,
    stim_threshold: float | None = None,
    stim_edge: str = "onset",
    align: str = "auto",
    first_onset: float | None = None,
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
    condition_column : str | list of str | None
        The column of conditions, or several to join as tags. Like the options below, it
        overrides a guess.
    onset_column : str | None
        The column of onsets. A name that ends in ``ms`` or ``sample`` is converted.
    exclude_column : str | None
        The column whose ``bad`` or true rows are left out, or ``"none"``. By default it
        is ``status`` or ``exclude``.
    event_block : str | int | None
        The block that is this recording, in a table of several: a label,
        ``"column=label"`` (several, with commas) or ``"all"``.
    event_shift : float | None
        Seconds to add to every onset.
    bad_labels, trial_labels : str | list of str | None
        Names that mark bad segments, and names that are trials.
    debounce : float | None
        Seconds within which a trigger's steps, or repeats of an annotation, are one
        event. By default it is 0.01, and 0.025 for an analog line.
    stim_channel : str | None
        The channel of triggers. With a table, the rows are matched to its pulses and
        take their times, so the table may be on any clock.
    stim_threshold : float | None
        The level that the pulses of an analog line cross.
    stim_edge : "onset" | "offset" | "both"
        Which edges of a pulse are events. With both, the ends are named ``offset``.
    align : "auto" | "always" | "order" | "never"
        ``"auto"`` matches the rows to ``stim_channel``, and to the recording's own
        events if the table is clearly on another clock. ``"always"`` matches them in
        any case, ``"order"`` pairs the first row with the first pulse and so on, and
        ``"never"`` keeps the table's times unchecked.
    first_onset : float | None
        About when the table's first row happened, in seconds from the recording's first
        sample. It decides between matches that fit equally well.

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
    given = {key: value for key, value in locals().items() if key in EVENT_OPTIONS}
    found = find_trials(raw, path, options=EventOptions.from_options(given))
    marked, known = (_bad_onsets(inst) for inst in (found.raw, raw))
    cuts = raw.annotations.onset
    if any(not np.any(np.abs(np.r_[known, cuts] - onset) < 0.01) for onset in marked):
        warn(
            f"{path} marks BAD stretches that the recording's annotations lack, so "
            "trials in them are kept. Add them with raw.annotations.append, or give "
            "the path itself to compute_high_gamma."
        )
    return found[1:4]


def _bad_onsets(raw: mne.io.BaseRaw) -> list[float]:
    return list(raw.annotations.onset[is_bad(raw.annotations)])


class NamedEvents(NamedTuple):
    """MNE's ``events`` with the ``names`` of all, also of those that are not chosen.

    They were checked when they were found, and perhaps aligned.
    """

    events: np.ndarray
    names: Sequence[str]
    alignment: Alignment | None = None


def resolve_events(
    raw: mne.io.BaseRaw,
    events: np.ndarray | NamedEvents | str | os.PathLike[str] | None,
    event_id: Mapping[str, int] | Sequence[str | int] | str | int | None,
    metadata: pd.DataFrame | None,
    options: EventOptions | None = None,
    lock: str | None = None,
) -> tuple[FoundTrials, Timeline]:
    """Turn what the user said of the trials into arguments for ``mne.Epochs``.

    The timeline holds the other events too. Marks named ``lock`` are no trials.
    """
    options = options or EventOptions()
    names, lines, alignment = None, None, None
    if isinstance(events, NamedEvents):
        events, names, alignment = events
    wanted: Wanted = event_id if isinstance(event_id, Mapping) else []
    if not isinstance(event_id, Mapping | None):
        wanted = np.atleast_1d(event_id).astype(str).tolist()
    named = isinstance(events, str | os.PathLike | None)
    if isinstance(events, str | os.PathLike | None):
        raw, table, codes, found, lines, alignment = find_trials(
            raw, events, wanted, options
        )
    else:
        refuse_table_options(options)
        events = check_events(events)
        if names is None:
            events, alignment, options = check_events_in(raw, events, options, "events")
        table = shift_events(events, raw, options)
        codes, found = name_codes(table[:, 2]), None
        own = annotation_marks(raw.annotations, raw.first_time, "")
        kinds = classify(own, wanted, options, quietly=True)
        # A mark at which the user cuts a trial is no cut, nor is a word like "badge".
        samples = np.round(own.rows["onset"] * raw.info["sfreq"]) + raw.first_samp
        numbers = wanted.values() if isinstance(wanted, Mapping) else wanted or codes
        used = np.isin(table[:, 2], [codes.get(str(n), -1) for n in numbers])
        chosen = samples.isin(events[used, 0]) & (kinds != BAD)
        words = chosen.to_numpy() & is_bad(raw.annotations)
        raw = with_stretches(raw, own, kinds.mask(chosen, TRIAL), words)
    if not isinstance(metadata, pd.DataFrame | None):
        raise TypeError(f"metadata must be a DataFrame, got {type(metadata).__name__}.")
    if metadata is not None and len(metadata) != len(table):
        raise ValueError(
            f"metadata has {len(metadata)} rows, but there are {len(table)} events. "
            "Give one row for each event."
        )
    metadata = found if metadata is None else metadata
    labels = {code: name for name, code in codes.items()}
    names = [labels[code] for code in table[:, 2]] if names is None else names
    if isinstance(event_id, Mapping):
        table, codes = apply_mapping(table, codes, event_id, named)
    elif event_id is not None:
        codes = select_conditions(codes, list(wanted))
        if lines is not None:
            # Other conditions, which another run may lack, must not move these codes.
            numbered = {name: code for code, name in enumerate(sorted(codes), 1)}
            table, codes = apply_mapping(table, codes, numbered, named=True)
    if lock is not None:
        codes = without_conditions(codes, [lock])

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
    labels = {code: name for name, code in codes.items()}
    timeline = Timeline.of_events(
        table[:, 0] / raw.info["sfreq"],
        [labels.get(code, n) for code, n in zip(table[:, 2], names, strict=True)],
        raw.annotations,
        raw.first_time,
    )
    return FoundTrials(raw, table, codes, metadata, lines, alignment), timeline
