"""BAD annotations that name their channels: writing them, and finding their trials."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import mne
import numpy as np

from ...io.breaks import is_bad_by_channel
from ..trials.reading import are_stacked, event_times
from .rules import REASONS

# An annotation of Epochs also says which epoch it is in, as their times may overlap.
EPOCH = "epoch"


def marked_spans(
    marks: np.ndarray, names: Sequence[str]
) -> Iterator[tuple[int, int, str, tuple[str, ...]]]:
    """Yield the start, stop, description and channels of each run of equal marks.

    ``marks`` is (n_contacts, n_frames).
    """
    spans = defaultdict(list)
    for row in np.flatnonzero(marks.any(axis=1)).tolist():
        edges = np.flatnonzero(np.diff(marks[row], prepend=0, append=0)).tolist()
        for start, stop in zip(edges, edges[1:], strict=False):
            if code := marks[row, start]:
                spans[start, stop, f"BAD_{REASONS[code]}"].append(names[row])
    for span in sorted(spans):
        yield (*span, tuple(spans[span]))


def annotated_trials(
    annotations: mne.Annotations | None,
    epochs: mne.BaseEpochs,
    window: tuple[float, float],
    names: Sequence[str],
    shifts: np.ndarray | float = 0.0,
) -> np.ndarray:
    """Return where a channel's own BAD annotation overlaps a trial's ``window``.

    The window counts from ``shifts`` seconds after each event.
    The result is boolean, (n_trials, n_channels).
    """
    found = np.zeros((len(epochs.events), len(names)), bool)
    if not annotations:
        return found
    onsets, columns = event_times(epochs), {name: i for i, name in enumerate(names)}
    stacked = are_stacked(onsets, np.ptp(window))
    extras = annotations.extras
    for index in np.flatnonzero(is_bad_by_channel(annotations)):
        start = annotations.onset[index] - onsets - shifts
        rows = (start <= window[1]) & (start + annotations.duration[index] >= window[0])
        if stacked and (epoch := extras[index].get(EPOCH)) is not None:
            rows &= epochs.selection == epoch
        own = [columns[name] for name in annotations.ch_names[index] if name in columns]
        found[np.ix_(rows, own)] = True
    return found
