"""Reading tables as spreadsheets save them, and writing tables that stay text."""

import csv
import hashlib
import io
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from .._files import atomic_write
from .._warn import warn
from ._decoding import check_code_page, read_texts
from ._numbers import readings, table_mark, to_numbers
from ._workbooks import split_sheet

_MAX_TITLE_LINES = 100
_DELIMITERS = "\t,;| "
# NA and None are left out: they are plausible names of a syllable or a condition.
_MISSING_TEXT = {"", "n/a", "#n/a"}
_SUMMARY = re.compile(
    r"(?i)(grand |sub-?)?(totals?|totale|sum|summe|gesamt|mean|average|median|count)"
    r"( of .*| \(.*\))? ?:?"
)

_Row = tuple[int, list[str]]


class MissingColumn(ValueError):
    """No row of a table names the columns that it needs."""


def read_table(
    path: str | os.PathLike[str],
    *,
    required: Sequence[str],
    aliases: Mapping[str, Sequence[str]] | None = None,
    numeric: Sequence[str] = (),
    units: Mapping[str, Mapping[str, float]] | None = None,
) -> pd.DataFrame:
    """Read a CSV, TSV or Excel table, whatever its encoding and decimal mark.

    Parameters
    ----------
    path : path-like
        The file. Of a workbook, the one sheet with the required columns is read, or
        the one named as in ``book.xlsx#Sheet2``.
    required : sequence of str
        Columns that must be present. The header is the first row that has them all,
        in any letter case.
    aliases : dict | None
        Other headings for a column, best first: ``{"name": ["label"]}``. A key that
        is not in ``required`` is an optional column.
    numeric : sequence of str
        Columns that must hold numbers, if present.
    units : dict | None
        For a numeric column, the units that its heading may state and the factor
        that each applies: ``{"onset": {"s": 1, "ms": 1e-3}}`` reads ``Onset (ms)``.

    Returns
    -------
    table : pandas.DataFrame
        Indexed by line number. Columns named in the arguments take those names, and
        are text unless in ``numeric``. Other columns keep their headings, and are
        numbers if all their cells are. Empty and ``n/a`` cells are missing.
        ``table.attrs["units"]`` maps columns to the units their headings stated, and
        ``table.attrs["headings"]`` lists the headings as they were typed.
    """
    cells = read_cells(
        path, required=required, aliases=aliases, numeric=numeric, units=units
    )
    return cells.table(numeric=numeric, text=[*required, *(aliases or {})])


@dataclass(frozen=True)
class Cells:
    """A table's cells as text, before it is known which columns are numbers.

    ``columns`` is indexed by line number. ``units`` and ``factors`` hold what the
    headings stated, and ``headings`` the headings as they were typed.
    """

    path: Path
    columns: pd.DataFrame
    delimiter: str
    headings: list[str]
    units: dict[str, str]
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
        table = pd.DataFrame(data)
        table.attrs.update(units=self.units, headings=self.headings)
        return table


def read_cells(
    path: str | os.PathLike[str] | pd.DataFrame,
    *,
    required: Sequence[str],
    aliases: Mapping[str, Sequence[str]] | None = None,
    numeric: Sequence[str] = (),
    units: Mapping[str, Mapping[str, float]] | None = None,
    expected: str = "",
) -> Cells:
    """Read a table as text. The parameters are those of :func:`read_table`.

    ``expected`` is a pattern that some other heading's key usually matches. It tells
    the header from a line such as ``Name, J. Doe`` above it, or on another sheet.
    """
    if isinstance(path, pd.DataFrame):
        text = path.to_csv(sep="\t", index=any(path.index.names))
        file, texts, guessed = Path("The DataFrame"), {"": text}, False
    else:
        file, sheet = split_sheet(path)
        texts, guessed = read_texts(file, sheet)
    known = {
        name: [name, *(aliases or {}).get(name, ())]
        for name in (*required, *(aliases or {}), *numeric)
    }
    found, errors = {}, []
    for pattern in dict.fromkeys([expected, ""]):
        for name, text in texts.items():
            try:
                found[name] = _find_header(
                    file, text, required, known, units or {}, pattern
                )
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
    header, stated = _match(typed, known, units or {})
    columns = _columns(file, header, rows, delimiter)
    if guessed:
        check_code_page(file, columns, known)
    frame = pd.DataFrame(columns, [line for line, _ in rows], dtype=object)
    factors = {name: (units or {})[name][unit] for name, unit in stated.items()}
    return Cells(file, frame, delimiter, typed, stated, factors)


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
    if words and sum(bool(re.fullmatch(r"-?\d*[.,]\d+", c)) for c in cells) > len(
        words
    ):
        warn(f"{path}: column {name!r} was kept as text, as {words[0]!r} is no number.")
    return not words


