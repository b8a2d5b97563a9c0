"""From the positions in an ``mne.Info`` to a brain's own coordinates."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF
from mne.transforms import apply_trans

from .._warn import warn
from ..io.spaces import TEMPLATE_SPACES, check_space, is_near_mni, known_space
from .bids_templates import surface_to_template, template_files
from .cortex import (
    Brain,
    Cortex,
    find_subject,
    surface_to_fsaverage,
    surface_to_scanner,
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
_LABELS = {
    FIFF.FIFFV_MNE_COORD_MNI_TAL: "fsaverage",
    FIFF.FIFFV_COORD_MRI: "mri",
    FIFF.FIFFV_MNE_COORD_RAS: "scanner",
    FIFF.FIFFV_COORD_HEAD: "head",
}
_MNE_FSAVERAGE = Path(mne.__file__).parent / "data" / "fsaverage"
_FIDUCIAL_TOLERANCE = 0.05  # mm: rounding, and far below what separates two heads
_TEMPLATES = ", ".join(TEMPLATE_SPACES)
_SAY_SPACE = (
    f"If they are a template's, say which with space (--space): {_TEMPLATES}. If "
    "they are the participant's own, use space='mri' (FreeSurfer surface RAS), "
    "space='scanner' (T1 or ACPC) or, for MNE's head space, trans (--trans), each with "
    "subjects_dir (--subjects-dir)."
)


def read_positions(info: mne.Info) -> np.ndarray:
    """Return the channels' positions in millimetres, with NaN for those unknown."""
    xyz = np.array([ch["loc"][:3] for ch in info["chs"]], float).reshape(-1, 3)
    known = np.isfinite(xyz).all(axis=1) & xyz.any(axis=1)
    xyz[~known] = np.nan
    size = np.median(np.abs(xyz[known]).max(axis=1)) if known.any() else 0.0
    if size == 0 or 1e-3 < size < 0.3:
        return xyz * 1e3
    if 15 < size < 300 and _fiducials(info) is None:
        warn(f"Positions of about {size:.0f} m fit no head, so they were read as mm.")
        return xyz
    raise ValueError(
        f"Positions of about {size:.3g} m fit no head. Give the montage in metres, as "
        "read_electrodes(..., units=) does."
    )


def _cardinal(points: list[Any]) -> np.ndarray | None:
    """Return LPA, nasion and RPA in millimetres, if all are among the points."""
    found = {
        int(p["ident"]): p["r"]
        for p in points
        if p["kind"] == FIFF.FIFFV_POINT_CARDINAL
    }
    if not found.keys() >= {1, 2, 3}:
        return None
    return 1e3 * np.array([found[1], found[2], found[3]], float)


def _fiducials(info: mne.Info) -> np.ndarray | None:
    """Return the fiducials by which ``set_montage`` moved the positions, if it did."""
    points = _cardinal(info["dig"] or [])
    if points is None or not np.isfinite(points).all():
        return None
    # To a montage without any, MNE adds three on a sphere, and moves nothing.
    sphere = points[1, 1] * np.array([[-1, 0, 0], [0, 1, 0], [1, 0, 0]])
    return None if np.allclose(points, sphere, rtol=1e-6, atol=1e-4) else points


def _undo_head(fiducials: np.ndarray, folder: Path | None) -> np.ndarray | None:
    """Return head to surface RAS (mm), if these are that subject's own fiducials."""
    if folder is None:
        known = [_fsaverage_fiducials()]
    else:
        files = sorted((folder / "bem").glob("*-fiducials.fif"))
        known = [_cardinal(mne.io.read_fiducials(f, verbose="error")[0]) for f in files]
        if (folder / "mri" / "transforms" / "talairach.xfm").is_file():
            to_subject = np.linalg.inv(surface_to_fsaverage(folder))
            known.append(apply_trans(to_subject, _fsaverage_fiducials()))
    undone = (_from_head(points, fiducials) for points in known)
    return next((affine for affine in undone if affine is not None), None)


def _from_head(points: np.ndarray | None, fiducials: np.ndarray) -> np.ndarray | None:
    """Return head space to that of ``points``, if moving them gives ``fiducials``."""
    if points is None:
        return None
    lpa, nasion, rpa = points
    to_head = mne.transforms.get_ras_to_neuromag_trans(nasion, lpa, rpa)
    if np.abs(apply_trans(to_head, points) - fiducials).max() < _FIDUCIAL_TOLERANCE:
        return np.linalg.inv(to_head)
    return None


