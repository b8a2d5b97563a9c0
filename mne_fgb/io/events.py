"""Events, from annotations, a stim channel or a table."""

import os
import unicodedata
from collections.abc import Mapping, Sequence
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from mne.utils import logger

from .._warn import warn
from .tables import read_table

Events = tuple[np.ndarray, dict[str, int], pd.DataFrame | None]

_ALIASES = {
    "onset": ["onset time", "time", "start", "start time"],
    "trial_type": ["condition", "description", "event", "label", "type", "value"],
}
_SECONDS = dict.fromkeys(["s", "sec", "secs", "seconds"], 1.0)
_MILLISECONDS = dict.fromkeys(["ms", "msec", "milliseconds"], 1e-3)
_UNITS = dict.fromkeys(["onset", "duration"], _SECONDS | _MILLISECONDS)
_MNE_SUFFIXES = (".eve", ".fif", ".fif.gz")
# Annotations that describe the recording rather than the experiment.
_NOT_EVENTS = ("bad", "edge", "new segment")


def read_events(path: str | os.PathLike[str], raw: mne.io.BaseRaw) -> Events:
    """Read a recording's trials from a table.

    Parameters
    ----------
    path : path-like
        A CSV or TSV file with the columns ``onset`` (seconds from the recording's
        first sample; ``onset (ms)`` is converted) and ``trial_type`` or ``condition``.
        An MNE event file (``.eve``, ``-eve.fif``) is also accepted. Rows whose
        condition starts with ``BAD`` mark stretches of ``duration`` seconds: they
        are not trials, and drop trials only if also among the recording's annotations.
    raw : mne.io.Raw
        The recording.

    Returns
    -------
    events : ndarray, shape (n_events, 3)
        MNE events, in order of time.
    event_id : dict
        The code of each condition.
    metadata : pandas.DataFrame | None
        A row for each event, with all of the table's columns.

    Examples
    --------
    >>> events, event_id, metadata = read_events("trials.csv", raw)  # doctest: +SKIP
    """
    events, bad = read_trials_and_bad_spans(path, raw)
    known = raw.annotations.onset - raw.first_time
    if any(not np.any(np.abs(known - onset) < 0.01) for onset in bad.onset):
        warn(
            f"{path} marks BAD stretches that the recording's annotations lack, so "
            "trials in them are kept. Add them with raw.annotations.append."
        )
    return events


def read_trials_and_bad_spans(
    path: str | os.PathLike[str], raw: mne.io.BaseRaw
) -> tuple[Events, mne.Annotations]:
    """Read a table's trials, and its BAD rows as annotations from the first sample."""
    if str(path).lower().endswith(_MNE_SUFFIXES):
        events = _check_array(mne.read_events(Path(path).expanduser(), verbose="error"))
        return (events, _name_codes(events[:, 2]), None), mne.Annotations([], [], [])
    table = read_table(
        path,
        required=["onset", "trial_type"],
        aliases=_ALIASES,
        numeric=["onset", "duration"],
        units=_UNITS,
    )
    complete = table[["onset", "trial_type"]].notna().all(axis=1)
    if not complete.any():
        raise ValueError(f"No row of {path} has both an onset and a condition.")
    if not complete.all():
        lines = ", ".join(map(str, table.index[~complete][:10]))
        warn(
            f"{path}: skipped {(~complete).sum()} rows without an onset or a "
            f"condition (lines {lines})."
        )
    table = table[complete].sort_values("onset", kind="stable")
    names = table["trial_type"].str.lower()
    spans = table[names.str.startswith("bad")]
    lengths = spans["duration"].fillna(0).to_numpy() if "duration" in spans else 0.0
    bad = mne.Annotations(
        spans["onset"].to_numpy(), lengths, spans["trial_type"].tolist()
    )
    table = table[~names.str.startswith(_NOT_EVENTS)]
    if table.empty:
        raise ValueError(f"{path} lists no trials, only BAD or EDGE stretches.")
    duration = raw.n_times / raw.info["sfreq"]
    outside = ~table["onset"].between(0, duration)
    if outside.any():
        first = table[outside].iloc[0]
        message = (
            f"{path}: {outside.sum()} of {len(table)} onsets are outside the "
            f"recording of {duration:g} s, the first being {first['onset']:g} on line "
            f"{first.name}. Onsets are seconds from the first sample; for "
            "milliseconds, head the column 'onset (ms)'."
        )
        if outside.mean() > 0.5:
            raise ValueError(message)
        warn(message + " Those rows were skipped.")
        table = table[~outside]
    events, event_id = _encode(raw, table["onset"].to_numpy(), table["trial_type"])
    _warn_of_misspellings(list(event_id), path)
    table.attrs.clear()
    return (events, event_id, table.reset_index(drop=True)), bad


def _warn_of_misspellings(names: list[str], path: str | os.PathLike[str]) -> None:
    """Name conditions that look alike: a mistyped one would quietly lose its trials."""
    spellings: dict[str, list[str]] = {}
    for name in names:
        key = unicodedata.normalize("NFKC", name).casefold().replace(" ", "")
        spellings.setdefault(key.rstrip("."), []).append(repr(name))
    if alike := [" and ".join(group) for group in spellings.values() if len(group) > 1]:
        warn(
            f"{path}: {'; '.join(alike)} are taken to be different conditions. If they "
            "are the same, spell them alike."
        )


