"""A subject's power on disk, for the questions that share it.

It is a FIF file of Epochs, in which a map is flattened, and a JSON file that says what
it was computed from. The JSON file is written last, so a file that has one is whole.
"""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ..._files import atomic_write
from ...io.tables import safe_filename
from ...preprocessing.output import as_maps
from ..folder.digests import code_digest, digest
from ..folder.rerun import Stamps, stamp


class PowerCache:
    """The place of one subject's power, for one set of ``settings``.

    Attributes
    ----------
    note : dict
        What is known of the power there; empty if there is none, or it was changed.
    """

    def __init__(self, folder: Path, subject: str, settings: Any) -> None:
        name = f"{safe_filename(subject)}-{digest(settings)[:10]}"
        self._file, self._note = folder / f"{name}-epo.fif", folder / f"{name}.json"
        try:
            note = json.loads(self._note.read_bytes())
            is_whole = note["own"] == self._state() and note["code"] == code_digest()
        except (OSError, ValueError, KeyError, TypeError):
            is_whole = False
        self.note: dict[str, Any] = note if is_whole else {}

    def is_current(self, inputs: Stamps, runs: Sequence[Path]) -> bool:
        """Return whether the sizes and dates of all the inputs are what they were."""
        stamps = self.note.get("stamps", {})
        same = self.note.get("runs") == [*map(str, runs)]
        return same and inputs.keys() <= stamps.keys() and stamp(stamps) == stamps

    def write(self, power: Any, note: Mapping[str, Any]) -> None:
        """Keep Epochs or an EpochsTFR, and a ``note`` of JSON values."""
        self._note.unlink(missing_ok=True)
        self._file.parent.mkdir(parents=True, exist_ok=True)
        axes, epochs = None, power
        if hasattr(power, "freqs"):
            axes = power.times.tolist(), power.freqs.tolist()
            trials = {n: getattr(power, n) for n in ("events", "event_id", "metadata")}
            trials |= {"selection": power.selection, "drop_log": power.drop_log}
            flat = power.data.reshape(*power.data.shape[:2], -1)
            epochs = mne.EpochsArray(
                flat, power.info, on_missing="ignore", verbose="error", **trials
            )
        epochs.save(
            self._file,
            fmt="single" if axes else "double",
            overwrite=True,
            verbose="error",
        )
        self.update({**note, "axes": axes, "own": self._state(), "code": code_digest()})

    def update(self, more: Mapping[str, Any]) -> None:
        """Add to the note."""
        self.note |= more
        with atomic_write(self._note, overwrite=True) as partial:
            partial.write_text(json.dumps(self.note), "utf-8")

    def read(self) -> Any:
        """Return what ``write`` kept."""
        epochs = mne.read_epochs(self._file, proj=False, verbose="error")
        if not self.note["axes"]:
            return epochs
        times, freqs = map(np.array, self.note["axes"])
        data = epochs.get_data(copy=False).astype(np.float32)
        return as_maps(
            epochs, data.reshape(*data.shape[:2], len(freqs), -1), times, freqs
        )

    def _state(self) -> list[list[int]]:
        files = sorted(self._file.parent.glob(f"{self._file.stem}*.fif"))
        return [[file.stat().st_size, file.stat().st_mtime_ns] for file in files]
