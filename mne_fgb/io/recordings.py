"""The one route from a file to a Raw or Epochs, with its channels and time right."""

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import mne
from mne.utils import logger

from .._warn import keep_cautions, record_warnings, warn
from . import bids
from .bids_sidecars import apply_sidecars
from .channel_names import bare_names, named_sensors
from .electrodes import apply_bids_positions
from .events import apply_bids_events
from .facts import RecordingFacts, read_facts, write_facts
from .formats import ReadingError, main_file, open_signal
from .formats.edf import restore_timing
from .formats.segments import SegmentedRaw

CH_TYPES = ("ecog", "seeg", "dbs")
Recording: TypeAlias = mne.io.BaseRaw | mne.BaseEpochs
# The formats whose headers hold more than MNE keeps.
_RICH_HEADERS = re.compile(r"\.(edf|bdf|ns\d)", re.IGNORECASE)


def read_recording(
    path: str | os.PathLike[str],
    *,
    ch_type: str | None = None,
    stream: str | None = None,
    space: str | None = None,
    verbose: bool | str | int | None = None,
) -> mne.io.BaseRaw | mne.BaseEpochs:
    """Open a recording, continuous or epoched, without loading its signal.

    Parameters
    ----------
    path : path-like
        Any file that MNE reads as Raw or Epochs, a Blackrock ``.ns1`` to ``.ns6``
        file, a Micromed or NWB file, or a Neuralynx folder. One inside a BIDS data set
        gets its channels, line frequency, events and positions from its sidecars.
    ch_type : "ecog" | "seeg" | "dbs" | None
        The type of the contacts, where the file does not store it, as EDF and
        BrainVision files do not. Channels named like an ECG, a trigger, an analog
        input or a scalp electrode are left alone.
    stream : str | None
        Which of a file's signals to read: the name of an NWB series or of a FieldTrip
        variable, or the rate in Hz of a Neuralynx folder's channels.
    space : str | None
        Which of a BIDS recording's spaces to take positions in. None takes the one that
        maps best to fsaverage.
    verbose : bool | str | int | None
        The logging level, as in MNE.

    Returns
    -------
    inst : mne.io.Raw | mne.Epochs
        The recording. Pauses are filled with zeros and annotated ``BAD_ACQ_SKIP``.
        What ``info`` has no field for, such as BIDS groups, is kept on a line of
        ``info["description"]``.

    See Also
    --------
    compute_high_gamma : Takes what this returns.
    read_events : Reads its trials from a table.

    References
    ----------
    Holdgraf C, Appelhoff S, Bickel S, et al. (2019). iEEG-BIDS, extending the Brain
    Imaging Data Structure specification to human intracranial electrophysiology.
    Scientific Data 6:102. doi:10.1038/s41597-019-0105-7

    Examples
    --------
    >>> raw.export("patient.vhdr", verbose="error")  # BrainVision stores no types
    >>> recording = fgb.read_recording("patient.vhdr", ch_type="ecog")
    >>> recording.get_channel_types(unique=True)
    ['ecog']
    """
    with mne.use_log_level(verbose):
        return open_recording(path, ch_type, stream, space=space)


def open_recording(
    path: str | os.PathLike[str],
    ch_type: str | None,
    stream: str | None,
    *,
    space: str | None = None,
    positions: bool = True,
) -> Recording:
    """Open a recording. A study sets the BIDS ``positions`` of all runs together."""
    if ch_type not in (None, *CH_TYPES):
        raise ValueError(
            f"ch_type (--ch-type) must be {' or '.join(CH_TYPES)}, got {ch_type!r}."
        )
    path = Path(path).expanduser()
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist. Give a recording's file.")
    path = main_file(path)
    with keep_cautions() as cautions:
        inst, facts = _open(path, stream)
        _set_channel_types(inst, facts, ch_type)
        if bids.in_bids(path):
            if isinstance(inst, mne.io.BaseRaw):
                apply_bids_events(inst, path)
            if positions:
                facts.space = _set_positions(inst, path, space)
    facts.cautions = list(dict.fromkeys(facts.cautions + cautions))
    facts.note_numbers(inst.info)
    facts.note_places(inst.info)
    write_facts(inst.info, facts)
    return inst


def _set_positions(inst: Recording, path: Path, space: str | None) -> str | None:
    """Set the BIDS positions, in a warning that programs may already filter by."""
    with record_warnings(), keep_cautions() as cautions:
        space = apply_bids_positions(inst, path, space)
    unread = f"The positions of {path.name} are not used: could not read a sidecar."
    for caution in cautions:
        warn(caution.replace("The positions are not used.", unread))
    return space


