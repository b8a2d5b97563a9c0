"""From the positions in an ``mne.Info`` to a brain's own coordinates."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import mne
import numpy as np
from mne.transforms import apply_trans

from .._warn import warn
from ..io.electrodes.units import evident_unit, fits_a_head, has_position, typical_size
from ..io.spaces import TEMPLATE_SPACES, check_space, is_near_mni, known_space
from .cortex import (
    Brain,
    Cortex,
    find_subject,
    surface_to_fsaverage,
    surface_to_scanner,
)
from .head_space import (
    FIDUCIAL_TOLERANCE,
    FRAME_SPACES,
    cardinal_points,
    moved_fiducials,
    read_trans,
    undo_head,
    undo_template,
)

# FreeSurfer's CoordinateSystems page, item 8.
FSAVERAGE_TO_MNI152 = np.array(
    [
        [0.9975, -0.0073, 0.0176, -0.0429],
        [0.0146, 1.0009, -0.0024, 1.5496],
        [-0.0130, -0.0093, 0.9971, 1.1840],
        [0, 0, 0, 1],
    ]
)
# The pooled transform of Lancaster et al. (2007).
_MNI152_TO_TALAIRACH = np.array(
    [
        [0.9357, 0.0029, -0.0072, -1.0423],
        [-0.0065, 0.9396, -0.0726, -1.3940],
        [0.0103, 0.0752, 0.8967, 3.6475],
        [0, 0, 0, 1],
    ]
)
_FROM_FSAVERAGE = {
    "fsaverage": np.eye(4),
    "MNI152": FSAVERAGE_TO_MNI152,
    "Colin27": FSAVERAGE_TO_MNI152,
    "Talairach": _MNI152_TO_TALAIRACH @ FSAVERAGE_TO_MNI152,
}
_TEMPLATES = ", ".join(TEMPLATE_SPACES)
_SAY_SPACE = (
    f"If they are a template's, say which with space (--space): {_TEMPLATES}. If "
    "they are the participant's own, use space='mri' (FreeSurfer surface RAS), "
    "space='scanner' (T1 or ACPC) or, for MNE's head space, trans (--trans), each with "
    "subjects_dir (--subjects-dir)."
)


def channel_positions(info: mne.Info) -> np.ndarray:
    """Return the channels' positions in millimetres, with NaN for those unknown."""
    xyz = np.array([ch["loc"][:3] for ch in info["chs"]], float).reshape(-1, 3)
    known = has_position(xyz)
    xyz[~known] = np.nan
    if not known.any() or fits_a_head(size := typical_size(xyz[known]), "m"):
        return xyz * 1e3
    is_mm = evident_unit(size) == "mm" and fits_a_head(size, "mm")
    if is_mm and moved_fiducials(info) is None:
        warn(
            f"Positions of about {size:.0f} m are too large for a head, so they were "
            "read as mm."
        )
        return xyz
    raise ValueError(
        f"Positions of about {size:.3g} m do not have the size of a head. Give the "
        "montage in metres, as read_electrodes(..., units=) does."
    )


def _frame(info: mne.Info) -> str | None:
    """Return the space that MNE's own label names."""
    frames = {FRAME_SPACES.get(point["coord_frame"]) for point in info["dig"] or []}
    return frames.pop() if len(frames) == 1 else None


def space_of(info: mne.Info, stated: str | None) -> str | None:
    """Name the space of the numbers that ``info`` holds now, if it is known."""
    label = _frame(info)
    if label in ("head", None) and moved_fiducials(info) is not None:
        return "head"
    return stated or (None if label == "head" else label)


def per_subject(
    name: str, option: Any, labels: list[str], strict: bool = True
) -> dict[str, Any]:
    """Return an option's value for each subject, given one for all or a dict."""
    # A Transform is itself a mapping, with these keys.
    if not isinstance(option, Mapping) or option.keys() == {"from", "to", "trans"}:
        return dict.fromkeys(labels, option)
    given = {str(key): value for key, value in option.items()}
    # A study also has entries for the subjects that failed.
    if strict and (unknown := [key for key in given if key not in labels]):
        raise ValueError(
            f"{name} has entries for {unknown}, but the subjects are {labels}."
        )
    return given


