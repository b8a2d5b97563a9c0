"""Finding BIDS tables of electrodes, and what ``coordsystem.json`` says of them."""

import json
from pathlib import Path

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


def read_coordsystem(table: Path) -> dict[str, str]:
    """Read the text fields of the coordsystem.json that goes with a BIDS table."""
    if not table.name.endswith("_electrodes.tsv"):
        return {}
    space = bids.entities(table).get("space")
    fields = {"iEEGCoordinateSystem": space} if space else {}
    for path in find_sidecars(table, "coordsystem.json"):
        if bids.entities(path).get("space") != space:
            continue
        try:
            content = json.loads(path.read_bytes())
            stated = {k: v for k, v in content.items() if isinstance(v, str)}
        except (ValueError, AttributeError) as error:
            raise ValueError(f"{path} is not a valid sidecar: {error}.") from None
        named, declared = map(known_space, (space, stated.get("iEEGCoordinateSystem")))
        if named and declared and named != declared:
            warn(
                f"{table.name} is named for {space}, but {path.name} declares "
                f"{stated['iEEGCoordinateSystem']}, which was believed. Correct one."
            )
        return stated | fields if named and not declared else fields | stated
    return fields
