"""The pieces of a report's sections, as HTML in which every name is escaped."""

import base64
import html
import io
import json
import math
from collections.abc import Iterable, Sequence
from importlib.resources import files
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import numpy as np

from .._saving import save_vector
from .._style import LEVEL, p_value
from .._words import amount

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_P_HEADINGS = ("p", "FDR p", "p_fdr", "p_epoch")
_LONG = 24  # characters, beyond which a narrow page gives a cell room


class Markup(str):
    """HTML made here, which a table need not escape."""


def paragraph(text: str) -> str:
    """Return text as a paragraph."""
    return f"<p>{html.escape(text)}</p>"


def _cell(value: object, heading: str) -> str:
    if isinstance(value, Markup):
        return f"<td>{value}</td>"
    if isinstance(value, Real):
        if math.isnan(number := float(value)):
            return '<td class="number">\u2013</td>'
        shown = str(value) if isinstance(value, Integral) else amount(number)
        if heading in _P_HEADINGS and not isinstance(value, Integral):
            shown = f"<b>{p_value(number)}</b>" if number < LEVEL else p_value(number)
        return f'<td data-value="{number!r}">{shown}</td>'
    kind = ' class="fgb-long"' * (len(str(value)) > _LONG)
    return f"<td{kind}>{html.escape(str(value))}</td>"


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return a table that sorts when a heading is clicked."""
    rows = list(rows)
    kinds = [
        ' class="number"' * any(isinstance(row[i], Real) for row in rows)
        for i in range(len(headings))
    ]
    head = "".join(
        f"<th{kind}>{html.escape(heading)}</th>"
        for kind, heading in zip(kinds, headings, strict=True)
    )
    body = "\n".join(f"<tr>{''.join(map(_cell, row, headings))}</tr>" for row in rows)
    return (
        '<div class="fgb-scroll"><table class="table table-sm table-hover fgb-table">'
        f"<thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>"
    )


def drawing(figure: "Figure", description: str) -> str:
    """Return a figure as an inline SVG image."""
    buffer = io.BytesIO()
    save_vector(figure, buffer, "svg")
    data = base64.b64encode(buffer.getvalue()).decode()
    return picture(
        f'<img class="fgb-image" width="{100 * figure.get_figwidth():.0f}" '
        f'alt="{html.escape(description)}" src="data:image/svg+xml;base64,{data}">',
        description,
    )


def picture(content: str, name: str) -> str:
    """Return an SVG element or image, with a button that saves it as ``name``."""
    button = f'<button class="fgb-save" name="{html.escape(name)}">Save SVG</button>'
    return f'<div class="fgb-picture">{content}{button}</div>'


def folded(summary: str, content: str, *, opened: bool = False) -> str:
    """Return HTML under a line of text that opens and closes it."""
    heading = f"<summary>{html.escape(summary)}</summary>"
    return f"<details{' open' * opened}>{heading}{content}</details>"


def to_json(value: Any) -> str:
    """Return JSON that cannot end a script, with null for NaN and infinities."""
    text = json.dumps(_finite(value), separators=(",", ":"), allow_nan=False)
    return text.replace("<", "\\u003c")


def _finite(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def to_base64(values: np.ndarray, dtype: str) -> str:
    """Return the bytes of an array as text."""
    return base64.b64encode(np.ascontiguousarray(values, dtype).data).decode()


def asset(name: str) -> str:
    """Return one of the report's scripts, styles or templates."""
    return (files(__package__) / "assets" / name).read_text("utf-8")
