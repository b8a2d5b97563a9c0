"""FieldTrip and EEGLAB structures, as MATLAB saves them."""

from pathlib import Path
from typing import Any

import h5py
import mne
import numpy as np
import pandas as pd
from scipy.io import loadmat

from ..._warn import warn
from ..electrodes import set_positions
from ..facts import Facts
from ..spaces import known_space
from .reading import ReadingError, add_marks, choose_stream, contact_type, import_extra

_METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3}


def _load(path: Path, names: list[str] | None = None) -> dict[str, Any]:
    if h5py.is_hdf5(path):
        reader = import_extra("pymatreader", "matlab", "a MATLAB 7.3 file")
        return reader.read_mat(path, names, ignore_fields=["previous"])
    return loadmat(path, simplify_cells=True, variable_names=names, appendmat=False)


def _cells(value: Any) -> list[Any]:
    """Return a cell array's items, also where loading has squeezed out its one."""
    return list(value) if isinstance(value, list) or np.ndim(value) else [value]


def _records(structs: Any, key: str) -> list[dict[str, Any]]:
    """Return a struct array as dicts; it loads as such, or as one dict of lists."""
    if not isinstance(structs, dict):
        return list(structs)
    if not isinstance(structs.get(key), list):
        return [structs]
    return [
        dict(zip(structs, row, strict=True))
        for row in zip(*structs.values(), strict=True)
    ]


def _label(value: Any) -> str:
    return value.strip() if isinstance(value, str) else f"{float(value):.15g}"


def _encode(names: list[str]) -> tuple[list[int], dict[str, int]]:
    """Return the trials' codes and their names. Whole numbers are their own codes."""
    levels = sorted(set(names))
    numbered = all(name.isdigit() for name in levels)
    event_id = {n: int(n) if numbered else i for i, n in enumerate(levels, 1)}
    return [event_id[name] for name in names], event_id


def read_fieldtrip(
    path: Path, facts: Facts, stream: str | None
) -> mne.io.BaseRaw | mne.BaseEpochs:
    """Open a raw or single-trial time-locked structure, under any variable's name.

    MNE's readers need the name ``data``, the original's ``Info`` and equal trials.
    """
    content = _load(path)
    found = [
        name
        for name, value in content.items()
        if isinstance(value, dict) and {"label", "trial", "time"} <= value.keys()
    ]
    if {"label", "trial", "time"} <= content.keys():
        content, found = {"data": content}, ["data"]
    if not found:
        raise ReadingError(
            f"Cannot read {path}: it holds no FieldTrip structure with label, trial "
            "and time. Save the output of ft_preprocessing, or wrap an array in "
            "mne.io.RawArray."
        )
    found.sort(key=lambda name: name != "data")
    data = content[choose_stream(path, found, stream, is_clear=len(found) == 1)]
    names = [str(name).strip() for name in _cells(data["label"])]
    axes = data["time"] if np.ndim(data["time"][0]) else None
    trials = data["trial"]
    if axes is None:
        trials = np.reshape(trials, (-1, len(names), len(data["time"])))
        axes = [data["time"]] * len(trials)
    trials = [
        np.reshape(np.asarray(trial, float), (len(names), -1)) for trial in trials
    ]
    axes = [np.ravel(axis).astype(float) for axis in axes]
    # Times are always kept up to date, and fsample is not.
    sfreq = (len(axes[0]) - 1) / (axes[0][-1] - axes[0][0])
    stated = float(np.ravel(data.get("fsample", sfreq))[0])
    sfreq = stated if abs(stated / sfreq - 1) < 1e-4 else round(sfreq, 6)

    info = mne.create_info(names, sfreq, "eeg")
    if len(trials) == 1:
        inst = mne.io.RawArray(trials[0], info)
        _add_fieldtrip_events(inst, data, content)
    else:
        inst = _fieldtrip_epochs(path, trials, axes, info, data.get("trialinfo"))
    _add_fieldtrip_channels(inst, data, facts)
    return inst


