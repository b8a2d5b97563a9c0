"""The columns of a table of electrodes: its names, and its sets of coordinates."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from ..._warn import warn
from ..participants import SUBJECT_HEADINGS, subject_key
from ..spaces import TEMPLATE_SPACES, check_space, space_rank
from ..tables import Cells, heading_key, is_summary, read_cells
from .names import match_names
from .programs import LPS_TO_RAS, read_program_file

NAME_HEADINGS = (
    *("ch_name", "channel_name", "electrode_name", "contact_name", "label"),
    *("channel", "contact", "electrode"),
    *("electrode_label", "contact_label", "channel_label"),
)
_SUBJECT_HEADINGS = ("subject", *SUBJECT_HEADINGS)
# What may stand before or after x, y and z in a heading, and the space that it names.
_QUALIFIERS = {
    **dict.fromkeys(("", "coord", "pos", "ras", "lps")),
    **dict.fromkeys(("mni305", "fsaverage"), "fsaverage"),
    **dict.fromkeys(("mni152", "mni"), "MNI152"),
    **dict.fromkeys(("tal", "talairach"), "Talairach"),
    **dict.fromkeys(("colin27", "n27"), "Colin27"),
    **dict.fromkeys(("tkr", "tkrras", "surface", "fsnative"), "mri"),
    **dict.fromkeys(("t1", "t1w", "scanner", "acpc", "world"), "scanner"),
    **dict.fromkeys(("native", "ind")),
    "scs": "head",
}
# In Brainstorm's subject coordinate system, x points to the nose and y to the left ear.
_TO_RAS = {"lps": LPS_TO_RAS, "scs": np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1]])}
_EXPECTED = rf"^({'|'.join(_QUALIFIERS)})x|^roi$|region$|^fslabel"
_NUMBER_HEADINGS = (
    "num",
    "number",
    "contact",
    "contact_number",
    "contact_num",
    "index",
)
_VECTOR = r"^[\[(]\s*([^\s,;]+)[\s,;]+([^\s,;]+)[\s,;]+([^\s,;]+)\s*[\])]$"
_UNIT = re.compile(r"(?:[\W_]+|(?<=[xyz]))([cm]?m)\W*$", re.IGNORECASE)


class NoCoordinates(ValueError):
    """A table lists electrodes, but not their positions."""


@dataclass(frozen=True)
class CoordinateSet:
    """Three columns, with the space, units and axes that their headings state."""

    columns: tuple[str, ...]
    qualifier: str
    space: str | None
    units: frozenset[str]
    to_ras: np.ndarray


def read_electrode_cells(
    table: str | os.PathLike[str] | pd.DataFrame,
    ch_names: Sequence[str] = (),
    subject: str | None = None,
    shared: bool = False,
) -> Cells:
    """Read one subject's rows, named by the column that matches most channels.

    A table that is ``shared`` by several subjects must say whose each row is.
    """
    cells = _open(table)
    if shared and not cells.find(*_SUBJECT_HEADINGS):
        raise ValueError(
            f"{cells.path} is one table for several subjects, but has no column "
            "'subject'. Add one, or put {subject} in the path of a table for each."
        )
    rows = cells.columns
    first = rows.where(rows != "").bfill(axis=1).iloc[:, 0]
    rows = rows[~(rows["name"].map(is_summary) | first.map(is_summary))]
    for column in cells.find(*_SUBJECT_HEADINGS)[:1] if subject else ():
        people = rows[column].where(rows[column] != "").ffill().fillna("")
        ours = people.map(subject_key) == subject_key(str(subject))
        if shared or people.nunique() > 1:
            if not ours.any():
                raise ValueError(
                    f"{cells.path} has no row of {subject}. Its {column} column holds "
                    f"{', '.join(people.unique())}: spell the subjects alike."
                )
            rows = rows[ours]
    choices = [rows[c] for c in ("name", *cells.find(*NAME_HEADINGS))]
    choices = _contacts_of_shafts(replace(cells, columns=rows)) + choices
    best = max(choices, key=lambda names: len(match_names(ch_names, names.unique())))
    return replace(cells, columns=rows.assign(name=best))


def _open(table: str | os.PathLike[str] | pd.DataFrame) -> Cells:
    """Read a table or a program's file, with a column for each axis of a position."""
    path = None if isinstance(table, pd.DataFrame) else Path(table).expanduser()
    converted = path and read_program_file(path)
    if isinstance(converted, pd.DataFrame) and converted.empty:
        raise ValueError(f"{path} lists no contact that has a name and a position.")
    cells = read_cells(
        table if converted is None else converted,
        required=["name"],
        aliases={"name": NAME_HEADINGS},
        expected=_EXPECTED,
    )
    if path and converted is not None:
        return replace(cells, path=path)
    # Brainstorm writes a position as [x,y,z] in one cell.
    columns = cells.columns.copy()
    for name in cells.find(*filter(None, _QUALIFIERS)):
        if (xyz := columns[name].str.extract(_VECTOR)).notna().any(axis=None):
            columns[[f"{name}_{axis}" for axis in "xyz"]] = xyz.fillna("")
    return replace(cells, columns=columns)