def _clean(cell: str) -> str:
    cell = re.sub(r"[^\S ]", " ", cell).strip()
    # Two ways in which spreadsheets are told to keep a cell as text.
    if quoted := re.fullmatch(r'="(.*)"', cell):
        return quoted[1]
    return re.sub(r"^'(?=[=+\-@])", "", cell)


def heading_key(heading: str) -> str:
    """Reduce a heading to what all its spellings share."""
    return re.sub(r"[\W_]+", "", heading).casefold()


def _split(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []


def _match(
    cells: list[str],
    known: Mapping[str, Sequence[str]],
    units: Mapping[str, Mapping[str, float]],
) -> tuple[list[str], dict[str, str]]:
    """Rename the headings that are known, and note the units that they state."""
    keys, header, stated = [heading_key(cell) for cell in cells], list(cells), {}
    taken: set[int] = set()
    for name, spellings in known.items():
        for spelling in spellings:
            forms = {
                heading_key(spelling + unit): unit
                for unit in ("", *units.get(name, ()))
            }
            hits = [i for i, key in enumerate(keys) if key in forms and i not in taken]
            for i in hits:
                header[i] = name
                if forms[keys[i]]:
                    stated[name] = forms[keys[i]]
            taken.update(hits)
            if hits:
                break
    return header, stated


def _find_header(
    path: Path,
    text: str,
    required: Sequence[str],
    known: Mapping[str, Sequence[str]],
    units: Mapping[str, Mapping[str, float]],
    expected: str,
) -> tuple[str, list[str], list[_Row]]:
    """Return the delimiter, the headings as typed, and the rows below them."""
    lines = io.StringIO(text, newline=None).readlines()
    closest: tuple[tuple[int, bool], list[str], list[str]] = ((-1, False), [], [])
    # Spaces are tried last, so that a title that mentions the columns is passed over.
    for delimiters in (_DELIMITERS[:-1], " "):
        for number, line in enumerate(lines[:_MAX_TITLE_LINES], start=1):
            for delimiter in sorted(delimiters, key=line.count, reverse=True):
                cells = [_clean(cell) for cell in _split(line, delimiter)]
                header, _ = _match(cells, known, units)
                missing = [name for name in required if name not in header]
                usual = any(re.search(expected, heading_key(cell)) for cell in cells)
                if any(cells) and not missing and usual:
                    rows = _rows(path, lines, number, delimiter)
                    rows = [row for row in rows if row[1] != cells]
                    return delimiter, cells, rows
                score = (-len(missing), delimiter != " " and sum(map(bool, cells)) > 1)
                if any(cells) and (not closest[1] or score > closest[0]):
                    closest = (score, cells, missing)
    _, cells, missing = closest
    if not cells:
        raise ValueError(f"{path} is empty. It needs columns {', '.join(required)}.")
    wanted = "; ".join(" or ".join(map(repr, known[name])) for name in missing)
    raise MissingColumn(
        f"{path} has no column {wanted}. The closest thing to a header is "
        f"{[cell[:40] for cell in cells[:20]]}. Add a row that names the columns "
        f"{', '.join(required)}."
    )


def _rows(path: Path, lines: list[str], start: int, delimiter: str) -> list[_Row]:
    """Split the lines after the header, without blank rows and comments."""
    padded_quote = re.compile(rf'" +(?={re.escape(delimiter)}|$)')
    body = [
        line if delimiter == " " else padded_quote.sub('"', line)
        for line in lines[start:]
    ]
    reader = csv.reader(body, delimiter=delimiter, skipinitialspace=True, strict=True)
    rows, line = [], start + 1
    try:
        for raw in reader:
            cells = [_clean(cell) for cell in raw]
            comment = re.match(r"#|```", "".join(cells[:1])) and not any(cells[1:])
            if not comment and not all(map(_is_filler, cells)):
                rows.append((line, cells))
            line = start + reader.line_num + 1
    except csv.Error as error:
        raise ValueError(
            f"{path}, line {line}: a quotation mark is not closed, or the line is "
            f"damaged ({error}). Correct it and save again."
        ) from None
    return rows


def _is_filler(cell: str) -> bool:
    return not cell.strip("-=")


def _columns(
    path: Path, header: list[str], rows: list[_Row], delimiter: str
) -> dict[str, list[str]]:
    """Gather the cells under each heading, refusing rows that do not line up."""
    if not rows:
        raise ValueError(f"{path} has a header but no rows below it.")
    names = [name for name in header if name]
    if twice := sorted({name for name in names if names.count(name) > 1}):
        raise ValueError(f"{path} has several columns for {twice}. Keep one of each.")
    width = max(i for i, name in enumerate(header) if name) + 1
    for line, cells in rows:
        if any(cells[width:]):
            hint = (
                "If numbers have decimal commas, separate the columns with "
                "semicolons or tabs; otherwise give every column a heading."
                if delimiter == ","
                else "Give every column a heading."
            )
            raise ValueError(
                f"{path}, line {line}: {cells} has more cells than the {width} "
                f"headings. {hint}"
            )
        cells.extend([""] * (width - len(cells)))
    return {
        name: [cells[i] for _, cells in rows] for i, name in enumerate(header) if name
    }


def _as_text(value: object) -> object:
    if not isinstance(value, str):
        return value
    text = re.sub(r"[\x00-\x1f\x7f\x85\u2028\u2029]", " ", value)
    # Spreadsheets may also split a line at commas and semicolons.
    text = re.sub(r'([,;][ "]*)(?=[=@]|[+-]\D)', r"\1'", text)
    if re.match(r'[\s"]*[=+\-@]', text) and not re.fullmatch(r"-\d+(\.\d+)?", text):
        return "'" + text
    return text


def write_table(
    frame: pd.DataFrame, path: str | os.PathLike[str], *, overwrite: bool = False
) -> None:
    """Write a UTF-8 TSV file atomically, with ``n/a`` for missing values.

    Text that a spreadsheet would run as a formula gets a leading apostrophe, and
    tabs and line breaks within a cell become spaces.

    Parameters
    ----------
    frame : pandas.DataFrame
        The table. Its index is not written.
    path : path-like
        The file.
    overwrite : bool
        Whether to replace an existing file.
    """
    safe = frame.copy()
    for name in safe.columns:
        if not pd.api.types.is_numeric_dtype(safe[name]):
            safe[name] = safe[name].astype(object).map(_as_text)
    safe.columns = [_as_text(name) for name in safe.columns]
    with atomic_write(path, overwrite=overwrite) as partial:
        safe.to_csv(partial, sep="\t", index=False, na_rep="n/a", lineterminator="\n")


def safe_filename(name: str) -> str:
    """Turn a name into one path component that is harmless on any system.

    Parameters
    ----------
    name : str
        A subject's, condition's or channel's name.

    Returns
    -------
    filename : str
        The name itself if it is plain. Otherwise its plain characters and a digest,
        so that different names stay different.
    """
    plain = re.sub(r"[^A-Za-z0-9_-]+", "_", name).strip("_-")[:80]
    reserved = re.fullmatch(r"(?i)con|prn|aux|nul|(com|lpt)\d", plain)
    if plain == name and plain and not reserved:
        return name
    digest = hashlib.sha256(name.encode(errors="replace")).hexdigest()[:8]
    return f"{plain or 'unnamed'}-{digest}"
