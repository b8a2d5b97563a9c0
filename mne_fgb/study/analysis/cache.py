"""A subject's power on disk, for the questions that share it.

It is a FIF file of Epochs, a NumPy file of any maps, and a JSON file that says what it
was computed from. The JSON file is written last, so power that has one is whole.
"""

import glob
import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ..._files import atomic_write
from ...io.writing import safe_filename
from ...preprocessing.output import as_maps
from ..folder.digests import code_digest, digest
from ..folder.rerun import Stamps, stamp


def cache_prefix(folder: Path, subject: str, settings: Any) -> Path:
    """Return how the names of a subject's files start, for one set of settings."""
    return folder / f"{safe_filename(subject)}-{digest(settings)[:10]}"


class PowerCache:
    """The place of one subject's power. Each set of conditions has its own ``label``.

    Attributes
    ----------
    note : dict
        What is known of the power there; empty if there is none, or it was changed.
    """

    def __init__(self, prefix: Path, label: str) -> None:
        self._trials, self._maps, self._note = (
            Path(f"{prefix}-{label}{end}") for end in ("-epo.fif", ".npy", ".json")
        )
        try:
            note = json.loads(self._note.read_bytes())
            is_whole = note["own"] == self._state() and note["code"] == code_digest()
        except (OSError, ValueError, KeyError, TypeError):
            is_whole = False
        self.note: dict[str, Any] = note if is_whole else {}

    @classmethod
    def current(
        cls, prefix: Path, inputs: Stamps, runs: Sequence[Path]
    ) -> Iterator["PowerCache"]:
        """Yield the power whose inputs have the sizes and dates that they had."""
        for file in prefix.parent.glob(f"{glob.escape(prefix.name)}-*.json"):
            cache = cls(prefix, file.stem.rpartition("-")[2])
            stamps = cache.note.get("stamps", {})
            same = cache.note.get("runs") == [*map(str, runs)]
            if same and inputs.keys() <= stamps.keys() and stamp(stamps) == stamps:
                yield cache

    def write(self, power: Any, note: Mapping[str, Any]) -> None:
        """Keep Epochs or an EpochsTFR, and a ``note`` of JSON values."""
        self._note.unlink(missing_ok=True)
        self._note.parent.mkdir(parents=True, exist_ok=True)
        axes, epochs = None, power
        if hasattr(power, "freqs"):  # As Epochs, maps would need twice the memory.
            np.save(self._maps, power.data)
            axes = power.times.tolist(), power.freqs.tolist()
            names = "events", "event_id", "metadata", "selection", "drop_log"
            epochs = mne.EpochsArray(
                np.zeros((*power.data.shape[:2], 1)),
                power.info,
                on_missing="ignore",
                verbose="error",
                **{name: getattr(power, name) for name in names},
            )
        epochs.save(self._trials, fmt="double", overwrite=True, verbose="error")
        # A FIF file rounds the metadata to ten decimals.
        numbers = power.metadata.select_dtypes("float").astype(float).to_dict("list")
        state = {"own": self._state(), "code": code_digest()}
        self.update({**note, "axes": axes, "numbers": numbers, **state})

    def update(self, more: Mapping[str, Any]) -> None:
        """Add to the note."""
        self.note |= more
        with atomic_write(self._note, overwrite=True) as partial:
            partial.write_text(json.dumps(self.note), "utf-8")

    def read(self) -> Any:
        """Return what ``write`` kept."""
        epochs = mne.read_epochs(self._trials, proj=False, verbose="error")
        for name, values in self.note["numbers"].items():
            epochs.metadata[name] = values
        if not self.note["axes"]:
            return epochs
        return as_maps(epochs, np.load(self._maps), *map(np.array, self.note["axes"]))

    def _state(self) -> list[list[int]]:
        name = glob.escape(self._note.stem)
        files = sorted({*self._note.parent.glob(f"{name}*")} - {self._note})
        return [[file.stat().st_size, file.stat().st_mtime_ns] for file in files]
