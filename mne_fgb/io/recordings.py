"""Opening any file that MNE reads as Raw or Epochs."""

import os
import re
import warnings
from pathlib import Path

import mne
from mne.utils import logger

from .._warn import warn
from .bids import apply_essential_sidecars, in_bids, read_bids_run

CH_TYPES = ("ecog", "seeg", "dbs")
# Clinical systems store these beside the contacts, all with the same type.
_NOT_BRAIN = re.compile(
    r"(POL )?(E[CKMO]G|[HV]EOG|TRIG|STI\b|STATUS|MARK|EVENT|SPO2|OSAT|PLETH|PULSE|RESP"
    r"|PHOTO|AUDIO|DC0\d)",
    re.IGNORECASE,
)
_BRAINVISION_HEADERS = (".vhdr", ".ahdr")


def read_recording(
    path: str | os.PathLike[str], *, ch_type: str | None = None
) -> mne.io.BaseRaw | mne.BaseEpochs:
    """Open a recording, continuous or epoched, without loading its signal.

    Parameters
    ----------
    path : path-like
        Any file that MNE reads as Raw or Epochs. One inside a BIDS data set gets its
        channel types, bad channels, line frequency and events from its sidecars.
    ch_type : "ecog" | "seeg" | "dbs" | None
        Declare that the channels which read as EEG, as all do from EDF and BrainVision
        files, are of this type. Those named like an ECG, EMG, EOG, trigger or DC input
        are left alone.

    Returns
    -------
    inst : mne.io.Raw | mne.Epochs
        The recording, for :func:`compute_high_gamma`.
    """
    if ch_type not in (None, *CH_TYPES):
        raise ValueError(
            f"ch_type (--ch-type) must be {' or '.join(CH_TYPES)}, got {ch_type!r}."
        )
    path = Path(path).expanduser()
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist. Give a recording's file.")
    if path.suffix in (".eeg", ".vmrk") and path.with_suffix(".vhdr").exists():
        path = path.with_suffix(".vhdr")
    try:
        inst = _read_bids(path) if in_bids(path) else _read(path)
    except ImportError:
        raise
    except Exception as error:
        # MNE's readers fail on a damaged file in whatever way they happen to.
        raise OSError(
            f"Cannot read {path} as a recording ({type(error).__name__}: {error}). "
            "Check that the file is complete and in a format that MNE reads."
        ) from error
    if ch_type is not None:
        _declare(inst, ch_type)
    return inst


def _read_bids(path: Path) -> mne.io.BaseRaw | mne.BaseEpochs:
    try:
        return read_bids_run(path)
    except ImportError:
        raise
    except Exception as error:
        # mne-bids gives up over any sidecar, even those of positions or participants.
        inst = _read(path)
        apply_essential_sidecars(inst, path)
        warn(
            f"mne-bids could not read a sidecar of {path.name} ({error}), so only "
            "channel types, bad channels and the line frequency were taken from them."
        )
        return inst


def _read(path: Path) -> mne.io.BaseRaw | mne.BaseEpochs:
    name = path.name.lower()
    with warnings.catch_warnings(), mne.use_log_level("WARNING"):
        warnings.filterwarnings("ignore", ".*does not conform to MNE naming")
        if name.endswith((".fif", ".fif.gz")) and mne.what(path) == "epochs":
            return mne.read_epochs(path, preload=False)
        try:
            raw = mne.io.read_raw(path)
        except (TypeError, RuntimeError):
            if name.endswith(".set"):
                return mne.read_epochs_eeglab(path)
            if name.endswith(".mat"):
                return mne.read_epochs_fieldtrip(path, None)
            raise
    if name.endswith(_BRAINVISION_HEADERS):
        # The prefix would rename conditions, and hide BAD annotations from MNE.
        texts = map(str, set(raw.annotations.description))
        raw.annotations.rename({t: t.removeprefix("Comment/") for t in texts})
    return raw


def _declare(inst: mne.io.BaseRaw | mne.BaseEpochs, ch_type: str) -> None:
    types = dict(zip(inst.ch_names, inst.get_channel_types(), strict=True))
    present = set(types.values())
    # Data without units, such as power in dB, read as misc.
    untyped = "eeg" if present & {"eeg", *CH_TYPES} else "misc"
    names = [name for name, kind in types.items() if kind == untyped]
    if others := [name for name in names if _NOT_BRAIN.match(name)]:
        logger.info(f"Not declared {ch_type}, for their names: {', '.join(others)}")
    inst.set_channel_types(
        {name: ch_type for name in names if name not in others},
        on_unit_change="ignore",
    )


def data_files(inst: mne.io.BaseRaw | mne.BaseEpochs, path: Path) -> list[Path]:
    """List the files that hold the signal of ``inst``, which was read from ``path``."""
    named = [path, *(Path(name) for name in getattr(inst, "filenames", ()) if name)]
    if isinstance(inst, mne.BaseEpochs):
        stem = re.escape(path.name.partition(".")[0])
        parts = re.compile(rf"{stem}(-\d+\.fif(\.gz)?|\.fdt)")
        named += sorted(p for p in path.parent.iterdir() if parts.fullmatch(p.name))
    files = [
        file.resolve()
        for name in named
        for file in (sorted(name.rglob("*")) if name.is_dir() else [name])
        if file.is_file()
    ]
    return list(dict.fromkeys(files))
