"""From a subject's runs to one set of high-gamma epochs."""

from collections.abc import Mapping, Sequence
from typing import Any

import mne
import numpy as np
import pandas as pd

from .._warn import warn
from ..io.events import resolve_events
from ..io.recordings import read_recording
from ..preprocessing import timing
from ..preprocessing.channels import intracranial_types, resolve_picks
from ..preprocessing.high_gamma import compute_high_gamma
from ..preprocessing.record import read_record, write_record
from .runs import Run, event_array
from .settings import Analysis

# Epochs sampled too slowly to hold any high gamma, with values no brain has in volts.
_SLOW_RATE, _NOT_VOLTS = 140.0, 0.05
_VOLTAGE_ONLY = ("band", "freqs", "n_cycles", "sfreq", "reference", "baseline_epochs")


def expected_times(run: Run, options: Mapping[str, Any]) -> np.ndarray:
    """Return times that span at least what the run's high gamma will."""
    is_raw = isinstance(run.inst, mne.io.BaseRaw)
    limits = timing.RAW_WINDOW if is_raw else run.inst.times[[0, -1]]
    tmin, tmax = (
        default if options.get(key) is None else options[key]
        for key, default in zip(("tmin", "tmax"), limits, strict=True)
    )
    timing.grid_limits(tmin, tmax, run.inst.info["sfreq"])
    return np.linspace(tmin, tmax, 10_001)


def subject_high_gamma(
    runs: Sequence[Run], event_id: dict[str, int], analysis: Analysis, n_jobs: int
) -> tuple[mne.EpochsArray, dict[str, str]]:
    """Return the joined runs' high gamma, and the channels lost in joining them."""
    parts = [
        _run_high_gamma(run, event_id, analysis, n_jobs)
        for run in runs
        if any(name in event_id for name in run.names)
    ]
    return _join(parts, event_id)


def _run_high_gamma(
    run: Run, event_id: dict[str, int], analysis: Analysis, n_jobs: int
) -> mne.BaseEpochs:
    options, inst = dict(analysis.preprocessing), run.inst
    options["picks"] = _present(options.get("picks"), inst.info, options)
    events = event_array(run, event_id)
    present = {name: code for name, code in event_id.items() if code in events[:, 2]}
    trials = {"events": events, "event_id": present, "metadata": run.metadata}
    if isinstance(inst, mne.BaseEpochs):
        inst.events, inst.event_id, inst.metadata = events, present, run.metadata
        inst.drop(events[:, 2] == 0, "IGNORED", verbose="error")
        trials = {}
    if analysis.reading.high_gamma or _is_high_gamma(inst):
        return _as_it_is(inst, trials, options)
    if path := options.get("baseline_epochs"):
        options["baseline_epochs"] = read_recording(path, ch_type=analysis.reading.ch_type)
    return compute_high_gamma(inst, **trials, **options, n_jobs=n_jobs)


def _present(picks: Any, info: mne.Info, options: Mapping[str, Any]) -> Any:
    """Keep those of the picked names that this subject has: implants differ."""
    if picks is None or isinstance(picks, str) or np.asarray(picks).dtype.kind != "U":
        return picks
    known = {*info["ch_names"], *info.get_channel_types()}
    pairs = options.get("reference") == "bipolar"
    found = [n for n in picks if n in known or (pairs and n.split("-")[0] in known)]
    if found and (absent := [name for name in picks if name not in found]):
        warn(f"picks (--picks) names channels that are not there: {', '.join(absent)}.")
    return found or picks


def _is_high_gamma(inst: mne.io.BaseRaw | mne.BaseEpochs) -> bool:
    if read_record(inst.info):
        return True
    if not isinstance(inst, mne.BaseEpochs) or inst.info["sfreq"] > _SLOW_RATE:
        return False
    names = list(intracranial_types(inst.info))
    values = np.abs(inst[0].get_data(names, verbose="error"))
    if np.mean(values > _NOT_VOLTS) < 0.5:
        return False
    warn(
        f"These epochs, at {inst.info['sfreq']:g} Hz and too large to be volts, were "
        "taken to be high gamma already. Confirm it with high_gamma=True "
        "(--high-gamma)."
    )
    return True


