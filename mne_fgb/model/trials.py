"""The trials of Epochs as an array, and the baseline of a response."""

from typing import Any

import mne
import numpy as np
from mne.time_frequency import EpochsTFR

from .._warn import warn
from ..core.checks import check_window
from ..preprocessing.record import read_record
from .design import Design

_MAX_BYTES = 16e9


def loaded(epochs: Any) -> mne.BaseEpochs:
    """Return epochs whose events are final: loading may drop some, so on a copy."""
    if not isinstance(epochs, mne.BaseEpochs | EpochsTFR):
        raise TypeError(
            "epochs must be MNE Epochs of high gamma or an EpochsTFR, got "
            f"{type(epochs).__name__}. Use compute_high_gamma on a recording, or "
            "group_bridge on plain arrays."
        )
    if epochs.preload:
        return epochs
    with mne.use_log_level("WARNING"):
        return epochs.copy().load_data()


def extract_trials(
    epochs: mne.BaseEpochs, names: list[str], design: Design
) -> np.ndarray:
    """Copy the trials into (n_channels, n_trials, n_times), refusing absurd sizes."""
    shape = len(names), len(design.rows), len(epochs.times)
    if (size := 8.0 * np.prod(shape, dtype=float)) > _MAX_BYTES:
        raise ValueError(
            f"{shape[0]} channels x {shape[1]} trials x {shape[2]} times would take "
            f"{size / 1e9:.0f} GB; the limit is {_MAX_BYTES / 1e9:.0f} GB. Resample, "
            "crop, or take some channels at a time with picks."
        )
    data = epochs.get_data(copy=False)
    if np.iscomplexobj(data):
        raise TypeError("The data are complex. Convert them to power in dB first.")
    trials = np.empty(shape)
    for target, name in zip(trials, names, strict=True):
        target[:] = data[design.rows, epochs.ch_names.index(name)]
    return trials


def response_baseline(epochs: mne.BaseEpochs, baseline: Any) -> slice | None:
    """Return the samples to subtract from a response, unless that has been done."""
    record = read_record(epochs.info)
    if baseline is not None:
        return check_window(baseline, epochs.times, "baseline")
    if record.get("baseline") or record.get("separate_baseline") or epochs.baseline:
        return None
    if not np.any(epochs.times < 0):
        raise ValueError(
            "The data have no record of a baseline correction, and no times before "
            "0. Give baseline, as a start and a stop in seconds."
        )
    if (epochs.info["description"] or "").startswith("Anonymized"):
        warn(
            "Anonymising removed any record of a baseline correction, so the times "
            "before 0 are taken as the baseline. If the trials had another, fit them "
            "before anonymising, or give baseline."
        )
    span = None, epochs.times[epochs.times < 0][-1]
    return check_window(span, epochs.times, "baseline")
