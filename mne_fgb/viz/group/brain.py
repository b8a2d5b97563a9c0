"""Regions on the brain: which contacts make up each, and each one's effect."""

import textwrap
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from mne.viz.utils import plt_show

from ...model.channels import restore_info
from .. import _colors
from .._style import LEVEL, PLAIN
from .._summary import SubjectSummary, Summary
from ..brain.panels import assign_views, bounding_box, draw_panel, render_view
from ..brain.scene import XYZ, build_scene
from ..brain.views import View

_INCHES_PER_MM = 0.02
_LEGEND_COLUMN = 3.6  # inches


def draw_regions(
    anatomy: Mapping[str, Mapping[str, Any]],
    electrodes: pd.DataFrame,
    tests: pd.DataFrame,
    *,
    title: str,
    unit: str,
    vmax: float | None,
    wanted: Sequence[View] | None,
    show: bool,
    **placing: Any,
) -> Figure:
    """Draw each contact in its region's colour, and below in that of its effect.

    ``anatomy`` is by subject, as in a group's members. A contact in several regions
    shows the one with the smallest p.
    """
    tests = tests.sort_values("p", kind="stable")
    table = tests.merge(electrodes, on="region").drop_duplicates(["subject", "ch_name"])
    summary = _summary(anatomy, table)
    scene = build_scene(summary, **placing)
    rows, views, caption = assign_views(summary, scene, wanted)
    tests = tests[tests["region"].isin(rows["region"])]
    palette = dict(zip(tests["region"], cycle(_colors.CATEGORIES)))
    limit = _colors.effect_limit(tests["effect"].to_numpy(), vmax)
    scale = ScalarMappable(Normalize(-limit, limit), _colors.EFFECT)
    found = (rows["p_fdr"] < LEVEL).to_numpy()
    fills = (
        to_rgba_array(rows["region"].map(palette).tolist()),
        scale.to_rgba(rows["effect"].to_numpy()),
    )

    screens = {view: rows[XYZ].to_numpy() @ view.axes.T for view in views}
    pictures = {view: render_view(view, view.meshes(scene.cortex)) for view in views}
    boxes = {
        v: bounding_box(pictures[v], screens[v][shown]) for v, shown in views.items()
    }
    spans = _INCHES_PER_MM * np.ptp(list(boxes.values()), axis=1)
    width = max(spans[:, 0].sum() + 1.2, 2 * _LEGEND_COLUMN)
    columns = int(width // _LEGEND_COLUMN)
    footnote = textwrap.wrap(
        f"Each contact shows its region's effect across subjects. Large, ringed ones "
        f"are in regions with FDR p < {LEVEL:g}. {caption}",
        int(18 * width),
    )
    below = 0.2 * np.ceil(len(tests) / columns) + 0.13 * len(footnote) + 0.2
    above = 2 * spans[:, 1].max() + 0.7
    figure = plt.figure(figsize=(width, above + below), dpi=150, layout="constrained")
    halves = figure.add_gridspec(2, 1, height_ratios=(above, below))
    brains, key = (figure.add_subfigure(halves[row]) for row in range(2))
    brains.suptitle(title, size=10, weight="bold", **PLAIN)
    grid = brains.subplots(2, len(views), squeeze=False, width_ratios=spans[:, 0])
    for (top, bottom), (view, shown) in zip(grid.T, views.items(), strict=True):
        top.set_title(view.title, size=9)
        order = np.lexsort((screens[view][:, 2], found))
        order = order[shown[order]]
        for ax, fill in zip((top, bottom), fills, strict=True):
            draw_panel(ax, view, pictures[view], boxes[view])
            ax.set_aspect("equal")
            ringed = found[order] & (ax is bottom)
            ax.scatter(
                *screens[view][order, :2].T,
                c=fill[order],
                s=np.where(ringed, 40, 22),
                edgecolors="black",
                linewidths=np.where(ringed, 0.9, 0.25).tolist(),
            )
    clipped = tests["effect"].abs().max() > limit
    bar = brains.colorbar(
        scale, ax=grid, shrink=0.5, extend="both" if clipped else "neither"
    )
    bar.ax.set_ylabel(f"The region's mean effect ({unit})", size=8, **PLAIN)
    bar.ax.tick_params(labelsize=7.5, length=2)
    _legend(key, tests, palette, columns)
    key.supxlabel("\n".join(footnote), size=6.5, c="0.3", **PLAIN)
    plt_show(show)
    return figure


def _legend(key: Any, tests: pd.DataFrame, palette: dict[str, str], ncols: int) -> None:
    dots = [Line2D([], [], ls="", marker="o", ms=5, c=c) for c in palette.values()]
    labels = [
        f"{row.region} (n = {row.n_subjects}): "
        + ("not tested" if np.isnan(row.p_fdr) else f"FDR p = {row.p_fdr:.2g}")
        for row in tests.itertuples()
    ]
    legend = key.legend(
        dots, labels, loc="upper center", ncols=ncols, fontsize=8, frameon=False
    )
    for text in legend.get_texts():
        text.update(PLAIN)


def _summary(anatomy: Mapping[str, Mapping[str, Any]], table: pd.DataFrame) -> Summary:
    """Describe the subjects' contacts as the placing of electrodes expects."""
    subjects, keys = [], []
    for label, known in anatomy.items():
        info, own = restore_info(known["info"]), table[table["subject"] == label]
        info = mne.pick_info(
            info, np.flatnonzero(np.isin(info["ch_names"], own["ch_name"]))
        )
        keys += [(label, name) for name in info["ch_names"]]
        subjects.append(
            SubjectSummary(
                label=label,
                source=None,
                name=known["name"],
                info=info,
                space=known["space"],
                settings={"preprocessing": {"space": known["recorded_space"]}},
                excluded={},
                warnings=[],
                model="",
                n_trials=0,
                times=np.empty(0),
                coef=np.empty((info["nchan"], 0)),
                terms=[],
            )
        )
    rows = table.set_index(["subject", "ch_name"]).loc[keys].reset_index()
    return Summary(subjects, rows, None, (0, 0), "", False, "", "")
