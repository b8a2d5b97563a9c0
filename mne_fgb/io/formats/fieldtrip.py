"""FieldTrip's structures, as MATLAB saves them."""

from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from ..._warn import warn
from .._matlab import as_label, cell_items, load_mat, struct_rows
from ..electrodes import set_positions
from ..electrodes.units import METRES
from ..facts import RecordingFacts
from ..spaces import known_space
from .reading import ReadingError, add_marks, choose_stream, contact_type, encode_names


def read_fieldtrip(
    path: Path, facts: RecordingFacts, stream: str | None
) -> mne.io.BaseRaw | mne.BaseEpochs:
    """Open a raw or single-trial time-locked structure, under any variable's name.

    MNE's readers need the name ``data``, the original's ``Info`` and equal trials.
    """
    content = load_mat(path)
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
    names = [str(name).strip() for name in cell_items(data["label"])]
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
        _add_events(inst, data, content, axes[0][0])
    else:
        inst = _make_epochs(path, trials, axes, info, data.get("trialinfo"))
    _add_channels(inst, data, facts)
    return inst


def _make_epochs(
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
            names = [as_label(value) for value in metadata[0]]
        # MNE numbers the columns, and formulas need names.
        metadata = metadata.join(metadata.rename(columns=lambda i: f"trialinfo{i + 1}"))
    elif table.size:
        warn(
            f"The trialinfo of {path.name} is not a matrix of numbers, so all trials "
            "are of one condition. Save it as a matrix, with the condition's code "
            "first."
        )
    codes, event_id = encode_names(names)
    events = np.c_[np.arange(len(codes)), np.zeros(len(codes), int), codes]
    return mne.EpochsArray(
        np.stack(data), info, events, start / info["sfreq"], event_id, metadata=metadata
    )


def _add_events(
    raw: mne.io.BaseRaw, data: dict[str, Any], content: dict[str, Any], tmin: float
) -> None:
    """Annotate the output of ft_read_event, whose samples are the original file's."""
    history = _history(data)
    places = (content, data, *history)
    events: Any = next((p["event"] for p in places if np.size(p.get("event", []))), [])
    rows = [
        row
        for row in struct_rows(events, "sample")
        if np.size(row.get("sample", [])) == 1
    ]
    if not rows:
        return
    header = data["hdr"] if isinstance(data.get("hdr"), dict) else {}
    rates = [step["origfs"] for step in history[::-1] if "origfs" in step]
    rate = float([*rates, header.get("Fs", raw.info["sfreq"])][0])
    windows = [step["trl"] for step in history if np.ndim(step.get("trl", 0)) == 1]
    windows = [window for window in windows if len(window) >= 3]
    onsets = (np.array([row["sample"] for row in rows], float) - 1) / rate
    if "sampleinfo" in data and np.isclose(rate, raw.info["sfreq"]):
        start = (np.ravel(data["sampleinfo"])[0] - 1) / rate
    elif len(windows) == 1:  # its first sample, its last, and the time of the first
        start = tmin + (windows[0][0] - 1 - windows[0][2]) / rate
    else:  # Resampling removes sampleinfo, but keeps the time axis.
        start = tmin
        length = float(header.get("nSamples", np.ceil(onsets.max() * rate))) / rate
        step = 1 / raw.info["sfreq"]
        if tmin < -step or (tmin < step and length > raw.duration + 2 * step):
            warn(
                "The FieldTrip events were not read. The data seem to be cut from a "
                "longer recording, or resampled, and no sampleinfo or cfg.trl says "
                "where they start. Give the trials' times as a table with events "
                "(--events), or save the data before ft_resampledata."
            )
            return
    names = [
        as_label(row["value"] if np.size(row.get("value", [])) == 1 else row["type"])
        for row in rows
    ]
    add_marks(raw, onsets - start, names)


def _history(data: dict[str, Any]) -> list[dict[str, Any]]:
    """Return the ``cfg`` of each step that made the data, the latest first."""
    steps, step = [], data.get("cfg")
    while isinstance(step, dict):
        steps.append(step)
        step = step.get("previous")
    return steps


def _add_channels(inst: Any, data: dict[str, Any], facts: RecordingFacts) -> None:
    types: dict[str, str] = {}
    for part in (data.get("hdr"), data.get("elec")):
        if isinstance(part, dict) and {"label", "chantype"} <= part.keys():
            pairs = zip(
                cell_items(part["label"]), cell_items(part["chantype"]), strict=False
            )
            types |= {str(n): k for n, text in pairs if (k := contact_type(str(text)))}
    inst.set_channel_types({n: kind for n, kind in types.items() if n in inst.ch_names})
    elec = data.get("elec")
    if isinstance(elec, dict) and "chanpos" in elec:
        scale = METRES.get(str(elec.get("unit")), METRES["mm"])
        xyz = np.reshape(elec["chanpos"], (-1, 3)) * scale
        listed = zip(map(str, cell_items(elec["label"])), xyz, strict=False)
        if positions := {name: x for name, x in listed if name in inst.ch_names}:
            set_positions(inst, mne.channels.make_dig_montage(positions))
            # FieldTrip's template is SPM's.
            system = str(elec.get("coordsys"))
            facts.space = "MNI152" if system in ("mni", "spm") else known_space(system)