def _undo_template(
    fiducials: np.ndarray, named: str | None, trans: Any
) -> tuple[np.ndarray, str] | None:
    """Return head space to a BIDS template, and its name, if it has these points."""
    found = {}
    for name, path in template_files():
        points = _cardinal(mne.io.read_fiducials(path, verbose="error")[0])
        if (undo := _from_head(points, fiducials)) is not None:
            found[name] = undo, surface_to_template(path) @ undo
    # Some templates' fiducials differ only by a shift, which head space forgets.
    chosen = [name for name in found if name.lower() == (named or "").lower()]
    if found and not chosen and trans is not None:
        given = _read_trans(trans)[0]
        chosen = [
            n
            for n in found
            if np.allclose(found[n][0], given, atol=_FIDUCIAL_TOLERANCE)
        ]
    if not (chosen := chosen or list(found)):
        return None
    affine = found[chosen[0]][1]
    if not all(np.allclose(found[name][1], affine, atol=1) for name in chosen):
        raise ValueError(
            f"The positions were moved to head space from one of {', '.join(chosen)}. "
            "Name it with space (--space), or give the trans (--trans) that "
            "template_to_head returned."
        )
    return affine, chosen[0]


def _fsaverage_fiducials() -> np.ndarray | None:
    path = _MNE_FSAVERAGE / "fsaverage-fiducials.fif"
    return _cardinal(mne.io.read_fiducials(path, verbose="error")[0])


def _read_trans(trans: Any) -> tuple[np.ndarray, str]:
    """Return the affine (mm) out of head space, and the space that it leads to."""
    if isinstance(trans, str) and trans == "fsaverage":
        path = _MNE_FSAVERAGE / "fsaverage-trans.fif"
        return _read_trans(path)[0], "fsaverage"
    if isinstance(trans, str | os.PathLike):
        if not Path(trans).expanduser().is_file():
            raise FileNotFoundError(f"trans (--trans) is {trans}, which is not a file.")
        trans = mne.read_trans(Path(trans).expanduser(), verbose="error")
    if not isinstance(trans, mne.transforms.Transform):
        raise TypeError(
            "trans must be an mne.Transform, a -trans.fif file or 'fsaverage', got "
            f"{type(trans).__name__}."
        )
    if trans["to"] == FIFF.FIFFV_COORD_HEAD:
        trans = mne.transforms.invert_transform(trans)
    target = _LABELS.get(trans["to"], "head")
    if trans["from"] != FIFF.FIFFV_COORD_HEAD or target == "head":
        raise ValueError(
            "trans (--trans) must go between 'head' and 'mri', 'ras' or 'mni_tal', got "
            f"{trans.from_str} to {trans.to_str}."
        )
    affine = np.array(trans["trans"], float)
    affine[:3, 3] *= 1e3
    return affine, target


def _frame(info: mne.Info) -> str | None:
    """Return the space that MNE's own label names."""
    frames = {_LABELS.get(point["coord_frame"]) for point in info["dig"] or []}
    return frames.pop() if len(frames) == 1 else None


def space_of(info: mne.Info, stated: str | None) -> str | None:
    """Name the space of the numbers that ``info`` holds now, if it is known."""
    label = _frame(info)
    if label in ("head", None) and _fiducials(info) is not None:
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
    moved = _fiducials(info) if unlabelled else _cardinal(info["dig"] or [])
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
    fiducials = _fiducials(info) if in_head else None
    as_read = space is None and stated not in (None, "head") and fiducials is None
    if (
        fiducials is not None
        and _undo_head(fiducials, None) is None
        and (
            template := _undo_template(fiducials, space or declared or recorded, trans)
        )
    ):
        # Any trans is passed over: it leads to surface RAS, which no space names.
        undo, declared = template
        named = stated if space is not None and stated in TEMPLATE_SPACES else None
        if (target := named or known_space(declared)) is not None:
            return undo, target, _remark(declared)
        fiducials = trans = stated = None
    if trans is not None and in_head and not as_read:
        affine, target = _read_trans(trans)
        undo = None if fiducials is None else _undo_head(fiducials, None)
        if undo is not None and np.allclose(undo, affine, atol=_FIDUCIAL_TOLERANCE):
            target = "fsaverage"  # whose own transform this is
        return affine, target if stated in (None, "head") else stated, ""
    if fiducials is not None:
        for folder in (None, owner):
            if (undo := _undo_head(fiducials, folder)) is not None:
                target = "fsaverage" if folder is None else "mri"
                return undo, target if stated in (None, "head") else stated, ""
    if fiducials is not None or stated == "head":
        raise ValueError(
            "The positions are in MNE's head space, where set_montage moves any "
            "montage that has fiducials, and no known subject's fiducials lead back. "
            "Give trans (--trans), such as "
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
    xyz = read_positions(info)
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
