"""The panels of a static brain: which electrodes each shows, over which picture."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..._warn import warn
from ...anatomy.cortex import Mesh
from .._summary import Summary
from .render import Picture, PictureArtist, render
from .scene import XYZ, Scene, list_names
from .views import View, choose_views

MAX_MARKER = 4.8  # mm across


def assign_views(
    summary: Summary, scene: Scene, wanted: Sequence[View] | None
) -> tuple[pd.DataFrame, dict[View, np.ndarray], str]:
    """Return the electrodes that are shown, each view's mask of them, and a caption."""
    rows, caption = scene.electrodes, scene.caption
    xyz, hemi = rows[XYZ].to_numpy(), rows["hemi"].to_numpy()
    views = choose_views(xyz, hemi, scene.normals, scene.cortex, wanted)
    shown = np.any([*views.values()], axis=0)
    if not shown.any():
        raise ValueError("No electrode is seen in these views. Leave out views.")
    if not shown.all():
        names = list_names(rows[~shown], len(summary.subjects) > 1)
        warn(f"Not seen in these views: {names}. Add views, or leave views out.")
        caption += (
            f" Not seen in these views: {(~shown).sum()} of {len(summary.table)}."
        )
    return rows[shown], {view: mask[shown] for view, mask in views.items()}, caption


@functools.lru_cache(maxsize=12)
def render_view(view: View, meshes: tuple[Mesh, ...]) -> Picture:
    """Return the picture of ``meshes`` in a view, drawn once."""
    return render(meshes, view.axes, glass=view.glass)


def bounding_box(picture: Picture, screen: np.ndarray) -> np.ndarray:
    """Return the corners of the box that holds a picture and its electrodes."""
    left, right, bottom, top = picture.extent
    at = screen[:, :2]
    corners = np.vstack(
        [(left, bottom), (right, top), at - MAX_MARKER, at + MAX_MARKER]
    )
    return np.array([corners.min(axis=0), corners.max(axis=0)])


def draw_panel(
    ax: Axes, view: View, picture: Picture, box: np.ndarray, zoom: float
) -> None:
    """Fill ``ax`` with a view's picture, in screen mm, and name its sides."""
    ax.add_artist(PictureArtist(picture))
    ax.set(xlim=box[:, 0], ylim=box[:, 1])
    ax.set_axis_off()
    if len(view.hemis) == 2:
        sides = "LR" if view.axes[0, 0] > 0 else "RL"
        style: dict[str, Any] = {"ha": "center", "size": 8 * zoom, "c": "0.3"}
        for x, side in zip((0.06, 0.94), sides, strict=True):
            ax.text(x, 0.92, side, transform=ax.transAxes, **style)
