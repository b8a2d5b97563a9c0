"""Which files belong to which subject."""

import difflib
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...io import bids
from ...io.formats import is_folder_format, main_file
from ...io.participants import subject_key
from ...io.run_names import person_in
from ...io.tables import table_exists
from ...io.writing import safe_filename


@dataclass(frozen=True)
class Source:
    """One subject's inputs. Paths are absolute, as workers have their own folders."""

    subject: str
    runs: list[Path]
    events: Path | None
    electrodes: Path | None
    units: str | None
    space: str | None
    regions: Path | None = None

    @property
    def participants(self) -> str | None:
        """The BIDS data set's table of subjects, if there is one."""
        run = self.runs[0]
        files = bids.sidecars(run, "participants.tsv") if bids.in_bids(run) else []
        return str(files[0]) if files else None

    @property
    def filename(self) -> str:
        """The name of the subject's result file."""
        return f"{safe_filename(self.subject)}-fgb.h5"


def absolute(path: str | os.PathLike[str]) -> Path:
    """Return ``path`` from the root, keeping links, on which DataLad sets rely."""
    return Path(os.path.abspath(Path(path).expanduser()))


def find_subjects(
    source: Any,
    selection: Mapping[str, Any],
    by_subject: Mapping[str, Mapping[str, Any]] | None,
    *,
    units: str | None,
    space: Any,
    **tables: Any,
) -> tuple[list[Source], dict[str, Mapping[str, Any]]]:
    """List the subjects of a BIDS root, of files, or of a dict of files.

    Also return ``by_subject`` under the subjects' full names.
    """
    runs = _find_runs(source, {k: v for k, v in selection.items() if v is not None})
    own: dict[str, Mapping[str, Any]] = {}
    for key, settings in (by_subject or {}).items():
        same = [s for s in runs if subject_key(s) == subject_key(key)]
        if not same and selection.get("subjects") is None:
            near = difflib.get_close_matches(key, runs, 1, 0)
            raise ValueError(
                f"There are settings for the subject {key!r}, but the subjects are "
                f"{', '.join(runs)}. Did you mean {near[0]!r}?"
            )
        own |= dict.fromkeys([key] if key in runs else same, settings)
    sources = []
    for subject, paths in runs.items():
        settings = own.get(subject, {})
        files: dict[str, Any] = {}
        for key in ("events", "electrodes", "regions"):
            given = settings.get(key, tables.get(key))
            # One file without {subject} in its path can serve only one subject.
            among = [s for s in runs if key not in own.get(s, {})]
            among = list(runs) if isinstance(given, Mapping) else among
            among = [subject] if key in settings else among
            files[key] = _table_for(given, key, subject, among)
        shared = space.get(subject) if isinstance(space, Mapping) else space
        place = {
            "units": settings.get("units", units),
            "space": settings.get("space", shared),
        }
        sources.append(Source(subject, paths, **files, **place))
    if len({item.filename.casefold() for item in sources}) < len(sources):
        raise ValueError(
            f"Subjects' names must differ by more than letter case: {', '.join(runs)}."
        )
    return sources, own


def _paths(given: Any) -> list[Path]:
    many = list(given) if isinstance(given, list | tuple) else [given]
    for item in many:
        if not isinstance(item, str | os.PathLike):
            raise TypeError(
                "A study reads its own files: give a BIDS root, recordings' paths, or "
                f"a dict of paths by subject, not {type(item).__name__}."
            )
        if not absolute(item).exists():
            raise FileNotFoundError(
                f"{item} does not exist. Give a recording's file or a BIDS root."
            )
    paths = [main_file(absolute(item)) for item in many]
    if not paths or len(set(paths)) < len(paths):
        raise ValueError(f"Give each recording once, and at least one; got {given}.")
    return paths


def _find_runs(source: Any, selection: dict[str, Any]) -> dict[str, list[Path]]:
    if isinstance(source, Mapping) and source:
        runs = {str(subject): _paths(paths) for subject, paths in source.items()}
    else:
        runs, paths = {}, _paths(source)
        for path in paths:
            if path.is_dir() and not is_folder_format(path):
                if len(paths) == 1 and bids.is_bids_root(path):
                    return bids.find_runs(path, **selection)
                raise ValueError(
                    f"{path} is a folder. Give one BIDS root (the folder that holds "
                    "dataset_description.json and sub-*), or recordings' files."
                )
            if (subject := _subject_name(path)) in runs:
                raise ValueError(
                    f"{runs[subject][0]} and {path} are both named for {subject}, and "
                    "each file is one subject. To join runs, give their BIDS root, "
                    "--join-runs, or run_study({subject: [files]})."
                )
            runs[subject] = [path]
    if selection:
        raise ValueError(
            f"{', '.join(f'{key} (--{key})' for key in selection)} can only choose "
            "within a BIDS root. Leave it out, or give the root."
        )
    return runs


def runs_by_person(files: Sequence[str]) -> dict[str, list[str]]:
    """Group the files whose names differ only by a run, block, session or day."""
    runs: dict[str, list[str]] = {}
    for file, path in zip(files, _paths(files), strict=True):
        runs.setdefault(person_in(_subject_name(path)), []).append(file)
    return runs


def _subject_name(path: Path) -> str:
    if path.name.startswith("sub-"):
        return re.sub(r"-(epo|raw)$", "", re.split(r"[_.]", path.name)[0])
    if path.is_dir() and not path.suffix.removeprefix(".").isalpha():
        return path.name
    stem = Path(path.name.removesuffix(".gz")).stem
    return re.sub(r"(?<=.)[-_](raw|epo|ieeg)$", "", stem)


def check_subjects(
    given: Mapping[str, Any], option: str, subjects: Sequence[str]
) -> None:
    """Raise if a dict by subject names one that is not in the study."""
    if unknown := [key for key in given if key not in subjects]:
        raise ValueError(
            f"{option} names {unknown}, but the subjects are {', '.join(subjects)}."
        )


def _table_for(
    given: Any, option: str, subject: str, subjects: Sequence[str]
) -> Path | None:
    """Return one subject's table, from a dict or a path with ``{subject}`` in it."""
    if isinstance(given, Mapping):
        check_subjects(given, option, subjects)
        given = given.get(subject)
    elif given is not None and "{subject}" in str(given):
        paths = {s: absolute(str(given).replace("{subject}", s)) for s in subjects}
        if any(map(table_exists, paths.values())):
            return paths[subject]
        given = paths[subject]
    # A table of regions may say whose each row is.
    elif given is not None and len(subjects) > 1 and option != "regions":
        raise ValueError(
            f"{option} (--{option}) is one table, but there are {len(subjects)} "
            f"subjects. Put {{subject}} in its path, as in {{subject}}_{option}.csv."
        )
    if given is not None and not table_exists(given):
        raise FileNotFoundError(
            f"{option} (--{option}) is {given}, which is not a file."
        )
    return None if given is None else absolute(given)
