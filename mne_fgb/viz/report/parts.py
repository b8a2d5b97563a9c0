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
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from .. import _colors
from .._style import LEVEL
from .._summary import Subject, Summary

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
.fgb-image { max-width: 100%; cursor: zoom-in; }
.fgb-image.fgb-large { max-width: none; width: auto; cursor: zoom-out; }
.fgb-picture { overflow-x: auto; }
.fgb-panels { display: flex; flex-wrap: wrap; gap: 0.8em; font-size: 13px; }
.fgb-panels > div { width: 320px; overflow-wrap: anywhere; }
.fgb-panels svg { display: block; font-size: 22px; fill: #444; }
.fgb-curves { display: grid; gap: 1em; grid-template-columns: repeat(auto-fill, 32em); }
"""
SCRIPT = """
document.addEventListener("click", (event) => {
  if (event.target.matches(".fgb-image")) event.target.classList.toggle("fgb-large");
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
        figure.savefig(buffer, format="webp", dpi=dpi, pil_kwargs={"quality": 90})
    finally:
        plt.close(figure)
    width = 100 * figure.get_figwidth()
    data = base64.b64encode(buffer.getvalue()).decode()
    return (
        f'<div class="fgb-picture"><img class="fgb-image" width="{width:.0f}" '
        f'alt="{html.escape(description)}" src="data:image/webp;base64,{data}"></div>'
    )


def _points(x: np.ndarray, y: np.ndarray) -> str:
    """Return a line's points to the pixel, without those that a level run implies."""
    x, y = np.round([x, y]).astype(int)
    corner = np.r_[True, (y[1:-1] != y[:-2]) | (y[1:-1] != y[2:]), True]
    return " ".join(dict.fromkeys(f"{a},{b}" for a, b in np.c_[x, y][corner].tolist()))


def _line(x: np.ndarray, y: np.ndarray, color: str, width: float) -> str:
    return (
        f'<polyline points="{_points(x, y)}" fill="none" stroke="{color}" '
        f'stroke-width="{width}"/>'
    )


def _shade(ends: np.ndarray, top: float, height: float) -> str:
    return (
        f'<rect x="{ends[0]:.0f}" width="{np.ptp(ends):.0f}" y="{top}" '
        f'height="{height}" fill="#f6efd9"/>'
    )


def sparkline(
    times: np.ndarray, curve: np.ndarray, window: tuple[float, float], limit: float
) -> Markup:
    """Draw one coefficient curve small enough for a table cell, its window shaded."""
    x, ends = (360 * (np.array(t) - times[0]) / np.ptp(times) for t in (times, window))
    line = _line(x, 28 - 27 * curve / limit, "#14285a", 2.5)
    return Markup(f'<svg viewBox="0 0 360 56">{_shade(ends, 0, 56)}{line}</svg>')


def panel(
    times: np.ndarray,
    curve: np.ndarray,
    band: tuple[np.ndarray, np.ndarray],
    least_squares: np.ndarray,
    window: tuple[float, float],
) -> str:
    """Draw an estimate, its band and least squares as SVG, far faster than a figure."""
    seconds, values = times[[0, -1]], (min(band[0].min(), 0), max(band[1].max(), 0))

    def x(at: ArrayLike) -> np.ndarray:
        return np.interp(np.asarray(at), seconds, (70, 615))

    def y(at: ArrayLike) -> np.ndarray:
        return np.interp(np.asarray(at), values, (262, 12))

    lower, upper = (_points(x(times), y(limit)) for limit in band)
    parts = [
        _shade(x(window), 12, 250),
        f'<polygon points="{lower} {" ".join(upper.split()[::-1])}" fill="#b3c6de" '
        'opacity="0.7"/>',
        _line(x(times), y(least_squares), "#777", 1.2),
        _line(x(times), y(curve), "#14285a", 4),
        '<path d="M70,12V262H615" fill="none" stroke="#444" stroke-width="1.5"/>',
    ]
    for tick, text in _ticks(*seconds):
        parts.append(
            f'<path d="M{x(tick):.0f},262v7" stroke="#444" stroke-width="1.5"/>'
            f'<text x="{x(tick):.0f}" y="292" text-anchor="middle">{text}</text>'
        )
    for tick, text in _ticks(*values):
        parts.append(
            f'<path d="M63,{y(tick):.0f}h7" stroke="#444" stroke-width="1.5"/>'
            f'<text x="58" y="{y(tick) + 7:.0f}" text-anchor="end">{text}</text>'
        )
    return f'<svg viewBox="0 0 640 300">{"".join(parts)}</svg>'


def _ticks(low: float, high: float) -> list[tuple[float, str]]:
    ticks = MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(low, high)
    return [(t, f"{t:g}".replace("-", "\u2212")) for t in ticks if low <= t <= high]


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
            cmap=_colors.EFFECT.with_extremes(bad="white"),
            vmin=-limit,
            vmax=limit,
            aspect="auto",
            interpolation="nearest" if n < 1500 else "antialiased",
        )
        ax.axhline(top, color="0.3", linewidth=0.6)
    spans = np.array([_time_edges(subject) for subject in subjects])
    ax.set(xlim=(spans.min(), spans.max()), xlabel="Time (s)")
    if np.ptp(spans, axis=0).any():
        ax.patch.set(hatch="///", edgecolor="0.8")  # beyond a subject's epoch
    start, stop = summary.window
    ax.add_patch(Rectangle((start, 0), stop - start, n, fill=False, ls="--", lw=0.8))
    rows = summary.table
    if named:
        names = rows["subject"] + "  " + rows["ch_name"]
        names = names if len(subjects) > 1 else rows["ch_name"]
        ax.set_yticks(np.arange(n) + 0.5, names.str[-40:], size=7, parse_math=False)
    else:
        labels = [subject.label[-40:] for subject in subjects]
        ax.set_yticks((edges[1:] + edges[:-1]) / 2, labels, size=8, parse_math=False)
    hits = np.flatnonzero(rows["p_fdr"] < LEVEL)
    ax.barh(
        hits + 0.5,
        0.012,
        1,
        1.006,
        color="k",
        clip_on=False,
        transform=ax.get_yaxis_transform(),
    )
    ax.set_ylim(n, 0)
    bar = figure.colorbar(shown, ax=ax, shrink=min(1, 3 / height), anchor=(0, 1))
    bar.ax.set_ylabel(f"{summary.effect} ({summary.unit})", parse_math=False)
    return figure


def _time_edges(subject: Subject) -> tuple[float, float]:
    half = (subject.times[1] - subject.times[0]) / 2
    return subject.times[0] - half, subject.times[-1] + half
