"""Time-frequency maps: the conditions' means, and an estimate with its patches."""

import textwrap
from collections.abc import Mapping
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator
from mne.viz.utils import plt_show

from .._style import FREQUENCY_TICKS, LEVEL, PLAIN, list_axes, root_figure

_KEY = f"Solid outlines have p < {LEVEL:g}; dotted ones could be noise. White is zero."


class EstimatedMap(NamedTuple):
    """A map, in which ``patches`` has a map of signs for each row of ``intervals``."""

    times: np.ndarray
    freqs: np.ndarray
    coef: np.ndarray
    patches: np.ndarray
    intervals: pd.DataFrame


def plot_maps(
    *,
    title: str,
    label: str,
    units: tuple[str, str],
    times: np.ndarray,
    freqs: np.ndarray,
    groups: Mapping[str, np.ndarray],
    raw: np.ndarray,
    coef: np.ndarray,
    patches: np.ndarray,
    intervals: pd.DataFrame,
    xlabel: str,
    axes: Any,
    show: bool,
) -> Figure:
    """Draw each group's mean trial, above the least-squares map and the estimate.

    ``units`` are those of the trials and of the effect. ``patches`` has a map of signs
    for each row of ``intervals``.
    """
    present = {k: own[np.isfinite(own[:, 0, 0])] for k, own in groups.items()}
    means = {
        f"{k}: {len(own)} trials": own.mean(axis=0)
        for k, own in present.items()
        if len(own)
    }
    effects = {"Least squares": raw, "Estimate": coef}
    if axes is None:
        figure = plt.figure(figsize=(8, 6), layout="constrained")
        figure.suptitle(f"{title}: {label}", weight="bold", wrap=True, **PLAIN)
        figure.supxlabel(_KEY, size=8)
        rows = figure.add_gridspec(2, 1, height_ratios=(1, 1.2))
        panels = [
            ax
            for row, maps in enumerate((means, effects))
            for ax in figure.add_subfigure(rows[row]).subplots(
                1, len(maps), squeeze=False
            )[0]
        ]
    else:
        every = "each mean, the least-squares map and the estimate"
        panels = list_axes(axes, {1: "the estimate", len(means) + 2: every})
    if len(panels) == 1:
        means, effects = {}, {f"{title}: {label}": coef}
    parts = (means, panels[: len(means)]), (effects, panels[len(means) :])
    for (maps, own), unit in zip(parts, units, strict=True):
        if not maps:
            continue
        limit = max(np.quantile(np.abs(values), 0.995) for values in maps.values())
        for ax, (name, values) in zip(own, maps.items(), strict=True):
            image = _draw_map(ax, times, freqs, values, limit, xlabel)
            ax.set_title(name, size=9, **PLAIN)
            if axes is None:
                ax.label_outer()
            if maps is effects:
                _outline(ax, times, freqs, patches, intervals)
        ax.figure.colorbar(image, ax=own, extend="both").set_label(unit, **PLAIN)
    plt_show(show)
    return root_figure(ax)


def plot_estimates(
    maps: Mapping[str, tuple[np.ndarray, np.ndarray, pd.DataFrame]],
    label: str,
    times: np.ndarray,
    freqs: np.ndarray,
    axes: Any,
    show: bool,
) -> Figure:
    """Draw estimates by their titles, each given with its patches and their table."""
    if axes is None:
        shape = -(-len(maps) // 3), min(len(maps), 3)
        figure = plt.figure(
            figsize=(3.2 * shape[1] + 2.5, 3.2 * shape[0]), layout="constrained"
        )
        axes = [figure.add_subplot(*shape, i + 1) for i in range(len(maps))]
        figure.supxlabel(_KEY, size=8)
    axes = list_axes(axes, {len(maps): "the maps"})
    every = {title: EstimatedMap(times, freqs, *own) for title, own in maps.items()}
    _fill_with_estimates(axes, every, label, "Time (s)", weight="bold")
    plt_show(show)
    return root_figure(axes[0])


def draw_estimates(
    maps: Mapping[str, EstimatedMap], label: str, xlabel: str, title: str
) -> Figure:
    """Draw estimates by their titles, on a figure as wide as a journal's page."""
    n_rows, n_columns = -(-len(maps) // 3), min(len(maps), 3)
    with plt.rc_context({"font.size": 7}):
        figure = Figure(figsize=(7.2, 1 + 1.8 * n_rows), layout="constrained")
        axes = [figure.add_subplot(n_rows, n_columns, i + 1) for i in range(len(maps))]
        _fill_with_estimates(axes, maps, label, xlabel, size=7)
    figure.suptitle(title, size=9, **PLAIN)
    figure.supxlabel(_KEY, size=7)
    return figure


def _fill_with_estimates(
    axes: list[Any],
    maps: Mapping[str, EstimatedMap],
    label: str,
    xlabel: str,
    **font: Any,
) -> None:
    limit = max(np.abs(own.coef).max() for own in maps.values())
    for ax, (title, own) in zip(axes, maps.items(), strict=True):
        image = _draw_map(ax, own.times, own.freqs, own.coef, limit, xlabel)
        _outline(ax, own.times, own.freqs, own.patches, own.intervals)
        ax.set_title(title, **font, **PLAIN)
    ax.figure.colorbar(image, ax=axes).set_label(textwrap.fill(label, 36), **PLAIN)


def _edges(centres: np.ndarray) -> np.ndarray:
    padded = np.pad(centres, 1, "reflect", reflect_type="odd")
    return (padded[1:] + padded[:-1]) / 2


def _draw_map(
    ax: Any,
    times: np.ndarray,
    freqs: np.ndarray,
    values: np.ndarray,
    limit: float,
    xlabel: str,
) -> Any:
    image = ax.pcolormesh(
        _edges(times),
        np.exp(_edges(np.log(freqs))),
        np.ma.masked_equal(values, 0),
        cmap="RdBu_r",
        vmin=-(limit or 1),
        vmax=limit or 1,
        rasterized=True,
    )
    ticks = [f for f in FREQUENCY_TICKS if freqs[0] <= f <= freqs[-1]]
    ticks = ticks if len(ticks) > 1 else freqs[[0, -1]].tolist()
    ax.set(yscale="log", xlabel=xlabel, ylabel="Frequency (Hz)")
    ax.set_yticks(ticks, [f"{tick:.3g}" for tick in ticks])
    ax.locator_params("x", nbins=5)
    ax.yaxis.set_minor_locator(NullLocator())
    return image


def _outline(
    ax: Any,
    times: np.ndarray,
    freqs: np.ndarray,
    patches: np.ndarray,
    intervals: pd.DataFrame,
) -> None:
    # A border of zeros closes the outline of a patch that reaches the map's edge.
    x, y = (
        np.pad(axis, 1, "reflect", reflect_type="odd")
        for axis in (times, np.log(freqs))
    )
    limits = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
    for patch, significant in zip(patches, intervals["significant"], strict=True):
        inside, line = np.pad(np.abs(patch), 1), "-" if significant else ":"
        ax.contour(
            x, np.exp(y), inside, [0.5], colors="k", linewidths=1, linestyles=line
        )
    ax.set(**limits)
