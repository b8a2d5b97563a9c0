"""A Raw from the streams of one of Neo's readers."""

from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

import mne
import numpy as np

from .segments import SegmentedRaw

_VOLTS = {"nV": 1e-9, "uV": 1e-6, "mV": 1e-3}


class NeoStreams:
    """Streams of one rate, side by side. ``make_reader`` returns a ``BaseRawIO``."""

    def __init__(self, make_reader: Callable[[], Any]) -> None:
        self._make_reader = make_reader

    def __reduce__(self) -> tuple[Any, ...]:
        # Copying the reader would load the files that it maps.
        return NeoStreams, (self._make_reader,)

    @cached_property
    def reader(self) -> Any:
        """The reader, with its header parsed."""
        reader = self._make_reader()
        reader.parse_header()
        return reader

    @cached_property
    def starts(self) -> list[float]:
        """When each segment began, on the reader's clock."""
        count = self.reader.segment_count(0)
        return [float(self.reader.get_signal_t_start(0, i, 0)) for i in range(count)]

    @cached_property
    def lengths(self) -> list[int]:
        """The number of samples in each segment."""
        return [self.reader.get_signal_size(0, i, 0) for i in range(len(self.starts))]

    def to_raw(self, path: Path) -> SegmentedRaw:
        """Return the signal, with every channel typed sEEG as by MNE's readers."""
        channels = self.reader.header["signal_channels"]
        sfreq = float(channels["sampling_rate"][0])
        info = mne.create_info(channels["name"].tolist(), sfreq, "seeg")
        return SegmentedRaw(info, self, self.starts, self.lengths, path)

    def __call__(
        self, segment: int, rows: np.ndarray, start: int, stop: int
    ) -> np.ndarray:
        """Return volts, shape (n_rows, stop - start)."""
        channels = self.reader.header["signal_channels"]
        data = np.empty((len(rows), stop - start))
        for index, stream in enumerate(self.reader.header["signal_streams"]["id"]):
            members = np.flatnonzero(channels["stream_id"] == stream)
            if (wanted := np.isin(rows, members)).any():
                within = np.searchsorted(members, rows[wanted])
                data[wanted] = self.reader.get_analogsignal_chunk(
                    0, segment, start, stop, index, within
                ).T
        chosen = channels[rows]
        scale = np.array([_VOLTS.get(unit, 1.0) for unit in chosen["units"]])
        return ((data.T * chosen["gain"] + chosen["offset"]) * scale).T
