"""Many electrodes in one figure: their curves, and their onsets."""

import textwrap
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from mne.viz.utils import plt_show

from .._lists import short_list
from ..model.collection import load_result
from . import _colors
from ._answer import tested_intervals
from ._style import LEVEL, PLAIN, list_axes, p_value, root_figure
from ._summary import (
    KEYS,
    SubjectSummary,
    Summary,
    electrode_curves,
    electrode_map,
    significant_times,
    summarize,
)
from ._words import count
from .curves.maps import draw_estimates

_MOST_CURVES, _MOST_MAPS = 24, 12  # that are chosen by default, which fill one page
_MOST_NAMED = 80  # rows of onsets, beyond which their names would not be legible
_INK, _BAND, _WINDOW, _RAW = "#14285a", "#c9d7e8", "#f6efd9", "0.5"


def plot_curves(
    results: Any,
    window: Sequence[float | None] | None = None,
    alternative: str = "two-sided",
    *,
    term: str | None = None,
    band: Sequence[float | None] | None = None,
    picks: str | Sequence[str] | None = None,
    axes: Any = None,
    show: bool = True,
    verbose: bool | str | int | None = None,
) -> Figure:
    """Draw the curves of many electrodes, each in a small panel, on one scale.

    A panel shows the estimate, which is thick in its significant intervals, the 95%
    simultaneous confidence band, and the least-squares curve.

    Parameters
    ----------
    results, window, alternative, term, band
        What to test, as in :func:`plot_brain`.
    picks : str | list of str | None
        The electrodes, such as ``"G3"`` or ``"sub-01 G3"``, or ``"all"``. None takes
        those with FDR p < 0.05, but at most the 24 with the smallest p. If there are
        none, it takes the 24 with the smallest p.
    axes : array of matplotlib.axes.Axes | None
        One for each electrode. None makes a figure.
    show : bool
        Whether to show the figure.
    verbose : bool | str | int | None
        The logging level, as in MNE.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure.

    See Also
    --------
    plot_onsets : When the effect starts at each electrode.
    Result.plot : One electrode, with its trials.

    References
    ----------
    Wang Z, Magnotti JF, Beauchamp MS, Li M (2023). Functional group bridge for
    simultaneous regression and support estimation. Biometrics 79(2):1226-1238.
    doi:10.1111/biom.13684

    Examples
    --------
    >>> figure = fgb.plot_curves(result, (0, 0.5), "less", show=False)
    """
    with mne.use_log_level(verbose):
        summary = summarize(
            results, window, alternative, term, band=band, intervals=True
        )
        figure = draw_curves(summary, picks, axes, plt.figure)
    plt_show(show)
    return figure


def plot_onsets(
    results: Any,
    window: Sequence[float | None] | None = None,
    alternative: str = "two-sided",
    *,
    term: str | None = None,
    band: Sequence[float | None] | None = None,
    picks: str | Sequence[str] | None = None,
    axes: Any = None,
    show: bool = True,
    verbose: bool | str | int | None = None,
) -> Figure:
    """Draw when the effect starts at each electrode, with its 95% credible interval.

    A row shows the electrode's first significant interval that reaches into the window
    and has the tested sign. The rows are in order of onset. A weak effect is detected
    later than a strong one, so use :func:`compare_latencies` to test a difference.

    Parameters
    ----------
    results, window, alternative, term, band
        What to test, as in :func:`plot_brain`.
    picks : str | list of str | None
        The electrodes, as in :func:`plot_curves`. None takes all with FDR p < 0.05.
    axes : matplotlib.axes.Axes | None
        Where to draw. None makes a figure.
    show : bool
        Whether to show the figure.
    verbose : bool | str | int | None
        The logging level, as in MNE.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure.

    See Also
    --------
    plot_curves : The curves of the same electrodes.
    Result.intervals : The same numbers as a table.

    References
    ----------
    Wang Z, Magnotti JF, Beauchamp MS, Li M (2023). Functional group bridge for
    simultaneous regression and support estimation. Biometrics 79(2):1226-1238.
    doi:10.1111/biom.13684

    Examples
    --------
    >>> figure = fgb.plot_onsets(result, (0, 0.5), "less", show=False)
    """
    with mne.use_log_level(verbose):
        summary = summarize(
            results, window, alternative, term, band=band, intervals=True
        )
    if (rows := first_onsets(summary, picks)).empty:
        raise ValueError(
            "None of these electrodes has a significant interval in the window, so "
            "there is no onset to draw. Use plot_curves to see their curves."
        )
    figure = draw_onsets(summary, rows, axes, plt.figure)
    plt_show(show)
    return figure


