"""Neurodata Without Borders: an ``ElectricalSeries``, its electrodes and the trials."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import mne
import numpy as np
import pandas as pd

from ..._warn import warn
from .._extras import import_extra
from ..electrodes import set_positions
from ..electrodes.units import METRES, evident_unit, has_position, typical_size
from ..facts import RecordingFacts
from .reading import ReadingError, choose_stream, contact_type
from .segments import SegmentedRaw

_NAMES = ("label", "channel_name", "electrode_name", "name", "channel_label", "ch_name")
_CONDITIONS = (
    "trial_type",
    "condition",
    "cond",
    "label",
    "type",
    "category",
    "stimulus",
)


_BAD_FLAGS = {"bad": ("true", "1"), "good": ("false", "0"), "status": ("bad",)}
# Turns times in the session into seconds from the first sample.
_Clock = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class _Voltage:
    path: Path
    dataset: str
    offsets: np.ndarray
    gains: np.ndarray
    bias: float
    time_first: bool

    def __call__(
        self, segment: int, rows: np.ndarray, start: int, stop: int
    ) -> np.ndarray:
        span = slice(self.offsets[segment] + start, self.offsets[segment] + stop)
        low = int(rows.min())
        channels = slice(low, int(rows.max()) + 1)
        with h5py.File(self.path, "r") as file:
            data = file[self.dataset]
            if data.ndim == 1:
                block = data[span][None]
            else:
                block = (
                    data[span, channels].T if self.time_first else data[channels, span]
                )
        return block[rows - low] * self.gains[rows, None] + self.bias


def read_nwb(path: Path, facts: RecordingFacts, stream: str | None) -> mne.io.BaseRaw:
    """Open the voltage that ``stream`` names or, by default, that was acquired."""
    pynwb = import_extra("pynwb", "nwb", "NWB")
    with pynwb.NWBHDF5IO(path, "r") as file:
        # Building only what is needed passes over parts that pynwb no longer accepts.
        root = file.read_builder()
        series = file.manager.construct(_choose_series(path, root, stream))
        electrodes = series.electrodes.table.to_dataframe()
        electrodes["ch_name"] = _channel_names(electrodes)
        electrodes = electrodes.iloc[series.electrodes.data[:]]
        raw, from_clock = _make_raw(path, series, electrodes["ch_name"].tolist())
        _describe_channels(raw, electrodes, facts)
        intervals = (
            root.groups["intervals"].groups if "intervals" in root.groups else {}
        )
        tables = {
            name: file.manager.construct(intervals[name]).to_dataframe(index=True)
            for name in ("trials", "invalid_times")
            if name in intervals
        }
    marks = raw.annotations.copy()
    for name, table in tables.items():
        table = table[table["start_time"].notna()]
        onsets = from_clock(table["start_time"].to_numpy(float))
        lengths = (table["stop_time"] - table["start_time"]).fillna(0).to_numpy()
        if name == "invalid_times":
            marks.append(onsets, lengths, ["BAD_invalid_times"] * len(table))
            continue
        columns = _scalar_columns(table, from_clock)
        extras = columns.to_dict("records") or None
        marks.append(onsets, lengths, _conditions(path, columns), extras=extras)
    return raw.set_annotations(marks)


def _groups(builder: Any) -> Iterator[Any]:
    for group in builder.groups.values():
        yield group
        yield from _groups(group)


def _dataset(group: Any, name: str) -> Any:
    """Return a group's data set, which is a link if another group has it too."""
    found = group.links[name].builder if name in group.links else group.get(name)
    return getattr(found, "data", None)


def _choose_series(path: Path, root: Any, stream: str | None) -> Any:
    found = [
        group
        for group in _groups(root)
        if _dataset(group, "electrodes") is not None
        and len(getattr(_dataset(group, "data"), "shape", ())) in (1, 2)
        and "SpikeEvent" not in group.attributes.get("neurodata_type", "")
    ]
    if not found:
        raise ReadingError(
            f"{path} holds no voltage (no ElectricalSeries). Give the NWB file that "
            "has the recording."
        )
    # What was acquired comes first, then LFP, then anything else derived.
    names = [group.name for group in found]
    labels = {g.name if names.count(g.name) == 1 else g.path[5:]: g for g in found}
    tiers = {
        label: 0 if g.path.startswith("root/acquisition") else 2 - ("/LFP/" in g.path)
        for label, g in labels.items()
    }
    ranked = sorted(
        labels, key=lambda k: (tiers[k], -len(_dataset(labels[k], "electrodes")))
    )
    best = tiers[ranked[0]]
    is_clear = list(tiers.values()).count(best) == 1
    return labels[choose_stream(path, ranked, stream, is_clear=is_clear)]


def _make_raw(path: Path, series: Any, names: list[str]) -> tuple[SegmentedRaw, _Clock]:
    """Return the signal, and what places the session's times in it."""
    shape = series.data.shape
    time_first = len(shape) == 1 or shape[1] == len(names)
    if not time_first and shape[0] != len(names):
        raise ReadingError(
            f"{series.name} in {path} has the shape {shape}, but {len(names)} "
            "electrodes."
        )
    if series.timestamps is None:
        sfreq, stamps = float(series.rate), np.array([series.starting_time or 0.0])
        bounds = np.array([0, shape[0 if time_first else 1]])
    else:
        stamps = np.asarray(series.timestamps[:])
        sfreq, bounds = _rate_and_bounds(stamps)
    gains = np.full(len(names), float(series.conversion))
    if series.channel_conversion is not None:
        gains *= series.channel_conversion[:]
    source = _Voltage(
        Path(series.data.file.filename).absolute(),
        series.data.name,
        bounds,
        gains,
        float(series.offset or 0),
        time_first,
    )
    info = mne.create_info(names, sfreq, "seeg")
    stamps = stamps.astype(float)
    raw = SegmentedRaw(info, source, stamps[bounds[:-1]], np.diff(bounds), path)
    stored = np.unique(np.r_[0 : len(stamps) : 100, bounds[:-1], bounds[1:] - 1])
    stored = stored[stored < len(stamps)]
    return raw, partial(raw.from_clock, stamps=stamps[stored], stored=stored)


