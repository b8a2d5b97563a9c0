"""Tables that hold several recordings, each with its own zero of time."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
from mne.utils import logger

from ..tables import Cells, heading_key
from .marks import REPEATED, listing
from .options import option

_BLOCK = re.compile(
    r"(block|run|ses|session|recording|file|sub|subject|participant|patient)"
    r"(n|no|nr|num|number|id|name|index|idx|label)?"
)


class NeedsPulses(ValueError):
    """A table cannot be placed in the recording by itself."""


def count_blocks(cells: Cells, onsets: pd.Series) -> pd.Series:
    """Count from 0 the blocks whose times restart, in the order of the file."""
    labels = [
        labels
        for labels in _block_columns(cells, onsets).values()
        if _share_time(labels, onsets)
    ]
    return onsets.groupby(labels or _parts(onsets), sort=False).ngroup()


def is_block_column(name: str) -> bool:
    """Return whether a heading names a block, run, session or subject."""
    return bool(_BLOCK.fullmatch(heading_key(name)))


def _block_columns(cells: Cells, onsets: pd.Series) -> dict[str, pd.Series]:
    return {
        name: cells.text(name)[onsets.index].ffill().fillna("")
        for name in cells.columns
        if is_block_column(name)
    }


def choose_block(
    cells: Cells, onsets: pd.Series, chosen: str | None, recording: Path | None
) -> pd.Series:
    """Mark the rows that belong to this recording, or raise if that is not known."""
    everything = pd.Series(True, onsets.index)
    if chosen is not None and chosen.lower() == "all":
        return everything
    columns = _block_columns(cells, onsets)
    if chosen is not None:
        for part in chosen.split(","):
            everything &= _named(cells, columns, onsets, part.strip())
        return everything
    for name, labels in columns.items():
        if not _share_time(labels[everything], onsets[everything]):
            continue
        if (label := _in_file_name(name, labels, recording)) is None:
            raise NeedsPulses(
                f"{cells.path} covers several blocks, whose times restart: {name} is "
                f"{listing(labels.unique())}. Say which is this recording with "
                f"{option('event_block')}, as in '{name}={labels.iloc[0]}', or 'all' "
                "if their times do share one zero."
            )
        logger.info(f"{cells.path.name}: taking {name} {label}, as in {recording}")
        everything &= labels == label
    parts = _parts(onsets[everything])
    if _are_blocks(parts, cells) and _share_time(parts, onsets[everything]):
        raise NeedsPulses(
            f"The times in {cells.path} restart on line {parts.eq('2').idxmax()}, as "
            f"if it covered {parts.nunique()} blocks. Say which is this recording "
            f"with {option('event_block')}, counting from 1, or 'all' if the rows are "
            "only out of order."
        )
    return everything


def _parts(onsets: pd.Series) -> pd.Series:
    """Count from 1 the stretches of rows between restarts of time."""
    return ((onsets.diff() < 0).cumsum() + 1).astype(str)


def _are_blocks(parts: pd.Series, cells: Cells) -> bool:
    """Tell blocks from rows that are shuffled, or sorted by one of their columns."""
    sizes = parts.value_counts()
    if len(sizes) < 2 or sizes.iloc[1] <= REPEATED or sizes.median() <= REPEATED:
        return False
    others = [name for name in cells.columns if not is_block_column(name)]
    for name in others:
        values = cells.columns[name][parts.index]
        grouped = values.ne(values.shift()).sum() == values.nunique()
        whole = parts.groupby(values).nunique().eq(1).all()
        if grouped and whole and values.nunique() <= len(values) / REPEATED:
            return False
    return True


def _share_time(labels: pd.Series, onsets: pd.Series) -> bool:
    """Tell whether blocks lie on top of each other, rather than taking turns."""
    spans = onsets.groupby(labels).agg(["min", "max"]).sort_values("min")
    if not np.any(spans["min"].to_numpy()[1:] < spans["max"].cummax().to_numpy()[:-1]):
        return False
    # Two blocks on one time axis alternate at about half of their trials; blocks of
    # an A B A B design, only at their ends.
    ordered = labels[onsets.sort_values(kind="stable").index]
    changes = ordered.ne(ordered.shift()).sum() - 1
    return changes > (len(labels) - labels.value_counts().max()) * 2 / 3


def _normalised(label: str) -> str:
    return re.sub(r"(?<!\d)0+(?=\d)|\.0$", "", label.casefold())


def _named(
    cells: Cells, columns: dict[str, pd.Series], onsets: pd.Series, chosen: str
) -> pd.Series:
    """Mark the rows of a block given as ``label`` or ``column=label``."""
    name, _, label = chosen.rpartition("=")
    if name:
        name = cells.choose(name, option("event_block"))
        columns = {name: cells.text(name)[onsets.index].ffill().fillna("")}
    elif not (
        columns := {n: c for n, c in columns.items() if c.nunique() > 1} or columns
    ):
        columns = {"parts": _parts(onsets)}
    restarting = {n: c for n, c in columns.items() if _share_time(c, onsets)}
    found = [
        c.map(_normalised) == _normalised(label)
        for c in (restarting or columns).values()
    ]
    found = [rows for rows in found if rows.any()]
    if not found or not all(rows.equals(found[0]) for rows in found):
        choices = "; ".join(f"{n}: {listing(c.unique())}" for n, c in columns.items())
        raise ValueError(
            f"{option('event_block')} is {chosen!r}, which is not one block of "
            f"{cells.path} ({choices}). Give a label, or 'column=label'."
        )
    return found[0]


def _in_file_name(column: str, labels: pd.Series, recording: Path | None) -> str | None:
    """Return the one label that the recording's name spells out."""
    if recording is None:
        return None
    word = _BLOCK.fullmatch(heading_key(column))
    assert word is not None
    prefix = {"session": "ses(?:sion)?", "subject": "sub(?:ject)?"}.get(
        word[1], word[1]
    )
    keyed = re.findall(rf"(?i)(?<![a-z]){prefix}[-_ ]?([a-z0-9]+)", recording.stem)
    whole = {recording.name, recording.stem, recording.parent.name}
    found = [
        label
        for label in labels.unique()
        # A bare number could be anything in a name; RAVE's folder 008 could not.
        if _normalised(label) in map(_normalised, keyed)
        or (len(label) > 2 and label in whole)
    ]
    return found[0] if len(found) == 1 else None
