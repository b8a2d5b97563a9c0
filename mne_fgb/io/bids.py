"""Finding and opening the iEEG recordings of a BIDS data set."""

import json
import re
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType

import mne

from .tables import read_table

_EXTENSIONS = (".vhdr", ".edf", ".bdf", ".set", ".mefd", ".nwb", ".fif")


def _mne_bids() -> ModuleType:
    try:
        import mne_bids
    except ImportError:
        raise ImportError(
            "Reading BIDS needs mne-bids. Install it with: pip install mne-bids"
        ) from None
    return mne_bids


def entities(path: Path) -> dict[str, str]:
    """Return the key-value pairs in a BIDS file's name."""
    return dict(re.findall(r"([a-z]+)-([^_.]+)", path.name))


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
        and f"sub-{entities(path).get('sub')}" in folders
    )


def find_runs(
    root: Path,
    *,
    subjects: Sequence[str] | None = None,
    task: str | None = None,
    session: str | None = None,
    acquisition: str | None = None,
) -> dict[str, list[Path]]:
    """List each subject's recordings of one task, keyed ``sub-<label>``."""
    _mne_bids()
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
        if len({path.stem for path in paths}) < len(paths):
            raise ValueError(
                f"{subject} has a run in two formats, which would count its trials "
                f"twice: {', '.join(path.name for path in paths)}. Keep one of each."
            )
    return runs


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


def _sidecar(path: Path, suffix: str, extension: str) -> Path | None:
    bids_path = _mne_bids().get_bids_path_from_fname(
        path.absolute(), check=False, verbose="error"
    )
    return bids_path.find_matching_sidecar(suffix, extension, on_error="ignore")


def events_file(path: Path) -> Path | None:
    """Return the ``events.tsv`` that applies to a recording, if it has one."""
    return _sidecar(path, "events", ".tsv") if in_bids(path) else None


def _fields(path: Path) -> dict[str, object]:
    sidecar = _sidecar(path, "ieeg", ".json")
    return json.loads(sidecar.read_bytes()) if sidecar else {}


def apply_essential_sidecars(inst: mne.io.BaseRaw, path: Path) -> None:
    """Set the channel types, bad channels and line frequency from the sidecars."""
    if isinstance(line_freq := _fields(path).get("PowerLineFrequency"), int | float):
        inst.info["line_freq"] = float(line_freq)
    if (file := _sidecar(path, "channels", ".tsv")) is None:
        return
    table = read_table(file, required=["name", "type"], aliases={"status": []})
    if strays := sorted(set(table["name"]) ^ set(inst.ch_names), key=str):
        raise ValueError(f"{file.name} and the recording differ in channels {strays}")
    kinds = table["type"].str.lower().replace("trig", "stim")
    kinds = kinds.where(kinds.isin(["ecog", "seeg", "dbs", "eeg", "stim"]), "misc")
    types = dict(zip(table["name"], kinds, strict=True))
    inst.set_channel_types(types, on_unit_change="ignore")
    if "status" in table:
        inst.info["bads"] = table["name"][table["status"].str.lower() == "bad"].tolist()


def read_bids_run(path: Path) -> mne.io.BaseRaw | mne.BaseEpochs:
    """Open one recording with what its sidecars say."""
    mne_bids = _mne_bids()
    epoched = _fields(path).get("RecordingType") == "epoched" and path.suffix == ".set"
    read = mne_bids.read_epochs_bids if epoched else mne_bids.read_raw_bids
    # Its warnings are of participants, positions and events: the first are not used,
    # and the others are read and checked again by this package.
    with mne.use_log_level("ERROR"):
        return read(mne_bids.get_bids_path_from_fname(path.absolute(), check=False))
