"""Finding the iEEG recordings of a BIDS data set, and their sidecars."""

import re
from collections.abc import Sequence
from pathlib import Path

from ._extras import import_extra

_EXTENSIONS = (".vhdr", ".edf", ".bdf", ".set", ".mefd", ".nwb", ".fif")
_KEYS = {"subject": "sub", "session": "ses", "acquisition": "acq"}
_KEYS |= {"processing": "proc", "description": "desc"}
# Recordings that differ in none of these are versions of the same trials.
_RUN_KEYS = ("sub", "ses", "task", "acq", "run", "split")


def entities(path: Path) -> dict[str, str]:
    """Return the key-value pairs in a BIDS file's name."""
    mne_bids = import_extra("mne_bids", "bids", "BIDS")
    found = mne_bids.get_entities_from_fname(path.name, on_error="ignore")
    return {_KEYS.get(key, key): value for key, value in found.items() if value}


def is_bids_root(path: Path) -> bool:
    """Return whether ``path`` is the top folder of a BIDS data set."""
    return (path / "dataset_description.json").is_file() or any(
        any(path.glob(pattern)) for pattern in ("sub-*/ieeg", "sub-*/ses-*/ieeg")
    )


def in_bids(path: Path) -> bool:
    """Return whether ``path`` is an iEEG recording in its place in a BIDS data set."""
    folders = [folder.name for folder in path.absolute().parents[:3]]
    return (
        path.stem.endswith("_ieeg")
        and folders[:1] == ["ieeg"]
        and path.name.startswith("sub-")
        and path.name.partition("_")[0] in folders
    )


def find_runs(
    root: Path,
    *,
    subjects: Sequence[str] | None = None,
    task: str | None = None,
    session: str | None = None,
    acquisition: str | None = None,
    variant: str | None = None,
) -> dict[str, list[Path]]:
    """List each subject's recordings of one task, keyed ``sub-<label>``."""
    # mne-bids' find_matching_paths would silently pass over MEF folders, links whose
    # content is not downloaded, and names with an entity that it does not know.
    files = sorted(
        path
        for pattern in ("sub-*/ieeg/sub-*_ieeg.*", "sub-*/ses-*/ieeg/sub-*_ieeg.*")
        for path in root.glob(pattern)
        # MNE follows the later parts of a split file from its first.
        if path.suffix.lower() in _EXTENSIONS
        and entities(path).get("split", "1").lstrip("0") == "1"
    )
    if not files:
        raise FileNotFoundError(
            f"{root} has no iEEG recordings: no sub-*/[ses-*/]ieeg/*_ieeg file of type "
            f"{', '.join(_EXTENSIONS)}. Give the root of a BIDS data set whose signals "
            "are downloaded, or one recording's file."
        )
    for key, option, wanted in [
        ("task", "task", task),
        ("ses", "session", session),
        ("acq", "acquisition", acquisition),
        ("sub", "subjects", subjects),
    ]:
        if wanted is not None:
            files = _select(files, key, option, wanted)
    if variant is not None:
        variants = sorted({_variant(path) for path in files})
        if not (files := [path for path in files if _variant(path) == variant]):
            raise ValueError(
                f"variant (--variant) {variant!r} matches no recording. Choose from "
                f"{', '.join(variants)}."
            )
    if len(tasks := _labels(files, "task")) > 1:
        raise ValueError(
            f"{root} has several tasks: {', '.join(tasks)}. Choose one with task "
            "(--task)."
        )
    runs: dict[str, list[Path]] = {}
    for path in files:
        runs.setdefault(f"sub-{entities(path)['sub']}", []).append(path)
    for subject, paths in runs.items():
        # Acquisitions are often the same trials from two amplifiers.
        if len(kinds := _labels(paths, "acq")) > 1:
            raise ValueError(
                f"{subject} has several acquisitions: {', '.join(kinds)}. Choose one "
                "with acquisition (--acquisition)."
            )
        _check_distinct(subject, paths)
    return runs


def _variant(path: Path) -> str:
    """Return the entities that name a version of a run, such as ``desc-clean``."""
    own = entities(path)
    return "_".join(f"{k}-{own[k]}" for k in own if k not in _RUN_KEYS) or "none"


def _check_distinct(subject: str, paths: Sequence[Path]) -> None:
    """Refuse to join two copies of a run, which would count its trials twice."""
    seen: dict[tuple[str, ...], Path] = {}
    for path in paths:
        own = entities(path)
        key = (own.get("ses", ""), re.sub(r"^0+(?=\d)", "", own.get("run", "")))
        if (other := seen.setdefault(key, path)) == path:
            continue
        what, remedy = "formats", "Keep one of each."
        if (first := _variant(other)) != (second := _variant(path)):
            what = "versions"
            remedy = f"Choose {first} or {second} with variant (--variant)."
        raise ValueError(
            f"{subject} has a run in two {what}, which would count its trials twice: "
            f"{other.name}, {path.name}. {remedy}"
        )


def _labels(files: Sequence[Path], key: str) -> list[str]:
    return sorted({entities(path).get(key, "none") for path in files})


def _select(
    files: list[Path], key: str, option: str, wanted: str | Sequence[str]
) -> list[Path]:
    given = [wanted] if isinstance(wanted, str) else wanted
    labels = [str(label).removeprefix(f"{key}-") for label in given]
    present = _labels(files, key)
    if not labels or not set(labels) <= set(present):
        raise ValueError(
            f"{option} (--{option}) {sorted(set(labels) - set(present))} matches no "
            f"recording. Choose from {', '.join(present)}."
        )
    return [path for path in files if entities(path).get(key, "none") in labels]


def run_label(path: Path, all_paths: Sequence[Path]) -> str:
    """Name a run uniquely among a subject's: ``01``, or ``pre_01`` with sessions."""
    if not all(map(in_bids, all_paths)):
        return f"{all_paths.index(path) + 1:02d}"
    own = entities(path)
    keys = [key for key in own if key != "run" and len(_labels(all_paths, key)) > 1]
    return "_".join([*(own[key] for key in keys), own.get("run", "01")])


def sidecars(path: Path, ending: str) -> list[Path]:
    """List the files, such as ``ieeg.json``, that apply to a recording, nearest first.

    By the inheritance principle, those are in its folder or above, and have no entity
    that it lacks. ``space`` is a table's own.
    """
    own, found = entities(path), []
    folders = path.absolute().parents
    for folder in folders[: 4 if folders[1].name.startswith("ses-") else 3]:
        files = [*folder.glob(f"[!.]*_{ending}"), *folder.glob(ending)]
        named = {file: entities(file) for file in sorted(files)}
        found += [
            file
            for file in sorted(named, key=lambda file: -len(named[file]))
            if all(own.get(k) == v for k, v in named[file].items() if k != "space")
            and (named[file] or file.name == ending)
        ]
    return found


def events_file(path: Path) -> Path | None:
    """Return the ``events.tsv`` that applies to a recording, if it has one."""
    return next(iter(sidecars(path, "events.tsv")), None) if in_bids(path) else None
