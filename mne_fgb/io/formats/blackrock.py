"""Blackrock's ``.ns1`` to ``.ns6`` files, with the digital events of their ``.nev``."""

import struct
from functools import partial
from pathlib import Path

import mne
import numpy as np

from ..._warn import warn
from .._extras import import_extra
from ..facts import RecordingFacts
from .neo_streams import NeoStreams
from .reading import add_marks
from .segments import GAP, SegmentedRaw

_TOP = struct.Struct("<8s2xI272xII16xI")
_CHANNEL = struct.Struct("<30x16sI6xI6x")
_CLOCK_RATE = 30_000
# The bits of a packet's reason: that an input changed, and that it was the serial port.
_CHANGED, _SERIAL = 0x01, 0x80


def read_blackrock(path: Path, facts: RecordingFacts) -> mne.io.BaseRaw:
    """Open a continuous file, through Neo where MNE would misread its clock."""
    with path.open("rb") as stream:
        top = stream.read(_TOP.size).ljust(_TOP.size, b"\0")
        kind, header_bytes, _, clock_rate, count = _TOP.unpack(top)
        has_channels = kind in (b"NEURALCD", b"BRSMPGRP")
        size = _CHANNEL.size * count * has_channels
        channels = list(_CHANNEL.iter_unpack(stream.read(size)))
    raw, start = None, 0.0
    # Version 2.1 has no such header, and a PTP clock stamps every sample.
    if kind != b"NEURALSG" and (clock_rate == _CLOCK_RATE or not has_channels):
        raw = _read_with_mne(path, header_bytes)
    if raw is not None:
        start = raw.first_time
    else:
        rawio = import_extra("neo.rawio", "neo", f"this kind of {path.suffix} file")
        reader = partial(
            rawio.BlackrockRawIO,
            str(path.absolute()),
            gap_tolerance_ms=1.0,
            nsx_to_load=int(path.suffix[-1]),
            load_nev=False,
        )
        streams = NeoStreams(reader)
        raw, start = streams.to_raw(path), streams.starts[0]
        annotations = raw.annotations
        if len(resets := annotations.onset[annotations.duration == 0]):
            warn(
                f"The clock of {path.name} was reset at {resets[-1]:g} s. Its parts "
                f"were joined and marked {GAP}. Onsets in events (--events) must count "
                "from the first part's start."
            )
            start = np.nan

    facts.untyped = True
    for name, (unit, low, high) in zip(raw.ch_names, channels, strict=False):
        facts.limit_band(name, low / 1e3, high / 1e3 or raw.info["sfreq"] / 2)
        # The amplifier's channels are in microvolts.
        if unit.startswith(b"mV") and any(c[0].startswith(b"uV") for c in channels):
            facts.sensors[name] = "an analog input"
    events = path.with_suffix(".nev")
    if events.is_file() and np.isfinite(start):
        times, codes = _digital_events(events)
        onsets = times - start
        if isinstance(raw, SegmentedRaw) and (
            stamps := _sample_stamps(path, header_bytes, count, streams.lengths)
        ):
            onsets = raw.from_clock(times, stamps[0] / clock_rate, stamps[1])
        add_marks(raw, onsets, [str(code) for code in codes])
    return raw


def _sample_stamps(
    path: Path, header_bytes: int, n_channels: int, lengths: list[int]
) -> tuple[np.ndarray, np.ndarray] | None:
    """Return the stamps of some samples and their numbers, if each has a stamp."""
    packet = np.dtype([("", "u1"), ("time", "<u8"), ("", f"V{4 + 2 * n_channels}")])
    ends = np.cumsum(lengths)
    if (path.stat().st_size - header_bytes) // packet.itemsize != ends[-1]:
        return None
    packets = np.memmap(path, packet, "r", header_bytes, int(ends[-1]))
    stored = np.unique(np.r_[0 : ends[-1] : 10_000, ends[:-1], ends - 1])
    return packets["time"][stored], stored


def _read_with_mne(path: Path, header_bytes: int) -> mne.io.BaseRaw | None:
    """Return None if the file's segments overlap, as they do after a clock's reset."""
    try:
        raw = mne.io.read_raw_nsx(path)
    except AssertionError:
        return None
    n_bytes = 2 * len(raw.ch_names) * raw.n_times + 13 * (len(raw.annotations) + 1)
    overlap = (raw.annotations.duration < 0).any()
    return None if overlap or path.stat().st_size > header_bytes + n_bytes else raw


def _digital_events(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """Return the times, in seconds, and the values of the digital port's changes.

    Neo's parser refuses a file whose date was erased, and MNE has none.
    """
    with path.open("rb") as stream:
        major, offset, size, clock_rate = struct.unpack("<8xB3xIII", stream.read(24))
    stamp = 8 if major >= 3 else 4
    packet = {
        "names": ["time", "electrode", "reason", "value"],
        "formats": [f"<u{stamp}", "<u2", "u1", "<u2"],
        "offsets": [0, stamp, stamp + 2, stamp + 4],
        "itemsize": size,
    }
    count = (path.stat().st_size - offset) // size
    packets = np.memmap(path, np.dtype(packet), "r", offset, count)  # type: ignore[call-overload]
    chosen = packets[packets["electrode"] == 0]
    is_digital = chosen["reason"] & (_CHANGED | _SERIAL) == _CHANGED
    chosen = chosen[is_digital & (chosen["value"] > 0)]
    return chosen["time"] / clock_rate, chosen["value"]
