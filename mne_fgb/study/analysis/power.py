"""From a subject's runs to one set of high-gamma epochs."""

import inspect
from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any

import mne
import numpy as np
import pandas as pd

from ..._warn import warn
from ...core.checks import check_window
from ...io.events import EventOptions, NamedEvents, resolve_events
from ...io.recordings import read_recording
from ...preprocessing.artifacts.annotations import annotated_trials
from ...preprocessing.artifacts.marks import join_quality, warn_of_imbalance
from ...preprocessing.artifacts.screening import check_reject
from ...preprocessing.computation import choose_wavelets, compute
from ...preprocessing.contacts.channel_types import intracranial_types, resolve_picks
from ...preprocessing.contacts.reference import named_channels
from ...preprocessing.contacts.shafts import check_shafts_type
from ...preprocessing.high_gamma import compute_high_gamma
from ...preprocessing.options import check_options
from ...preprocessing.output import as_maps
from ...preprocessing.power.wavelets import Wavelets
from ...preprocessing.record import read_record, record_of, write_record
from ...preprocessing.recording_summary import join_summaries
from ...preprocessing.trial_log import TrialLog, join_logs, read_log, write_log
from ...preprocessing.trials import windows
from ...preprocessing.trials.cutting import cut_raw
from ..inputs.recordings import Run, event_array
from ..inputs.settings import Analysis
from .copies import check_no_exact_copies, check_no_processed_copies

# Epochs sampled too slowly to hold any high gamma, with values no brain has in volts.
_SLOW_RATE, _NOT_VOLTS = 140.0, 0.05
WAVELET_OPTIONS = ("band", "freqs", "n_cycles")
_VOLTAGE_ONLY = (*WAVELET_OPTIONS, "sfreq", "reference", "baseline_epochs", "lock")
_CHECKED = list(inspect.signature(check_options).parameters)[2:]
_DEFAULTS = {
    name: parameter.default
    for name, parameter in inspect.signature(compute_high_gamma).parameters.items()
}


def expected_times(run: Run, analysis: Analysis) -> np.ndarray:
    """Return the times that a run's high gamma will have, without reading its signal.

    Options that could not work are refused here, before the files are digested.
    """
    inst, options = run.inst, _DEFAULTS | analysis.preprocessing
    rate, window = inst.info["sfreq"], (options["tmin"], options["tmax"])
    is_raw = isinstance(inst, mne.io.BaseRaw)
    windows.check_baseline(options["baseline"])
    intracranial_types(inst.info)
    check_reject(options["reject"])
    if is_high_gamma(inst, analysis):
        if analysis.time_frequency or analysis.spectrogram:
            raise ValueError(
                "Time-frequency maps are computed from voltage, but these data are "
                "power already. Leave out --time-frequency and --spectrogram."
            )
        if not is_raw:
            return inst.times[_crop(inst.times, *window)]
        start, stop = (round(edge * rate) for edge in windows.raw_window(*window))
        windows.grid_limits(start / rate, stop / rate, rate)
        windows.check_length(stop - start + 1, rate)
        return np.arange(start, stop + 1) / rate

    wavelets = run_wavelets(run, analysis)
    given = {name: options[name] for name in _CHECKED}
    timing = check_options(inst.info, wavelets, **given).timing
    named_channels(options["reference"], inst.ch_names)
    if not is_raw and timing.lock is not None and None in window:
        raise ValueError(
            "With lock (--lock) and epochs, give tmin and tmax (--tmin, --tmax), which "
            "count from the event that the trials are aligned to."
        )
    limits = timing.limits(None if is_raw or timing.lock else inst.times)
    if is_raw and limits[1] - limits[0] > inst.duration:
        raise ValueError(
            f"tmin to tmax ({limits[0]:g} to {limits[1]:g} s) is longer than the "
            f"recording ({inst.duration:g} s). Give --tmin and --tmax in seconds."
        )
    first, last = windows.grid_limits(*limits, timing.sfreq)
    windows.check_length(last - first + 1, timing.sfreq)
    times = timing.window(limits).times
    if timing.own_baseline is not None:
        windows.baseline_span(timing.own_baseline, times, limits)
    return times


def run_wavelets(run: Run, analysis: Analysis) -> Wavelets:
    """Return the wavelets with which a run is analysed."""
    options = _options(analysis)
    given = map(options.get, WAVELET_OPTIONS)
    return choose_wavelets(options["kind"], run.inst.info, *given)