def _encode(
    raw: mne.io.BaseRaw, onsets: np.ndarray, names: Sequence[str]
) -> tuple[np.ndarray, dict[str, int]]:
    event_id = {str(name): code for code, name in enumerate(sorted(set(names)), 1)}
    events = np.zeros((len(onsets), 3), int)
    events[:, 0] = np.round(onsets * raw.info["sfreq"]) + raw.first_samp
    events[:, 2] = [event_id[name] for name in names]
    return events, event_id


def _name_codes(codes: np.ndarray) -> dict[str, int]:
    return {str(code): int(code) for code in np.unique(codes)}


def annotation_events(raw: mne.io.BaseRaw) -> Events | None:
    """Return the events among the annotations, their extras as metadata, or None."""
    annotations = raw.annotations
    rows = [
        row
        for row, text in enumerate(annotations.description)
        if text and not text.lower().startswith(_NOT_EVENTS)
    ]
    if not rows:
        return None
    onsets = annotations.onset[rows] - raw.first_time
    events, event_id = _encode(raw, onsets, annotations.description[rows].tolist())
    extras = pd.DataFrame([dict(annotations.extras[row]) for row in rows])
    return events, event_id, extras if len(extras.columns) else None


def stim_events(raw: mne.io.BaseRaw, stim_channel: str | None = None) -> Events | None:
    """Return the steps of a stim channel as events named by their codes, or None."""
    if stim_channel is None and "stim" not in raw.get_channel_types():
        return None
    if stim_channel is not None and stim_channel not in raw.ch_names:
        raise ValueError(
            f"There is no channel {stim_channel!r} (--stim-channel). The channels are "
            f"{', '.join(raw.ch_names)}."
        )
    events = mne.find_events(raw, stim_channel, shortest_event=1, verbose="error")
    return (events, _name_codes(events[:, 2]), None) if len(events) else None


def resolve_events(
    raw: mne.io.BaseRaw,
    events: np.ndarray | str | os.PathLike[str] | None,
    event_id: Mapping[str, int] | Sequence[str | int] | str | int | None,
    metadata: pd.DataFrame | None,
) -> Events:
    """Turn what the user said of the trials into arguments for ``mne.Epochs``."""
    named = True
    if isinstance(events, str | os.PathLike):
        table, codes, found = read_events(events, raw)
    elif events is not None:
        table = _check_array(events)
        codes, found, named = _name_codes(table[:, 2]), None, False
    else:
        table, codes, found = own_events(raw, event_id)
    if not isinstance(metadata, pd.DataFrame | None):
        raise TypeError(f"metadata must be a DataFrame, got {type(metadata).__name__}.")
    if metadata is not None and len(metadata) != len(table):
        raise ValueError(
            f"metadata has {len(metadata)} rows, but there are {len(table)} events. "
            "Give one row for each event."
        )
    if isinstance(event_id, Mapping):
        table, codes = _apply_mapping(table, codes, event_id, named)
    elif event_id is not None:
        codes = select_conditions(codes, np.atleast_1d(event_id).astype(str).tolist())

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
    return table, codes, found if metadata is None else metadata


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


def own_events(raw: mne.io.BaseRaw, event_id: object) -> Events:
    """Return the annotations' events, or the stim channel's if they suit better."""
    found = annotation_events(raw)
    if found is not None and event_id is None:
        return found
    wanted = list(event_id) if isinstance(event_id, Mapping) else event_id
    names = [str(name) for name in np.atleast_1d(np.asarray(wanted))]
    if found is None or not any(_matches(found[1], name) for name in names):
        stim = stim_events(raw)
        if stim is not None and (
            found is None
            or isinstance(event_id, Mapping)
            or any(name in stim[1] for name in names)
        ):
            logger.info("Taking events from the stim channel")
            return stim
    if found is None:
        raise ValueError(
            "The recording has no events, in annotations or in a stim channel. Give "
            "them with events= (--events FILE), or name the channel that holds the "
            "triggers (--stim-channel)."
        )
    return found


def _apply_mapping(
    table: np.ndarray, codes: dict[str, int], event_id: Mapping[str, int], named: bool
) -> tuple[np.ndarray, dict[str, int]]:
    """Give named events the user's codes, or numbered events the user's names."""
    chosen = {str(name): int(code) for name, code in event_id.items()}
    if named and any(name in codes for name in chosen):
        missing = [name for name in chosen if name not in codes]
        recode = {codes[name]: chosen[name] for name in chosen if name in codes}
    else:
        missing = [name for name, code in chosen.items() if str(code) not in codes]
        recode = {codes[str(c)]: c for c in chosen.values() if str(c) in codes}
    if missing:
        raise ValueError(
            f"event_id names {', '.join(map(repr, missing))}, which no event matches. "
            f"The events are {', '.join(codes)}."
        )
    unused = max(chosen.values(), default=0) + 1
    table = table.copy()
    table[:, 2] = [recode.get(code, unused) for code in table[:, 2]]
    return table, chosen


def _matches(event_id: Mapping[str, int], condition: str) -> list[str]:
    tags = set(condition.split("/"))
    return [name for name in event_id if tags <= set(name.split("/"))]


def select_conditions(
    event_id: Mapping[str, int], conditions: Sequence[str]
) -> dict[str, int]:
    """Return the part of ``event_id`` that the conditions, with their tags, name."""
    chosen = set()
    for condition in conditions:
        if not (names := _matches(event_id, condition)):
            raise ValueError(
                f"There is no condition {condition!r}. The conditions present are "
                f"{', '.join(sorted(event_id))}."
            )
        chosen.update(names)
    return {name: code for name, code in event_id.items() if name in chosen}
