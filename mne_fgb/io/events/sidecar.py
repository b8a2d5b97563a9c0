"""A BIDS recording's ``events.tsv``, reconciled with its annotations.

mne-bids turns the table into annotations, but renames conditions and drops columns.
So annotations are traced back to their rows. Those that the user has since added,
renamed or deleted stay as the user left them.
"""

from dataclasses import replace
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from ..._warn import record_warnings, warn
from .. import bids
from ..formats import main_file
from ..tables import Cells
from .annotations import annotation_marks
from .conditions import Wanted
from .marks import TRIAL, Marks, classify
from .options import EventOptions
from .table import default_names, read_marks

_SAME_ONSET = 1e-3  # seconds; FIF files round onsets to single precision


def recording_files(raw: mne.io.BaseRaw) -> list[Path]:
    """List the files that a Raw was read from, by the names that open them."""
    return [main_file(Path(name)) for name in raw.filenames if name is not None]


def reopen(path: Path) -> mne.io.BaseRaw | None:
    """Return a recording as it is on disk, or None if MNE alone cannot open it."""
    try:
        return mne.io.read_raw(path, verbose="error")
    except Exception:  # each reader fails in its own way
        return None


def seconds_cropped(raw: mne.io.BaseRaw) -> float:
    """Return how much has been cut from the start of a Raw since it was read."""
    if not raw.first_samp or not (files := recording_files(raw)):
        return 0.0
    whole = reopen(files[0])
    cropped = 0.0 if whole is None else raw.first_time - whole.first_time
    return cropped if cropped > 1 / raw.info["sfreq"] else 0.0


def seconds_before(raw: mne.io.BaseRaw) -> float:
    """Return how much of a Raw's start was cropped, also before it was saved."""
    if recording_files(raw):
        return seconds_cropped(raw) or raw.first_time
    # An array may have been made with any first sample, and MNE keeps that one.
    made = (getattr(raw, "_init_kwargs", None) or {}).get("first_samp", 0)
    return max(0.0, raw.first_time - made / raw.info["sfreq"])


def find_tables(
    raw: mne.io.BaseRaw, files: list[Path]
) -> list[tuple[Path, Path, float]]:
    """List each joined recording with its ``events.tsv`` and the time of its start."""
    is_join = raw.annotations.description == "EDGE boundary"
    joins = raw.annotations.onset[is_join] - raw.first_time
    starts = [0.0, *joins] if len(joins) == len(files) - 1 else [0.0]
    try:
        tables = [bids.events_file(path) for path in files[: len(starts)]]
    except ImportError:
        return []
    if not any(tables):
        return []
    starts[0] = -seconds_cropped(raw)
    return [(p, t, s) for p, t, s in zip(files, tables, starts, strict=False) if t]


def apply_bids_events(raw: mne.io.BaseRaw, path: Path) -> None:
    """Put the rows of a recording's ``events.tsv`` in place of its file's markers.

    Other columns become extras. The file's bad stretches and cuts stay.
    """
    if (table := bids.events_file(path)) is None:
        return
    try:
        # Whatever is doubtful is said when the trials are chosen.
        with record_warnings():
            marks, _, _ = read_marks(table, raw, (), EventOptions(), path)
    except ValueError as error:
        warn(f"The annotations are the recording's own, not its events.tsv. {error}")
        return
    own = annotation_marks(raw.annotations, raw.first_time, "")
    kept = own.take(classify(own, (), EventOptions(), quietly=True) != TRIAL)
    keys = ["onset", "name"]
    listed = set(marks.rows[keys].round(3).itertuples(index=False))
    kept = kept.take(
        [r not in listed for r in kept.rows[keys].round(3).itertuples(False)]
    )
    marks = _join([marks, kept])
    # The first four are reserved by MNE.
    said = ["onset", "duration", "description", "ch_names", "trial_type", "sample"]
    extras = marks.metadata.drop(columns=said, errors="ignore").to_dict("index")
    annotations = mne.Annotations(
        *(marks.rows[key].tolist() for key in ("onset", "duration", "name")),
        ch_names=[[n for n in c if n in raw.ch_names] for c in marks.rows["channels"]],
        extras=[extras.get(line, {}) for line in marks.rows.index],
    )
    raw.set_annotations(annotations, emit_warning=False, verbose="error")