def _still_as_read(info: mne.Info, label: str | None, recorded: str | None) -> bool:
    """Tell whether the montage may be the one that mne-bids read in that space."""
    space = known_space(recorded)
    expected = "fsaverage" if space in TEMPLATE_SPACES else space
    # To the spaces that mne-bids labels unknown, MNE adds fiducials of its own.
    unlabelled = re.match(
        r"(?i)ixi|icbm|nihpd|oasis|unc|fslr|fsaverage.|fsnative|t1w|indiv|other",
        recorded or "",
    )
    moved = moved_fiducials(info) if unlabelled else cardinal_points(info["dig"] or [])
    return label in (expected, "head", None) and moved is None


def _remark(name: str | None) -> str:
    """Warn if a template only resembles the space that it is taken for."""
    if not is_near_mni(name):
        return ""
    warn(
        f"Positions in {name} are taken as MNI152, though that template is of another "
        "size, so they are only approximate. Register them to MNI152 to be exact."
    )
    return f" (approximately: they were in {name})"


def _resolve(
    info: mne.Info,
    space: str | None,
    declared: str | None,
    recorded: str | None,
    trans: Any,
    owner: Path | None,
) -> tuple[np.ndarray, str, str]:
    """Return an affine, the space into which it takes the positions, and a remark."""
    label = _frame(info)
    if declared is None and _still_as_read(info, label, recorded):
        declared = recorded
    stated = known_space(declared) if space is None else check_space(space)
    in_head = label in ("head", None) or stated == "head"
    fiducials = moved_fiducials(info) if in_head else None
    as_read = space is None and stated not in (None, "head") and fiducials is None
    if (
        fiducials is not None
        and undo_head(fiducials, None) is None
        and (template := undo_template(fiducials, space or declared or recorded, trans))
    ):
        # Any trans is passed over: it leads to surface RAS, which no space names.
        to_template, declared = template
        named = stated if space is not None and stated in TEMPLATE_SPACES else None
        if (target := named or known_space(declared)) is not None:
            return to_template, target, _remark(declared)
        fiducials = trans = stated = None
    if trans is not None and in_head and not as_read:
        affine, target = read_trans(trans)
        undo = None if fiducials is None else undo_head(fiducials, None)
        if undo is not None and np.allclose(undo, affine, atol=FIDUCIAL_TOLERANCE):
            target = "fsaverage"  # whose own transform this is
        return affine, target if stated in (None, "head") else stated, ""
    if fiducials is not None:
        for folder in (None, owner):
            if (undo := undo_head(fiducials, folder)) is not None:
                target = "fsaverage" if folder is None else "mri"
                return undo, target if stated in (None, "head") else stated, ""
    if fiducials is not None or stated == "head":
        raise ValueError(
            "The positions are in MNE's head space, where set_montage moves any "
            "montage that has fiducials, and its fiducials are not those of a known "
            "subject. Give trans (--trans), such as "
            "mne.channels.compute_native_head_t(montage), or set the montage without "
            "its fiducials and name its space (--space)."
        )
    if stated is not None:
        return np.eye(4), stated, _remark(space or declared)
    if declared is not None:
        raise ValueError(
            f"The positions are declared as {declared!r}, from which no transform to "
            f"a brain is known. {_SAY_SPACE}"
        )
    if label is None or label == "head":
        raise ValueError(
            "The space of the positions is unknown: a table does not record it, and "
            "MNE labels them 'head' after a FIF file or a montage without a frame, "
            f"whatever they are. {_SAY_SPACE}"
        )
    if label != "fsaverage":
        return np.eye(4), label, ""
    if ((info["subject_info"] or {}).get("his_id") or "").startswith("sub-"):
        warn(
            "The positions are labelled mni_tal and taken as fsaverage, but mne-bids "
            "gives that label to MNI152, Colin27 and Talairach too. Confirm the space "
            "in coordsystem.json with space (--space)."
        )
    return np.eye(4), label, " (going by the label mni_tal)"