def _as_it_is(
    inst: mne.io.BaseRaw | mne.BaseEpochs,
    trials: Mapping[str, Any],
    options: Mapping[str, Any],
) -> mne.BaseEpochs:
    """Cut and pick precomputed high gamma; subtract a baseline only if asked to."""
    if given := [key for key in _VOLTAGE_ONLY if options.get(key) is not None]:
        raise ValueError(
            f"The data are already high gamma, so {', '.join(given)} cannot apply. "
            "Only tmin, tmax, baseline and picks can."
        )
    tmin, tmax = options.get("tmin"), options.get("tmax")
    if isinstance(inst, mne.io.BaseRaw):
        events, event_id, metadata = resolve_events(inst, **trials)
        epochs = mne.Epochs(
            inst,
            events,
            event_id,
            timing.RAW_WINDOW[0] if tmin is None else tmin,
            timing.RAW_WINDOW[1] if tmax is None else tmax,
            baseline=None,
            metadata=metadata,
            preload=True,
            verbose="error",
        )
    else:
        start, stop, step = inst.tmin, inst.tmax, 1 / inst.info["sfreq"]
        if any(t is not None and not start - step < t < stop + step for t in (tmin, tmax)):
            raise ValueError(
                f"tmin and tmax (--tmin, --tmax) must lie within the epochs, {start:g} "
                f"to {stop:g} s; got {tmin} and {tmax}."
            )
        with mne.use_log_level("ERROR"):
            epochs = inst.load_data().crop(tmin, tmax)
    if options["picks"] is not None:
        epochs.pick(resolve_picks(epochs.info, options["picks"]))
    if (baseline := timing.check_baseline(options.get("baseline"))) is not None:
        step = 1 / epochs.info["sfreq"]
        limits = (epochs.tmin - step, epochs.tmax + step)
        mask = timing.baseline_mask(baseline, epochs.times, limits)
        epochs.apply_function(
            lambda data: data - data[..., mask].mean(axis=-1, keepdims=True),
            picks="all",
            channel_wise=False,
        )
        if record := read_record(epochs.info):
            record["baseline"] = epochs.times[mask][[0, -1]].tolist()
            write_record(epochs.info, record | {"separate_baseline": False})
    return epochs


def _join(
    parts: Sequence[mne.BaseEpochs], event_id: dict[str, int]
) -> tuple[mne.EpochsArray, dict[str, str]]:
    first = parts[0]
    if len(parts) == 1:
        return first, {}
    for part in parts:
        if part.times.shape != first.times.shape or not np.allclose(
            part.times, first.times
        ):
            raise ValueError(
                f"The runs' times differ ({first.tmin:g} to {first.tmax:g} s at "
                f"{first.info['sfreq']:g} Hz, and {part.tmin:g} to {part.tmax:g} s at "
                f"{part.info['sfreq']:g} Hz). Give tmin and tmax (--tmin, --tmax)."
            )
    everywhere = dict.fromkeys(name for part in parts for name in part.ch_names)
    shared = [n for n in everywhere if all(n in part.ch_names for part in parts)]
    if not shared:
        raise ValueError("No good channel is in every run. Choose one --session.")
    records = [read_record(part.info) for part in parts]
    reasons = {n: why for r in records for n, why in r.get("excluded", {}).items()}
    lost = {n: reasons.get(n, "not in every run") for n in everywhere if n not in shared}
    if absent := [name for name in lost if name not in reasons]:
        warn(f"Left out, as they are not in every run: {', '.join(absent)}.")

    info = mne.pick_info(first.info, [first.ch_names.index(name) for name in shared])
    if all(records):
        write_record(
            info,
            records[0]
            | {
                "excluded": reasons | lost,
                "reference": ", or in other runs ".join(
                    dict.fromkeys(record["reference"] for record in records)
                ),
                "n_dropped_trials": sum(r["n_dropped_trials"] for r in records),
            },
        )
    events = np.vstack([part.events for part in parts])
    events[:, 0] = np.arange(len(events))
    joined = mne.EpochsArray(
        np.concatenate([part.get_data(shared) for part in parts]),
        info,
        events,
        first.tmin,
        event_id,
        on_missing="ignore",
        metadata=pd.concat([part.metadata for part in parts], ignore_index=True),
        verbose="error",
    )
    return joined, lost
