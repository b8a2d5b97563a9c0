"""Telling from the files' sizes and dates alone that a rerun has nothing to do.

This only ever saves time. Where anything differs, the study runs, and decides by the
recordings' content which subjects to fit again. Nothing of the analysis is imported.
"""

import glob
import hashlib
import json
import os
import pickle
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd
from mne.utils import logger

from ... import __version__
from ..._warn import warn
from ..result import Study
from .manifest import read_manifest, write_manifest

# For each glob pattern, a digest of the names, sizes and dates of what it matches.
Stamps = dict[str, str]


def pattern(path: str | os.PathLike[str], below: str = "") -> str:
    """Return the glob pattern of a file, or of what matches ``below`` in a folder."""
    literal = glob.escape(os.fspath(path))
    return os.path.join(literal, below) if below else literal


def stamp(patterns: Iterable[str]) -> Stamps:
    """Note the state of the files that match each pattern, or that none does."""
    stamps = {}
    for each in patterns:
        states = []
        for name in sorted(glob.glob(each, recursive=True)):
            if os.path.isfile(name):
                # A copy can keep the time of modification, but never that of change.
                file = os.stat(name)
                states.append([name, file.st_size, file.st_mtime_ns, file.st_ctime_ns])
        stamps[each] = _digest(states)
    return stamps


def code_patterns() -> list[str]:
    """Return the patterns of this package's code."""
    package = Path(__file__).parents[2]
    return [pattern(package, f"**/*.{kind}") for kind in ("py", "js", "css", "html")]


def _installed_packages() -> list[str]:
    """Return the names and versions of the packages beside MNE.

    Their dates would not do: an installer that links files changes those everywhere.
    """
    return sorted(glob.glob("*.dist-info", root_dir=Path(mne.__file__).parents[2]))


class Rerun:
    """The record, in a study's folder, of the last run if every subject finished.

    ``request`` holds every argument on which the outputs depend.
    """

    def __init__(self, out: str | os.PathLike[str], request: Mapping[str, Any]) -> None:
        self._folder = Path(os.path.abspath(Path(out).expanduser()))
        context = [__version__, _installed_packages(), os.getcwd(), str(self._folder)]
        try:
            self._key = _digest([*context, mne.get_config("SUBJECTS_DIR"), request])
        except (TypeError, ValueError, AttributeError, pickle.PicklingError):
            self._key = ""  # the study itself says what is wrong with the argument
        self.extra: dict[str, pd.DataFrame] = {}

    def recall(self) -> Study | None:
        """Return the last run's study, and warn as it did, if nothing has changed."""
        try:
            record = json.loads(read_manifest(self._folder)["rerun"])
            stamps = record["stamps"]
            if not self._key or record["key"] != self._key or stamp(stamps) != stamps:
                return None
            study = Study(**_decode(record["study"]))
            self.extra, warnings = _decode(record["extra"]), record["warnings"]
        except (KeyError, TypeError, ValueError, OSError):
            return None
        logger.info("Nothing has changed since the last run.")
        for message in warnings:
            warn(message)
        files = {name: Path(file) for name, file in study.files.items()}
        return replace(study, files=files, resumed=list(files))

    def remember(self, study: Study, inputs: Stamps, warnings: Sequence[str]) -> None:
        """Record a run, with the state that its ``inputs`` had before it read them."""
        if study.failed:
            return
        outputs = [*read_manifest(self._folder)["files"], *study.files.values()]
        values = {field.name: getattr(study, field.name) for field in fields(study)}
        self._write(
            {
                "stamps": inputs | stamp(pattern(self._folder / f) for f in outputs),
                "study": _encode(values),
                "warnings": list(warnings),
            }
        )

    def adopt(self, scratch: Path) -> None:
        """Take over the record of a run on inputs this request made in ``scratch``."""
        if text := read_manifest(self._folder).get("rerun"):
            record = json.loads(text)
            stamps = record["stamps"].items()
            kept = {k: v for k, v in stamps if not k.startswith(pattern(scratch))}
            self._write(record | {"stamps": kept})

    def _write(self, record: dict[str, Any]) -> None:
        record = record | {"key": self._key, "extra": _encode(self.extra)}
        # As one line, so that the rest of the file stays readable.
        text = json.dumps(record, default=os.fspath)
        write_manifest(self._folder, read_manifest(self._folder) | {"rerun": text})


def _digest(value: Any) -> str:
    def content(item: Any) -> str:
        is_path = isinstance(item, os.PathLike)
        return os.fspath(item) if is_path else pickle.dumps(item).hex()

    return hashlib.sha256(json.dumps(value, default=content).encode()).hexdigest()


def _encode(values: Mapping[str, Any]) -> dict[str, Any]:
    """Turn the tables among ``values`` into JSON, with their types and every digit."""
    tables = {k: v for k, v in values.items() if isinstance(v, pd.DataFrame)}
    return {
        "plain": {key: value for key, value in values.items() if key not in tables},
        "tables": {
            key: {
                name: [str(column.dtype), [_cell(cell) for cell in column.tolist()]]
                for name, column in table.items()
            }
            for key, table in tables.items()
        },
    }


def _cell(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    return None if value is pd.NA else value


def _decode(encoded: Mapping[str, Any]) -> dict[str, Any]:
    return encoded["plain"] | {
        key: pd.DataFrame(
            {name: pd.Series(cells, dtype=kind) for name, (kind, cells) in t.items()}
        )
        for key, t in encoded["tables"].items()
    }
