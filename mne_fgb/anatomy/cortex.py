"""Cortical surfaces: the bundled fsaverage, and FreeSurfer subjects on disk."""

import functools
import os
from dataclasses import dataclass, replace
from pathlib import Path

import mne
import nibabel as nib
import numpy as np
from scipy.spatial import KDTree

from .fetch import SURFACES, cache_dir, package_folder

_VOLUMES = ("orig", "T1", "brain", "brainmask", "aseg", "aparc+aseg")


@dataclass(frozen=True, eq=False)
class Mesh:
    """A closed surface in millimetres, with its faces wound outwards."""

    points: np.ndarray
    faces: np.ndarray

    @functools.cached_property
    def areas(self) -> np.ndarray:
        """Each vertex's outward normal, as long as its share of the surface."""
        a, b, c = self.points[self.faces.T]
        shares = np.repeat(np.cross(b - a, c - a) / 6, 3, axis=0)
        n = len(self.points)
        return np.stack([np.bincount(self.faces.ravel(), s, n) for s in shares.T], 1)

    @functools.cached_property
    def normals(self) -> np.ndarray:
        """Each vertex's outward unit normal."""
        return unit(self.areas)

    @functools.cached_property
    def tree(self) -> KDTree:
        """The vertices, indexed for nearest-neighbour queries."""
        return KDTree(self.points)


@dataclass(frozen=True, eq=False)
class Cortex:
    """Two hemispheres in a subject's surface RAS.

    ``folder`` is None for the bundled fsaverage. ``chosen`` is False if the caller
    named no subject, in which case MRI positions cannot be taken to be this one's.
    """

    name: str
    left: Mesh
    right: Mesh
    folder: Path | None = None
    chosen: bool = True


@dataclass(frozen=True)
class Brain:
    """A ``Cortex`` without its surfaces, which is enough to convert positions."""

    name: str
    folder: Path | None = None
    chosen: bool = True


def unit(vectors: np.ndarray) -> np.ndarray:
    """Scale vectors along the last axis to length one; zeros stay zero."""
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-12)


def _mesh(points: np.ndarray, faces: np.ndarray) -> Mesh:
    mesh = Mesh(np.asarray(points, float), np.asarray(faces, np.intp))
    inside_out = np.sum(mesh.areas * mesh.points) < 0
    return Mesh(mesh.points, mesh.faces[:, ::-1]) if inside_out else mesh


@functools.cache
def _bundled() -> Cortex:
    # nilearn.datasets takes longer to import than a figure does to draw.
    folder = package_folder("nilearn") / "datasets" / "data" / "fsaverage5"
    files = {
        f"pial_{side}": folder / f"pial_{side}.gii.gz" for side in ("left", "right")
    }
    if not all(path.is_file() for path in files.values()):
        from nilearn.datasets import fetch_surf_fsaverage

        files = fetch_surf_fsaverage("fsaverage5")
    left, right = (
        _mesh(*nib.GiftiImage.from_filename(files[f"pial_{side}"]).agg_data())
        for side in ("left", "right")
    )
    return Cortex("fsaverage", left, right)


def find_subject(
    subject: str, subjects_dir: str | os.PathLike[str] | None
) -> Path | None:
    """Return a FreeSurfer subject's folder, with or without the BIDS prefix."""
    root = subjects_dir or mne.get_config("SUBJECTS_DIR")
    names = (subject, f"sub-{subject}", subject.removeprefix("sub-"))
    folders = [Path(root).expanduser() / name for name in names if root and name]
    if subject == "N27":
        folders.append(cache_dir() / subject)
    for folder in folders:
        if (folder / "surf").is_dir() or (folder / "mri").is_dir():
            return folder
    return None


