"""EDF and BDF: pauses, mixed rates, typed labels and each channel's filters.

The layout of EDF+ is that of Kemp and Olivan (2003), Clinical Neurophysiology
114:1755-1761.
"""

import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import mne
import numpy as np

from ..._warn import warn
from ..channel_names import named_sensors
from ..facts import RecordingFacts
from .reading import decode_note
from .segments import GAP, SegmentedRaw

# Bytes for each signal: label, transducer, unit, four limits, filters, samples.
_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8)
_NOTE = re.compile(rb"([+-][\d.]+)(?:\x15([\d.]+))?\x14([^\0]*)\0")
# Some writers round the times of records to milliseconds.
_STAMP_SECONDS = 0.0015
# Resampling a piece of a slower channel rings at the piece's ends.
_RESAMPLING_SECONDS = 2


@dataclass(frozen=True)
class _Header:
    path: Path
    is_marked_discontinuous: bool
    record_seconds: float
    sample_bytes: int
    labels: list[str]
    filters: list[str]
    n_samples: np.ndarray

    @property
    def is_note(self) -> np.ndarray:
        """Which signals hold annotations."""
        return np.isin(self.labels, ["EDF Annotations", "BDF Annotations"])

    def notes(self, records: slice | list[int]) -> Iterator[list[tuple[bytes, ...]]]:
        """Yield each record's annotations; the first is when the record began."""
        edges = np.r_[0, np.cumsum(self.n_samples)] * self.sample_bytes
        content = np.memmap(self.path, np.uint8, "r", 256 * (len(self.labels) + 1))
        whole = content[: len(content) // edges[-1] * edges[-1]].reshape(-1, edges[-1])
        spans = [slice(edges[i], edges[i + 1]) for i in np.flatnonzero(self.is_note)]
        for record in whole[records]:
            yield _NOTE.findall(b"".join(record[span].tobytes() for span in spans))

    @property
    def is_discontinuous(self) -> bool:
        """Whether it may have pauses. Some files that do are marked continuous."""
        if self.is_marked_discontinuous or not self.is_note.any():
            return bool(self.is_note.any())
        size = self.path.stat().st_size - 256 * (len(self.labels) + 1)
        count = size // (self.n_samples.sum() * self.sample_bytes)
        ends = [float(n[0][0]) for n in self.notes([0, -1] if count else []) if n]
        return len(ends) == 2 and ends[1] - ends[0] >= count * self.record_seconds


def _read_header(path: Path) -> _Header:
    def text(field: bytes) -> str:
        return field.decode("latin-1").partition("\0")[0].strip()

    with path.open("rb") as stream:
        top = stream.read(256)
        count = int(text(top[252:]))
        fields = [[text(stream.read(w)) for _ in range(count)] for w in _WIDTHS]
    return _Header(
        path,
        top[195:197] == b"+D",
        float(text(top[244:252]).replace(",", ".")) or 1.0,
        3 if top[0] == 255 else 2,
        fields[0],
        fields[-2],
        np.array(fields[-1], int),
    )


def read_edf(path: Path, facts: RecordingFacts) -> mne.io.BaseRaw:
    """Open an EDF or BDF file."""
    header = _read_header(path)
    with warnings.catch_warnings():
        if header.is_discontinuous:
            # Notes beyond the stored duration are restored below.
            warnings.filterwarnings("ignore", "(Omitted|Limited) .* annotation")
        raw = _read_with_mne(path)

    types = {}
    rows = np.flatnonzero(~header.is_note)
    for name, row in zip(raw.ch_names, rows, strict=True):
        rate = float(header.n_samples[row] / header.record_seconds)
        if rate < raw.info["sfreq"] * (1 - 1e-9):
            facts.rates[name] = rate
        low, high = (_cutoff(header.filters[row], kind) for kind in ("HP", "LP"))
        if high > low or not high:
            facts.limit_band(name, low, high or raw.info["sfreq"] / 2)
        if stated := re.match(r"(SEEG|ECOG|DBS) \S", name, re.IGNORECASE):
            types[name] = stated[1].lower()
    raw.set_channel_types(types)
    return restore_timing(raw, path, facts)


def _read_with_mne(path: Path) -> mne.io.BaseRaw:
    try:
        return mne.io.read_raw(path)
    except Exception as error:
        if not isinstance(error.__cause__, UnicodeDecodeError):
            raise
    raw = mne.io.read_raw(path, encoding="latin-1")
    texts = map(str, set(raw.annotations.description))
    raw.annotations.rename({t: decode_note(t.encode("latin-1")) for t in texts})
    return raw


def _cutoff(filters: str, kind: str) -> float:
    found = re.search(rf"{kind}:\s*(\d+(?:[.,]\d+)?)\s*(k?)", filters)
    return (
        float(found[1].replace(",", ".")) * (1e3 if found[2] else 1) if found else 0.0
    )


@dataclass(frozen=True)
class _Records:
    """Reads whole records, which MNE needs where channels' rates differ."""

    raw: mne.io.BaseRaw
    offsets: np.ndarray
    record: int
    margin: int

    def __call__(
        self, segment: int, rows: np.ndarray, start: int, stop: int
    ) -> np.ndarray:
        start, stop = self.offsets[segment] + np.array([start, stop])
        lost = self.raw.first_samp
        first = (start + lost - self.margin) // self.record * self.record - lost
        end = -(-(stop + lost + self.margin) // self.record) * self.record - lost
        first, end = max(first, 0), min(end, self.raw.n_times)
        data = self.raw.get_data(rows, int(first), int(end), verbose="error")
        return data[:, start - first : stop - first]


def restore_timing(
    raw: mne.io.BaseRaw, path: Path, facts: RecordingFacts
) -> mne.io.BaseRaw:
    """Return MNE's Raw of ``path``, or one that mends its pauses and mixed rates.

    MNE joins the records of a discontinuous file, but leaves its annotations on the
    clock's time. And it misplaces a slower channel unless it reads whole records.
    """
    header, sfreq = _read_header(path), raw.info["sfreq"]
    sensors, _ = named_sensors(raw.ch_names)
    slower = facts.rates.keys() & {*raw.ch_names} - sensors.keys()
    is_mixed = bool(slower) and not raw.preload
    notes: list[tuple[float, float, str]] = []
    starts, offsets = np.array([raw.first_time]), np.array([0, raw.n_times])
    if header.is_discontinuous:
        clock, notes = _read_notes(header)
        misfit = np.abs(np.diff(clock) - header.record_seconds)
        jumps = np.flatnonzero(misfit > max(1.5 / sfreq, _STAMP_SECONDS))
        bounds = np.r_[0, jumps + 1, len(clock)]
        # Stamps that never match the records' length are the writer's mistake.
        if len(bounds) > len(clock) and not header.is_marked_discontinuous:
            bounds = bounds[[0, -1]]
        stored = np.round(bounds * header.record_seconds * sfreq) - raw.first_samp
        cropped = stored.clip(0, raw.n_times).astype(int)
        kept = np.diff(cropped) > 0
        starts = (clock[bounds[:-1]] + (cropped - stored)[:-1] / sfreq)[kept]
        offsets = np.r_[cropped[:-1][kept], cropped[-1]]
    first_samp = round(starts[0] * sfreq)
    if not is_mixed and len(starts) == 1 and first_samp == raw.first_samp:
        return raw

    record = round(header.record_seconds * sfreq) if is_mixed else 1
    source = _Records(
        raw, offsets, record, round(_RESAMPLING_SECONDS * sfreq) * is_mixed
    )
    mended = SegmentedRaw(raw.info, source, starts, np.diff(offsets), path, first_samp)
    pauses = mended.annotations.copy()
    known, stored_end = raw.annotations, raw.first_time + raw.duration
    # MNE drops the notes that start after the stored duration, and shortens others.
    durations = known.duration.copy()
    for row in np.flatnonzero(known.onset + durations > stored_end - 2 / sfreq):
        for onset, duration, text in notes:
            same = text.partition("@@")[0] == known.description[row]
            if same and abs(onset - known.onset[row]) < _STAMP_SECONDS:
                durations[row] = min(
                    duration, mended.first_time + mended.duration - onset
                )
    mended.annotations.append(
        known.onset,
        durations,
        known.description,
        known.ch_names,
        extras=known.extras,
    )
    for onset, duration, text in notes:
        if stored_end < onset < mended.first_time + mended.duration:
            text, _, channel = text.partition("@@")  # as MNE exports a note's channel
            channels = [channel] if channel in mended.ch_names else []
            mended.annotations.append(onset, duration, text, [channels])
    if len(pauses):
        warn(
            f"{path.name} is discontinuous (EDF+D), with {len(pauses)} pauses of "
            f"{pauses.duration.sum():g} s in all, the first at {pauses.onset[0]:g} s. "
            f"They were put back and marked {GAP}, so that times follow the clock. "
            "Onsets given in events (--events) must include the pauses too."
        )
    return mended


def _read_notes(header: _Header) -> tuple[np.ndarray, list[tuple[float, float, str]]]:
    """Return when each record began, and the annotations, from the first record."""
    clock: list[float] = []
    notes = []
    for entries in header.notes(slice(None)):
        following = clock[-1] + header.record_seconds if clock else 0.0
        clock.append(float(entries[0][0]) if entries else following)
        for onset, duration, texts in entries:
            notes += [
                (float(onset) - clock[0], float(duration or 0), decode_note(text))
                for text in texts.split(b"\x14")
                if text
            ]
    return np.subtract(clock, clock[0]), notes
