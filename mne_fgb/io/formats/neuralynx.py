"""A Neuralynx folder: one ``.ncs`` file a channel, and events in ``.nev`` files.

MNE's reader loads whole channels for each trial, takes one rate only, and omits the
events. So Neo, on which it rests, is called directly. Of several files of events, Neo
keeps only one, and it refuses accents. So only its layout of their records is used.
"""

import re
from collections import Counter, defaultdict
from functools import partial
from pathlib import Path

import mne
import numpy as np

from .._extras import import_extra
from ..facts import RecordingFacts
from .neo_streams import NeoStreams
from .reading import ReadingError, add_marks, choose_stream, decode_note

_HEADER_BYTES = 16384
_SIGNAL_RECORD = np.dtype(
    [("timestamp", "<u8"), ("", "V8"), ("n_valid", "<u4"), ("", "V1024")]
)
# Above this lie microwires, and below it nothing that holds high gamma.
_MACRO_RATES = (400, 10_000)


def read_neuralynx(
    folder: Path, facts: RecordingFacts, stream: str | None
) -> mne.io.BaseRaw:
    """Open the channels of one rate, and one part where the recorder was restarted.

    A stream is named by its rate in Hz, and its later parts ``2000-2`` and so on.
    """
    headers, by_stream, events = {}, defaultdict(list), []
    parts: Counter[str] = Counter()
    for file in sorted(folder.iterdir()):
        # Channels that were not recorded leave a header alone.
        if file.name.startswith(".") or file.stat().st_size <= _HEADER_BYTES:
            continue
        if file.suffix.lower() == ".nev":
            events.append(file)
        elif file.suffix.lower() == ".ncs":
            with file.open("rb") as content:
                text = content.read(_HEADER_BYTES).decode("latin-1")
            header = dict(re.findall(r"-(\w+)[ \t]+([^\r\n\0]*)", text))
            headers[file.name] = header
            parts[channel := header.get("AcqEntName", file.stem)] += 1
            part = f"-{parts[channel]}" if parts[channel] > 1 else ""
            by_stream[f"{float(header['SamplingFrequency']):g}{part}"].append(file.name)
    if not by_stream:
        raise ReadingError(
            f"{folder} is a folder without Neuralynx signals (.ncs files). Give a "
            "recording's file."
        )
    rates = {key: float(key.partition("-")[0]) for key in by_stream}
    ranked = sorted(
        by_stream,
        key=lambda key: (
            not _MACRO_RATES[0] <= rates[key] <= _MACRO_RATES[1],
            -sum((folder / name).stat().st_size for name in by_stream[key])
            / rates[key],
        ),
    )
    chosen = choose_stream(folder, ranked, stream, is_clear=len(ranked) == 1)
    rawio = import_extra(
        "neo.rawio.neuralynxrawio.neuralynxrawio", "neo", "a Neuralynx folder"
    )
    streams = NeoStreams(
        partial(
            rawio.NeuralynxRawIO,
            dirname=str(folder.absolute()),
            include_filenames=by_stream[chosen],
            gap_tolerance_ms=1.5e3 / rates[chosen],
        )
    )
    raw = streams.to_raw(folder)
    facts.untyped = True
    for header in (headers[name] for name in by_stream[chosen]):
        low, high = (
            float(header.get(f"Dsp{side}CutFrequency", 0))
            * (header.get(f"DSP{side}CutFilterEnabled", "").strip() == "True")
            for side in ("Low", "High")
        )
        facts.limit_band(
            header.get("AcqEntName", "").strip(), low, high or rates[chosen]
        )

    marks = sorted(
        {
            (int(row["timestamp"]), _event_name(row["event_string"]))
            for file in events
            for row in _records(file, np.dtype(rawio.nev_dtype))
        }
    )
    # The sampling is not exactly at its nominal rate, so each record's stamp counts.
    records = _records(folder / by_stream[chosen][0], _SIGNAL_RECORD)
    stored = np.cumsum(records["n_valid"], dtype=int) - records["n_valid"]
    times = np.array([stamp for stamp, _ in marks], float)
    onsets = raw.from_clock(times / 1e6, records["timestamp"] / 1e6, stored)
    add_marks(raw, onsets, [name for _, name in marks])
    return raw


def _records(path: Path, layout: np.dtype) -> np.ndarray:
    """Map a file's whole records; the last one is incomplete after a crash."""
    count = (path.stat().st_size - _HEADER_BYTES) // layout.itemsize
    return np.memmap(path, layout, "r", _HEADER_BYTES, count)


def _event_name(text: bytes) -> str:
    """Name a TTL by its value; its return to 0 and the recorder's notes get none."""
    label = decode_note(text.partition(b"\0")[0])
    if ttl := re.search(r"TTL.*\((0x[0-9A-Fa-f]+)\)", label):
        return str(int(ttl[1], 16) or "")
    return "" if re.match(r"(Starting|Stopping) Recording", label) else label.strip()
