"""Reading tables as spreadsheets save them."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from .._warn import warn
from ._decoding import check_code_page, read_texts
from ._headers import (
    MissingColumn,
    find_header,
    gather_columns,
    heading_key,
    match_headings,
)
from ._numbers import readings, table_mark, to_numbers
from ._workbooks import split_sheet

# NA and None are left out: they are plausible names of a syllable or a condition.
_MISSING_TEXT = {"", "n/a", "#n/a"}
_SUMMARY = re.compile(
    r"(?i)(grand |sub-?)?(totals?|totale|sum|summe|gesamt|mean|average|median|count)"
    r"( of .*| \(.*\))? ?:?"
)


def read_table(
    path: str | os.PathLike[str],
    *,
    required: Sequence[str],
    aliases: Mapping[str, Sequence[str]] | None = None,
) -> pd.DataFrame:
    """Read a table as :func:`read_cells` does, with numbers in its other columns."""
    cells = read_cells(path, required=required, aliases=aliases)
    return cells.table(text=[*required, *(aliases or {})])


@dataclass(frozen=True)
class Cells:
    """A table's cells as text, before it is known which columns are numbers.

    ``columns`` is indexed by line number. ``headings`` are as they were typed, and
    ``factors`` convert the columns whose headings state a unit.
    """

    path: Path
    columns: pd.DataFrame
    delimiter: str
    headings: list[str]
    factors: dict[str, float]

    def find(self, *spellings: str) -> list[str]:
        """List the columns with any of these headings, in any case, best first."""
        keys = {heading_key(name): name for name in self.columns}
        return [keys[key] for key in map(heading_key, spellings) if key in keys]

    def choose(self, name: str, option: str) -> str:
        """Return the column that a user's option names, or raise."""
        if name in self.columns:
            return name
        if found := self.find(name):
            return found[0]
        raise ValueError(
            f"{option} is {name!r}, but the columns of {self.path} are "
            f"{', '.join(self.columns)}."
        )

    def text(self, name: str) -> pd.Series:
        """Return a column as text, with None for missing cells."""
        cells = self.columns[name]
        return cells.where(~cells.str.lower().isin(_MISSING_TEXT), None)

    def table(
        self, numeric: Sequence[str] = (), text: Sequence[str] = ()
    ) -> pd.DataFrame:
        """Convert the ``numeric`` columns, and any not in ``text`` that look it."""
        columns = {name: cells.to_dict() for name, cells in self.columns.items()}
        numbers = [
            name
            for name, cells in columns.items()
            if name in numeric
            or (name not in text and _looks_numeric(self.path, name, [*cells.values()]))
        ]
        typed = (cell for name in numbers for cell in columns[name].values())
        mark = table_mark(typed, self.delimiter)
        data = {name: self.text(name) for name in columns}
        for name in numbers:
            try:
                values = pd.Series(to_numbers(columns[name], mark), self.columns.index)
                data[name] = values.astype(float) * self.factors.get(name, 1.0)
            except ValueError as error:
                if name in numeric:
                    raise ValueError(
                        f"{self.path}, column {name!r}, {error}."
                    ) from None
                warn(f"{self.path}: column {name!r} was kept as text. On {error}.")
        return pd.DataFrame(data)


def read_cells(
    path: str | os.PathLike[str] | pd.DataFrame,
    *,
    required: Sequence[str],
    aliases: Mapping[str, Sequence[str]] | None = None,
    numeric: Sequence[str] = (),
    units: Mapping[str, Mapping[str, float]] | None = None,
    expected: str = "",
) -> Cells:
    """Read a CSV, TSV or Excel table as text, whatever its encoding.

    Parameters
    ----------
    path : path-like | pandas.DataFrame
        The table. Of a workbook, the one sheet with the required columns is read, or
        the one named as in ``book.xlsx#Sheet2``.
    required : sequence of str
        Columns that must be present. The header is the first row that has them all,
        in any letter case.
    aliases : dict | None
        Other headings for a column, best first: ``{"name": ["label"]}``. A key that
        is not in ``required`` is an optional column.
    numeric : sequence of str
        Optional columns of numbers.
    units : dict | None
        For a column of numbers, the units that its heading may state and the factor
        that each applies: ``{"onset": {"s": 1, "ms": 1e-3}}`` reads ``Onset (ms)``.
    expected : str
        A pattern that some other heading's key usually matches. It tells the header
        from a line such as ``Name, J. Doe`` above it, or on another sheet.

    Returns
    -------
    cells : Cells
        Columns that the arguments name take those names. The others keep their
        headings.
    """
    aliases, units = aliases or {}, units or {}
    if isinstance(path, pd.DataFrame):
        text = path.to_csv(sep="\t", index=any(path.index.names))
        file, texts, guessed = Path("The DataFrame"), {"": text}, False
    else:
        file, sheet = split_sheet(path)
        texts, guessed = read_texts(file, sheet)
    known = {n: [n, *aliases.get(n, ())] for n in (*required, *aliases, *numeric)}
    found, errors = {}, []
    for pattern in dict.fromkeys([expected, ""]):
        for name, text in texts.items():
            try:
                found[name] = find_header(file, text, required, known, units, pattern)
            except ValueError as error:
                errors.append(error)
        if found or not all(isinstance(error, MissingColumn) for error in errors):
            break
    if not found:
        raise next((e for e in errors if not isinstance(e, MissingColumn)), errors[-1])
    if len(found) > 1:
        raise ValueError(
            f"{file} has such a table on several sheets: {', '.join(found)}. Name one "
            f"after the file, as in '{file.name}#{next(iter(found))}'."
        )
    [(delimiter, typed, rows)] = found.values()
    header, stated = match_headings(typed, known, units)
    columns = gather_columns(file, header, rows, delimiter)
    if guessed:
        check_code_page(file, columns, known)
    frame = pd.DataFrame(columns, [line for line, _ in rows], dtype=object)
    factors = {name: units[name][unit] for name, unit in stated.items()}
    return Cells(file, frame, delimiter, typed, factors)


def table_exists(path: str | os.PathLike[str]) -> bool:
    """Return whether ``path`` is a file, or a workbook followed by ``#Sheet``."""
    return split_sheet(path)[0].is_file()


def is_summary(cell: object) -> bool:
    """Return whether a cell heads a spreadsheet's row of totals or means."""
    return isinstance(cell, str) and bool(_SUMMARY.fullmatch(cell))


def _looks_numeric(path: Path, name: str, cells: list[str]) -> bool:
    """Tell a column of measurements from one of words, or of codes such as 007."""
    if any(re.fullmatch(r"0\d+", cell) for cell in cells):
        return False
    words = [cell for cell in cells if not readings(cell)]
    # A formula would take such a column for a factor with a level for each trial.
    if 0 < len(words) < sum(bool(re.fullmatch(r"-?\d*[.,]\d+", c)) for c in cells):
        warn(f"{path}: column {name!r} was kept as text, as {words[0]!r} is no number.")
    return not words
