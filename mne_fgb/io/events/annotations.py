"""Marks from a recording's annotations, and from files in which MNE saved them."""

import copy
import re
from collections.abc import Mapping, Sequence
from itertools import compress
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from mne.utils import logger

from .conditions import Wanted, count_wanted
from .marks import BAD, CUT, Marks
from .options import EventOptions, option

# The numbers that mne.events_from_annotations gives to BrainVision's markers.
_MARKER_OFFSETS = {"Stimulus/S": 0, "Response/R": 1000, "Optic/O": 2000}


def annotation_marks(annotations: mne.Annotations, start: float, source: str) -> Marks:
    """Return annotations as marks; ``start`` is the first sample's time among them."""
    rows = pd.DataFrame(
        {
            "onset": annotations.onset - start,
            "duration": annotations.duration,
            "name": pd.Series(annotations.description.tolist(), dtype=object),
            "channels": pd.Series(map(tuple, annotations.ch_names), dtype=object),
            "excluded": False,
        }
    )
    extras = pd.DataFrame([dict(extra) for extra in annotations.extras], rows.index)
    return Marks(rows, extras, source, is_table=False)


def rename_trials(marks: Marks, wanted: Wanted, options: EventOptions) -> Marks:
    """Name annotations by their extras, or by their markers' codes, if asked to."""
    names, extras = marks.rows["name"], marks.metadata
    if options.condition_column:
        names = names_in_metadata(extras, options.condition_column)
    elif wanted and not count_wanted(names, wanted):
        choices = {"": names.map(marker_code)}
        # As in NWB's trials. Numbers such as 1 and 2 turn up in any column.
        numbers = isinstance(wanted, Mapping) or all(key.isdecimal() for key in wanted)
        if names.nunique() == 1 or not numbers:
            choices |= {name: names_in_metadata(extras, [name]) for name in extras}
        found = [name for name, each in choices.items() if count_wanted(each, wanted)]
        if found[:1] == [""]:
            names = choices[""]
        elif len(found) > 1:
            raise ValueError(
                f"The annotations have the conditions asked for in {', '.join(found)}. "
                f"Say which holds the conditions with {option('condition_column')}."
            )
        elif found and count_wanted(choices[found[0]], wanted) == len(wanted):
            logger.info(f"Taking the conditions from the annotations' {found[0]}")
            names = choices[found[0]]
    return marks.assign(name=names).take(names.notna())


def names_in_metadata(metadata: pd.DataFrame, columns: Sequence[str]) -> pd.Series:
    """Join columns of metadata as tags; a trial that lacks one has no name."""
    if missing := [name for name in columns if name not in metadata]:
        raise ValueError(
            f"{option('condition_column')} is {missing[0]!r}, but the trials' columns "
            f"are {list(metadata)}. Name one, or give a table with events (--events)."
        )
    values = metadata[list(columns)].dropna().convert_dtypes().astype(str)
    names = pd.Series(list(map("/".join, values.to_numpy())), values.index, object)
    return names.reindex(metadata.index)


def marker_code(name: str) -> str:
    """Return the number of a BrainVision marker, and any other name as it is."""
    found = re.fullmatch(rf"({'|'.join(_MARKER_OFFSETS)}) *(\d+)", name)
    return str(_MARKER_OFFSETS[found[1]] + int(found[2])) if found else name


def is_annotation_file(path: Path) -> bool:
    """Return whether ``path`` is annotations in MNE's FIF or text format."""
    if not path.is_file():
        return False
    if path.name.lower().endswith((".fif", ".fif.gz")):
        return mne.what(path) != "events"
    with path.open("rb") as stream:
        return b"# MNE-Annotations" in stream.read(24)


def read_annotation_file(path: Path, raw: mne.io.BaseRaw) -> tuple[Marks, bool]:
    """Return a file's annotations, and whether they are tied to the clock."""
    try:
        with mne.use_log_level("ERROR"):
            annotations = mne.read_annotations(path)
    except (ValueError, OSError, RuntimeError, IndexError, AssertionError) as error:
        raise ValueError(
            f"{path} holds neither MNE events nor annotations ({error}). Save them "
            "again with mne.write_events or Annotations.save."
        ) from None
    origin, date = annotations.orig_time, raw.info["meas_date"]
    start = 0.0
    if origin is not None:
        start = raw.first_time + ((date or origin) - origin).total_seconds()
    return annotation_marks(annotations, start, str(path)), origin is not None


def with_stretches(
    raw: mne.io.BaseRaw, marks: Marks, kinds: pd.Series, remove: np.ndarray
) -> mne.io.BaseRaw:
    """Return ``raw`` with these marks' bad stretches and cuts as BAD annotations.

    ``remove`` marks the annotations to forget. The input is never changed: if
    anything differs, the result is a second Raw that shares its signal.
    """
    if not (remove.any() or kinds.isin([BAD, CUT]).any()):
        return raw
    own = annotation_marks(raw.annotations, raw.first_time, "").rows
    inside = marks.rows["onset"].between(1.5 / raw.info["sfreq"], raw.duration)
    new = marks.rows[(kinds == BAD) | ((kinds == CUT) & inside)].copy()
    # A cut's duration is that of the data which were removed.
    new.loc[kinds[new.index] == CUT, "duration"] = 0.0
    new["name"] = [
        n if n.lower().startswith("bad") else f"BAD_{n}" for n in new["name"]
    ]
    keys = ["onset", "duration", "name", "channels"]
    known = set(own[~remove][keys].round(6).itertuples(index=False))
    is_new = [row not in known for row in new[keys].round(6).itertuples(index=False)]
    new = new[np.array(is_new, bool)]
    if new.empty and not remove.any():
        return raw
    rows = pd.concat([own[~remove], new])
    extras = [*map(dict, compress(raw.annotations.extras, ~remove))]
    annotations = mne.Annotations(
        *(rows[key].tolist() for key in keys[:3]),
        ch_names=rows["channels"].tolist(),
        extras=extras + [{}] * len(new),
    )
    return copy.copy(raw).set_annotations(
        annotations, emit_warning=False, on_missing="ignore", verbose="error"
    )
