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


def find_broken_epochs(
    epochs: mne.BaseEpochs, window: tuple[float, float]
) -> np.ndarray:
    """Return which epochs hold a break within ``window``; MNE drops only BAD ones."""
    names = set() if epochs.annotations is None else {*epochs.annotations.description}
    breaks = {name for name in names - {*epochs.event_id} if _BREAK.fullmatch(name)}
    if not breaks:
        return np.zeros(len(epochs.events), bool)
    return np.array(
        [
            any(name in breaks and window[0] < t < window[1] for t, _, name in marks)
            for marks in epochs.get_annotations_per_epoch()
        ]
    )
