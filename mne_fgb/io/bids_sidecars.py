"""What ``ieeg.json`` and ``channels.tsv`` say of a recording, checked against it."""

import json
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from .._warn import warn
from . import bids
from .bids_subject import apply_subject
from .breaks import count_breaks
from .electrodes.names import match_names
from .facts import RecordingFacts
from .formats.segments import GAP
from .tables import read_table

_TYPES = {k: k for k in ("ecog", "seeg", "dbs", "eeg", "ecg", "emg", "eog", "resp")}
_TYPES |= {"trig": "stim", "veog": "eog", "heog": "eog", "ekg": "ecg"}
_COLUMNS = ("type", "status", "group", "reference")
_NUMBERS = ("low_cutoff", "high_cutoff", "sampling_frequency")
_MISSING = ("", "n/a", "na", "nan", "none", "null", "unknown", "-")
# A drift, in seconds over the recording, that would blur an onset.
_DRIFT = 0.02


def apply_sidecars(
    inst: mne.io.BaseRaw | mne.BaseEpochs, path: Path, facts: RecordingFacts
) -> None:
    """Set the types, bad channels, line frequency and subject; add to ``facts``."""
    fields = _read_fields(path)
    if (line_freq := _number(fields.get("PowerLineFrequency"))) >= 10:
        inst.info["line_freq"] = line_freq
    for file in bids.sidecars(path, "channels.tsv")[:1]:
        _apply_channels(inst, file, facts)
    for file in bids.sidecars(path, "electrodes.tsv"):
        _add_groups(inst, file, facts)
    if _is_bipolar(fields.get("iEEGReference")) and not facts.bipolar:
        facts.bipolar = list(inst.ch_names)
    filters = {key: fields.get(key) for key in ("HardwareFilters", "SoftwareFilters")}
    for low, high in _cutoffs(filters):
        for name in inst.ch_names:
            facts.limit_band(name, low, min(high, inst.info["sfreq"] / 2))
    if isinstance(inst, mne.io.BaseRaw):
        _check_time(inst, path, fields)
    apply_subject(inst, path)


def _read_fields(path: Path) -> dict[str, Any]:
    """Merge the ``ieeg.json`` files that a recording inherits from."""
    fields: dict[str, Any] = {}
    for file in reversed(bids.sidecars(path, "ieeg.json")):
        content = file.read_bytes()
        try:
            text = content.decode(json.detect_encoding(content), "replace")
            stated = json.loads(text).items()
        except (ValueError, AttributeError) as error:
            warn(
                f"{file.name} is not valid JSON ({error}), and was ignored. Correct it."
            )
            continue
        fields |= {key: value for key, value in stated if _stated(value)}
    return fields


def _stated(value: Any) -> str:
    text = str(value).strip()
    return "" if text.lower() in _MISSING or value is pd.NA else text


def _number(value: Any) -> float:
    """Return a positive number, perhaps typed with its unit, or 0 for anything else."""
    found = re.fullmatch(
        r"(\d*[.,]?\d+(?:e[+-]?\d+)?) *(hz)?", str(value).strip().lower()
    )
    return float(found[1].replace(",", ".")) if found else 0.0


def _is_bipolar(reference: Any) -> bool:
    text = _stated(reference).lower()
    hedged = r"\b(not?|non|later|offline|before)\b|monopolar|unipolar|referential"
    return bool(re.search("bi-?polar", text)) and not re.search(hedged, text)


def _cutoffs(value: Any, name: str = "") -> Iterator[tuple[float, float]]:
    """Yield the band that each filter passes, however its fields are spelled."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _cutoffs(item, f"{name}/{key}".lower())
    elif (
        (hertz := _number(value))
        and re.search(r"(cut.?off|freq|hz|pass)[^/]*$", name)
        and not re.search(r"order|roll|width|ripple|transition|time|sampl", name)
    ):
        if re.search(r"high.?pass", name):
            yield hertz, np.inf
        elif re.search(r"low.?pass|alias", name):
            yield 0.0, hertz


def _match_rows(rows: Sequence[str], names: Sequence[str]) -> dict[str, str]:
    """Find each row's channel; a pair is not the row of either of its contacts."""
    found = match_names(names, rows)
    return {listed[0]: name for name, listed in found.items() if len(listed) == 1}


def _read_rows(file: Path, names: Sequence[str]) -> pd.DataFrame:
    """Read a table of channels as text, with each row's channel in ``channel``."""
    optional = {key: () for key in (*_COLUMNS, *_NUMBERS)}
    table = read_table(file, required=["name"], aliases=optional)
    table = table.reindex(columns=["name", *optional]).map(_stated)
    return table.assign(
        channel=table["name"].map(_match_rows(list(table["name"]), names))
    )


