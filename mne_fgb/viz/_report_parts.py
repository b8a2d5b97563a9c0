"""The report's tables and pictures, as HTML in which every name is escaped."""

import base64
import html
import io
from collections.abc import Iterable, Sequence
from numbers import Integral, Real

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from . import _colors
from ._summary import LEVEL, Subject, Summary

CSS = """
.fgb-scroll { max-height: 36em; overflow: auto; }
.fgb-table { width: auto; font-variant-numeric: tabular-nums; }
.fgb-table th { position: sticky; top: 0; background: #f1f3f5; }
.fgb-table th { cursor: pointer; white-space: nowrap; }
.fgb-table th, .fgb-table td { padding: 0.2em 0.9em; vertical-align: middle; }
.fgb-table td[data-value] { text-align: right; }
.fgb-table th::after { content: " \\21C5"; color: #999; }
.fgb-table th[aria-sort=ascending]::after { content: " \\2191"; color: #000; }
.fgb-table th[aria-sort=descending]::after { content: " \\2193"; color: #000; }
.fgb-table svg { width: 180px; height: 28px; display: block; }
.fgb-image { max-width: 100%; }
.fgb-curves { display: grid; gap: 1em; grid-template-columns: repeat(auto-fill, 32em); }
"""
SCRIPT = """
document.addEventListener("click", (event) => {
  const heading = event.target.closest(".fgb-table th");
  if (!heading) return;
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const body = heading.closest("table").tBodies[0];
  const compare = new Intl.Collator(undefined, { numeric: true }).compare;
  const rows = [...body.rows].sort((first, second) => {
    const [a, b] = [first, second].map((row) => row.cells[heading.cellIndex]);
    const numeric = "value" in a.dataset && "value" in b.dataset;
    return sign * (numeric ? a.dataset.value - b.dataset.value
                           : compare(a.textContent, b.textContent));
  });
  for (const row of rows) body.append(row);
});
"""
_MAX_NAMED_ROWS = 130


class Markup(str):
    """HTML made here, which a table need not escape."""


def paragraph(text: str) -> str:
    """Return text as a paragraph."""
    return f"<p>{html.escape(text)}</p>"


def _cell(value: object) -> str:
    if isinstance(value, Markup):
        return f"<td>{value}</td>"
    if isinstance(value, Real):
        number = float(value)
        shown = str(value) if isinstance(value, Integral) else f"{number:#.3g}"
        return f'<td data-value="{number!r}">{shown.rstrip(".")}</td>'
    return f"<td>{html.escape(str(value))}</td>"


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return a table that sorts when a heading is clicked."""
    head = "".join(f"<th>{html.escape(heading)}</th>" for heading in headings)
    body = "\n".join(f"<tr>{''.join(map(_cell, row))}</tr>" for row in rows)
    return (
        '<div class="fgb-scroll"><table class="table table-sm table-hover fgb-table">'
        f"<thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>"
    )


def image(figure: Figure, description: str, dpi: float) -> str:
    """Return a figure as an inline image, and close it."""
    buffer = io.BytesIO()
    try:
        figure.savefig(buffer, format="png", dpi=dpi)
    finally:
        plt.close(figure)
    data = base64.b64encode(buffer.getvalue()).decode()
    return (
        f'<img class="fgb-image" alt="{html.escape(description)}" '
        f'width="{100 * figure.get_figwidth():.0f}" src="data:image/png;base64,{data}">'
    )


def sparkline(
    times: np.ndarray, curve: np.ndarray, window: tuple[float, float], limit: float
) -> Markup:
    """Draw one coefficient curve small enough for a table cell, its window shaded."""
    x = np.round(np.interp(times, times[[0, -1]], (0, 360))).astype(int)
    y = np.round(28 - 27 * curve / limit).astype(int)
    start, stop = np.interp(window, times[[0, -1]], (0, 360))
    corner = np.r_[True, (y[1:-1] != y[:-2]) | (y[1:-1] != y[2:]), True]
    points = " ".join(dict.fromkeys(f"{a},{b}" for a, b in np.c_[x, y][corner]))
    return Markup(
        f'<svg viewBox="0 0 360 56"><rect x="{start:.0f}" width="{stop - start:.0f}" '
        f'height="56" fill="#eceff3"/><polyline points="{points}" fill="none" '
        'stroke="#0b3c91" stroke-width="2.5"/></svg>'
    )


def plot_map(summary: Summary) -> Figure:
    """Draw every electrode's coefficient curve as one row of an image."""
    subjects, n = summary.subjects, len(summary.table)
    named = n <= _MAX_NAMED_ROWS
    height = 1.5 + 0.125 * np.clip(n, 10, _MAX_NAMED_ROWS)
    figure, ax = plt.subplots(figsize=(9, height), layout="constrained")
    limit = _colors.effect_limit(np.array([np.abs(s.coef).max() for s in subjects]))
    edges = np.cumsum([0, *(len(s.coef) for s in subjects)])
    for subject, top in zip(subjects, edges, strict=False):
        shown = ax.imshow(
            np.ma.masked_equal(subject.coef, 0),
            extent=(*_time_edges(subject), top + len(subject.coef), top),
            cmap=_colors.EFFECT,
            vmin=-limit,
            vmax=limit,
            aspect="auto",
            interpolation="nearest" if n < 1500 else "auto",
        )
        ax.axhline(top, color="0.3", linewidth=0.6)
    spans = np.array([_time_edges(subject) for subject in subjects])
    ax.set(xlim=(spans.min(), spans.max()), ylim=(n, 0), xlabel="Time (s)")
    start, stop = summary.window
    ax.add_patch(Rectangle((start, 0), stop - start, n, fill=False, ls="--", lw=0.8))
    rows = summary.table
    if named:
        names = rows["subject"] + "  " + rows["ch_name"]
        names = names if len(subjects) > 1 else rows["ch_name"]
        ax.set_yticks(np.arange(n) + 0.5, names.str[-40:], size=7, parse_math=False)
        for tick, p in zip(ax.get_yticklabels(), rows["p_fdr"], strict=True):
            tick.set_fontweight("bold" if p < LEVEL else "normal")
    else:
        labels = [subject.label[-40:] for subject in subjects]
        ax.set_yticks((edges[1:] + edges[:-1]) / 2, labels, size=8, parse_math=False)
    bar = figure.colorbar(shown, ax=ax, shrink=min(1, 3 / height), anchor=(0, 1))
    bar.ax.set_ylabel(f"{summary.effect} ({summary.unit})", parse_math=False)
    return figure


def _time_edges(subject: Subject) -> tuple[float, float]:
    half = (subject.times[1] - subject.times[0]) / 2
    return subject.times[0] - half, subject.times[-1] + half
