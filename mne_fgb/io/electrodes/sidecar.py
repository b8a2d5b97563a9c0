"""The table of electrodes that goes with a BIDS recording."""

import copy
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import mne
import numpy as np
from mne.utils import logger

from ..._warn import record_warnings, warn
from .. import bids
from ..spaces import TEMPLATE_SPACES, check_space, known_space, space_rank
from .coordsystem import bids_file, find_sidecars, read_coordsystem
from .names import known_positions, match_names, set_positions
from .table import read_positions


def bids_tables(recording: Path) -> list[tuple[Path, str]]:
    """List a recording's 3D electrode tables with their spaces, the best first."""
    tables = []
    for path in find_sidecars(recording, "electrodes.tsv"):
        sidecar = read_coordsystem(path)
        system = sidecar.get("iEEGCoordinateSystem", "Other")
        units = sidecar.get("iEEGCoordinateUnits", "")
        if "pixels" not in (system.lower(), units.lower()):
            tables.append((path, system))
    return sorted(tables, key=lambda table: space_rank(table[1]))


def shared_space(recordings: Sequence[Path]) -> str | None:
    """Return the best space that all of the recordings with positions have."""
    try:
        spaces = [[s for _, s in bids_tables(path)] for path in recordings]
    except ValueError:
        return None
    first, *others = [listed for listed in spaces if listed] or [[]]
    if all(listed == first for listed in others):
        return None  # each will choose alike, passing over any empty table
    return next((s for s in first if all(s in listed for listed in others)), None)


def read_bids_electrodes(
    recording_path: str | os.PathLike[str], *, space: str | None = None
) -> tuple[mne.channels.DigMontage | None, str | None]:
    """Read the positions that go with a BIDS recording, and their declared space.

    Parameters
    ----------
    recording_path : path-like
        The recording's data file.
    space : str | None
        Which of several spaces on disk to read. By default, the one that maps best
        to fsaverage. If there is one table and it is not in a template's space,
        this declares what its space is.

    Returns
    -------
    montage : mne.channels.DigMontage | None
        The positions in metres, unconverted. None if there are none.
    space : str | None
        Their space as ``coordsystem.json`` names it, for ``Result.space``.
    """
    tables = bids_tables(Path(recording_path))
    if tables and space is not None:
        chosen = [
            (path, system)
            for path, system in tables
            if space.lower()
            in (system.lower(), bids.entities(path).get("space", "").lower())
        ] or [t for t in tables if known_space(t[1]) == check_space(space)]
        if not chosen:
            if len(tables) > 1 or known_space(tables[0][1]) in TEMPLATE_SPACES:
                raise ValueError(
                    f"{Path(recording_path).name} has no positions in space {space!r}. "
                    f"Omit space (--space), or choose from {[s for _, s in tables]}."
                )
            chosen = [(tables[0][0], space)]
        tables = chosen
    for path, system in tables:
        montage, _ = read_positions(path)
        if montage.ch_names:
            logger.info(f"Electrode positions: {path.name} ({system})")
            return montage, system
    return None, None


def find_space(inst: Any, as_read: str | None = None) -> str | None:
    """Name the space of a recording's positions while it can still be known.

    mne-bids labels MNI152, Colin27 and Talairach positions ``mni_tal`` without
    converting them, and a FIF file relabels everything ``head``. ``plot_brain`` reads
    this function's answer from the ``"space"`` entry of the preprocessing record.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs
        The recording, with its positions as they were read.
    as_read : str | None
        The space that its reader found, for a recording with no BIDS table to check.

    Returns
    -------
    space : str | None
        The space of the BIDS table beside the recording's file that holds the same
        numbers. None if there is no such table.
    """
    if (file := bids_file(inst)) is None:
        return as_read
    own = known_positions(inst.info)
    try:
        for path, system in bids_tables(file) if own else ():
            with record_warnings():
                listed = read_positions(path)[0].get_positions()["ch_pos"] or {}
            errors = [
                own[name] - np.mean([listed[n] for n in sites], axis=0)
                for name, sites in match_names(list(own), list(listed)).items()
            ]
            if errors and np.abs(errors).max() < 1e-5:
                return system
    except (OSError, ValueError) as error:
        logger.info(f"The space of the positions stays unknown: {error}")
    return None


def apply_bids_positions(inst: Any, path: Path, space: str | None = None) -> str | None:
    """Give a BIDS recording its positions, and return their space.

    A table that cannot be used costs only the positions, with a warning.
    """
    try:
        montage, space = read_bids_electrodes(path, space=space)
        if montage is not None:
            set_positions(inst, montage)
        else:
            _explain_absence(path)
    except (ValueError, OSError) as error:
        warn(f"The positions are not used. {error}")
        inst.set_montage(None)
        return None
    return space


def with_bids_positions(inst: Any) -> Any:
    """Return a Raw with the BIDS positions that its reader missed, sharing its signal.

    MNE reads none, and mne-bids none of several spaces or of bipolar channels.
    """
    if (file := bids_file(inst)) is None or known_positions(inst.info):
        return inst
    placed = copy.copy(inst)
    placed.info = inst.info.copy()
    # Whoever opened it has said what is wrong with its tables.
    with record_warnings(), mne.use_log_level("WARNING"):
        apply_bids_positions(placed, file)
    return placed if known_positions(placed.info) else inst


def _explain_absence(recording: Path) -> None:
    """Say so if a subject has positions, but none that this recording can use."""
    if own := find_sidecars(recording, "electrodes.tsv"):
        logger.info(f"{own[0].name} holds no positions in three dimensions")
        return
    subject = f"sub-{bids.entities(recording).get('sub')}"
    folders = [p for p in recording.absolute().parents[:3] if p.name == subject]
    if others := sorted(t for p in folders for t in p.glob("**/ieeg/*_electrodes.tsv")):
        warn(
            f"{recording.name} has no positions of its own: {others[0].name} belongs "
            "to another session or task. If the implant is the same, give that table "
            "with electrodes (--electrodes)."
        )