def _options(analysis: Analysis) -> dict[str, Any]:
    """Return the arguments of ``compute``. Maps are reduced at once, to save memory."""
    if analysis.time_frequency:
        return _DEFAULTS | {"kind": "cells", "band": None} | analysis.preprocessing
    return _DEFAULTS | {"kind": "band"} | analysis.preprocessing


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
    options |= present_contacts(options, inst.info)
    events = event_array(run, event_id)
    present = {name: code for name, code in event_id.items() if code in events[:, 2]}
    named = NamedEvents(events, run.names.tolist(), run.alignment)
    trials = {"events": named, "event_id": present, "metadata": run.metadata}
    # What was a trial when the run was opened is not to be taken for a cut now.
    trials["trial_labels"] = sorted(set(run.names))
    trials["debounce"] = analysis.reading.event_options.get("debounce")
    if isinstance(inst, mne.BaseEpochs):
        used = events[:, 2] > 0
        with mne.use_log_level("ERROR"):
            # The trials that are not analysed are still the neighbours of the others.
            write_log(inst, read_log(inst))
            inst.metadata = run.metadata
            inst.drop(~used, "IGNORED")
        inst.events, inst.event_id = events[used], present
        trials = {}
    if is_high_gamma(inst, analysis):
        return _precomputed(inst, trials, options)
    if path := options.get("baseline_epochs"):
        options["baseline_epochs"] = read_recording(
            path, ch_type=analysis.reading.ch_type
        )
    given = {"inst": inst, "n_jobs": n_jobs}
    return compute(**_options(analysis) | options | trials | given)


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


def present_contacts(options: Mapping[str, Any], info: mne.Info) -> dict[str, Any]:
    """Return the options ``contacts`` and ``shafts``, for the channels of this run."""
    known, given = set(info["ch_names"]), options.get("contacts")
    contacts = [] if given is None else np.atleast_1d(given).tolist()
    shafts = options.get("shafts") or {}
    check_shafts_type(shafts)
    named = [*contacts, *(name for shaft in shafts.values() for name in shaft)]
    if absent := [str(name) for name in named if name not in known]:
        warn(
            "contacts (--contacts) or shafts (--shafts) names channels that are not "
            f"there: {', '.join(absent)}."
        )
    # A shaft is cut where a contact is missing, so that no pair spans the gap.
    pieces = {
        f"{label} ({i + 1})" if i else label: piece
        for label, shaft in shafts.items()
        for i, piece in enumerate(
            list(names) for kept, names in groupby(shaft, known.__contains__) if kept
        )
    }
    return {"contacts": [n for n in contacts if n in known], "shafts": pieces}


def is_high_gamma(inst: mne.io.BaseRaw | mne.BaseEpochs, analysis: Analysis) -> bool:
    """Return whether the data are power already, by the user's word or their own."""
    if analysis.reading.high_gamma or read_record(inst.info):
        return True
    if not isinstance(inst, mne.BaseEpochs) or inst.info["sfreq"] > _SLOW_RATE:
        return False
    names = list(intracranial_types(inst.info))
    values = np.abs(inst[0].get_data(names, verbose="error"))
    if np.mean(values > _NOT_VOLTS) < 0.5:
        return False
    warn(
        f"These epochs, at {inst.info['sfreq']:g} Hz and too large to be volts, were "
        "taken to be high gamma already, or the power of another band. Confirm it with "
        "high_gamma=True (--high-gamma)."
    )
    return True


def _precomputed(
    inst: mne.io.BaseRaw | mne.BaseEpochs,
    trials: Mapping[str, Any],
    options: Mapping[str, Any],
) -> mne.BaseEpochs:
    """Cut and pick precomputed high gamma; subtract a baseline only if asked to."""
    given = [key for key in _VOLTAGE_ONLY if options.get(key) is not None]
    given += ["normalize"] * (options.get("normalize") == "run")
    if given := given + ["reject"] * (options.get("reject") == "auto"):
        raise ValueError(
            f"The data are already power, so {', '.join(given)} cannot apply. "
            "Only tmin, tmax, baseline and picks can."
        )
    tmin, tmax = options.get("tmin"), options.get("tmax")
    if isinstance(inst, mne.io.BaseRaw):
        events = trials["events"], trials["event_id"], trials["metadata"]
        labels = EventOptions.from_options({"trial_labels": trials["trial_labels"]})
        found, timeline = resolve_events(inst, *events, labels)
        inst, epochs = found.raw, cut_raw(*found[:4], windows.raw_window(tmin, tmax))
        with mne.use_log_level("ERROR"):
            epochs.load_data()
        onsets = epochs.events[:, 0] / inst.info["sfreq"] - inst.first_time
        write_log(epochs, TrialLog.unlocked(timeline, onsets, inst.first_time))
    else:
        corrected = inst.baseline
        with mne.use_log_level("ERROR"):
            epochs = inst.load_data().crop(
                *inst.times[_crop(inst.times, tmin, tmax)][[0, -1]]
            )
        epochs.baseline = corrected
    window = epochs.tmin, epochs.tmax
    marked = annotated_trials(inst.annotations, epochs, window, epochs.ch_names)
    epochs.get_data(copy=False)[marked] = np.nan
    if options["picks"] is not None:
        epochs.pick(resolve_picks(epochs.info, options["picks"]))
    if (baseline := windows.check_baseline(options.get("baseline"))) is not None:
        span = check_window(baseline, epochs.times, "baseline (--baseline)")
        epochs.apply_function(
            lambda data: data - data[..., span].mean(axis=-1, keepdims=True),
            picks="all",
            channel_wise=False,
        )
        epochs.baseline = tuple(epochs.times[span][[0, -1]].tolist())
        if record := read_record(epochs.info):
            record["baseline"] = list(epochs.baseline)
            write_record(
                epochs.info, record | {"separate_baseline": False, "normalize": "trial"}
            )
    return epochs