def _rate_and_bounds(stamps: np.ndarray) -> tuple[float, np.ndarray]:
    """Return the sampling rate, and the bounds of the stretches without a pause.

    Stamps may be rounded, to milliseconds or to single precision. So neighbours can
    differ by nothing or by more than a sample, and only a larger step is a pause.
    """
    times = stamps.astype(float)
    steps = np.diff(times)
    grain = max(np.median(steps[steps > 0]), np.spacing(np.abs(stamps).max()))
    pauses = np.flatnonzero((steps < -grain) | (steps > 2.5 * grain))
    bounds = np.r_[0, pauses + 1, len(times)]
    elapsed = np.sum(times[bounds[1:] - 1] - times[bounds[:-1]])
    n_steps = len(steps) - len(pauses)
    whole = round(n_steps / elapsed)
    fits = abs(n_steps / max(whole, 1) - elapsed) < grain * (1 + len(pauses)) / 2
    return float(whole if fits else round(n_steps / elapsed, 6)), bounds


def _text(column: pd.Series) -> pd.Series:
    return column.map(lambda v: v.decode() if isinstance(v, bytes) else v)


def _channel_names(electrodes: pd.DataFrame) -> pd.Series:
    """Take the table's labels, or else number the contacts within their groups."""
    for key in _NAMES:
        if key in electrodes and electrodes[key].is_unique:
            return _text(electrodes[key]).astype(str).str.strip()
    groups = electrodes["group"].map(lambda group: group.name)
    numbers = (groups.groupby(groups.to_numpy()).cumcount() + 1).astype(str)
    return groups.str.replace(r"(\d)$", r"\1.", regex=True) + numbers


def _describe_channels(
    raw: mne.io.BaseRaw, electrodes: pd.DataFrame, facts: RecordingFacts
) -> None:
    """Set the types, bad channels and positions, and note the groups."""
    names, groups = raw.ch_names, electrodes["group"].tolist()
    facts.groups = {name: g.name for name, g in zip(names, groups, strict=True)}
    types = {
        name: contact_type(f"{g.name} {g.description}") or contact_type(g.device.name)
        for name, g in zip(names, groups, strict=True)
    }
    raw.set_channel_types({name: kind for name, kind in types.items() if kind})
    facts.untyped = None in types.values()
    for key, bad in _BAD_FLAGS.items():
        if key in electrodes:
            flags = _text(electrodes[key]).astype(str).str.lower().isin(bad)
            raw.info["bads"] = sorted(
                {*raw.info["bads"], *np.array(names)[flags].tolist()}
            )

    if not {"x", "y", "z"} <= {*electrodes}:
        return
    xyz = electrodes[["x", "y", "z"]].to_numpy(float)
    known = has_position(xyz)
    # One position for all is a placeholder.
    if len(np.unique(xyz[known], axis=0)) > 1:
        size = typical_size(xyz[known])
        # Only NWB files hold micrometres.
        scale = METRES[evident_unit(size) or "mm"] if size < 300 else 1e-6
        positions = {names[row]: xyz[row] * scale for row in np.flatnonzero(known)}
        set_positions(raw, mne.channels.make_dig_montage(positions))


def _scalar_columns(table: pd.DataFrame, from_clock: _Clock) -> pd.DataFrame:
    """Return the columns with one value a trial, with times from the first sample."""
    columns = {}
    for name, column in table.items():
        if column.map(np.isscalar).all() and name not in ("start_time", "stop_time"):
            is_time = str(name).endswith("_time") and column.dtype.kind == "f"
            # A reaction time is no time of the session, and lies before its trial.
            if (
                is_time
                and (column.dropna() >= table["start_time"][column.notna()] - 5).all()
            ):
                column = pd.Series(from_clock(column.to_numpy(float)), table.index)
            # MNE reserves these names.
            reserved = name in ("onset", "duration", "description", "ch_names")
            columns[f"trial_{name}" if reserved else name] = _text(column)
    return pd.DataFrame(columns, table.index)


def _conditions(path: Path, columns: pd.DataFrame) -> list[str]:
    """Name each trial by the column that is most plainly its condition."""
    lower = {str(name).lower(): name for name in columns}
    named = [lower[key] for key in _CONDITIONS if key in lower]
    factors = [
        name
        for name, column in columns.items()
        if column.dtype.kind not in "fiub" and 1 < column.nunique() <= len(column) / 2
    ]
    if not named and len(factors) > 1:
        warn(
            f"The trials of {path.name} were named by their column {factors[0]}, of "
            f"{', '.join(map(str, factors))}. Choose with condition_column "
            "(--condition-column)."
        )
    if not (chosen := named or factors):
        return ["trial"] * len(columns)
    return columns[chosen[0]].convert_dtypes().astype(str).fillna("").tolist()
