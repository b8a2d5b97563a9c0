"""Tested electrodes placed on one brain, with an account of those that are not."""

import functools
import os
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from mne.utils import logger

from ..._lists import short_list
from ..._warn import warn
from ...anatomy.coordinates import per_subject, to_cortex
from ...anatomy.cortex import Cortex, Mesh, load_cortex, unit
from ...anatomy.placement import FAR, LOST, locate, outward, snap_to_surface, strays
from .._summary import Summary
from .._words import merge_accounts
from .surface import prepare_surface
from .views import neighbours

XYZ = ["x", "y", "z_mm"]  # the table's own z is a test statistic
_CHECK_SIDE = "Check which hemisphere they faced, and correct their x if need be."


@dataclass(frozen=True)
class Scene:
    """The drawable rows of a summary's table, with ``XYZ``, ``hemi`` and ``depth``.

    ``problems`` has a row (subject, ch_name, reason) for each electrode that is not
    drawn or is drawn in a doubtful place. ``methods`` are sentences on how positions
    were converted, and ``counts`` on how many are among the problems.
    """

    cortex: Cortex
    electrodes: pd.DataFrame
    problems: pd.DataFrame
    methods: list[str]
    counts: list[str]

    @functools.cached_property
    def normals(self) -> np.ndarray:
        """The direction that each electrode faces; zero for depth contacts."""
        rows = self.electrodes
        xyz, hemi, depth = (rows[key].to_numpy() for key in (XYZ, "hemi", "depth"))
        return contact_normals(xyz, hemi, depth, self.cortex)

    @property
    def caption(self) -> str:
        """All that a figure must say of the positions."""
        return " ".join(self.methods + self.counts)


def contact_normals(
    xyz: np.ndarray, hemi: np.ndarray, is_depth: np.ndarray, cortex: Cortex
) -> np.ndarray:
    """Return the direction that each grid contact faces, and zero for the others.

    A grid bridges the fissures beneath it, so neighbours share their directions.
    """
    normals = np.zeros_like(xyz)
    for side in ("left", "right"):
        own = ~is_depth & (hemi == side)
        if own.any():
            surface = prepare_surface(getattr(cortex, side))
            alone = outward(xyz[own], Mesh(surface.points, surface.faces))
            groups = neighbours(xyz[own])
            normals[own] = unit(np.array([alone[near].sum(axis=0) for near in groups]))
    return normals


def list_names(rows: pd.DataFrame, many: bool) -> str:
    """List electrodes for a message, with their subjects if there are ``many``."""
    names = rows["subject"] + " " + rows["ch_name"] if many else rows["ch_name"]
    return short_list(names.tolist())


