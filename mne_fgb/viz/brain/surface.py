"""A hemisphere made light enough to draw, with the shade of its sulci."""

import functools
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...anatomy.cortex import Mesh, unit

_MAX_FACES = 50_000
_VOXEL_SIZE = 2.0  # mm: finer meshes are thinned to this
_SULCUS_WIDTH = 11.0  # mm: the scale at which a fold counts as a sulcus


@dataclass(frozen=True, eq=False)
class Surface:
    """A mesh with, for each vertex, its normal and its share of the light (0 to 1)."""

    points: np.ndarray
    faces: np.ndarray
    normals: np.ndarray
    exposure: np.ndarray


@functools.lru_cache(maxsize=4)
def prepare_surface(mesh: Mesh) -> Surface:
    """Thin a fine mesh, and darken what lies below its surroundings."""
    points, faces, normals = mesh.points, mesh.faces, mesh.normals
    if len(faces) > _MAX_FACES:
        points, faces, normals = _cluster_vertices(mesh)
    ends = faces.ravel(), np.roll(faces, 1, axis=1).ravel()
    edges = sparse.csr_array((np.ones(faces.size), ends), (len(points),) * 2)
    average = sparse.diags_array(1 / np.maximum(edges.sum(axis=1), 1)) @ edges
    length = np.linalg.norm(points[faces[:, 0]] - points[faces[:, 1]], axis=1).mean()
    # Each averaging is a step of a random walk, whose reach grows as the root.
    smooth = points
    for _ in range(round((_SULCUS_WIDTH / length) ** 2)):
        smooth = average @ smooth
    height = average @ np.vecdot(points - smooth, normals)
    return Surface(points, faces, normals, np.interp(height, (-2.5, 2.5), (0.55, 1)))


def _cluster_vertices(mesh: Mesh) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Merge the vertices in each cell of a grid; return points, faces and normals."""
    # The side that a vertex faces keeps the two banks of a sulcus apart.
    side = np.argmax(np.hstack([mesh.normals, -mesh.normals]), axis=1) // 3
    cells = ((mesh.points - mesh.points.min(axis=0)) / _VOXEL_SIZE).astype(int)
    keys = np.ravel_multi_index((*cells.T, side), (*(cells.max(axis=0) + 1), 2))
    _, index, counts = np.unique(keys, return_inverse=True, return_counts=True)
    points, areas = (
        np.stack([np.bincount(index, x) / counts for x in values.T], axis=1)
        for values in (mesh.points, mesh.areas)
    )
    faces = index[mesh.faces]
    return points, faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)], unit(areas)
