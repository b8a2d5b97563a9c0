"""One electrode and the other events of its trials: a raster, and their responses."""

from collections.abc import Mapping
from itertools import cycle
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from mne.viz.utils import plt_show

from .._style import CONDITION_COLORS, PLAIN, root_figure


def plot_raster(
    *,
    title: str,
    signal: str,
    times: np.ndarray,
    xlabel: str,
    trials: np.ndarray,
    groups: Mapping[str, np.ndarray],
    event: tuple[str, np.ndarray] | None,
    sort: bool,
    axes: Any,
    show: bool,
) -> Figure:
    """Draw a row for each trial, by group, with a dot at the time of ``event``."""
    ax = _axes(axes, (6.4, 4.8))
    blocks = list(groups.values())
    if event is not None and sort:
        blocks = [rows[np.argsort(event[1][rows], kind="stable")] for rows in blocks]
    order, half = np.concatenate(blocks), (times[1] - times[0]) / 2
    limit = np.nanquantile(np.abs(trials), 0.99) or 1
    image = ax.imshow(
        trials[order],
        cmap=plt.get_cmap("RdBu_r").with_extremes(bad="0.6"),
        vmin=-limit,
        vmax=limit,
        aspect="auto",
        interpolation="nearest",
        extent=(times[0] - half, times[-1] + half, len(order) - 0.5, -0.5),
    )
    ax.figure.colorbar(image, ax=ax).set_label(signal[0].upper() + signal[1:], **PLAIN)
    stops = np.cumsum([len(rows) for rows in blocks])
    for stop in stops[:-1]:
        ax.axhline(stop - 0.5, color="black", lw=1)
    ax.set_yticks(stops - np.diff(stops, prepend=0) / 2 - 0.5, list(groups), **PLAIN)
    ax.axvline(0, color="black", lw=0.7, ls=(0, (4, 3)))
    if event is not None:
        ax.plot(event[1][order], np.arange(len(order)), "k.", ms=3, label=event[0])
        ax.legend(loc="lower right", bbox_to_anchor=(1, 1), frameon=False, fontsize=8)
    ax.set(xlim=times[[0, -1]], ylabel="Trials")
    ax.set_xlabel(xlabel, **PLAIN)
    ax.set_title(title, weight="bold", **PLAIN)
    plt_show(show)
    return root_figure(ax)


def plot_event_curves(
    curves: pd.DataFrame, title: str, unit: str, *, axes: Any, show: bool
) -> Figure:
    """Draw the rows of ``Result.get_event_curves`` for one electrode and event."""
    ax, event = _axes(axes, (6.4, 3.6)), curves["event"].iloc[0]
    conditions = curves.groupby("condition", sort=False)
    for color, (name, rows) in zip(cycle(CONDITION_COLORS), conditions):
        band = rows["time"], rows["lower"], rows["upper"]
        ax.fill_between(*band, color=color, alpha=0.15, lw=0)
        ax.plot(rows["time"], rows["coef"], color=color, lw=1.6, label=name)
    ax.axhline(0, color="0.6", lw=0.5, zorder=1)
    ax.axvline(0, color="0.35", lw=0.7, ls=(0, (4, 3)))
    ax.legend(
        frameon=False, fontsize=8, title="With 95% pointwise band", title_fontsize=8
    )
    ax.spines[["top", "right"]].set_visible(False)
    origin = "a neighbouring trial" if event == "neighbors" else event
    ax.set(xlim=curves["time"].iloc[[0, -1]])
    ax.set_ylabel(f"Response ({unit})", **PLAIN)
    ax.set_xlabel(f"Time from {origin} (s)", **PLAIN)
    ax.set_title(title, weight="bold", **PLAIN)
    plt_show(show)
    return root_figure(ax)


def _axes(axes: Any, size: tuple[float, float]) -> Any:
    return plt.subplots(figsize=size, layout="constrained")[1] if axes is None else axes
