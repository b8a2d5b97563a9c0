"""Choosing the fewest views in which every electrode faces the viewer."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...anatomy.cortex import Cortex, Mesh
from ...anatomy.placement import outward
from .render import cover

_FACING = 0.4  # the cosine of the steepest angle at which an electrode counts as seen
_SUNK = 8.0  # mm of cortex in front of an electrode that template error may explain
_BURIED = 15.0  # mm beyond which it is treated as a depth contact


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
        raise ValueError(f"views must be among {list(known)}, got {names!r}.")
    return [known[key] for key in keys]


def _key(title: object) -> str:
    return " ".join(re.findall("[a-z]+", str(title).lower()))


def choose_views(
    xyz: np.ndarray,
    hemi: np.ndarray,
    is_depth: np.ndarray,
    cortex: Cortex,
    wanted: Sequence[View] | None = None,
) -> dict[View, np.ndarray]:
    """Map each view that is needed, or ``wanted``, to a mask of what it shows."""
    facing = np.full((len(_SURFACE), len(xyz)), -1.0)
    hidden = np.full(facing.shape, np.inf)
    normals = np.zeros_like(xyz)
    for side in ("left", "right"):
        own = ~is_depth & (hemi == side)
        normals[own] = outward(xyz[own], getattr(cortex, side))
    for i, view in enumerate(_SURFACE):
        own = np.isin(hemi, view.hemis) & ~is_depth & (normals @ view.towards > 0.1)
        if own.any():
            facing[i, own] = normals[own] @ view.towards
            hidden[i, own] = cover(view.meshes(cortex), view.axes, xyz[own])
    seen = (facing >= _FACING) & (hidden <= _SUNK)
    # A little under the template's surface, or on a fold: take the least bad view.
    score = np.where(hidden <= _BURIED, facing - hidden / _BURIED, -np.inf)
    awkward = np.flatnonzero(~seen.any(axis=0) & np.isfinite(score).any(axis=0))
    seen[score[:, awkward].argmax(axis=0), awkward] = True
    if wanted is not None:
        shown = {v: seen[_SURFACE.index(v)] for v in wanted if not v.glass}
        rest = ~np.any([np.zeros(len(xyz), bool), *shown.values()], axis=0)
        return {v: shown.get(v, rest & np.isin(hemi, v.hemis)) for v in wanted}
    chosen, waiting = [], seen.any(axis=0)
    while waiting.any():
        # Views that are some electrode's only one come first, then the fullest.
        only = (seen & waiting & (seen.sum(axis=0) == 1)).any(axis=1)
        gain = np.where(seen & waiting, facing, 0).sum(axis=1)
        chosen.append(int(np.argmax(gain + only * len(xyz))))
        waiting &= ~seen[chosen[-1]]
    views = {_SURFACE[i]: seen[i] for i in sorted(chosen)}
    for view in _GLASS:
        if (within := ~seen.any(axis=0) & np.isin(hemi, view.hemis)).any():
            views[view] = within
    return views
