"""A brain to rotate in a browser."""

import os
import textwrap
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from ...anatomy.cortex import Mesh
from .. import _colors
from .._style import p_value
from .._summary import Summary, summarize
from .._words import chart_text
from .scene import XYZ, Scene, build_scene
from .surface import prepare_surface

if TYPE_CHECKING:
    import plotly.graph_objects as go

_CLEARANCE = 4.0  # mm
_ZOOM = 2.0  # the brain's length, in half-heights of the scene
_POSITION_NOTE = (
    "Grid markers are raised clear of the cortex; hover for the true position."
)
# Text in the 3D scene obeys tags but not entities, so brackets become lookalikes.
_NO_TAGS = str.maketrans("<>", "\u2039\u203a")
_SIDES = {
    "less": "one-sided test, below zero",
    "greater": "one-sided test, above zero",
    "two-sided": "two-sided test",
}
_LETTER = np.array([2.4, 4.4])  # mm: the room of one letter, in a laptop's window


def view_brain(
    results: Any,
    window: Sequence[float | None] | None = None,
    alternative: str = "two-sided",
    *,
    term: str | None = None,
    band: Sequence[float | None] | None = None,
    space: str | Mapping[str, str] | None = None,
    trans: Any = None,
    subject: str | None = None,
    subjects_dir: str | os.PathLike[str] | None = None,
    snap: bool = False,
    verbose: bool | str | int | None = None,
) -> "go.Figure":
    """Make a rotatable brain with labelled electrodes, coloured by effect or p.

    Parameters
    ----------
    results, window, alternative, term, band
        What to show, as in :func:`plot_brain`.
    space, trans, subject, subjects_dir, snap
        Where to show it, as in :func:`plot_brain`.
    verbose : bool | str | int | None
        The logging level, as in MNE.

    Returns
    -------
    figure : plotly.graph_objects.Figure
        It displays in a notebook, and ``figure.write_html("brain.html")`` saves a
        page that opens offline.

    See Also
    --------
    plot_brain : The same, for print.
    make_report : A brain that is linked to each electrode's curves.

    References
    ----------
    Fischl B, Sereno MI, Tootell RBH, Dale AM (1999). High-resolution intersubject
    averaging and a coordinate system for the cortical surface. Human Brain Mapping
    8(4):272-284.

    Examples
    --------
    >>> fgb.view_brain(result, (0, 0.5), "less").write_html("brain.html")
    """
    import plotly.graph_objects as go

    with mne.use_log_level(verbose):
        summary = summarize(results, window, alternative, term, band=band)
        scene = build_scene(
            summary,
            space=space,
            trans=trans,
            subject=subject,
            subjects_dir=subjects_dir,
            snap=snap,
        )
    return go.Figure(draw_interactive(summary, scene))


def _surface(mesh: Mesh, name: str, opacity: float) -> dict[str, Any]:
    surface = prepare_surface(mesh)
    return dict(
        type="mesh3d",
        **dict(zip("xyz", surface.points.T.astype(np.float32), strict=True)),
        **dict(zip("ijk", surface.faces.T.astype(np.int32), strict=True)),
        name=name,
        intensity=surface.exposure.astype(np.float32),
        colorscale=[[0, "#908e8b"], [1, "#f0eeea"]],
        cmin=0.5,
        cmax=1,
        showscale=False,
        opacity=opacity,
        lighting={"ambient": 0.7, "diffuse": 0.35, "specular": 0.03},
        lightposition={"x": 0, "y": 0, "z": -1e5},
        hoverinfo="skip",
        showlegend=True,
    )


def _marker_positions(scene: Scene) -> tuple[np.ndarray, np.ndarray]:
    """Return where markers and labels go so that an opaque cortex hides neither."""
    rows = scene.electrodes
    markers = rows[XYZ].to_numpy(copy=True)
    hemi, depth = rows["hemi"].to_numpy(), rows["depth"].to_numpy()
    normals = scene.normals
    for side in ("left", "right"):
        mesh = getattr(scene.cortex, side)
        for i in np.flatnonzero((hemi == side) & ~depth):
            offsets = (
                mesh.points[mesh.tree.query_ball_point(markers[i], 12)] - markers[i]
            )
            along = offsets @ normals[i]
            above = np.vecdot(offsets, offsets) - along**2 < _CLEARANCE**2
            markers[i] += normals[i] * (along[above] + _CLEARANCE / 2).max(initial=0)
    labels = markers + _CLEARANCE / 3 * normals
    # Seen from the side, a label then lies in front of its neighbours' markers.
    labels[:, 0] += np.where(hemi == "left", -1, 1) * _CLEARANCE * ~depth
    labels[:, 2] -= _LETTER[1] / 4  # Plotly sets text too far above its place.
    return markers, labels


def _spaced(names: list[str], at: np.ndarray, rows: Any, is_glass: bool) -> list[str]:
    """Keep the names that do not overlap from the side, those with small p first."""
    kept: list[int] = []
    sizes = _LETTER * np.c_[[*map(len, names)], np.ones(len(names))]
    hemi = rows["hemi"].to_numpy()
    for i in np.argsort(rows["p"].to_numpy(), kind="stable"):
        touches = np.abs(at[kept, 1:] - at[i, 1:]) < (sizes[kept] + sizes[i]) / 2
        if not (touches.all(axis=1) & (is_glass | (hemi[kept] == hemi[i]))).any():
            kept.append(i)
    return np.where(np.isin(np.arange(len(names)), kept), names, "").tolist()