def _open(path: Path, stream: str | None = None) -> tuple[Recording, RecordingFacts]:
    """Open the signal, with what its header and sidecars say of channels and time."""
    facts = RecordingFacts()
    try:
        inst = open_signal(path, facts, stream)
        # A FIF file may have been saved from an earlier reading.
        if (earlier := read_facts(inst.info)) is not None:
            facts = replace(earlier, sensors={}, untyped=False)
        if bids.in_bids(path):
            apply_sidecars(inst, path, facts)
    except (ImportError, ReadingError):
        raise
    except Exception as error:
        # MNE's readers fail on a damaged file in whatever way they happen to.
        raise OSError(
            f"Cannot read {path} as a recording ({type(error).__name__}: {error}). "
            "Check that the file is complete and in a format that MNE reads. Save "
            "other arrays as an mne.io.RawArray or mne.EpochsArray first."
        ) from error
    # Most channels have no filter to speak of.
    nyquist = inst.info["sfreq"] / 2
    if all(low < 1 and high >= nyquist for low, high in facts.bands.values()):
        facts.bands = {}
    return inst, facts


def _set_channel_types(
    inst: Recording, facts: RecordingFacts, ch_type: str | None
) -> None:
    """Give ``ch_type`` to the channels of unknown type, but for other sensors."""
    types = dict(zip(inst.ch_names, inst.get_channel_types(), strict=True))
    # Some readers call every channel sEEG. Data without units, as in dB, read as misc.
    unknown = {"eeg" if {*types.values()} & {"eeg", *CH_TYPES} else "misc"}
    unknown = (unknown if ch_type else set()) | ({"seeg"} if facts.untyped else set())
    sensors, _ = named_sensors(inst.ch_names)
    bare = bare_names(inst.ch_names)
    changes = {}
    for name in (name for name, kind in types.items() if kind in unknown):
        # DC1 may be the first of a shaft, which compute_high_gamma judges.
        if name in sensors and not re.fullmatch(r"DC[1-9]", bare[name]):
            facts.sensors.setdefault(name, f"named like {sensors[name]}")
        if name not in facts.sensors:
            changes[name] = ch_type or types[name]
        elif types[name] in CH_TYPES:
            changes[name] = "misc"
    facts.untyped = bool(changes)
    if facts.sensors:
        logger.info(f"Not taken for contacts: {', '.join(facts.sensors)}")
    inst.set_channel_types(changes, on_unit_change="ignore", verbose="error")


def with_facts(inst: Recording) -> tuple[Recording, RecordingFacts]:
    """Return a recording with its facts, also if MNE or mne-bids opened it.

    The input is never changed. If its file has pauses or mixed rates, the result is
    a second Raw that reads from it.
    """
    if (facts := read_facts(inst.info)) is not None:
        return inst, facts
    files = [main_file(Path(name)) for name in getattr(inst, "filenames", ()) if name]
    if not files or not (
        bids.in_bids(files[0]) or _RICH_HEADERS.fullmatch(files[0].suffix)
    ):
        return inst, RecordingFacts()
    try:
        with record_warnings(), keep_cautions() as cautions:
            opened, facts = _open(files[0])
    except (OSError, ImportError) as error:
        logger.info(f"The recording's file could not be consulted: {error}")
        return inst, RecordingFacts()
    for caution in dict.fromkeys(cautions):
        warn(caution)
    facts.line_freq = opened.info["line_freq"]
    facts.note_numbers(opened.info)
    facts.follow_names(inst.info)
    _warn_of_unmarked_bads(inst, opened, facts, files[0])
    if isinstance(opened, SegmentedRaw) and not isinstance(inst, SegmentedRaw):
        if len(files) > 1 or files[0].suffix.lower() not in (".edf", ".bdf"):
            raise ValueError(
                f"MNE misplaces the samples of {files[0].name}, which has pauses or "
                "mixed rates. Open it with read_recording."
            )
        with record_warnings():
            inst = restore_timing(inst, files[0], facts)
    return inst, facts


def _warn_of_unmarked_bads(
    inst: Recording, opened: Recording, facts: RecordingFacts, path: Path
) -> None:
    """Name the user's contacts that the file calls bad, or something else."""
    stated = dict(zip(opened.ch_names, opened.get_channel_types(), strict=True))
    others = {n for n, kind in stated.items() if kind not in (*CH_TYPES, "eeg")}
    doubted = {*opened.info["bads"], *facts.sensors}
    if bids.in_bids(path):
        doubted |= others
    doubted -= {*inst.info["bads"], *named_sensors(inst.ch_names)[0]}
    kinds = zip(inst.ch_names, inst.get_channel_types(), strict=True)
    if names := [name for name, kind in kinds if kind in CH_TYPES and name in doubted]:
        warn(
            f"{', '.join(names)} are used as contacts, though the header or sidecars "
            f"of {path.name} call them bad or something else. Add them to "
            "info['bads'], or open the file with read_recording."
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