def load_cortex(
    subject: str | None = None, subjects_dir: str | os.PathLike[str] | None = None
) -> Cortex:
    """Load the brain to draw on.

    Parameters
    ----------
    subject : str | None
        A FreeSurfer subject. By default, the fsaverage that comes with nilearn.
    subjects_dir : path-like | None
        The folder of FreeSurfer subjects. By default, MNE's ``SUBJECTS_DIR``.

    Returns
    -------
    cortex : Cortex
        Its pial surfaces, or else their smoothed outer envelopes.
    """
    brain = find_brain(subject, subjects_dir)
    if (folder := brain.folder) is None:
        return replace(_bundled(), chosen=brain.chosen)
    return Cortex(folder.name, _read(folder, "lh"), _read(folder, "rh"), folder)


def find_brain(
    subject: str | None, subjects_dir: str | os.PathLike[str] | None
) -> Brain:
    """Return the FreeSurfer subject that the caller named, or the bundled fsaverage."""
    if subject is not None and not isinstance(subject, str):
        raise TypeError(f"subject must be a name such as 'N27', got {subject!r}.")
    if subjects_dir is not None and not Path(subjects_dir).expanduser().is_dir():
        raise FileNotFoundError(
            f"subjects_dir (--subjects-dir) is {subjects_dir}, which is not a folder."
        )
    folder = None if subject is None else find_subject(subject, subjects_dir)
    if folder is not None:
        return Brain(folder.name, folder)
    if subject in (None, "fsaverage"):
        return Brain("fsaverage", chosen=subject is not None)
    download = (
        ', or download it once: python -c "import mne_fgb; mne_fgb.fetch_n27()"'
        if subject == "N27"
        else ""
    )
    raise FileNotFoundError(
        f"There is no FreeSurfer subject {subject!r} (a folder with surf/ in it) in "
        f"{subjects_dir or 'SUBJECTS_DIR'}. Set subjects_dir (--subjects-dir) to the "
        f"folder that holds it{download}."
    )


def _surface_file(folder: Path, hemi: str) -> Path:
    for name in SURFACES:
        if (path := folder / "surf" / f"{hemi}.{name}").is_file():
            return path
    raise FileNotFoundError(
        f"{folder / 'surf'} has no {hemi}.pial or {hemi}.pial-outer-smoothed. Finish "
        "FreeSurfer's recon-all, or choose another subject."
    )


def _read(folder: Path, hemi: str) -> Mesh:
    path = _surface_file(folder, hemi)
    try:
        return _mesh(*nib.freesurfer.read_geometry(path)[:2])
    except (ValueError, IndexError) as error:
        raise ValueError(
            f"{path} is not a whole FreeSurfer surface ({error}). Copy it again."
        ) from None


def surface_to_scanner(folder: Path) -> np.ndarray:
    """Return the affine (mm) from a subject's surface RAS to its scanner RAS."""
    for name in _VOLUMES:
        if (path := folder / "mri" / f"{name}.mgz").is_file():
            with nib.openers.ImageOpener(str(path)) as stream:
                header = nib.freesurfer.mghformat.MGHHeader.from_fileobj(stream)
            return header.get_vox2ras() @ np.linalg.inv(header.get_vox2ras_tkr())
    raise FileNotFoundError(
        f"{folder / 'mri'} has no orig.mgz or T1.mgz, whose header is needed to place "
        "electrodes on this subject. Copy one from the FreeSurfer output."
    )


def surface_to_fsaverage(folder: Path | None) -> np.ndarray:
    """Return the affine (mm) from a subject's surface RAS to fsaverage."""
    if folder is None or folder.name == "fsaverage":
        return np.eye(4)
    path = folder / "mri" / "transforms" / "talairach.xfm"
    if not path.is_file():
        raise FileNotFoundError(
            f"{path} is missing, and is needed to go between {folder.name} and a "
            "template. Copy it from the FreeSurfer output."
        )
    try:
        # mne.read_talxfm adds the volume's header to this, but only that of an
        # orig.mgz or T1.mgz, which shared subjects often leave out for privacy.
        rows = mne.transforms.read_ras_mni_t(folder.name, folder.parent)["trans"]
    except ValueError:
        raise ValueError(f"{path} holds no 3 x 4 transform. Copy it again.") from None
    return rows @ surface_to_scanner(folder)