def _fieldtrip_epochs(
    path: Path,
    trials: list[np.ndarray],
    axes: list[np.ndarray],
    info: mne.Info,
    table: Any,
) -> mne.EpochsArray:
    firsts = np.array([round(axis[0] * info["sfreq"]) for axis in axes])
    ends = firsts + [trial.shape[1] for trial in trials]
    start, stop = firsts.max(), ends.min()
    if stop - start < 2:
        raise ReadingError(
            f"The trials of {path} share no times, so they are not aligned to events. "
            "Align them with ft_redefinetrial, or save the continuous recording."
        )
    if max(np.ptp(firsts), np.ptp(ends)) > 1:
        warn(
            f"The trials of {path.name} differ in length, and were cut to the times "
            f"that all have, {start / info['sfreq']:g} to "
            f"{(stop - 1) / info['sfreq']:g} s. For more, remove the short ones with "
            "ft_selectdata."
        )
    data = [t[:, start - f : stop - f] for t, f in zip(trials, firsts, strict=True)]
    metadata, names = None, ["1"] * len(trials)
    table = np.array([]) if table is None else np.asarray(table)
    if table.dtype.kind in "fiu" and table.size:
        metadata = pd.DataFrame(table.reshape(len(trials), -1).astype(float))
        if (metadata[0] % 1 == 0).all():
            names = [_label(value) for value in metadata[0]]
        # MNE numbers the columns, and formulas need names.
        metadata = metadata.join(metadata.rename(columns=lambda i: f"trialinfo{i + 1}"))
    elif table.size:
        warn(
            f"The trialinfo of {path.name} is no matrix of numbers, so all trials are "
            "of one condition. Save it as a matrix, with the condition's code first."
        )
    codes, event_id = _encode(names)
    events = np.c_[np.arange(len(codes)), np.zeros(len(codes), int), codes]
    return mne.EpochsArray(
        np.stack(data), info, events, start / info["sfreq"], event_id, metadata=metadata
    )


def _add_fieldtrip_events(
    raw: mne.io.BaseRaw, data: dict[str, Any], content: dict[str, Any]
) -> None:
    """Annotate the output of ft_read_event, if it was saved and still applies."""
    places = (content, data, data.get("cfg"))
    events: Any = next(
        (p["event"] for p in places if isinstance(p, dict) and "event" in p), []
    )
    rows = [
        row for row in _records(events, "sample") if np.size(row.get("sample", [])) == 1
    ]
    # Their samples are those of the original file.
    header = data["hdr"] if isinstance(data.get("hdr"), dict) else {}
    rate = header.get("Fs", raw.info["sfreq"])
    onsets = (np.array([row["sample"] for row in rows], float) - 1) / rate
    names = [
        _label(row["value"] if np.size(row.get("value", [])) == 1 else row["type"])
        for row in rows
    ]
    first = np.ravel(data.get("sampleinfo", [1]))[0] - 1
    add_marks(raw, onsets - first / raw.info["sfreq"], names)


def _add_fieldtrip_channels(inst: Any, data: dict[str, Any], facts: Facts) -> None:
    types: dict[str, str] = {}
    for part in (data.get("hdr"), data.get("elec")):
        if isinstance(part, dict) and {"label", "chantype"} <= part.keys():
            pairs = zip(_cells(part["label"]), _cells(part["chantype"]), strict=False)
            types |= {str(n): k for n, text in pairs if (k := contact_type(str(text)))}
    inst.set_channel_types({n: kind for n, kind in types.items() if n in inst.ch_names})
    elec = data.get("elec")
    if isinstance(elec, dict) and "chanpos" in elec:
        xyz = np.reshape(elec["chanpos"], (-1, 3)) * _METRES.get(
            str(elec.get("unit")), 1e-3
        )
        listed = zip(map(str, _cells(elec["label"])), xyz, strict=False)
        if positions := {name: x for name, x in listed if name in inst.ch_names}:
            set_positions(inst, mne.channels.make_dig_montage(positions))
            # FieldTrip's template is SPM's.
            system = str(elec.get("coordsys"))
            facts.space = "MNI152" if system in ("mni", "spm") else known_space(system)


def read_eeglab(path: Path) -> mne.io.BaseRaw | mne.BaseEpochs:
    """Open a data set. Each epoch is named by the event at its time 0.

    MNE joins the names of all events in an epoch, so that a trial which the next
    stimulus falls in would belong to both conditions.
    """
    try:
        return mne.io.read_raw_eeglab(path)
    except TypeError:
        epochs = mne.read_epochs_eeglab(path)
    content = _load(path, ["EEG", "epoch"])
    rows = _records(content.get("EEG", content).get("epoch", []), "eventtype")
    if len(rows) != len(epochs) or not all("eventlatency" in row for row in rows):
        return epochs
    names, fields = [], []
    for row in rows:
        distance = np.abs(np.array(_cells(row["eventlatency"]), float))
        own = np.flatnonzero(distance <= distance.min() + 500 / epochs.info["sfreq"])
        names.append(
            "/".join(dict.fromkeys(_label(_cells(row["eventtype"])[i]) for i in own))
        )
        values = {
            key.removeprefix("event"): cells[own[0]]
            for key, value in row.items()
            if len(cells := _cells(value)) == len(distance)
        }
        fields.append({k: v for k, v in values.items() if k and np.isscalar(v)})
    epochs.events[:, 2], epochs.event_id = _encode(names)
    internal = ["type", "latency", "urevent", "epoch"]
    metadata = pd.DataFrame(fields).drop(columns=internal, errors="ignore")
    epochs.metadata = metadata if len(metadata.columns) else None
    return epochs
