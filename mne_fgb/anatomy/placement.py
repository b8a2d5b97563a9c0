"""Where electrodes sit with respect to a cortex."""

import numpy as np
from scipy.spatial import ConvexHull, KDTree

from .cortex import Cortex, Mesh, unit

FAR = 10.0  # mm from the brain: named in a warning
LOST = 30.0  # mm from the brain: not drawn
_PROBE = 6.0  # mm: the radius of a ball that rolls over gyri without entering sulci
_PATCH = 9.0  # mm: the scale over which folds average out


def locate(
    xyz: np.ndarray, is_depth: np.ndarray, cortex: Cortex
) -> tuple[np.ndarray, np.ndarray]:
    """Return each electrode's hemisphere, and its distance (mm) from where it belongs.

    Grid electrodes belong on the surface, and depth contacts anywhere within it.
    """
    left, right = cortex.left.tree.query(xyz)[0], cortex.right.tree.query(xyz)[0]
    distance = np.minimum(left, right)
    doubtful = np.flatnonzero(is_depth & (distance > FAR))
    if doubtful.size:
        hull = ConvexHull(np.vstack([cortex.left.points, cortex.right.points]))
        for i in doubtful:
            if (hull.equations @ [*xyz[i], 1]).max() <= 0:
                distance[i] = 0
    return np.where(left <= right, "left", "right"), distance


def strays(xyz: np.ndarray, hemi: np.ndarray, cortex: Cortex) -> np.ndarray:
    """Mark one participant's grid electrodes that may have crossed the midline.

    Between the hemispheres, an error of a few millimetres changes the side. That is
    suspected where all the electrodes that leave no doubt are on the other one.
    """
    other = np.maximum(cortex.left.tree.query(xyz)[0], cortex.right.tree.query(xyz)[0])
    sides = np.unique(hemi[other > FAR])
    return hemi != sides[0] if len(sides) == 1 else np.zeros(len(xyz), bool)


def snap_to_surface(xyz: np.ndarray, mesh: Mesh) -> np.ndarray:
    """Move points to the nearest vertex that a grid could touch: not in a sulcus."""
    clearance = mesh.tree.query(mesh.points + _PROBE * mesh.normals)[0]
    exposed = mesh.points[clearance > 0.9 * _PROBE]
    return exposed[KDTree(exposed).query(xyz)[1]]


def outward(xyz: np.ndarray, mesh: Mesh) -> np.ndarray:
    """Return the direction in which the brain faces at each point, ignoring its folds.

    A Gaussian-weighted sum of area vectors is, by the divergence theorem, the
    gradient of the blurred volume, in which the two banks of a sulcus cancel.
    """
    directions = np.zeros((len(xyz), 3))
    for i, centre in enumerate(mesh.points[mesh.tree.query(xyz)[1]]):
        near = mesh.tree.query_ball_point(centre, 3 * _PATCH)
        squared = np.sum((mesh.points[near] - centre) ** 2, axis=1)
        directions[i] = np.exp(-squared / (2 * _PATCH**2)) @ mesh.areas[near]
    return unit(directions)
