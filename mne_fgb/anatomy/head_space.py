"""The way back from MNE's head space, by a transform or by recognised fiducials."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF
from mne.transforms import apply_trans

from .cortex import surface_to_fsaverage
from .fetch import package_folder

FRAME_SPACES = {
    FIFF.FIFFV_MNE_COORD_MNI_TAL: "fsaverage",
    FIFF.FIFFV_COORD_MRI: "mri",
    FIFF.FIFFV_MNE_COORD_RAS: "scanner",
    FIFF.FIFFV_COORD_HEAD: "head",
}
_MNE_FSAVERAGE = Path(mne.__file__).parent / "data" / "fsaverage"
FIDUCIAL_TOLERANCE = 0.05  # mm: rounding, and far below what separates two heads


def cardinal_points(points: list[Any]) -> np.ndarray | None:
    """Return LPA, nasion and RPA in millimetres, if all are among the points."""
    found = {
        int(p["ident"]): p["r"]
        for p in points
        if p["kind"] == FIFF.FIFFV_POINT_CARDINAL
    }
    if not found.keys() >= {1, 2, 3}:
        return None
    return 1e3 * np.array([found[1], found[2], found[3]], float)


def moved_fiducials(info: mne.Info) -> np.ndarray | None:
    """Return the fiducials by which ``set_montage`` moved the positions, if it did."""
    points = cardinal_points(info["dig"] or [])
    if points is None or not np.isfinite(points).all():
        return None
    # To a montage without any, MNE adds three on a sphere, and moves nothing.
    sphere = points[1, 1] * np.array([[-1, 0, 0], [0, 1, 0], [1, 0, 0]])
    return None if np.allclose(points, sphere, rtol=1e-6, atol=1e-4) else points


def undo_head(fiducials: np.ndarray, folder: Path | None) -> np.ndarray | None:
    """Return head to surface RAS (mm), if these are that subject's own fiducials."""
    if folder is None:
        known = [_fsaverage_fiducials()]
    else:
        files = sorted((folder / "bem").glob("*-fiducials.fif"))
        known = [
            cardinal_points(mne.io.read_fiducials(f, verbose="error")[0]) for f in files
        ]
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
    if np.abs(apply_trans(to_head, points) - fiducials).max() < FIDUCIAL_TOLERANCE:
        return np.linalg.inv(to_head)
    return None


def undo_template(
    fiducials: np.ndarray, named: str | None, trans: Any
) -> tuple[np.ndarray, str] | None:
    """Return head space to a BIDS template, and its name, if it has these points."""
    found = {}
    for name, path in _template_files():
        points = cardinal_points(mne.io.read_fiducials(path, verbose="error")[0])
        if (undo := _from_head(points, fiducials)) is not None:
            found[name] = undo, _surface_to_template(path) @ undo
    # Some templates' fiducials differ only by a shift, which head space forgets.
    chosen = [name for name in found if name.lower() == (named or "").lower()]
    if found and not chosen and trans is not None:
        given = read_trans(trans)[0]
        chosen = [
            n for n in found if np.allclose(found[n][0], given, atol=FIDUCIAL_TOLERANCE)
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
    return cardinal_points(mne.io.read_fiducials(path, verbose="error")[0])


def read_trans(trans: Any) -> tuple[np.ndarray, str]:
    """Return the affine (mm) out of head space, and the space that it leads to."""
    if isinstance(trans, str) and trans == "fsaverage":
        path = _MNE_FSAVERAGE / "fsaverage-trans.fif"
        return read_trans(path)[0], "fsaverage"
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
    target = FRAME_SPACES.get(trans["to"], "head")
    if trans["from"] != FIFF.FIFFV_COORD_HEAD or target == "head":
        raise ValueError(
            "trans (--trans) must go between 'head' and 'mri', 'ras' or 'mni_tal', got "
            f"{trans.from_str} to {trans.to_str}."
        )
    affine = np.array(trans["trans"], float)
    affine[:3, 3] *= 1e3
    return affine, target


def _template_files() -> Iterator[tuple[str, Path]]:
    """Yield each BIDS template's name and file of fiducials, if mne-bids is there."""
    try:
        folder = package_folder("mne_bids")
    except ImportError:
        return
    for path in sorted(folder.glob("data/space-*_fiducials.fif")):
        yield path.name.removeprefix("space-").removesuffix("_fiducials.fif"), path


def _surface_to_template(fiducials_file: Path) -> np.ndarray:
    """Return the affine (mm) from a template's surface RAS to its own coordinates."""
    to_voxels, to_surface = (
        mne.read_trans(
            fiducials_file.with_name(fiducials_file.name.replace("fiducials", step)),
            verbose="error",
        )["trans"]
        for step in ("ras-vox_trans", "vox-mri_trans")
    )
    return np.linalg.inv(to_surface @ to_voxels)
