"""One set of positions, in one space, for all of a subject's runs."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ..._warn import warn
from ...io import bids
from ...io.electrodes import apply_bids_positions, read_positions, set_positions
from ...io.electrodes.columns import NoCoordinates
from ...io.electrodes.labels import read_labels
from ...io.electrodes.names import contact_names, known_positions
from ...io.electrodes.sidecar import shared_space
from ...io.spaces import mne_frame, same_space
from ...io.tables import table_exists
from .sources import Source

_POSITION_TOLERANCE = 0.005  # metres: beyond the error of localising an implant


def place_runs(runs: Mapping[Path, Any], source: Source) -> str | None:
    """Give the recordings the positions of a table or of BIDS; return their space."""
    if source.electrodes is not None and not table_exists(source.electrodes):
        warn(f"There is no {source.electrodes}, so no positions were taken from it.")
    elif source.electrodes is not None:
        names = [
            *dict.fromkeys(n for r in runs.values() for n in contact_names(r.info))
        ]
        try:
            montage, space = read_positions(
                source.electrodes,
                units=source.units,
                space=source.space,
                ch_names=names,
                subject=source.subject,
            )
        except NoCoordinates:
            if read_labels(source.electrodes, names, subject=source.subject) is None:
                raise
        else:
            for inst in runs.values():
                set_positions(inst, montage)
            return source.space or space

    in_bids = [path for path in runs if bids.in_bids(path)]
    wanted = source.space or shared_space(in_bids)
    spaces = dict.fromkeys(runs, source.space)
    spaces |= {path: apply_bids_positions(runs[path], path, wanted) for path in in_bids}
    return _share_positions(runs, spaces)


def _share_positions(
    runs: Mapping[Path, Any], spaces: Mapping[Path, str | None]
) -> str | None:
    """Fill in each run's positions from the others; refuse two implants."""
    own = {path: known_positions(inst.info) for path, inst in runs.items()}
    placed = [path for path in runs if own[path]]
    if not placed:
        return next(iter(spaces.values()))
    space = spaces[placed[0]]
    if others := [path for path in placed if not same_space(spaces[path], space)]:
        warn(
            f"{placed[0].name} has positions in {space} and {others[0].name} in "
            f"{spaces[others[0]]}. Those in {space} are used for all runs. If the "
            "implants differ, choose one session (--session)."
        )
    first: dict[str, tuple[Path, np.ndarray]] = {}
    for path in (path for path in placed if path not in others):
        for name, xyz in own[path].items():
            earlier, there = first.setdefault(name, (path, xyz))
            if np.linalg.norm(xyz - there) > _POSITION_TOLERANCE:
                raise ValueError(
                    f"{name} lies at different places in {earlier.name} and "
                    f"{path.name}, so they cannot be joined. Choose one session "
                    "(--session)."
                )
    for path, inst in runs.items():
        known = {n: first[n][1] for n in contact_names(inst.info) if n in first}
        if path in others or known.keys() != own[path].keys():
            frame = mne_frame(space)
            set_positions(inst, mne.channels.make_dig_montage(known, coord_frame=frame))
    return space