def _choose(summary: Summary, picks: Any) -> pd.DataFrame:
    """Return the table's rows with their ``name``: the picked, or the significant."""
    table = summary.table
    full = table["subject"] + " " + table["ch_name"]
    table = table.assign(name=full if len(summary.subjects) > 1 else table["ch_name"])
    if picks is None:
        return table[table["p_fdr"] < LEVEL]
    if isinstance(picks, str) and picks == "all":
        return table
    chosen: list[int] = []
    for name in np.atleast_1d(picks).tolist():
        if not (found := (full == name) | (table["ch_name"] == name)).any():
            raise ValueError(
                f"There is no electrode {name!r}. The electrodes are "
                f"{short_list([*table['name']])}."
            )
        chosen += table.index[found].tolist()
    if not chosen:
        raise ValueError("picks is empty. Name at least one electrode, or give None.")
    return table.loc[[*dict.fromkeys(chosen)]]


def _clearest(summary: Summary, most: int) -> tuple[pd.DataFrame, str]:
    """Return the significant rows, or those with the smallest p, and their title."""
    found, every = len(_choose(summary, None)), _choose(summary, "all")
    rows = every.loc[summary.ranked.index[: min(found or most, most)].sort_values()]
    title = f"{found} of {count(len(every), 'electrode')} had FDR p < {LEVEL:g}."
    if len(rows) not in (found, len(every)):
        title += f" These are the {len(rows)} with the smallest p."
    return rows, f"{summary.title}\n{title}"


def _electrodes(
    summary: Summary, rows: pd.DataFrame
) -> Iterator[tuple[SubjectSummary, Any, Any, int]]:
    """Yield each row's subject, its result, the row and its channel's number."""
    for item in summary.subjects:
        if len(own := rows[rows["subject"] == item.label]):
            result = load_result(item.source)
            for row in own.itertuples():
                yield item, result, row, result.ch_names.index(row.ch_name)


def draw_maps(summary: Summary) -> Figure:
    """Draw the estimated maps of the clearest electrodes, on one scale."""
    (rows, title), maps = _clearest(summary, _MOST_MAPS), {}
    for item, result, row, i in _electrodes(summary, rows):
        name = row.name + f", {item.labels[item.terms[i]]}" * summary.is_factor
        maps[f"{name}\nFDR p = {p_value(row.p_fdr)}"] = electrode_map(result, item, i)
    label = f"{summary.effect} ({summary.unit})"
    (start, stop), (low, high) = summary.window, summary.band or (0, 0)
    is_part = summary.has_band or not summary.is_whole_epoch
    title += " The p-values are for the green box." * is_part
    figure = draw_estimates(maps, label, summary.time_label, _wrap(title))
    for ax in figure.axes[: len(maps) * is_part]:
        x, y = [start, stop, stop, start, start], [low, low, high, high, low]
        ax.plot(x, y, color="#1b7837", lw=0.8, scalex=False, scaley=False)
    return figure


def draw_curves(
    summary: Summary,
    picks: Any = None,
    axes: Any = None,
    new: Callable[..., Figure] = Figure,
) -> Figure:
    """Draw a panel for each electrode, in ``axes`` or on a ``new`` figure."""
    if picks is None:
        rows, title = _clearest(summary, _MOST_CURVES)
    else:
        rows, title = _choose(summary, picks), summary.title
    if axes is None:
        panels = _new_panels(summary, len(rows), title, new)
    else:
        panels = list_axes(axes, {len(rows): short_list([*rows["name"]])})
        for ax in panels:
            ax.set_xlabel(summary.time_label, **PLAIN)
            ax.set_ylabel(_effect_label(summary, 30), **PLAIN)
    by_row, limits = dict(zip(rows.index, panels, strict=True)), [0.0]
    thick = {s.label: significant_times(s, summary.intervals) for s in summary.subjects}
    for item, result, row, i in _electrodes(summary, rows):
        ax, times, coef = by_row[row.Index], item.times, item.coef[i]
        _, raw, band = electrode_curves(result, item, i)
        limits += [min(band[0].min(), raw.min()), max(band[1].max(), raw.max())]
        if not summary.is_whole_epoch:
            ax.axvspan(*summary.window, color=_WINDOW, lw=0)
        ax.fill_between(times, *band, color=_BAND, lw=0)
        ax.plot(times, raw, color=_RAW, lw=0.4)
        ax.plot(times, coef, color=_INK, lw=0.6)
        ax.plot(times, np.where(thick[item.label][i], coef, np.nan), c=_INK, lw=1.8)
        name = row.name + f", {item.labels[item.terms[i]]}" * summary.is_factor
        if item.bands:
            name += ", {:.0f}-{:.0f} Hz".format(*item.freqs[item.bands[i]][[0, -1]])
        ax.set_title(f"{name}\nFDR p = {p_value(row.p_fdr)}", size=7, pad=2, **PLAIN)
        ax.spines[["top", "right"]].set_visible(False)
    times = np.concatenate([item.times for item in summary.subjects])
    for ax in panels:
        ax.set(xlim=(times.min(), times.max()), ylim=(min(limits), max(limits)))
    return root_figure(panels[0])


def _effect_label(summary: Summary, width: int) -> str:
    return textwrap.fill(f"{summary.effect} ({summary.unit})", width)


