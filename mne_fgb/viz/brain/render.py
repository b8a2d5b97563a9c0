"""Pictures of a cortex by a z-buffer in NumPy, which needs no OpenGL or display."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...anatomy.cortex import Mesh, unit

_PIXELS_PER_MM = 4
_MARGIN = 3.0  # mm
_BATCH = 1_000_000  # candidate pixels held at once
_LIGHT = unit(np.array([-0.25, 0.45, 1.0]))


@dataclass(frozen=True)
class Picture:
    """An RGBA image (origin at the bottom) and its extent in screen millimetres."""

    image: np.ndarray
    extent: tuple[float, float, float, float]


@functools.lru_cache(maxsize=4)
def _smoothed(mesh: Mesh) -> Mesh:
    """Split a coarse mesh's faces in four, bulging along normals to round outlines."""
    if len(mesh.faces) > 50_000:
        return mesh
    n = len(mesh.points)
    ends = np.sort(np.stack([mesh.faces, np.roll(mesh.faces, -1, axis=1)]), axis=0)
    keys, index = np.unique(ends[0] * n + ends[1], return_inverse=True)
    edges = np.stack(np.divmod(keys, n))
    (p, q), (u, v) = mesh.points[edges], mesh.normals[edges]
    lift = u * np.vecdot(q - p, u)[:, None] + v * np.vecdot(p - q, v)[:, None]
    (a, b, c), (ab, bc, ca) = mesh.faces.T, n + index.reshape(-1, 3).T
    faces = np.hstack([[a, ab, ca], [b, bc, ab], [c, ca, bc], [ab, bc, ca]]).T
    return Mesh(np.vstack([mesh.points, (p + q) / 2 - lift / 8]), faces)


def _rasterize(
    points: np.ndarray, normals: np.ndarray, faces: np.ndarray, shape: tuple[int, int]
) -> tuple[np.ndarray, np.ndarray]:
    """Return the height (-inf if none) and normal of the nearest face at each pixel.

    ``points`` holds column, row and height towards the viewer.
    """
    a, b, c = points[faces.T]
    area = (b - a)[:, 0] * (c - a)[:, 1] - (b - a)[:, 1] * (c - a)[:, 0]
    low = np.ceil(np.minimum(np.minimum(a, b), c)[:, :2]).astype(int)
    size = np.floor(np.maximum(np.maximum(a, b), c)[:, :2]).astype(int) - low + 1
    counts = np.where(area > 1e-9, size.prod(axis=1), 0)
    ab, ac = (b - a)[:, :2] / np.maximum(area, 1e-9)[:, None], (c - a)[:, :2]
    height = np.full(shape[0] * shape[1], -np.inf)
    normal = np.zeros((height.size, 3))
    for batch in np.array_split(np.arange(len(faces)), counts.sum() // _BATCH + 1):
        n = counts[batch]
        face = np.repeat(batch, n)
        rank = np.arange(face.size) - np.repeat(np.cumsum(n) - n, n)
        row, column = np.divmod(rank, size[face, 0])
        column, row = column + low[face, 0], row + low[face, 1]
        dx, dy = column - a[face, 0], row - a[face, 1]
        wb = (dx * ac[face, 1] - dy * ac[face, 0]) / area[face]
        wc = dy * ab[face, 0] - dx * ab[face, 1]
        inside = (wb >= -1e-9) & (wc >= -1e-9) & (wb + wc <= 1 + 1e-9)
        weights = np.stack([(1 - wb - wc)[inside], wb[inside], wc[inside]], axis=1)
        corners, pixel = faces[face[inside]], (row * shape[1] + column)[inside]
        z = np.vecdot(weights, points[corners, 2])
        np.maximum.at(height, pixel, z)
        top = z == height[pixel]
        normal[pixel[top]] = np.einsum(
            "ij,ijk->ik", weights[top], normals[corners[top]]
        )
    return height.reshape(shape), unit(normal).reshape(*shape, 3)


def _project(
    meshes: Sequence[Mesh], axes: np.ndarray, scale: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the height and normal maps, and the first pixel's centre in mm."""
    starts = np.cumsum([0, *(len(mesh.points) for mesh in meshes)])
    points = np.vstack([mesh.points for mesh in meshes]) @ axes.T
    normals = np.vstack([mesh.normals for mesh in meshes]) @ axes.T
    faces = np.vstack([m.faces + s for m, s in zip(meshes, starts, strict=False)])
    origin = points[:, :2].min(axis=0) - _MARGIN
    points[:, :2] = (points[:, :2] - origin) * scale
    columns, rows = np.ceil(points[:, :2].max(axis=0) + _MARGIN * scale).astype(int)
    return (*_rasterize(points, normals, faces, (rows, columns)), origin)


def cover(meshes: Sequence[Mesh], axes: np.ndarray, xyz: np.ndarray) -> np.ndarray:
    """Return how far (mm) the visible surface lies in front of each point.

    ``axes`` has as rows the screen's right, its up, and the direction of the viewer.
    """
    height, _, origin = _project(meshes, axes, 1.0)
    screen = xyz @ axes.T
    where = (screen[:, :2] - origin).T[::-1]
    front = ndimage.map_coordinates(np.maximum(height, -1e3), where, order=0, cval=-1e3)
    return np.maximum(front - screen[:, 2], 0)


def render(meshes: Sequence[Mesh], axes: np.ndarray, *, glass: bool = False) -> Picture:
    """Draw a shaded cortex, or a pale one with an outline to be seen through."""
    scale = _PIXELS_PER_MM
    height, normal, origin = _project([_smoothed(m) for m in meshes], axes, scale)
    solid = np.isfinite(height)
    height = np.where(solid, height, 0)
    # Whatever lies below its surroundings gets less light, which brings out the sulci.
    weight = np.maximum(ndimage.gaussian_filter(solid * 1.0, 2.5 * scale), 1e-6)
    sunk = ndimage.gaussian_filter(height, 2.5 * scale) / weight - height
    shadow = 1 - np.exp(-np.maximum(sunk + 0.5, 0) / 5)
    grey = (0.50 + 0.47 * np.clip(normal @ _LIGHT, 0, 1)) * (1 - 0.42 * shadow)
    if glass:
        grey = 1 - 0.3 * (0.97 - grey)
        grey[
            ~ndimage.binary_erosion(ndimage.binary_fill_holes(solid), iterations=2)
        ] = 0.4
    alpha = ndimage.gaussian_filter(solid * 1.0, 0.6)
    grey = ndimage.gaussian_filter(grey * solid, 0.6) / np.maximum(alpha, 1e-6)
    image = np.dstack([grey, grey * 0.99, grey * 0.975, alpha])
    left, bottom = origin - 0.5 / scale
    rows, columns = solid.shape
    extent = (left, left + columns / scale, bottom, bottom + rows / scale)
    return Picture(np.round(255 * np.clip(image, 0, 1)).astype(np.uint8), extent)
