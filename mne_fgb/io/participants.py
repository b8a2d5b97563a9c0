"""Each subject's group or score, from a dict or a table such as participants.tsv."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from .missing import missing_codes
from .tables import read_cells

SUBJECT_HEADINGS = ("participant_id", "participant", "patient", "sub")


def subject_key(name: str) -> str:
    """Return what is left of a subject's name without ``sub-``, zeros and case."""
    return re.sub(r"^(sub-)?0*", "", name.casefold())


def subject_values(
    given: Any, option: str, table: Any, subjects: Sequence[str], *, numbers: bool
) -> dict[str, Any]:
    """Return the subjects' values, as text or as numbers, without the missing ones.

    ``given`` is a mapping, or the name of a column in ``table``.
    """
    column = None
    if isinstance(given, Mapping | pd.Series):
        column = "value"
        table = pd.DataFrame(
            list(given.items()), columns=["subject", column], dtype=object
        )
    elif not isinstance(given, str):
        raise TypeError(
            f"{option} must be a dict by subject, or the name of a column of "
            f"participants.tsv, got {type(given).__name__}."
        )
    elif table is None:
        raise ValueError(
            f"{option} (--{option}) names the column {given!r}, but no "
            "participants.tsv is known. Give the file, or its BIDS root, as "
            "participants (--participants)."
        )
    if isinstance(table, str | os.PathLike) and Path(table).expanduser().is_dir():
        table = Path(table) / "participants.tsv"
    cells = read_cells(
        table, required=["subject"], aliases={"subject": SUBJECT_HEADINGS}
    )
    name = cells.choose(column or given, f"{option} (--{option})")
    values = (
        cells.table([name], [*cells.columns])[name] if numbers else cells.text(name)
    )
    if numbers and (codes := missing_codes(option, values.to_numpy(float))[0]).any():
        raise ValueError(
            f"{option} (--{option}) holds {values[codes].iloc[0]:g}, which looks like "
            "a code for a missing value. Leave it empty, or change the score's unit."
        )
    rows = pd.DataFrame({"subject": cells.text("subject"), "value": values})
    rows = rows.dropna().drop_duplicates()
    chosen: dict[str, Any] = {}
    for subject in subjects:
        own = rows[rows["subject"] == subject]
        if own.empty:
            own = rows[rows["subject"].map(subject_key) == subject_key(subject)]
        if own["value"].nunique() > 1:
            raise ValueError(
                f"{option} (--{option}) has several values for {subject}: "
                f"{', '.join(map(str, own['value']))}. Keep one row for each subject."
            )
        chosen |= dict.fromkeys([subject] * len(own), next(iter(own["value"]), None))
    if not chosen:
        raise ValueError(
            f"{option} (--{option}) has no value for any subject. Name the subjects as "
            f"the results do ({', '.join(subjects)})."
        )
    return chosen
