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
from mne.viz.utils import plt_show

from ...model.channels import restore_info
from .. import _colors
from .._style import LEVEL
from .._summary import SubjectSummary, Summary
from ..brain.panels import assign_views, bounding_box, draw_panel, render_view
from ..brain.scene import XYZ, build_scene
from ..brain.sheet import Sheet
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
    axes: Any,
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
    width = max((spans[:, 0] + 0.06).sum() + 1.2, 2 * _LEGEND_COLUMN)
    columns = int(width // _LEGEND_COLUMN)
    footnote = textwrap.wrap(
        f"Each contact shows its region's effect across subjects. Large, ringed ones "
        f"are in regions with FDR p < {LEVEL:g}. {caption}",
        int(18 * width),
    )
    below = 0.16 * np.ceil(len(tests) / columns) + 0.13 * len(footnote) + 0.35
    row_height, heading = (
        spans[:, 1].max() + 0.06,
        [
            line
            for part in title.splitlines()
            for line in textwrap.wrap(part, int(11 * width))
        ],
    )
    height = below + 2 * row_height + 0.4 + 0.18 * len(heading)
    sheet = Sheet((width, height), axes, plt.figure)
    style = {"ha": "center", "va": "top", "weight": "bold"}
    sheet.text(width / 2, height - 0.08, "\n".join(heading), 10, **style)
    lefts = np.cumsum([0, *(spans[:, 0] + 0.06)])
    lefts += (width - 1 - lefts[-1]) / 2
    for left, span, (view, shown) in zip(lefts, spans, views.items(), strict=False):
        top = below + 2 * row_height + 0.05
        sheet.text(left + span[0] / 2, top, view.title, 9, ha="center")
        order = np.lexsort((screens[view][:, 2], found))
        order = order[shown[order]]
        for level, fill in zip((1.5, 0.5), fills, strict=True):
            y = below + level * row_height - span[1] / 2
            ax = sheet.add_axes(left, y, span, view.title)
            draw_panel(ax, view, pictures[view], boxes[view], sheet.zoom)
            ringed = found[order] & (fill is fills[1])
            ax.scatter(
                screens[view][order, 0],
                screens[view][order, 1],
                c=fill[order],
                s=np.where(ringed, 40, 22) * sheet.zoom**2,
                edgecolors="black",
                linewidths=(np.where(ringed, 0.9, 0.25) * sheet.zoom).tolist(),
            )
    sheet.colorbar(
        *(scale, lefts[-1] + 0.12, below + row_height / 2, 0.8 * row_height),
        f"The region's mean effect ({unit})",
        tests["effect"].abs().max() > limit,
    )
    entries = [
        (
            f"{row.region} (n = {row.n_subjects}): "
            + ("not tested" if np.isnan(row.p_fdr) else f"FDR p = {row.p_fdr:.2g}"),
            palette[row.region],
        )
        for row in tests.itertuples()
    ]
    sheet.legend(
        width / 2, below, entries, 8, {"loc": "upper center", "ncols": columns}
    )
    sheet.text(0.15, 0.07, "\n".join(footnote), 6.5, c="0.3")
    plt_show(show)
    return sheet.figure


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
                labels={},
            )
        )
    rows = table.set_index(["subject", "ch_name"]).loc[keys].reset_index()
    return Summary(subjects, rows, None, (0, 0), "", False, "", "")
