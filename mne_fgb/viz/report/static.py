"""Curves drawn beforehand, for the report that MNE saves."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from ...core.inference.p_values import runs
from .. import _colors
from .._style import LEVEL, PLAIN
from .._summary import SubjectSummary, Summary, significant_times
from .._words import minus
from .parts import Markup

_MAX_NAMED_ROWS = 130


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


def _estimate(x: np.ndarray, y: np.ndarray, found: np.ndarray, width: float) -> str:
    """Draw a curve pale and thin, and dark and thick where an effect is ``found``."""
    spans = [slice(max(start - 1, 0), stop + 1) for start, stop in runs(1.0 * found)]
    thick = [_line(x[span], y[span], "#14285a", width) for span in spans]
    return "".join([_line(x, y, "#8a94ad", 0.6 * width), *thick])


def _shade(ends: np.ndarray, top: float, height: float) -> str:
    return (
        f'<rect x="{ends[0]:.0f}" width="{np.ptp(ends):.0f}" y="{top}" '
        f'height="{height}" fill="#f6efd9"/>'
    )


def sparkline(
    times: np.ndarray,
    curve: np.ndarray,
    found: np.ndarray,
    window: tuple[float, float],
    limit: float,
) -> Markup:
    """Draw one coefficient curve small enough for a table cell, its window shaded."""
    x, ends = (360 * (np.array(t) - times[0]) / np.ptp(times) for t in (times, window))
    line = _estimate(x, 28 - 27 * curve / limit, found, 3)
    return Markup(f'<svg viewBox="0 0 360 56">{_shade(ends, 0, 56)}{line}</svg>')


def panel(
    times: np.ndarray,
    curve: np.ndarray,
    found: np.ndarray,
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
        _estimate(x(times), y(curve), found, 4.5),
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
    return f'<svg viewBox="0 0 640 300" font-size="22">{"".join(parts)}</svg>'


def _ticks(low: float, high: float) -> list[tuple[float, str]]:
    ticks = MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(low, high)
    return [(t, minus(f"{t:g}")) for t in ticks if low <= t <= high]


def plot_map(summary: Summary) -> Figure:
    """Draw every electrode's coefficient curve as one row of an image."""
    subjects, n = summary.subjects, len(summary.table)
    named = n <= _MAX_NAMED_ROWS
    height = 1.5 + 0.125 * np.clip(n, 10, _MAX_NAMED_ROWS)
    figure = Figure(figsize=(9, height), layout="constrained")
    ax = figure.subplots()
    limit = _colors.effect_limit(np.array([np.abs(s.coef).max() for s in subjects]))
    edges = np.cumsum([0, *(len(s.coef) for s in subjects)])
    for subject, top in zip(subjects, edges, strict=False):
        shown = ax.imshow(
            np.ma.masked_equal(subject.coef, 0),
            extent=(*_time_edges(subject), top + len(subject.coef), top),
            cmap=_colors.EFFECT.with_extremes(bad="white"),
            vmin=-limit,
            vmax=limit,
            alpha=np.where(significant_times(subject, summary.intervals), 1, 0.3),
            aspect="auto",
            interpolation="nearest" if n < 1500 else "antialiased",
        )
        ax.axhline(top, color="0.3", linewidth=0.6)
    spans = np.array([_time_edges(subject) for subject in subjects])
    ax.set(xlim=(spans.min(), spans.max()))
    ax.set_xlabel(summary.time_label, **PLAIN)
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


def _time_edges(subject: SubjectSummary) -> tuple[float, float]:
    half = (subject.times[1] - subject.times[0]) / 2
    return subject.times[0] - half, subject.times[-1] + half
