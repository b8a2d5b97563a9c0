"""Numbers as people type them: decimal points or commas, digit groups, gaps."""

import math
import re
from collections.abc import Iterable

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


def trusted_mark(cells: Iterable[str], delimiter: str) -> str | None:
    """Return the decimal mark that a table's cells show, or None if they show both.

    Cells such as 1,234 show neither. A table with nothing else has points, unless
    its semicolons and the absence of any point mark it as continental.
    """
    parsed = [(cell, readings(cell)) for cell in set(cells)]
    shown = {next(iter(found)) for _, found in parsed if len(found) == 1}
    if shown:
        return shown.pop() if len(shown) == 1 else None
    has_point = any("." in cell for cell, found in parsed if found)
    return "," if delimiter == ";" and not has_point else "."


def to_number(cell: str, mark: str | None) -> float:
    """Convert one cell, raising ValueError with the reason if that needs a guess."""
    found = readings(cell)
    if not found:
        raise ValueError("is not a number. Type a plain number, or n/a")
    first, *others = found.values()
    if not others or others[0] == first or math.isnan(first):
        return first
    if mark is not None and mark in cell:
        return found[mark]
    raise ValueError(
        f"could mean {first:.12g} or {others[0]:.12g}. Use decimal points throughout, "
        "and no thousands separators"
    )
