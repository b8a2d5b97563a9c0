"""Choosing the fewest views in which every electrode faces the viewer."""

import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.spatial import KDTree

from ...anatomy.cortex import Cortex, Mesh
from .render import occlusion

_MIN_COSINE = 0.35  # the cosine of the steepest angle at which a contact counts as seen
MAX_OCCLUSION = 15.0  # mm of cortex over a contact that template error may explain
_NEIGHBOUR_RADIUS = 15.0  # mm
_MIN_GRID_SIZE = 9  # contacts: three by three
_MIDLINE = 10.0  # mm from it within which a contact needs no view of its own side
_MIN_SEPARATION = 2.5  # mm on the screen at which two markers can be told apart


@dataclass(frozen=True)
class View:
    """A direction from which one hemisphere, or both, is seen."""

    title: str
    towards: tuple[int, int, int]
    hemis: tuple[str, ...] = ("left", "right")
    glass: bool = False

    @property
    def axes(self) -> np.ndarray:
        """The screen's right, its up and the viewer's direction: never a mirror."""
        up = (0, 1, 0) if self.towards[2] else (0, 0, 1)
        return np.array([np.cross(up, self.towards), up, self.towards], float)

    def meshes(self, cortex: Cortex) -> tuple[Mesh, ...]:
        """Return the hemispheres that are shown."""
        return tuple(getattr(cortex, hemi) for hemi in self.hemis)


_SURFACE = (
    View("Left lateral", (-1, 0, 0), ("left",)),
    View("Right lateral", (1, 0, 0), ("right",)),
    View("Left medial", (1, 0, 0), ("left",)),
    View("Right medial", (-1, 0, 0), ("right",)),
    View("Ventral", (0, 0, -1)),
    View("Dorsal", (0, 0, 1)),
    View("Posterior", (0, -1, 0)),
    View("Anterior", (0, 1, 0)),
)
_GLASS = (
    View("Glass, left", (-1, 0, 0), ("left",), glass=True),
    View("Glass, right", (1, 0, 0), ("right",), glass=True),
    View("Glass, from behind", (0, -1, 0), glass=True),
    View("Glass, from above", (0, 0, 1), glass=True),
)


def find_views(names: str | Sequence[str]) -> list[View]:
    """Return the views that have these titles, whatever the case and punctuation."""
    known = {_key(view.title): view for view in (*_SURFACE, *_GLASS)}
    keys = [_key(name) for name in ([names] if isinstance(names, str) else names)]
    if not keys or not known.keys() >= set(keys):
        raise ValueError(f"views (--views) must be among {list(known)}, got {names!r}.")
    return [known[key] for key in keys]


def _key(title: object) -> str:
    return " ".join(re.findall("[a-z]+", str(title).lower()))


def neighbours(xyz: np.ndarray) -> Sequence[list[int]]:
    """Return, for each contact, those near enough to lie on one sheet with it."""
    return KDTree(xyz).query_ball_point(xyz, _NEIGHBOUR_RADIUS)


def spacing(points: np.ndarray) -> np.ndarray:
    """Return each point's distance from the nearest other one."""
    return KDTree(points).query(points, [2])[0][:, 0]


def choose_views(
    xyz: np.ndarray,
    hemi: np.ndarray,
    normals: np.ndarray,
    cortex: Cortex,
    wanted: Sequence[View] | None = None,
) -> dict[View, np.ndarray]:
    """Map each view that is needed, or ``wanted``, to a mask of what it shows.

    ``normals`` are the directions that contacts face, and zero for depth contacts.
    """
    facing = {v: np.isin(hemi, v.hemis) * (normals @ v.towards) for v in _SURFACE}

    @functools.cache
    def seen(view: View) -> np.ndarray:
        mask = facing[view] >= _MIN_COSINE
        if mask.any():
            clear = (
                occlusion(view.meshes(cortex), view.axes, xyz[mask]) <= MAX_OCCLUSION
            )
            # A grid stays whole where its edge slips under another lobe.
            mask[mask] = clear | [
                clear[near].sum() > max(len(near), _MIN_GRID_SIZE) / 2
                for near in neighbours(xyz[mask])
            ]
        return mask

    if wanted is not None:
        shown = {view: seen(view) for view in wanted if not view.glass}
        rest = ~np.any([np.zeros(len(xyz), bool), *shown.values()], axis=0)
        return {v: shown.get(v, rest & np.isin(hemi, v.hemis)) for v in wanted}
    chosen, untried, waiting = [], list(_SURFACE), np.ones(len(xyz), bool)
    while untried:
        gains = [
            (facing[v] * (facing[v] >= _MIN_COSINE))[waiting].sum() for v in untried
        ]
        if not max(gains):
            break
        view = untried.pop(int(np.argmax(gains)))
        if (seen(view) & waiting).any():
            chosen.append(view)
            waiting &= ~seen(view)
    for view in chosen[::-1]:
        others = [seen(other) for other in chosen if other is not view]
        if others and np.any(others, axis=0)[seen(view)].all():
            chosen.remove(view)
    # A later view repeats a contact only if it shows it better, and so no stray edges.
    masks, best = {}, np.zeros(len(xyz))
    for view in chosen:
        masks[view] = seen(view) & (facing[view] > best)
        best = np.where(masks[view], facing[view], best)
    views = {view: masks[view] for view in _SURFACE if view in masks}
    return views | (_glass_views(xyz, hemi, waiting) if waiting.any() else {})


def _glass_views(
    xyz: np.ndarray, hemi: np.ndarray, within: np.ndarray
) -> dict[View, np.ndarray]:
    """Return the two directions in which the most contacts stand apart.

    Two fix a contact's place, and from the side each hemisphere needs its own view.
    """
    *sides, behind, above = _GLASS
    masks = {view: within & np.isin(hemi, view.hemis) for view in _GLASS}
    lateral = [v for v in sides if (np.abs(xyz[masks[v], 0]) > _MIDLINE).any()]

    def apart(views: list[View]) -> tuple[int, int]:
        clear = np.zeros(len(xyz), bool)
        for view in views:
            clear[masks[view]] |= (
                spacing(xyz[masks[view]] @ view.axes[:2].T) > _MIN_SEPARATION
            )
        return int(clear.sum()), -len(views)

    directions = filter(None, (lateral, [above], [behind]))
    best = max((a + b for a, b in combinations(directions, 2)), key=apart)
    return {view: masks[view] for view in _GLASS if view in best}
