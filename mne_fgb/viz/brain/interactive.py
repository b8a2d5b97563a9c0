"""A brain to rotate in a browser."""

import html
import os
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import mne
import numpy as np
import plotly.graph_objects as go
from matplotlib.colors import to_hex
from scipy import sparse

from ...anatomy.cortex import Mesh
from ...anatomy.placement import outward
from .. import _colors
from .._summary import Summary, summarize
from .scene import XYZ, Scene, build_scene

_CELL = 2.0  # mm: fine meshes are thinned to this, to keep the page small
_CLEARANCE = 4.0  # mm
_ZOOM = 2.0  # the brain's length, in half-heights of the scene
_RAISED = "Grid markers are raised clear of the cortex; hover for the true position."
# Text in the 3D scene obeys tags but not entities, so brackets become lookalikes.
_NO_TAGS = str.maketrans("<>", "\u2039\u203a")
_MAX_LABELS = 300  # more than these start hidden, as they would bury the brain


def view_brain(
    results: Any,
    window: Sequence[float | None] | None = None,
    alternative: str = "two-sided",
    *,
    term: str | None = None,
    space: str | Mapping[str, str] | None = None,
    trans: Any = None,
    subject: str | None = None,
    subjects_dir: str | os.PathLike[str] | None = None,
    snap: bool = False,
    verbose: bool | str | int | None = None,
) -> go.Figure:
    """Make a rotatable brain with labelled electrodes, coloured by effect or p.

    Parameters
    ----------
    results, window, alternative, term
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
    """
    with mne.use_log_level(verbose):
        summary = summarize(results, window, alternative, term)
        scene = build_scene(
            summary,
            space=space,
            trans=trans,
            subject=subject,
            subjects_dir=subjects_dir,
            snap=snap,
        )
    return draw_interactive(summary, scene)


def _text(name: str) -> str:
    """Keep plotly from reading a name as HTML, TeX or a template."""
    return html.escape(name, quote=False).replace("$", "&#36;").replace("%", "&#37;")


def _thinned(mesh: Mesh) -> Mesh:
    if len(mesh.faces) <= 50_000:
        return mesh
    # The side that a vertex faces keeps the two banks of a sulcus apart.
    side = np.argmax(np.hstack([mesh.normals, -mesh.normals]), axis=1) // 3
    cells = np.column_stack([np.floor(mesh.points / _CELL), side]).astype(int)
    _, index, counts = np.unique(cells, axis=0, return_inverse=True, return_counts=True)
    points = np.stack([np.bincount(index, x) / counts for x in mesh.points.T], axis=1)
    faces = index[mesh.faces]
    return Mesh(points, faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)])


def _convexity(mesh: Mesh) -> np.ndarray:
    """Return how far (mm) each vertex stands out from a smoothed copy of the mesh."""
    ends = (mesh.faces.ravel(), np.roll(mesh.faces, 1, axis=1).ravel())
    edges = sparse.csr_array((np.ones(mesh.faces.size), ends), (len(mesh.points),) * 2)
    smooth, degree = mesh.points, np.maximum(edges.sum(axis=1), 1)[:, None]
    for _ in range(12):
        smooth = edges @ smooth / degree
    return np.vecdot(mesh.points - smooth, mesh.normals)


def _surface(mesh: Mesh, name: str, opacity: float) -> go.Mesh3d:
    mesh = _thinned(mesh)
    return go.Mesh3d(
        **dict(zip("xyz", mesh.points.T.astype(np.float32), strict=True)),
        **dict(zip("ijk", mesh.faces.T.astype(np.int32), strict=True)),
        name=name,
        intensity=_convexity(mesh).astype(np.float32),
        colorscale=[[0, "#908e8b"], [1, "#f0eeea"]],
        cmin=-4,
        cmax=3,
        showscale=False,
        opacity=opacity,
        lighting={"ambient": 0.7, "diffuse": 0.35, "specular": 0.03},
        lightposition={"x": 0, "y": 0, "z": -1e5},
        hoverinfo="skip",
        showlegend=True,
    )