def _menu(x: float, choices: dict[str, list[Any]], active: int = 0) -> dict[str, Any]:
    buttons = [{"label": k, "method": "restyle", "args": v} for k, v in choices.items()]
    return {"buttons": buttons, "active": active, "x": x, "xanchor": "left", "y": 1}


def draw_interactive(summary: Summary, scene: Scene) -> dict[str, Any]:
    """Return the data and layout of a plotly figure of the placed electrodes."""
    rows = scene.electrodes
    xyz, effect = rows[XYZ].to_numpy(), rows["effect"].to_numpy()
    names = rows["ch_name"]
    if len(summary.subjects) > 1:
        names = rows["subject"] + " " + names
    labels = [chart_text(name) for name in names]
    unit = chart_text(summary.unit)
    hover = [
        f"<b>{label}</b><br>{row.effect:.2f} {unit}<br>p = {p_value(row.p)}, "
        f"FDR p = {p_value(row.p_fdr)}<br>"
        f"({at[0]:.0f}, {at[1]:.0f}, {at[2]:.0f}) mm"
        for label, row, at in zip(labels, rows.itertuples(), xyz, strict=True)
    ]
    limit = _colors.effect_limit(effect)
    marker = {"size": 6, "line": {"color": "#1a1a1a", "width": 1}, "showscale": True}
    markers = {
        "Mean effect": marker
        | {
            "color": effect.tolist(),
            "colorscale": [list(stop) for stop in _colors.EFFECT_STOPS],
            "cmin": -limit,
            "cmax": limit,
            "colorbar": {"title": {"text": unit}, "len": 0.6},
        }
    }
    for column in ("p", "p_fdr"):
        title = _colors.p_label(column, summary.axes)
        markers[title] = marker | {
            "color": _colors.p_scale(rows[column].to_numpy()).tolist(),
            "colorscale": [list(stop) for stop in _colors.P_STOPS],
            "cmin": 0,
            "cmax": _colors.P_NORM.vmax,
            "colorbar": {
                "title": {"text": "p" if column == "p" else "FDR p"},
                "len": 0.6,
                "tickvals": [-np.log10(p) for p in _colors.P_TICKS.values()],
                "ticktext": [*_colors.P_TICKS],
            },
        }
    start = "Glass" if rows["depth"].any() else "Opaque"
    side = -1 if (rows["hemi"] == "left").mean() >= 0.5 else 1
    every = [name.translate(_NO_TAGS) for name in rows["ch_name"]]
    marker_at, label_at = _marker_positions(scene)
    spaced = _spaced(every, label_at, rows, is_glass=start == "Glass")
    electrodes = dict(
        type="scatter3d",
        **dict(zip("xyz", marker_at.T, strict=True)),
        name="Electrodes",
        mode="markers",
        marker=markers["Mean effect"],
        hovertext=hover,
        hoverinfo="text",
        showlegend=False,
    )
    tags = dict(
        type="scatter3d",
        **dict(zip("xyz", label_at.T, strict=True)),
        name="Labels",
        mode="text",
        text=spaced,
        textfont={"size": 11, "color": "#111111"},
        hoverinfo="skip",
        showlegend=False,
    )
    opacities = {"Opaque": 1.0, "Glass": 0.12}
    surfaces = [
        _surface(getattr(scene.cortex, s), f"{s.title()} hemisphere", opacities[start])
        for s in ("left", "right")
    ]
    modes = {"Labels": spaced, "All labels": every, "No labels": [""] * len(rows)}
    cortex = scene.cortex.left.points, scene.cortex.right.points
    extent = np.ptp(np.vstack([*cortex, marker_at, label_at]), axis=0)
    caption = scene.caption + f" {_POSITION_NOTE}" * (not rows["depth"].all())
    subtitle = "<br>".join(map(chart_text, textwrap.wrap(caption, 140)))
    layout = dict(
        template={},
        title={
            "text": f"{chart_text(summary.title)}; {_SIDES[summary.alternative]}",
            "subtitle": {"text": subtitle, "font": {"size": 11}},
        },
        margin={"l": 10, "r": 10, "t": 85 + 15 * subtitle.count("<br>"), "b": 10},
        legend={"x": 0, "y": 0},
        # Patients' data should not be one click from a public server.
        modebar={"remove": ["sendChartToCloud"]},
        scene={
            **{f"{x}axis": {"visible": False} for x in "xyz"},
            "aspectmode": "manual",
            "aspectratio": dict(zip("xyz", _ZOOM * extent / extent.max(), strict=True)),
            # In perspective, a near electrode seems to lie over a more distant gyrus.
            "camera": {
                "eye": {"x": 2 * side, "y": 0, "z": 0},
                "projection": {"type": "orthographic"},
            },
        },
        updatemenus=[
            # If buttons set one attribute, plotly finds the active one by its value as
            # text, which is the same for all objects: the menu would name the last.
            _menu(
                0, {k: [{"marker": [v], "name": k}, [2]] for k, v in markers.items()}
            ),
            _menu(0.22, {k: [{"text": [v], "name": k}, [3]] for k, v in modes.items()}),
            _menu(
                0.36,
                {k: [{"opacity": v}, [0, 1]] for k, v in opacities.items()},
                [*opacities].index(start),
            ),
        ],
    )
    return {"data": [*surfaces, electrodes, tags], "layout": layout}