def _apply_channels(
    inst: mne.io.BaseRaw | mne.BaseEpochs, file: Path, facts: RecordingFacts
) -> None:
    table = _read_rows(file, inst.ch_names)
    if table["channel"].isna().all() and len(table) == len(inst.ch_names):
        warn(
            f"No name in {file.name} is a channel's, so its rows were taken in the "
            f"channels' order: {inst.ch_names[0]} is now {table['name'].iloc[0]}. If "
            "that is wrong, correct the table."
        )
        renamed = dict(zip(inst.ch_names, table["name"], strict=True))
        inst.rename_channels(renamed)
        facts.rename(renamed)
        table["channel"] = table["name"]
    strays = table[table["channel"].isna()]
    table = table.dropna(subset="channel").set_index("channel")
    if table.empty:
        raise ValueError(
            f"no row of {file.name} ({', '.join(strays['name'][:3])}, ...) has the "
            f"name of a channel ({', '.join(inst.ch_names[:3])}, ...)"
        )
    unlisted = [name for name in inst.ch_names if name not in table.index]
    if unlisted or len(strays):
        bad = strays["name"][strays["status"].str.lower() == "bad"]
        warn(
            f"{file.name} and the recording differ."
            + f" It has no row for the channels {', '.join(unlisted)}." * bool(unlisted)
            + f" No channel is named {', '.join(strays['name'])}." * bool(len(strays))
            + f" So {', '.join(bad)} could not be marked bad." * bool(len(bad))
            + " Correct the table, or use contacts (--contacts) and bads (--bads)."
        )
    kinds = table["type"][table["type"] != ""].str.lower()
    types = {name: _TYPES.get(kind, "misc") for name, kind in kinds.items()}
    inst.set_channel_types(types, on_unit_change="ignore", verbose="error")
    facts.untyped &= not types
    facts.sensors = {n: why for n, why in facts.sensors.items() if n not in types}

    status = table["status"].str.lower()
    bads = {*inst.info["bads"]} - {*status.index[status == "good"]}
    bads |= {*status.index[status == "bad"]}
    inst.info["bads"] = [name for name in inst.ch_names if name in bads]
    if odd := sorted({*status} - {"good", "bad", ""}):
        warn(
            f"{file.name} has the status {', '.join(odd)}, which was taken for good. "
            "Write good or bad, or name the channels in bads (--bads)."
        )
    facts.groups |= {name: group for name, group in table["group"].items() if group}
    facts.bipolar = list(table.index[table["reference"].map(_is_bipolar).astype(bool)])
    numbers, sfreq = table[list(_NUMBERS)].map(_number), inst.info["sfreq"]
    for name, low, high, rate in numbers.itertuples():
        # The two columns' meanings were swapped in early versions of BIDS.
        if low > high > 0 or (not high and low > 150) or (not low and high < 10):
            low, high = high, low
        facts.limit_band(name, low, high or sfreq / 2)
        if 0 < rate < 0.9 * min(sfreq, numbers["sampling_frequency"].max()):
            facts.rates.setdefault(name, rate)


def _add_groups(
    inst: mne.io.BaseRaw | mne.BaseEpochs, file: Path, facts: RecordingFacts
) -> None:
    try:
        table = _read_rows(file, inst.ch_names).dropna(subset="channel")
    except (ValueError, OSError):
        return  # reported when its positions are read
    for name, group in zip(table["channel"], table["group"], strict=True):
        if group:
            facts.groups.setdefault(name, group)


def _check_time(raw: mne.io.BaseRaw, path: Path, fields: dict[str, Any]) -> None:
    sfreq, stated = raw.info["sfreq"], _number(fields.get("SamplingFrequency"))
    if stated and (drift := abs(sfreq / stated - 1) * raw.duration) > _DRIFT:
        warn(
            f"The SamplingFrequency of {path.name} is {stated:g} Hz in its sidecar but "
            f"{sfreq:g} Hz in its header, which was used. If the onsets assume the "
            f"other, trials drift by up to {drift:.2g} s. Correct the one that is "
            "wrong, or take the onsets with onset_column='sample' (--onset-column)."
        )
    kind, length = fields.get("RecordingType"), _number(fields.get("EpochLength"))
    if kind == "epoched" and length:
        joins = (
            np.arange(1, round(raw.duration / length)) * round(length * sfreq) / sfreq
        )
        raw.annotations.append(joins + raw.first_time, 0, GAP)
    elif kind in ("epoched", "discontinuous") and not count_breaks(raw):
        warn(
            f"The RecordingType of {path.name} is {kind}, but the file marks no break, "
            "so a trial could span one. Mark each with a BAD_boundary row in "
            "events.tsv."
        )
