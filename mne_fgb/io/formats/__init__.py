"""Opening each format's signal, with what its header says and MNE's reader omits."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import mne
from mne.utils import logger

from ..._warn import keep_cautions, record_warnings, warn
from ..facts import RecordingFacts
from .blackrock import read_blackrock
from .edf import read_edf
from .eeglab import read_eeglab
from .fieldtrip import read_fieldtrip
from .micromed import read_micromed
from .neuralynx import read_neuralynx
from .nwb import read_nwb
from .reading import ReadingError

__all__ = ["ReadingError", "is_folder_format", "main_file", "open_signal"]

_FOLDERS = (".mefd", ".mff", ".ds")
# A companion file's suffix, and that of the file which opens the recording.
_COMPANIONS = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set", ".dat": ".lay"}
# Readers' warnings of what is not used here, or is checked again with more care.
_HARMLESS = re.compile(
    "does not conform to MNE naming|Channels contain different|Invalid patient"
    "|Invalid measurement date|[Ff]iducial|head radius|Not setting position"
    "|Online software filter|'boundary' events|epoch has multiple events"
    "|Limited \\d+ annotation|using the correct file name|Unknown types found"
    "|No coordinate information"
)


def is_folder_format(path: Path) -> bool:
    """Return whether the folder ``path`` is one recording."""
    return path.suffix.lower() in _FOLDERS or any(path.glob("*.[nN][cC][sS]"))


def main_file(path: Path) -> Path:
    """Return what opens the recording that ``path`` is a part of."""
    suffix = path.suffix.lower()
    if suffix == ".ncs":
        return path.parent
    if suffix in _COMPANIONS and path.with_suffix(_COMPANIONS[suffix]).exists():
        return path.with_suffix(_COMPANIONS[suffix])
    return path


def open_signal(
    path: Path, facts: RecordingFacts, stream: str | None = None
) -> mne.io.BaseRaw | mne.BaseEpochs:
    """Open a file or folder by its format, and add to ``facts``."""
    suffix = path.suffix.lower()
    with _readers_warnings(path):
        if path.is_dir() and suffix not in _FOLDERS:
            return read_neuralynx(path, facts, stream)
        if suffix == ".nwb":
            return read_nwb(path, facts, stream)
        if suffix == ".mat":
            return read_fieldtrip(path, facts, stream)
        if stream is not None:
            raise ReadingError(
                f"stream (--stream) chooses within an NWB, FieldTrip or Neuralynx "
                f"recording, but {path.name} holds one signal. Leave it out."
            )
        if suffix in (".edf", ".bdf"):
            return read_edf(path, facts)
        if re.fullmatch(r"\.ns[1-9]", suffix):
            return read_blackrock(path, facts)
        if suffix == ".trc":
            return read_micromed(path, facts)
        if suffix == ".set":
            return read_eeglab(path)
        is_fif = path.name.lower().endswith((".fif", ".fif.gz"))
        if is_fif and mne.what(path) == "epochs":
            return mne.read_epochs(path, proj=False, preload=False)
        raw = mne.io.read_raw(path)
    if suffix in (".vhdr", ".ahdr"):
        # The prefix would rename conditions, and hide BAD annotations from MNE.
        texts = map(str, set(raw.annotations.description))
        raw.annotations.rename({t: t.removeprefix("Comment/") for t in texts})
    return raw


@contextmanager
def _readers_warnings(path: Path) -> Iterator[None]:
    """Pass on the warnings that matter, as this package's own."""
    with (
        record_warnings() as caught,
        mne.use_log_level("WARNING"),
        keep_cautions() as own,
    ):
        yield
    for text, category in {str(w.message): w.category for w in caught}.items():
        if text in own:
            warn(text)
        elif issubclass(category, RuntimeWarning) and not _HARMLESS.search(text):
            warn(f"{path.name}: {text}")
        else:
            logger.debug(f"{path.name}: {text}")