def _crop(times: np.ndarray, tmin: float | None, tmax: float | None) -> slice:
    span = check_window((tmin, tmax), times, "tmin to tmax (--tmin, --tmax)")
    if span.stop - span.start < 2:
        raise ValueError("tmin to tmax (--tmin, --tmax) holds one sample. Widen it.")
    return span


def _join(
    parts: Sequence[mne.BaseEpochs], event_id: dict[str, int]
) -> tuple[mne.EpochsArray, dict[str, str]]:
    first = parts[0]
    if len(parts) == 1:
        return first, {}
    for part in parts:
        if not np.array_equal(getattr(part, "freqs", 0), getattr(first, "freqs", 0)):
            raise ValueError(
                "The runs allow different frequencies. Give band (--band)."
            )
        same_length = len(part.times) == len(first.times)
        if not (same_length and np.allclose(part.times, first.times)):
            raise ValueError(
                f"The runs' times differ ({first.tmin:g} to {first.tmax:g} s at "
                f"{first.info['sfreq']:g} Hz, and {part.tmin:g} to {part.tmax:g} s at "
                f"{part.info['sfreq']:g} Hz). Give tmin and tmax (--tmin, --tmax)."
            )
    everywhere = dict.fromkeys(name for part in parts for name in part.ch_names)
    shared = [n for n in everywhere if all(n in part.ch_names for part in parts)]
    if not shared:
        raise ValueError("No good channel is in every run. Choose one --session.")
    records = [record_of(part) for part in parts]
    reasons = {n: why for r in records for n, why in r.get("excluded", {}).items()}
    lost = {
        n: reasons.get(n, "not in every run") for n in everywhere if n not in shared
    }
    if absent := [name for name in lost if name not in reasons]:
        warn(f"Left out, as they are not in every run: {', '.join(absent)}.")

    info = mne.pick_info(first.info, [first.ch_names.index(name) for name in shared])
    if all(records):
        if all(summaries := [record.get("recording", {}) for record in records]):
            records[0]["recording"] = join_summaries(summaries)
        if all(qualities := [record.pop("quality", None) for record in records]):
            quality = records[0]["quality"] = join_quality(qualities, parts, shared)
            if quality["reject"] == "auto":
                warn_of_imbalance(quality)
        references = dict.fromkeys(record["reference"] for record in records)
        records[0].update(
            excluded=reasons | lost,
            reference=", or in other runs ".join(references),
            n_dropped_trials=sum(record["n_dropped_trials"] for record in records),
        )
        write_record(info, records[0])
    events = np.vstack([part.events for part in parts])
    events[:, 0] = np.arange(len(events))
    is_map = hasattr(first, "freqs")
    data = np.concatenate([part.get_data(shared) for part in parts])
    summed = data.mean(axis=2, dtype=float) if is_map else data
    check_no_exact_copies(summed)
    # Power from elsewhere may be too smooth for its fluctuations to identify a trial.
    if all(records):
        curves = np.split(summed, np.cumsum([len(part) for part in parts[:-1]]))
        check_no_processed_copies(curves, [part.events[:, 2] for part in parts])
    joined = mne.EpochsArray(
        summed,
        info,
        events,
        first.tmin,
        event_id,
        on_missing="ignore",
        metadata=pd.concat([part.metadata for part in parts], ignore_index=True),
        verbose="error",
    ).shift_time(first.tmin, relative=False)
    if all(part.baseline == first.baseline for part in parts):
        joined.baseline = first.baseline
    write_log(joined, join_logs([read_log(part) for part in parts]))
    return as_maps(joined, data, first.times, first.freqs) if is_map else joined, lost
