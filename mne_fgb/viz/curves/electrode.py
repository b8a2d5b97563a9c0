"""One electrode: its trials, and its coefficient curve."""

import textwrap
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from mne.viz.utils import plt_show

from .._style import CONDITION_COLORS, LEVEL, PLAIN, list_axes, p_value, root_figure

BAND_LABEL = "95% simultaneous confidence band"
_ESTIMATE = "#14285a"
_HALF_LABEL = 0.36  # inches: half the width of a p-value
_MAX_TRIALS = 150  # drawn in a panel; its mean is of all


def plot_electrode(
    *,
    title: str,
    term: str,
    unit: str,
    signal: str,
    times: np.ndarray,
    groups: Mapping[str, np.ndarray],
    coef: np.ndarray,
    method: str,
    least_squares: np.ndarray,
    band: tuple[np.ndarray, np.ndarray],
    intervals: pd.DataFrame,
    phases: Sequence[float],
    axes: Any,
    show: bool,
    xlabel: str = "Time (s)",
) -> Figure:
    """Draw a panel of trials for each group, above the term's curve.

    A trial that is NaN is left out. ``intervals`` has the columns of
    ``Result.intervals``.
    """
    if axes is None:
        figure = plt.figure(figsize=(7.2, 5.6), layout="constrained")
        figure.suptitle(title, weight="bold", **PLAIN)
        grid = figure.add_gridspec(2, 1, height_ratios=(1, 1.4))
        above = grid[0].subgridspec(1, len(groups)).subplots(sharey=True, squeeze=False)
        top, ax = [*above[0]], figure.add_subplot(grid[1])
    else:
        every = f"the trials of {', '.join(groups)} and then the curve"
        *top, ax = list_axes(axes, {1: "the curve", len(groups) + 1: every})
        ax.set_title(title, weight="bold", **PLAIN)
    if top:
        _draw_trials(top, times, groups)
        name = (signal[0].upper() + signal[1:]).replace(" (", "\n(")
        top[0].set_ylabel(name, size=9, **PLAIN)
    ax.fill_between(times, *band, color="#c9d7e8", lw=0, label=BAND_LABEL)
    ax.plot(times, least_squares, color="0.45", lw=0.7, label="Pointwise least squares")
    _draw_estimate(ax, times, coef, intervals, method)
    _draw_intervals(ax, intervals, times)
    ax.set_ylabel(textwrap.fill(f"{term} ({unit})", 34), **PLAIN)
    for panel in (*top, ax):
        for number, bound in enumerate(phases):
            label = "Phase boundary" if panel is ax and not number else None
            panel.axvline(bound, color="0.35", lw=0.7, ls=(0, (4, 3)), label=label)
        panel.axhline(0, color="0.6", lw=0.5, zorder=1)
        panel.set(xlim=times[[0, -1]], xlabel=xlabel)
        panel.spines[["top", "right"]].set_visible(False)
    if axes is None:
        figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize=8)
    plt_show(show)
    return root_figure(ax)


def _draw_trials(
    axes: Any, times: np.ndarray, groups: Mapping[str, np.ndarray]
) -> None:
    for ax, color, (name, every) in zip(axes, cycle(CONDITION_COLORS), groups.items()):
        trials = every[np.isfinite(every).all(axis=1)]
        joint = "\n" if len(groups) > 3 else ": "
        ax.set_title(f"{name}{joint}{len(trials)} trials", size=9, color=color, **PLAIN)
        if not len(trials):
            continue
        shown = trials[:: -(-len(trials) // _MAX_TRIALS)]
        lines = np.stack(np.broadcast_arrays(times, shown), axis=-1)
        opacity = min(0.5, 1.2 / np.sqrt(len(shown)))
        ax.add_collection(
            LineCollection(
                list(lines), color=color, lw=0.4, alpha=opacity, rasterized=True
            )
        )
        ax.plot(times, trials.mean(axis=0), color="black", lw=1.3)
    # A few outlier trials would otherwise flatten the means.
    low, high = np.nanquantile(np.vstack(list(groups.values())), [0.002, 0.998])
    if high > low:
        for ax in axes:
            ax.set_ylim(low - 0.1 * (high - low), high + 0.1 * (high - low))


def _draw_estimate(
    ax: Any, times: np.ndarray, coef: np.ndarray, intervals: pd.DataFrame, method: str
) -> None:
    """Draw the estimate: thick in a significant interval, and thin elsewhere."""
    style = {"color": _ESTIMATE, "zorder": 4}
    ax.plot(times, coef, lw=1, label=f"Estimate (method: {method})", **style)
    label: str | None = f"Significant, p < {LEVEL:g}"
    for row in intervals[intervals["significant"]].itertuples():
        inside = (times >= row.onset) & (times <= row.offset)
        ax.plot(times[inside], coef[inside], lw=2.6, label=label, **style)
        label = None


def _draw_intervals(ax: Any, intervals: pd.DataFrame, times: np.ndarray) -> None:
    """Mark the intervals with bars under the curve, and give the longest their p."""
    low, high = ax.get_ylim()
    ax.set_ylim(low - 0.25 * (high - low), high)
    place, half = ax.get_xaxis_transform(), (times[1] - times[0]) / 2
    seen, taken = set(), [-np.inf]

    def once(label: str) -> str | None:
        is_new = label not in seen
        seen.add(label)
        return label if is_new else None

    inches = ax.get_window_extent().width / root_figure(ax).dpi
    room = np.ptp(times) * min(_HALF_LABEL / inches, 0.5)
    widest_first = np.argsort((intervals["onset"] - intervals["offset"]).to_numpy())
    rows = intervals.to_dict("records")
    for index, row in ((index, rows[index]) for index in widest_first):
        clear, tested = row["significant"], not np.isnan(row["p"])
        verdict = "significant" if clear else "not significant"
        ax.fill_between(
            [row["onset"] - half, row["offset"] + half],
            0.02,
            0.09,
            transform=place,
            facecolor="#e69f00" if clear else "white",
            edgecolor="#e69f00" if clear else "0.55",
            lw=0.7,
            label=once(f"Interval, {verdict if tested else 'not tested'}"),
        )
        # Credible intervals can overlap, so each edge has a height of its own.
        for edge, top in (("onset", 0.079), ("offset", 0.047)):
            height = top - 0.016 * (index % 2)
            limits = [row.get(f"{edge}_{end}", np.nan) for end in ("low", "high")]
            if np.isfinite(limits).all():
                ax.plot(
                    limits,
                    [height, height],
                    "|-",
                    transform=place,
                    color="black" if clear else "0.55",
                    lw=0.9,
                    ms=4,
                    label=once("95% credible intervals of its edges"),
                )
        middle = np.clip(
            (row["onset"] + row["offset"]) / 2, times[0] + room, times[-1] - room
        )
        if tested and np.abs(middle - np.array(taken)).min() > 2 * room:
            taken.append(middle)
            text = f"p = {p_value(row['p'])}"
            ax.text(middle, 0.11, text, transform=place, ha="center", size=8)
