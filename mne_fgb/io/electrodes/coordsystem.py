"""Finding BIDS tables of electrodes, and what ``coordsystem.json`` says of them."""

import json
from pathlib import Path

from ..._warn import warn
from .. import bids
from ..spaces import known_space

# These tell one implant from another. Others, such as proc, tell only its tables apart.
_IMPLANT = ("sub", "ses", "task", "acq", "run")


def find_sidecars(path: Path, suffix: str) -> list[Path]:
    """List the sidecars that apply to a BIDS file, the most specific first."""
    own, found = bids.entities(path), []
    for folder in path.absolute().parents[:3]:
        for candidate in sorted(
            folder.glob(f"sub-*_{suffix}"),
            key=lambda p: (-len(bids.entities(p)), p.name),
        ):
            theirs = bids.entities(candidate)
            differ = {k for k, v in theirs.items() if k != "space" and own.get(k) != v}
            # A table's acq may name how it was made, where the recording has none.
            if not differ & {*own, *_IMPLANT} - ({"acq"} - own.keys()):
                found.append((bool(differ), candidate))
        if folder.name.startswith("sub-"):
            break
    return [p for differs, p in found if not differs] or [p for _, p in found]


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
