"""Finding BIDS tables of electrodes, and what ``coordsystem.json`` says of them."""

import importlib.util
import json
import re
from pathlib import Path
from typing import Any

from ..._warn import warn
from .. import bids
from ..spaces import known_space


def find_sidecars(path: Path, ending: str) -> list[Path]:
    """List the sidecars of positions that apply to a BIDS file, nearest first."""
    if found := bids.sidecars(path, ending):
        return found
    # An acq or proc that the recording lacks says only how the table was made.
    own = bids.entities(path)
    return [
        file
        for file in sorted(path.parent.glob(f"sub-*_{ending}"))
        if all(
            own.get(key, None if key in ("task", "run", "ses") else value) == value
            for key, value in bids.entities(file).items()
        )
    ]


def bids_file(inst: Any) -> Path | None:
    """Return the file of a Raw from BIDS, if the bids extra is there to read more."""
    files = [Path(name) for name in getattr(inst, "filenames", ()) if name is not None]
    found = files and bids.in_bids(files[0]) and importlib.util.find_spec("mne_bids")
    return files[0] if found else None


def _space(path: Path) -> str | None:
    """Return a file's space entity: a lone table is read without the bids extra."""
    return next(iter(re.findall(r"(?:^|_)space-([^_.]+)", path.name)), None)


def read_coordsystem(table: Path) -> dict[str, str]:
    """Read the text fields of the coordsystem.json that goes with a BIDS table."""
    if not table.name.endswith("_electrodes.tsv"):
        return {}
    space = _space(table)
    fields = {"iEEGCoordinateSystem": space} if space else {}
    beside = table.with_name(table.name.replace("electrodes.tsv", "coordsystem.json"))
    candidates = [beside] * beside.is_file()
    if not candidates and importlib.util.find_spec("mne_bids"):
        candidates = find_sidecars(table, "coordsystem.json")
    for path in (path for path in candidates if _space(path) == space):
        try:
            content = json.loads(path.read_bytes())
            stated = {k: v for k, v in content.items() if isinstance(v, str)}
        except (ValueError, AttributeError) as error:
            raise ValueError(f"{path} is not a valid sidecar: {error}.") from None
        named, declared = map(known_space, (space, stated.get("iEEGCoordinateSystem")))
        if named and declared and named != declared:
            warn(
                f"{table.name} is named for {space}, but {path.name} declares "
                f"{stated['iEEGCoordinateSystem']}, which was used. Correct the one "
                "that is wrong."
            )
        return stated | fields if named and not declared else fields | stated
    return fields
