"""Undoing ``mne_bids.template_to_head``, by the transforms that mne-bids ships."""

from collections.abc import Iterator
from pathlib import Path

import mne
import numpy as np

from .fetch import package_folder


def template_files() -> Iterator[tuple[str, Path]]:
    """Yield each BIDS template's name and file of fiducials, if mne-bids is there."""
    try:
        folder = package_folder("mne_bids")
    except ImportError:
        return
    for path in sorted(folder.glob("data/space-*_fiducials.fif")):
        yield path.name.removeprefix("space-").removesuffix("_fiducials.fif"), path


def surface_to_template(fiducials_file: Path) -> np.ndarray:
    """Return the affine (mm) from a template's surface RAS to its own coordinates."""
    to_voxels, to_surface = (
        mne.read_trans(
            fiducials_file.with_name(fiducials_file.name.replace("fiducials", step)),
            verbose="error",
        )["trans"]
        for step in ("ras-vox_trans", "vox-mri_trans")
    )
    return np.linalg.inv(to_surface @ to_voxels)
