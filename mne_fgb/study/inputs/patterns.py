"""Every file on which a study's outputs could depend, whether it exists or not."""

import glob
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import mne

from ...anatomy.fetch import cache_dir
from ...io import bids
from ...io._workbooks import split_sheet
from ..folder.rerun import code_patterns, pattern
from .sources import Source, absolute

_FREESURFER = ("surf/*", "label/*", "mri/*", "mri/transforms/*")


def input_patterns(
    request: Mapping[str, Any], sources: Sequence[Source], anatomy: Mapping[str, Any]
) -> list[str]:
    """Return glob patterns of the inputs that can be named without opening any."""
    patterns = code_patterns()
    for path in _paths(request):
        if path.is_file():
            patterns.append(pattern(path))
        elif path.is_dir() and bids.is_bids_root(path):
            patterns += [pattern(path, p) for p in ("*.json", "*.tsv", "sub-*/**")]
    for item in sources:
        patterns += source_patterns(item, item.regions)
    names = {anatomy.get("subject") or "fsaverage", *(s.subject for s in sources)}
    root = anatomy.get("subjects_dir") or mne.get_config("SUBJECTS_DIR")
    folders = [cache_dir() / "N27"] * ("N27" in names)
    for name in sorted({name.removeprefix("sub-") for name in names}) if root else ():
        folders += [absolute(root) / name, absolute(root) / f"sub-{name}"]
    patterns += [pattern(folder, part) for folder in folders for part in _FREESURFER]
    return list(dict.fromkeys(patterns))


def source_patterns(item: Source, *tables: Any) -> list[str]:
    """Return the patterns of a subject's recordings and tables, and of some more."""
    files = filter(None, (item.events, item.electrodes, *tables))
    patterns = [pattern(split_sheet(file)[0]) for file in files]
    if item.electrodes:  # iELVis keeps names and positions in two files
        stem = glob.escape(item.electrodes.stem)
        patterns.append(pattern(item.electrodes.parent, f"{stem}.*"))
    return patterns + [each for run in item.runs for each in _beside(run)]


def _paths(value: Any) -> Iterator[Path]:
    """Yield each argument that names something on disk, at any depth."""
    if isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _paths(item)
    elif isinstance(value, str | os.PathLike):
        yield from filter(os.path.exists, [Path(os.path.expanduser(value)).absolute()])


def _beside(run: Path) -> list[str]:
    """Return the patterns of a recording, its companion files and its sidecars."""
    stem = glob.escape(run.name.partition(".")[0])
    patterns = [pattern(run, "**"), pattern(run.parent, f"{stem}.*")]
    if bids.in_bids(run):
        for folder in run.parents[:4]:
            patterns += [pattern(folder, "*.json"), pattern(folder, "*.tsv")]
    return patterns
