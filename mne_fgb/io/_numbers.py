"""Numbers as people type them: decimal points or commas, digit groups, gaps."""

import math
import re
from collections.abc import Iterable, Mapping

_MISSING = {"", "n/a", "#n/a", "na", "n.a.", "nan", "null", "none", "-", "--", "?"}
# Typographic minus signs, and the full-width forms of East Asian keyboards.
_ASCII = dict.fromkeys(map(ord, "\u2212\u2013\u2014\u2010\u2011"), "-") | {
    code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)
}
_PATTERNS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[+-]?\d+)?"
        rf"|[1-9]\d{{0,2}}([{group} '\u2019])\d{{3}}(?:\1\d{{3}})*(?:[{mark}]\d*)?)"
    )
    for mark, group in (".,", ",.")
}


def readings(cell: str) -> dict[str, float]:
    """Map each decimal mark under which ``cell`` is a number to that number."""
    text = cell.translate(_ASCII).lower()
    if text in _MISSING:
        return dict.fromkeys(_PATTERNS, math.nan)
    text = re.sub(r"^([+-]) ", r"\1", text.removeprefix("'"))
    found = {}
    for mark, pattern in _PATTERNS.items():
        if pattern.fullmatch(text):
            value = float(re.sub(rf"[^\de+\-{mark}]", "", text).replace(",", "."))
            if math.isfinite(value):
                found[mark] = value
    return found


def _marks_shown(cells: Iterable[str]) -> set[str]:
    """Return the decimal marks that some cell cannot do without; 1,234 shows none."""
    return {next(iter(found)) for found in map(readings, set(cells)) if len(found) == 1}


def table_mark(cells: Iterable[str], delimiter: str) -> set[str]:
    """Return the decimal marks in use in a table.

    One that shows none has points, unless its semicolons and the absence of any point
    mark it as continental.
    """
    distinct = set(cells)
    continental = delimiter == ";" and not any("." in cell for cell in distinct)
    return _marks_shown(distinct) or {"," if continental else "."}


def to_numbers(cells: Mapping[int, str], fallback: set[str]) -> list[float]:
    """Convert a column's cells, keyed by line, or raise if one would need a guess."""
    marks = _marks_shown(cells.values()) or fallback
    numbers = []
    for line, cell in cells.items():
        found = readings(cell)
        if not found:
            raise ValueError(
                f"line {line}: {cell!r} is not a number. Type a plain number, or n/a"
            )
        low, high = min(found.values()), max(found.values())
        if not low < high:
            numbers.append(low)
        elif len(marks) == 1 and min(marks) in cell.translate(_ASCII):
            numbers.append(found[min(marks)])
        else:
            raise ValueError(
                f"line {line}: {cell!r} could mean {low:.12g} or {high:.12g}. Use "
                "decimal points throughout, and no thousands separators"
            )
    return numbers