def _raised(scene: Scene) -> tuple[np.ndarray, np.ndarray]:
    """Return where markers and labels go so that an opaque cortex hides neither."""
    rows = scene.electrodes
    markers = rows[XYZ].to_numpy(copy=True)
    normals = np.zeros_like(markers)
    for side in ("left", "right"):
        mesh = getattr(scene.cortex, side)
        grid = np.flatnonzero((rows["hemi"] == side) & ~rows["depth"])
        normals[grid] = outward(markers[grid], mesh)
        for i in grid:
            offsets = (
                mesh.points[mesh.tree.query_ball_point(markers[i], 12)] - markers[i]
            )
            along = offsets @ normals[i]
            above = np.vecdot(offsets, offsets) - along**2 < _CLEARANCE**2
            markers[i] += normals[i] * (along[above] + _CLEARANCE / 2).max(initial=0)
    return markers, markers + _CLEARANCE / 3 * normals


def _menu(x: float, choices: dict[str, list[Any]], active: int = 0) -> dict[str, Any]:
    buttons = [{"label": k, "method": "restyle", "args": v} for k, v in choices.items()]
    return {"buttons": buttons, "active": active, "x": x, "xanchor": "left", "y": 1}


def draw_interactive(summary: Summary, scene: Scene) -> go.Figure:
    """Build the plotly figure for electrodes that have been placed."""
    rows = scene.electrodes
    xyz, effect = rows[XYZ].to_numpy(), rows["effect"].to_numpy()
    names = rows["ch_name"]
    if len(summary.subjects) > 1:
        names = rows["subject"] + " " + names
    labels = [_text(name) for name in names]
    hover = [
        f"<b>{label}</b><br>{row.effect:.2f} {_text(summary.unit)}<br>p = {row.p:.2g}, "
        f"FDR p = {row.p_fdr:.2g}<br>({at[0]:.0f}, {at[1]:.0f}, {at[2]:.0f}) mm"
        for label, row, at in zip(labels, rows.itertuples(), xyz, strict=True)
    ]
    limit = _colors.effect_limit(effect)
    marker = {"size": 6, "line": {"color": "#1a1a1a", "width": 1}, "showscale": True}
    markers = {
        "Mean effect": marker
        | {
            "color": effect.tolist(),
            "colorscale": [
                [x, to_hex(_colors.EFFECT(x))] for x in np.linspace(0, 1, 5)
            ],
            "cmin": -limit,
            "cmax": limit,
            "colorbar": {"title": {"text": _text(summary.unit)}, "len": 0.6},
        }
    }
    for column, title in _colors.P_LABELS.items():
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
    crowded = len(rows) > _MAX_LABELS
    marker_at, label_at = _raised(scene)
    electrodes = go.Scatter3d(
        **dict(zip("xyz", marker_at.T, strict=True)),
        name="Electrodes",
        mode="markers",
        marker=markers["Mean effect"],
        hovertext=hover,
        hoverinfo="text",
        showlegend=False,
    )
    tags = go.Scatter3d(
        **dict(zip("xyz", label_at.T, strict=True)),
        name="Labels",
        mode="text",
        text=[name.translate(_NO_TAGS) for name in rows["ch_name"]],
        textfont={"size": 11, "color": "#111111"},
        visible=not crowded,
        hoverinfo="skip",
        showlegend=False,
    )
    opacities = {"Opaque": 1.0, "Glass": 0.12}
    start = "Glass" if rows["depth"].any() else "Opaque"
    surfaces = [
        _surface(getattr(scene.cortex, s), f"{s.title()} hemisphere", opacities[start])
        for s in ("left", "right")
    ]
    modes = {"Labels": True, "No labels": False}
    side = -1 if (rows["hemi"] == "left").mean() >= 0.5 else 1
    cortex = scene.cortex.left.points, scene.cortex.right.points
    extent = np.ptp(np.vstack([*cortex, marker_at, label_at]), axis=0)
    caption = scene.caption + f" {_RAISED}" * (not rows["depth"].all())
    subtitle = "<br>".join(map(_text, textwrap.wrap(caption, 140)))
    figure = go.Figure([*surfaces, electrodes, tags])
    figure.update_layout(
        template="none",
        title={
            "text": f"{_text(summary.effect)}, {summary.when} ({summary.alternative})",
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
            _menu(
                0.22, {k: [{"visible": v}, [3]] for k, v in modes.items()}, int(crowded)
            ),
            _menu(
                0.36,
                {k: [{"opacity": v}, [0, 1]] for k, v in opacities.items()},
                [*opacities].index(start),
            ),
        ],
    )
    return figure