def _new_panels(
    summary: Summary, n: int, title: str, new: Callable[..., Figure]
) -> list[Any]:
    """Make a grid as wide as a journal's page, with its title, labels and legend."""
    n_columns = n if n <= 4 else 3 if n <= 9 else 4 if n <= 24 else 6
    n_rows, heading = -(-n // n_columns), _wrap(title)
    top, bottom = 0.5 + 0.15 * (heading.count("\n") + 1), 0.8
    height = top + bottom + (1.15 + 0.5 * (n_rows < 3)) * n_rows
    figure = new(figsize=(7.2, height), layout="none")
    margins = {"left": 0.1, "right": 0.98, "top": 1 - top / height}
    grid = figure.add_gridspec(
        n_rows, n_columns, bottom=bottom / height, hspace=0.5, wspace=0.12, **margins
    )
    panels = [figure.add_subplot(grid[i]) for i in range(n)]
    for i, ax in enumerate(panels):
        is_left, is_last = i % n_columns == 0, i >= n - n_columns
        ax.tick_params(labelsize=7, length=2, labelleft=is_left, labelbottom=is_last)
        ax.locator_params(nbins=4)
    figure.suptitle(heading, y=1 - 0.1 / height, size=9, **PLAIN)
    figure.supxlabel(summary.time_label, y=0.37 / height, size=8, **PLAIN)
    figure.supylabel(_effect_label(summary, int(14 * height)), size=8, **PLAIN)
    handles = [
        Line2D([], [], c=_INK, lw=0.6, label="Estimate"),
        Line2D([], [], c=_INK, lw=1.8, label=f"Significant (p < {LEVEL:g})"),
        Line2D([], [], c=_RAW, lw=0.4, label="Least squares"),
        Patch(color=_BAND, label="95% confidence band"),
        *[Patch(color=_WINDOW, label="Tested window")] * (not summary.is_whole_epoch),
    ]
    figure.legend(
        handles=handles, loc="lower center", ncols=5, fontsize=7, frameon=False
    )
    return panels


def _wrap(title: str) -> str:
    return "\n".join(textwrap.fill(line, 95) for line in title.splitlines())


def first_onsets(summary: Summary, picks: Any = None) -> pd.DataFrame:
    """Return each electrode's first tested interval, in order of onset."""
    names = _choose(summary, picks)[[*KEYS, "name"]]
    rows = tested_intervals(summary).merge(names, on=KEYS)
    return rows.sort_values("onset", kind="stable").drop_duplicates(KEYS)


def draw_onsets(
    summary: Summary,
    rows: pd.DataFrame,
    axes: Any = None,
    new: Callable[..., Figure] = Figure,
) -> Figure:
    """Draw the ``rows`` of ``first_onsets``, in ``axes`` or on a ``new`` figure."""
    if axes is None:
        height = 1.7 + 0.12 * min(len(rows), _MOST_NAMED)
        figure = new(figsize=(7.2, height), layout="constrained")
        figure.suptitle(_wrap(summary.title), size=9, **PLAIN)
    (ax,) = [figure.add_subplot()] if axes is None else list_axes(axes, {1: "all rows"})
    y, is_named = np.arange(len(rows)), len(rows) <= _MOST_NAMED
    for sign, side, stop in ((-1, "below", 1), (1, "above", -2)):
        if (own := (np.sign(rows["peak"]) == sign).to_numpy()).any():
            onsets, color = rows["onset"][own], _colors.EFFECT_STOPS[stop][1]
            lengths, label = rows["offset"][own] - onsets, f"Interval, {side} zero"
            ax.barh(y[own], lengths, 0.7, onsets, fc=color, alpha=0.45, label=label)
    ax.hlines(
        y, rows["onset_low"], rows["onset_high"], color="k", lw=0.4 + 0.5 * is_named
    )
    ax.plot(rows["onset"], y, "ko", ms=1 + 2 * is_named)
    ax.plot([], [], "ko-", ms=3, lw=0.9, label="Onset, with 95% credible interval")
    ax.axvline(0, color="0.35", lw=0.7, ls=(0, (4, 3)))
    shown = slice(None if is_named else 0)
    names = [
        row.name + (f", {row.fmin:.0f}-{row.fmax:.0f} Hz" if summary.band else "")
        for row in rows.itertuples()
    ]
    ax.set_yticks(y[shown], names[shown], size=7, **PLAIN)
    ax.set(ylim=(len(rows) - 0.3, -0.7))
    ax.set_ylabel("" if is_named else count(len(rows), "electrode"), size=8)
    ax.set_xlabel(summary.time_label, size=8, **PLAIN)
    ax.tick_params("x", labelsize=7)
    ax.spines[["top", "right"]].set_visible(False)
    ax.use_sticky_edges = False
    if axes is None:
        figure.legend(loc="outside lower center", ncols=3, fontsize=7, frameon=False)
    return root_figure(ax)
