"""Micromed's ``.trc`` files, with their triggers and notes."""

from functools import partial
from pathlib import Path

import mne

from .._extras import import_extra
from ..facts import RecordingFacts
from .neo_streams import NeoStreams
from .reading import add_marks

_TRIGGERS, _NOTES = 0, 1  # Neo's channels of events


def read_micromed(path: Path, facts: RecordingFacts) -> mne.io.BaseRaw:
    """Open a file through Neo. The parts of a shortened file keep their times."""
    rawio = import_extra("neo.rawio", "neo", "a Micromed file")
    streams = NeoStreams(partial(rawio.MicromedRawIO, str(path.absolute())))
    raw = streams.to_raw(path)
    facts.untyped = True
    # Neo counts the stored samples, from the number of the first one.
    first = round(streams.starts[0] * raw.info["sfreq"])
    for segment in range(len(streams.starts)):
        for channel in (_TRIGGERS, _NOTES):
            stamps, _, labels = streams.reader.get_event_timestamps(0, segment, channel)
            names = [label.partition("\0")[0].strip() for label in labels.tolist()]
            add_marks(raw, raw.times_of(stamps.astype(int) - first), names)
    return raw
