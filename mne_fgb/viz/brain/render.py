"""Pictures of a cortex, which need no OpenGL or display, and what it hides."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.transforms import Affine2D
from PIL import Image
from scipy.spatial import KDTree

from ...anatomy.cortex import Mesh, unit
from .surface import prepare_surface

_PIXELS_PER_MM = 4
_MARGIN = 2.0  # mm
_LIGHT = unit(np.array([-0.25, 0.45, 1.0]))


@dataclass(frozen=True, eq=False)
class Picture:
    """A grey image as RGBA, from its bottom row up, and its extent in screen mm."""

    image: np.ndarray
    extent: tuple[float, float, float, float]


class PictureArtist(Artist):
    """A picture in axes, resampled and embedded once however many panels show it."""

    def __init__(self, picture: Picture) -> None:
        super().__init__()
        self.picture = picture

    def draw(self, renderer: RendererBase) -> None:
        """Draw the picture over its extent."""
        if not self.get_visible():
            return
        corners = np.reshape(self.picture.extent, (2, 2)).T
        corner, opposite = self.get_transform().transform(corners)
        gc, size = renderer.new_gc(), opposite - corner
        gc.set_clip_rectangle(self.get_clip_box())
        if renderer.option_scale_image():
            (x, y), scaling = corner, Affine2D().scale(*size)
            renderer.draw_image(gc, x, y, self.picture.image, scaling)
        else:
            pixels = np.maximum(np.rint(size * renderer.get_image_magnification()), 1)
            x, y = np.rint(corner)
            renderer.draw_image(gc, x, y, _resized(self.picture, *map(int, pixels)))
        gc.restore()


@functools.lru_cache(maxsize=4)
def _resized(picture: Picture, width: int, height: int) -> np.ndarray:
    grey = Image.fromarray(picture.image[..., 0])
    grey = grey.resize((width, height), Image.Resampling.BILINEAR)
    return np.array(grey.convert("RGBA"))


def _cross(u: np.ndarray, v: np.ndarray) -> np.ndarray:
    return u[..., 0] * v[..., 1] - u[..., 1] * v[..., 0]


def _front_faces(meshes: Sequence[Mesh], axes: np.ndarray) -> np.ndarray:
    """Return the faces turned to the viewer: each corner's x, y, height and grey."""
    faces = []
    for surface in map(prepare_surface, meshes):
        light = np.maximum(surface.normals @ (_LIGHT @ axes), 0)
        grey = (0.5 + 0.47 * light) * surface.exposure
        faces.append(np.column_stack([surface.points @ axes.T, grey])[surface.faces])
    corners = np.concatenate(faces)
    a, b, c = corners.transpose(1, 0, 2)
    return corners[_cross(b - a, c - a) > 1e-9]


def occlusion(meshes: Sequence[Mesh], axes: np.ndarray, xyz: np.ndarray) -> np.ndarray:
    """Return how far (mm) the visible surface lies in front of each point.

    ``axes`` has as rows the screen's right, its up, and the direction of the viewer.
    """
    screen, corners = xyz @ axes.T, _front_faces(meshes, axes)
    reach = np.linalg.norm(corners[:, 1:, :2] - corners[:, :1, :2], axis=2).max()
    faces = KDTree(corners[:, 0, :2], balanced_tree=False, compact_nodes=False)
    near = KDTree(screen[:, :2]).sparse_distance_matrix(faces, reach, 2, "ndarray")
    offsets = corners[near["j"], :, :3] - screen[near["i"], None]
    # A corner's barycentric weight is the area that the other two span with the point.
    weights = _cross(np.roll(offsets, -1, axis=1), np.roll(offsets, -2, axis=1))
    hit = (weights >= 0).all(axis=1)
    heights = np.vecdot(weights[hit], offsets[hit, :, 2]) / weights[hit].sum(axis=1)
    front = np.zeros(len(xyz))
    np.maximum.at(front, near["i"][hit], heights)
    return front


def render(meshes: Sequence[Mesh], axes: np.ndarray, *, glass: bool = False) -> Picture:
    """Draw a shaded cortex from its far faces to its near ones, pale if ``glass``."""
    corners = _front_faces(meshes, axes)
    corners = corners[np.argsort(corners[..., 2].sum(axis=1))]
    grey = 0.66 + 0.32 * corners[..., 3:] if glass else corners[..., 3:]
    colors = np.concatenate([grey, grey, grey, np.ones_like(grey)], axis=2)
    x, y = corners[..., 0], corners[..., 1]
    left, bottom = x.min() - _MARGIN, y.min() - _MARGIN
    spans = np.array([np.ptp(x), np.ptp(y)]) + 2 * _MARGIN
    columns, rows = np.ceil(spans * _PIXELS_PER_MM).astype(int).tolist()
    renderer = RendererAgg(columns, rows, 72)
    np.asarray(renderer.buffer_rgba())[:] = 255
    to_pixels = Affine2D().translate(-left, -bottom).scale(_PIXELS_PER_MM)
    renderer.draw_gouraud_triangles(
        renderer.new_gc(), corners[..., :2], colors, to_pixels
    )
    right, top = left + columns / _PIXELS_PER_MM, bottom + rows / _PIXELS_PER_MM
    return Picture(
        np.asarray(renderer.buffer_rgba())[::-1].copy(), (left, right, bottom, top)
    )