def to_cortex(
    info: mne.Info,
    cortex: Cortex | Brain,
    *,
    space: str | None = None,
    declared: str | None = None,
    recorded: str | None = None,
    trans: Any = None,
    participant: str | None = None,
    alone: bool = True,
    subjects_dir: str | os.PathLike[str] | None = None,
) -> tuple[np.ndarray, str]:
    """Express one participant's positions in a brain's surface RAS.

    Parameters
    ----------
    info : mne.Info
        The channels.
    cortex : Cortex | Brain
        The brain to draw on.
    space, declared, recorded : str | None
        The space according to the caller, the result and the preprocessing record.
        The first that is given counts, and failing all three, MNE's label.
    trans : mne.Transform | path-like | "fsaverage" | None
        The transform out of head space.
    participant : str | None
        The participant's name, to look for in ``subjects_dir``.
    alone : bool
        Whether nobody else is drawn, so that ``cortex`` may be the participant's.
    subjects_dir : path-like | None
        The folder of FreeSurfer subjects.

    Returns
    -------
    positions : ndarray, shape (n_channels, 3)
        In millimetres; NaN where unknown.
    note : str
        What was assumed and converted, for a caption. Empty without positions.
    """
    xyz = channel_positions(info)
    if np.isnan(xyz).all():
        return xyz, ""
    own = find_subject(participant, subjects_dir) if participant else None
    owner = own or (cortex.folder if alone else None)
    affine, source, remark = _resolve(info, space, declared, recorded, trans, owner)
    xyz = apply_trans(affine, xyz)
    on_template = own is None and known_space(cortex.name) in TEMPLATE_SPACES
    if source == "mri" and on_template and cortex.chosen and alone:
        stated = space or declared or recorded
        if stated is None:
            warn(
                f"The positions are labelled mri, and taken as {cortex.name}'s own. If "
                "they are the participant's, give subjects_dir (--subjects-dir) with a "
                "subject named like them. Otherwise confirm with space='mri'."
            )
        if "native" in (stated or "").lower():
            owner = None
        elif cortex.name == "fsaverage":
            source = "fsaverage"
    colin = find_subject("N27", subjects_dir)
    if source in TEMPLATE_SPACES:
        note = f"Positions were in {source} space{remark}"
        if source == "Colin27" and known_space(cortex.name) == "Colin27":
            owner, source = cortex.folder, "scanner"
        elif source == "Colin27" and colin is not None:
            owner, source = colin, "scanner"
        else:
            xyz = apply_trans(np.linalg.inv(_FROM_FSAVERAGE[source]), xyz)
            owner = None
    else:
        # A participant's scanner space is never a template's, whatever is drawn on.
        if owner is None or (on_template and source == "scanner"):
            raise ValueError(
                f"The positions are in the participant's own {source} space"
                f"{f' ({declared})' if declared else ''}. Give subjects_dir "
                "(--subjects-dir) holding their FreeSurfer subject, named like the "
                "participant or by subject (--brain). If the positions are really a "
                f"template's, say which with space (--space): {_TEMPLATES}."
            )
        note = "Positions were in each participant's own space"
        if owner == cortex.folder:
            note = f"Positions were in the space of {cortex.name}"
    if owner is not None and source == "scanner":
        xyz = apply_trans(np.linalg.inv(surface_to_scanner(owner)), xyz)
    if owner != cortex.folder:
        back = np.linalg.inv(surface_to_fsaverage(cortex.folder))
        xyz = apply_trans(back @ surface_to_fsaverage(owner), xyz)
    if source in ("Talairach", "Colin27"):
        how = "Lancaster et al., 2007" if source == "Talairach" else "taken as MNI152"
        note += f", converted approximately ({how})"
    elif owner != cortex.folder or source == "MNI152":
        note += ", converted by an affine transform"
    return xyz, f"{note}, and drawn on {cortex.name}."
