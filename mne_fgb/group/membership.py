"""Which region each electrode belongs to, from a table or a mapping."""

import os
import re
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from .._warn import warn
from ..io.electrodes.columns import NAME_HEADINGS, sides
from ..io.electrodes.labels import region_column, split_label
from ..io.electrodes.names import match_names
from ..io.participants import SUBJECT_HEADINGS, subject_key
from ..io.tables import read_cells

EVERYWHERE = "all"
HEMISPHERES = ("pool", "separate", "left", "right")
_NO_REGION = ("", "n/a", "nan", "unknown", "undefined")
_COLUMNS = ["subject", "name", "region", "side"]
_FORMS = (
    "Give the table of label_electrodes, another table or file with the columns "
    "subject, ch_name and region, a dict {subject: {ch_name: region}}, or None."
)


class Membership:
    """The regions of :func:`fit_group`, whose names are taken as they are written."""

    def __init__(self, regions: Any, hemispheres: str) -> None:
        if hemispheres not in HEMISPHERES:
            raise ValueError(
                f"hemispheres must be one of {HEMISPHERES}, got {hemispheres!r}."
            )
        if regions is None and hemispheres != "pool":
            raise ValueError(
                "hemispheres needs a table of regions, from label_electrodes."
            )
        self._hemispheres = hemispheres
        self._table = None if regions is None else _read(regions)
        self._met: set[str] = set()
        self._unlisted: list[str] = []

    def assign(
        self, label: str, name: str | None, ch_names: Sequence[str]
    ) -> tuple[dict[str, list[str]], dict[str, str]]:
        """Return a result's electrodes by region, and why each other is left out."""
        if self._table is None:
            return {EVERYWHERE: list(ch_names)}, {}
        rows = self._rows_of(self._table, label, name)
        listed: dict[str, list[tuple[str, str]]] = {}
        for electrode, region, side in rows[_COLUMNS[1:]].to_numpy():
            listed.setdefault(electrode, []).append((region, side))
        sites = match_names(ch_names, list(listed))
        if not len(rows):
            self._unlisted.append(label)
        elif not sites and rows["subject"].any():
            warn(
                f"No electrode of {label} in regions ({[*listed][:3]}, ...) has the "
                f"name of a channel ({[*ch_names][:3]}, ...), so {label} is left out."
            )
        members: dict[str, list[str]] = {}
        excluded = {}
        for channel in ch_names:
            # A bipolar pair takes the regions of its first contact that has one.
            each = (
                [x for x in listed[site] if x[0]] for site in sites.get(channel, ())
            )
            labels = next(filter(None, each), [])
            names = [found for x in labels if (found := self._name(*x))]
            for region in dict.fromkeys(names):
                members.setdefault(region, []).append(channel)
            if not names:
                sided = any(side for _, side in labels)
                why = "other hemisphere" if sided else "no hemisphere"
                excluded[channel] = why if labels else "no region"
        return members, excluded

    def check_subjects(self) -> None:
        """Warn if subjects seem to be spelled otherwise in the table."""
        if self._table is None or not self._unlisted:
            return
        if spare := sorted(set(self._table["subject"]) - self._met - {""}):
            warn(
                f"regions has no row of {', '.join(self._unlisted)}, who are left out, "
                f"but has rows of {', '.join(spare)}. Spell the subjects alike."
            )

    def _rows_of(self, table: pd.DataFrame, label: str, name: str | None) -> Any:
        people = [person for person in table["subject"].unique() if person]
        if not people:
            return table
        for key in (str, subject_key):
            for ours in filter(None, (label, name)):
                if same := [p for p in people if key(p) == key(ours)]:
                    self._met.update(same)
                    return table[table["subject"].isin(same)]
        return table[:0]

    def _name(self, region: str, side: str) -> str | None:
        if self._hemispheres == "pool":
            return region
        own = split_label(region)[1]
        if self._hemispheres == "separate":
            return region if own else f"{region}-{side[0]}h" if side else None
        return region if (own or side) == self._hemispheres else None


def _read(regions: Any) -> pd.DataFrame:
    """Return ``_COLUMNS`` as text, which is empty where nothing is known."""
    if isinstance(regions, pd.Series):
        regions = regions.to_dict()
    if isinstance(regions, pd.DataFrame | str | os.PathLike):
        table = _read_table(regions)
        if table["subject"].eq("").all():
            _check_one_row_each(table)
    elif isinstance(regions, Mapping):
        rows = [row for item in regions.items() for row in _mapping_rows(*item)]
        table = pd.DataFrame(rows, columns=_COLUMNS, dtype=object)
    else:
        raise TypeError(f"regions cannot be a {type(regions).__name__}. {_FORMS}")
    table = table.fillna("").astype(str)
    table.loc[table["region"].str.lower().isin(_NO_REGION), "region"] = ""
    return table


def _check_one_row_each(table: pd.DataFrame) -> None:
    repeated = table["name"][table["name"].duplicated() & table["name"].ne("")]
    if len(repeated):
        raise ValueError(
            f"regions lists {repeated.iloc[0]!r} more than once, and has no column "
            "'subject' to say whose each row is. Add one."
        )


def _read_table(source: Any) -> pd.DataFrame:
    aliases = {"name": NAME_HEADINGS, "subject": SUBJECT_HEADINGS}
    cells = read_cells(source, required=["name"], aliases=aliases)
    found = cells.find("region", "roi")
    if not (column := found[0] if found else region_column(cells, None, "desikan")):
        raise ValueError(f"{cells.path} has no column 'region'. {_FORMS}")
    rows = cells.columns
    # Spreadsheets often name a subject on the first of its rows only.
    people = cells.text("subject").ffill() if "subject" in rows else ""
    values = people, rows["name"], cells.text(column), sides(cells)
    return pd.DataFrame(dict(zip(_COLUMNS, values, strict=True)))


def _mapping_rows(key: Any, value: Any) -> list[tuple[Any, ...]]:
    """Return the rows of an entry for a subject, a region or an electrode."""
    if isinstance(value, Mapping | pd.Series):
        rows = [row for item in value.items() for row in _mapping_rows(*item)]
        return [(key, *row[1:]) for row in rows]
    if isinstance(value, pd.DataFrame | os.PathLike) or _is_table_file(value):
        table = _read_table(value)
        return [(key, *row) for row in table[_COLUMNS[1:]].to_numpy()]
    if isinstance(value, list | tuple | set):
        return [(*_electrode(electrode), key, "") for electrode in value]
    return [(*_electrode(key), value, "")]


def _is_table_file(value: Any) -> bool:
    return isinstance(value, str) and bool(re.search(r"\.([ct]sv|xlsx)(#|$)", value))


def _electrode(key: Any) -> tuple[Any, ...]:
    return key if isinstance(key, tuple) and len(key) == 2 else ("", key)
