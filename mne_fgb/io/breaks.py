"""Annotations that mark a break in a recording's time."""

import re

import mne
import numpy as np

# As MNE, EEGLAB and BrainVision name them, with the prefix that drops trials or not.
_BREAK = re.compile(
    r"(BAD.)?(acq_skip|boundary|new segment.*|discontinuity)", re.IGNORECASE
)


def count_breaks(raw: mne.io.BaseRaw) -> int:
    """Return how many breaks are annotated after the first sample."""
    marks = zip(raw.annotations.onset, raw.annotations.description, strict=True)
    start = raw.first_time + 1.5 / raw.info["sfreq"]
    return len(
        {round(t, 4) for t, name in marks if t > start and _BREAK.fullmatch(name)}
    )


def find_broken_epochs(epochs: mne.BaseEpochs, windows: np.ndarray) -> np.ndarray:
    """Return which epochs hold a break within their row of ``windows``.

    MNE drops only the epochs with a BAD one.
    """
    names = set() if epochs.annotations is None else {*epochs.annotations.description}
    breaks = {name for name in names - {*epochs.event_id} if _BREAK.fullmatch(name)}
    if not breaks:
        return np.zeros(len(epochs.events), bool)
    each = zip(epochs.get_annotations_per_epoch(), windows, strict=True)
    return np.array(
        [
            any(name in breaks and start < t < stop for t, _, name in marks)
            for marks, (start, stop) in each
        ]
    )


def is_bad(annotations: mne.Annotations) -> np.ndarray:
    """Return which annotations MNE takes for bad."""
    return np.array(
        [d.lower().startswith("bad") for d in annotations.description], bool
    )


def is_bad_by_channel(annotations: mne.Annotations) -> np.ndarray:
    """Return which annotations are bad, and only for the channels that they name."""
    return is_bad(annotations) & np.array([*map(len, annotations.ch_names)], bool)
