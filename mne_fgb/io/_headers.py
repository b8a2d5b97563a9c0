"""Finding the header and the delimiter in a table's text, and the cells below them."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

_MAX_TITLE_LINES = 100
_DELIMITERS = "\t,;| "

_Row = tuple[int, list[str]]


class MissingColumn(ValueError):
    """No row of a table names the columns that it needs."""


def heading_key(heading: str) -> str:
    """Reduce a heading to what all its spellings share."""
    return re.sub(r"[\W_]+", "", heading).casefold()


def find_header(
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
                header, _ = match_headings(cells, known, units)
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


def match_headings(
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


def gather_columns(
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


def _split(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []


def _clean(cell: str) -> str:
    cell = re.sub(r"[^\S ]", " ", cell).strip()
    # Two ways in which spreadsheets are told to keep a cell as text.
    if quoted := re.fullmatch(r'="(.*)"', cell):
        return quoted[1]
    return re.sub(r"^'(?=[=+\-@])", "", cell)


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