def sidecar_marks(
    raw: mne.io.BaseRaw,
    tables: list[tuple[Path, Path, float]],
    own: Marks,
    is_trial: pd.Series,
    wanted: Wanted,
    options: EventOptions,
) -> tuple[Marks, np.ndarray]:
    """Return the marks, and which of the ``own`` annotations the tables stand for."""
    parts, labels = [], []
    for path, table, start in tables:
        marks, cells, _ = read_marks(table, raw, wanted, options, path)
        parts.append(marks.assign(onset=marks.rows["onset"] + start))
        labels.append(_labels(cells).assign(start=start))
    listed = _join(parts)
    known = pd.concat(labels, keys=range(len(labels)))
    known["onset"] += known["start"]
    traced, seen = _match_annotations(own, known)
    keys = [(i, line) for i, part in enumerate(parts) for line in part.rows.index]
    absent = (~seen & known["annotated"]).loc[keys].to_numpy()
    strangers = is_trial.to_numpy() & ~traced
    if not absent.any() and not strangers.any():
        return listed, traced

    whole = reopen(tables[0][0]) if len(tables) == 1 else None
    if whole is None or whole.duration > raw.duration + 1 / raw.info["sfreq"]:
        inside = listed.rows["onset"].between(0, raw.duration).to_numpy()
        listed, absent = listed.take(inside), absent[inside]
    elif len(listed.rows):
        # Left in, so that they are reported.
        absent = absent & listed.rows["onset"].between(0, raw.duration).to_numpy()
    if _are_file_markers(own.take(is_trial), raw, whole):
        return listed, traced
    return _join([listed.take(~absent), own.take(strangers)]), traced


def _labels(cells: Cells) -> pd.DataFrame:
    """Return each row's onset and the descriptions that mne-bids may have given it."""
    blank = pd.Series("n/a", cells.columns.index, object)
    kind, value = (
        cells.columns[found[0]] if (found := cells.find(*names)) else blank
        for names in (["trial_type", "stim_type"], ["value"])
    )
    onset = cells.find("onset_in_table", "onset")[0]
    names = default_names(cells)
    return pd.DataFrame(
        {
            "onset": pd.to_numeric(
                cells.columns[onset].str.replace(",", "."), "coerce"
            ),
            "names": [
                {name, k, v, f"{k}/{v.replace('n/a', 'na')}"}
                for name, k, v in zip(names, kind, value, strict=True)
            ],
            "annotated": names.notna(),
        }
    )


def _match_annotations(own: Marks, known: pd.DataFrame) -> tuple[np.ndarray, pd.Series]:
    """Mark the annotations that come from a row, and the rows that have one."""
    traced, seen = np.zeros(len(own.rows), bool), np.zeros(len(known), bool)
    onsets, names = known["onset"].to_numpy(), known["names"].to_numpy()
    for i, (onset, name) in enumerate(own.rows[["onset", "name"]].to_numpy()):
        for row in np.flatnonzero(np.abs(onsets - onset) < _SAME_ONSET):
            if name.strip() in names[row]:
                traced[i] = seen[row] = True
    return traced, pd.Series(seen, known.index)


def _are_file_markers(
    own: Marks, raw: mne.io.BaseRaw, whole: mne.io.BaseRaw | None
) -> bool:
    """Tell whether annotations are only the markers of the signal's own file."""
    if own.rows.empty or whole is None:
        return own.rows.empty
    onsets = whole.annotations.onset - raw.first_time
    names = np.array(whole.annotations.description.tolist(), object)
    return all(
        any(text.endswith(name) for text in names[np.abs(onsets - onset) < _SAME_ONSET])
        for onset, name in own.rows[["onset", "name"]].to_numpy()
    ) and all(
        # Deleting some is a choice among the trials.
        np.sum(onsets[names == name].clip(-1, raw.duration + 1) // raw.duration == 0)
        <= count
        for name, count in own.rows["name"].value_counts().items()
    )


def _join(parts: list[Marks]) -> Marks:
    filled = [part for part in parts if len(part.rows)] or parts[:1]
    if len(filled) == 1:
        return filled[0]
    rows = pd.concat([part.rows for part in filled], ignore_index=True)
    metadata = pd.concat([part.metadata for part in filled], ignore_index=True)
    return replace(filled[0], rows=rows, metadata=metadata)
