"""The record of how high gamma was computed, kept where FIF files preserve it."""

from collections.abc import Mapping
from typing import Any

import mne
import numpy as np

from ..io.notes import read_note, write_note
from .artifacts.marks import select_quality

_MARK = "mne_fgb high gamma (dB): "


def read_record(info: Mapping[str, Any]) -> dict[str, Any]:
    """Return what ``compute_high_gamma`` did to the data that ``info`` describes.

    Parameters
    ----------
    info : mne.Info
        The measurement info of high-gamma epochs.

    Returns
    -------
    record : dict
        Empty for data from elsewhere. Otherwise it has the keys ``band`` (as it was
        requested), ``freqs`` (of the wavelets), ``n_cycles``, ``is_map``,
        ``fine_times`` (the first and last of a map that was reduced to its cells),
        ``sfreq``, ``input_sfreq``, ``line_freq`` (None without a notch), ``notch`` (the
        frequencies treated, in Hz), ``reference`` (in words), ``baseline`` (start and
        stop, or None), ``separate_baseline``, ``lock`` (if it is set, the baseline
        counts from each trial's own event), ``normalize``, ``excluded`` (channel to
        reason), ``n_dropped_trials``, ``quality`` (see ``artifacts.marks``) and
        ``space`` (of the positions, if BIDS sidecars declared it). Records of versions
        before 0.3 lack ``lock`` and ``normalize``.
    """
    return read_note(info, _MARK) or {}


def check_voltage(inst: Any, caller: str) -> None:
    """Raise unless ``inst`` is Raw or Epochs, and not high gamma from here."""
    if not isinstance(inst, mne.io.BaseRaw | mne.BaseEpochs):
        raise TypeError(
            f"{caller} takes an MNE Raw or Epochs, got {type(inst).__name__}. Open a "
            "file with read_recording, or wrap an array in mne.EpochsArray."
        )
    if read_record(inst.info):
        raise ValueError(
            "These data are already high gamma, or other power. Fit them directly."
        )


def record_of(epochs: mne.BaseEpochs, rows: np.ndarray | None = None) -> dict[str, Any]:
    """Return the record of ``epochs``, with the marks of only its trials ``rows``.

    Epochs keep their whole record when trials or channels are dropped from them.
    """
    record = read_record(epochs.info)
    if quality := record.pop("quality", None):
        samples = epochs.events[slice(None) if rows is None else rows, 0].tolist()
        record["quality"] = select_quality(quality, samples, epochs.ch_names)
    return record


def write_record(info: Any, record: Mapping[str, Any]) -> None:
    """Keep ``record`` in ``info["description"]``, after the user's own text."""
    write_note(info, _MARK, record)