def _contacts_of_shafts(cells: Cells) -> list[pd.Series]:
    """Return the contacts' own names, if the column of names holds their shafts'."""
    rows, shafts = cells.columns, cells.columns["name"]
    if shafts.is_unique or not shafts.any() or shafts.str.contains(r"\d$").all():
        return []
    choices = [rows[column] for column in rows]
    choices += [shafts + rows[column] for column in cells.find(*_NUMBER_HEADINGS)]
    return [
        names
        for names in choices
        if names.is_unique and all(map(str.startswith, names, shafts))
    ]


def coordinate_sets(cells: Cells) -> list[CoordinateSet]:
    """List the sets of x, y and z, the plainest first, and those all empty last."""
    keys: dict[str, list[str]] = {}
    for heading in cells.columns:
        keys.setdefault(heading_key(_UNIT.sub("", heading)), []).append(heading)
    is_rave = "coordx" in keys and bool(keys.keys() & {"t1r", "mni305x", "labelprefix"})
    sets = []
    for axes, (qualifier, space) in product(("xyz", "ras", "lps"), _QUALIFIERS.items()):
        found = [keys.get(qualifier + a) or keys.get(a + qualifier) for a in axes]
        if not all(found):
            continue
        columns = tuple(heading for headings in found for heading in headings or ())
        if len(columns) > 3:
            raise ValueError(
                f"{cells.path} has several columns for one coordinate: {[*columns]}. "
                "Keep one of each."
            )
        units = frozenset(unit[1].lower() for c in columns if (unit := _UNIT.search(c)))
        space = "mri" if is_rave and qualifier == "coord" else space
        to_ras = _TO_RAS.get(qualifier if axes == "xyz" else axes, np.eye(3))
        sets.append(CoordinateSet(columns, qualifier, space, units, to_ras))
    if not sets:
        raise NoCoordinates(
            f"{cells.path} has no column 'x', 'y' and 'z', nor a set such as "
            f"'MNI152_x'. Its columns are {cells.headings[:20]}."
        )

    def is_empty(each: CoordinateSet) -> bool:
        return not any(
            cells.columns[c].str.contains("[1-9]").any() for c in each.columns
        )

    return [each for each in sets if not is_empty(each)] or sets[:1]


def choose_set(
    cells: Cells, sets: list[CoordinateSet], space: str | None, *, best: bool
) -> CoordinateSet:
    """Return the set in ``space``; by default the first, or the ``best`` one."""
    first, wanted = sets[0], None if space is None else check_space(space)
    if matching := [each for each in sets if wanted and each.space == wanted]:
        return matching[0]
    templates = [each for each in sets if each.space in TEMPLATE_SPACES]
    if best and wanted is None and templates:
        return min(templates, key=lambda each: space_rank(each.space))
    # Plain columns beside a template's are the participant's own.
    if len(sets) > 1 and (wanted in (None, *TEMPLATE_SPACES) or first.space):
        warn(
            f"{cells.path} has several sets of coordinates "
            f"({', '.join(each.columns[0] for each in sets)}), and the one with "
            f"{first.columns[0]} was read. Choose with space (--space), or delete the "
            "other columns."
        )
    elif wanted and first.space and (first.qualifier, wanted) != ("mni", "fsaverage"):
        warn(
            f"{cells.path} has the heading {first.columns[0]}, but space (--space) is "
            f"{space!r}."
        )
    return first


def sides(cells: Cells) -> pd.Series:
    """Return ``left``, ``right`` or None for each row, from a column of hemispheres."""
    columns = cells.find("hemisphere", "hemi", "side")
    words = cells.columns[columns[0]] if columns else pd.Series("", cells.columns.index)
    return words.str[:1].str.lower().map({"l": "left", "r": "right"}).astype(object)