def build_scene(
    summary: Summary,
    *,
    space: Any = None,
    trans: Any = None,
    subject: str | None = None,
    subjects_dir: str | os.PathLike[str] | None = None,
    snap: bool = False,
    strict: bool = True,
) -> Scene:
    """Place every electrode that can be placed, and name the others in warnings.

    A subject whose space is unknown is an error if ``strict``, and otherwise costs
    only its own electrodes. Having none to draw is always an error.
    """
    cortex = load_cortex(subject, subjects_dir)
    many = len(summary.subjects) > 1
    labels = [item.label for item in summary.subjects]
    spaces = per_subject("space", space, labels, strict)
    transforms = per_subject("trans", trans, labels, strict)
    people = {item.name or item.label for item in summary.subjects}
    positions, reasons, errors, notes = [], [], [], {}
    for item in summary.subjects:
        reason = "no position"
        try:
            xyz, note = to_cortex(
                item.info,
                cortex,
                space=spaces.get(item.label),
                declared=item.space,
                recorded=item.settings.get("preprocessing", {}).get("space"),
                trans=transforms.get(item.label),
                participant=item.name,
                alone=len(people) == 1,
                subjects_dir=subjects_dir,
            )
        except (ValueError, OSError) as error:
            errors.append(f"Subject {item.label}: {error}" if many else str(error))
            if strict:
                raise type(error)(errors[0]) from None
            xyz, note = np.full((len(item.coef), 3), np.nan), ""
            reason = str(error)
        positions.append(xyz)
        reasons += [reason] * len(xyz)
        if note:
            notes[item.label] = note
    xyz = np.vstack(positions)
    kinds = np.concatenate([s.info.get_channel_types() for s in summary.subjects])
    known, is_depth = np.isfinite(xyz).all(axis=1), np.isin(kinds, ("seeg", "dbs"))
    if not known.any():
        raise ValueError(
            errors[0]
            if errors
            else "No electrode has a position. Give positions with "
            "set_montage(read_electrodes(...)) (--electrodes)."
        )
    rows = summary.table.assign(
        depth=is_depth, hemi="", distance=np.nan, reason=reasons
    )
    hemi, distance = locate(xyz[known], is_depth[known], cortex)
    rows.loc[known, "hemi"], rows.loc[known, "distance"] = hemi, distance
    lost, far = rows["distance"] > LOST, rows["distance"].between(FAR, LOST, "right")
    drawn = known & ~lost
    check = "Check space (--space), trans (--trans) and the units of the positions."
    if not drawn.any():
        raise ValueError(
            f"Every electrode is over {LOST:g} mm from the {cortex.name} brain: "
            f"{list_names(rows[lost], many)}. {check}"
        )
    stray = pd.Series(False, rows.index)
    for _, grid in rows[drawn & ~is_depth].groupby("subject"):
        stray[grid.index] = strays(xyz[grid.index], grid["hemi"].to_numpy(), cortex)
    until = " until snapped" * (snap and not rows.loc[far, "depth"].any())
    methods, counts = [merge_accounts(notes)], []
    for error_text in errors:
        warn(error_text)
    for chosen, what, advice in (
        (~known, "Not drawn, because there is no usable position", ""),
        (lost, f"Not drawn, because they are over {LOST:g} mm from the brain", check),
        (far, f"Drawn, but far (over {FAR:g} mm) from the cortex{until}", check),
        (stray, "Drawn across the midline from the rest of their implant", _CHECK_SIDE),
    ):
        if chosen.any():
            warn(f"{what}: {list_names(rows[chosen], many)}. {advice}".strip())
            counts.append(f"{what}: {chosen.sum()} of {len(rows)}.")
    rows.loc[stray, "reason"] = "drawn across the midline from the rest of the implant"
    rows.loc[lost | far, "reason"] = [
        f"{d:.0f} mm from the {cortex.name} cortex"
        + (", yet drawn" if d <= LOST else "")
        for d in rows.loc[lost | far, "distance"]
    ]
    if snap:
        before = xyz.copy()
        for side in ("left", "right"):
            grid = (drawn & ~rows["depth"] & (rows["hemi"] == side)).to_numpy()
            if grid.any():
                xyz[grid] = snap_to_surface(xyz[grid], getattr(cortex, side))
        moved = np.nanmax(np.linalg.norm(xyz - before, axis=1))
        methods.append(
            f"Grid electrodes were snapped to the cortex, by up to {moved:.1f} mm."
        )
    for note in methods:
        (warn if "Talairach" in note and strict else logger.info)(note)
    rows[XYZ] = xyz
    problems = rows.loc[~drawn | far | stray, ["subject", "ch_name", "reason"]]
    return Scene(cortex, rows[drawn].reset_index(drop=True), problems, methods, counts)


def try_scene(summary: Summary, **anatomy: Any) -> tuple[Scene | None, str]:
    """Return the scene, or else warn why there is none, and return that reason."""
    try:
        return build_scene(summary, strict=False, **anatomy), ""
    except (ValueError, OSError) as error:
        message = f"The brain was not drawn. {error}"
        warn(message)
        return None, message
