"""What is known of one subject's electrodes, and how they are to be labelled."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ..io import bids
from ..io.electrodes import read_positions, set_positions
from ..io.electrodes.columns import NoCoordinates
from ..io.electrodes.labels import NO_REGIONS, Label, read_labels
from .coordinates import channel_positions
from .segmentation import ATLASES

SOURCES = ("table", "freesurfer", "template")


@dataclass(frozen=True)
class RegionOptions:
    """How to label; :func:`label_electrodes` describes each."""

    source: str = "auto"
    column: str | None = None
    atlas: str = "desikan"
    max_distance: float | None = None

    def __post_init__(self) -> None:
        for name, value, allowed in [
            ("source (--region-source)", self.source, ("auto", *SOURCES)),
            ("atlas (--atlas)", self.atlas, tuple(ATLASES)),
        ]:
            if value not in allowed:
                raise ValueError(f"{name} must be one of {allowed}, got {value!r}.")
        if self.max_distance is not None and not 0 <= self.max_distance <= 50:
            raise ValueError(
                "max_distance (--max-distance) must be from 0 to 50 mm, got "
                f"{self.max_distance!r}."
            )


@dataclass
class Implant:
    """One subject's channels, with all that says where they are."""

    label: str
    name: str | None
    info: mne.Info
    declared: str | None
    recorded: str | None
    own: dict[str, Label]
    space: str | None = None
    trans: Any = None
    problems: list[Exception] = field(default_factory=list)

    @classmethod
    def from_result(cls, label: str, name: str | None, result: Any) -> "Implant":
        """Take what a result saved, with the regions of the table it was read with."""
        record = result.settings.get("preprocessing") or {}
        saved = result.extra.get("regions", record.get("regions")) or {}
        own = {channel: (pair[0], pair[1]) for channel, pair in saved.items()}
        return cls(label, name, result.info, result.space, record.get("space"), own)

    @property
    def stated(self) -> str | None:
        """The name of the positions' space, if anything gives one."""
        return self.space or self.declared or self.recorded


def apply_table(
    implant: Implant, table: Any, options: RegionOptions, *, shared: bool
) -> None:
    """Give an implant a table's regions and, if it has none, the table's positions.

    ``shared`` is whether other subjects were given the same argument.
    """
    who, names = implant.name or implant.label, implant.info["ch_names"]
    tables = [table]
    if isinstance(table, str | os.PathLike):
        path = Path(str(table).replace("{subject}", implant.label)).expanduser()
        tables = [path]
        shared = shared and "{subject}" not in str(table) and not path.is_dir()
        if path.is_dir() and bids.is_bids_root(path):
            folder = path / f"sub-{who.removeprefix('sub-')}"
            tables = sorted(folder.glob("**/ieeg/*_electrodes.tsv"))
    how: dict[str, Any] = {
        "shared": shared,
        "subject": who,
        "column": options.column,
        "atlas": options.atlas,
    }
    found = [read_labels(each, names, **how) for each in tables]
    own: dict[str, Label] = {}
    for labels in filter(None, found):
        if any(own.setdefault(n, label) != label for n, label in labels.items()):
            raise ValueError(
                f"The tables of {implant.label} in {table} differ in their regions. "
                "Give the one of this session."
            )
    placed = not np.isnan(channel_positions(implant.info)).all()
    may_place = len(tables) == 1 and not placed
    gave_positions = may_place and _take_positions(implant, tables[0])
    if own:
        implant.own = own
    elif any(labels is not None for labels in found):
        implant.problems.append(
            ValueError(
                f"No electrode in the table has the name of a channel ({names[:5]}, "
                "...). Use the recording's names for channels, and for subjects."
            )
        )
    elif options.source == "table" or not gave_positions:
        implant.problems.append(ValueError(NO_REGIONS))


def _take_positions(implant: Implant, table: Any) -> bool:
    try:
        montage, space = read_positions(
            table,
            space=implant.space,
            ch_names=implant.info["ch_names"],
            subject=implant.name,
        )
    except NoCoordinates:
        return False
    implant.info = implant.info.copy()
    set_positions(implant, montage, space=implant.space)
    implant.declared, implant.recorded = space, None
    return bool(montage.ch_names)
