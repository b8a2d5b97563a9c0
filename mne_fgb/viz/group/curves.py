"""Regions' curves: one with each subject behind it, or several together."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from mne.viz.utils import plt_show

from .._colors import CATEGORIES
from .._style import CONDITION_COLORS, LEVEL, PLAIN, root_figure
from .._words import count
from ..curves.electrode import BAND_LABEL, _draw_estimate, _draw_intervals


@dataclass(frozen=True)
class RegionCurve:
    """One region. ``subjects`` has a row for each subject, and times as columns."""

    name: str
    n_subjects: int
    note: str
    subjects: pd.DataFrame
    mean: np.ndarray
    coef: np.ndarray
    band: tuple[np.ndarray, np.ndarray]
    intervals: pd.DataFrame

    @property
    def title(self) -> str:
        """The region and its number of subjects."""
        return f"{self.name}: {count(self.n_subjects, 'subject')}"


def plot_regions(
    regions: Sequence[RegionCurve],
    label: str,
    groups: Mapping[str, str] | None,
    axes: Any,
    show: bool,
) -> Figure:
    """Draw regions. ``groups`` has each subject's, and is empty for a slope."""
    ax, times = axes, regions[0].subjects.columns.to_numpy(float)
    if axes is None:
        ax = plt.figure(figsize=(7.2, 4.2), layout="constrained").add_subplot()
    if len(regions) == 1:
        _draw_one(ax, times, regions[0], groups)
    else:
        _draw_several(ax, times, regions)
    ax.axhline(0, color="0.6", lw=0.5, zorder=1)
    ax.set(xlim=times[[0, -1]], xlabel="Time (s)")
    ax.set_ylabel(textwrap.fill(label, 40), **PLAIN)
    ax.spines[["top", "right"]].set_visible(False)
    if axes is None or len(regions) > 1:
        owner, place = (
            (ax, "best") if axes is not None else (ax.figure, "outside lower center")
        )
        legend = owner.legend(
            loc=place, ncols=1 + 2 * (axes is None), frameon=False, fontsize=8
        )
        for text in legend.get_texts():
            text.update(PLAIN)
    plt_show(show)
    return root_figure(ax)


def _draw_one(
    ax: Any, times: np.ndarray, region: RegionCurve, groups: Mapping[str, str] | None
) -> None:
    curves = region.subjects
    kinds = curves.index.map(groups or (lambda _: "Subjects"))
    colors = cycle(CONDITION_COLORS if groups else ["0.45"])
    # Subjects' curves have another unit than a slope.
    for (kind, rows), color in (
        zip(curves.groupby(kinds), colors, strict=False) if groups != {} else ()
    ):
        lines = ax.plot(times, rows.to_numpy().T, color=color, lw=0.6, alpha=0.8)
        lines[0].set_label(f"Subjects: {kind}" if groups else kind)
    _draw_estimate(ax, times, region.coef, region.intervals, "refit")
    if region.n_subjects > 1:
        ax.fill_between(times, *region.band, color="#c9d7e8", lw=0, label=BAND_LABEL)
    _draw_intervals(ax, region.intervals, times)
    ax.set_title(region.title, weight="bold", pad=16 if region.note else None, **PLAIN)
    ax.text(
        0.5, 1.01, region.note, transform=ax.transAxes, ha="center", size=8, **PLAIN
    )


def _draw_several(ax: Any, times: np.ndarray, regions: Sequence[RegionCurve]) -> None:
    for region, color in zip(regions, cycle(CATEGORIES)):
        ax.plot(times, region.coef, color=color, lw=1, label=region.title)
        if len(regions) <= 4:  # More bands would hide each other.
            ax.plot(times, region.mean, color=color, lw=0.8, ls=":")
            ax.fill_between(times, *region.band, color=color, alpha=0.13, lw=0)
        for row in region.intervals[region.intervals["significant"]].itertuples():
            inside = (times >= row.onset) & (times <= row.offset)
            ax.plot(times[inside], region.coef[inside], color=color, lw=2.8)
    notes = {r.note for r in regions if r.intervals["significant"].any()} - {""}
    key = f"Thick lines are significant intervals (p < {LEVEL:g})"
    key += ".\nDotted lines are plain means, with their 95% confidence bands." * (
        len(regions) <= 4
    )
    ax.set_title("\n".join([key, *notes]), size=8, **PLAIN)
