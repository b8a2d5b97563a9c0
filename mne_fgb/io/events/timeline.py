"""Every event of a recording, whether or not it is a trial that is analysed."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import mne
import numpy as np

from ..._warn import warn
from .annotations import annotation_marks
from .conditions import matches
from .marks import DEBOUNCE, REPEATED, TRIAL, classify
from .options import EventOptions

OTHER = "other"
# A kind of event belongs to the trials if it seldom follows its own kind directly, and
# most trials have one on the same side, closer than trials are to each other.
_MOST, _SELDOM, _CLOSER = 0.7, 0.2, 0.75
# In place of the latter, it may mostly lie within this share of their shortest gap, as
# does one of two buttons.
_BESIDE = 0.4
# A mark keeps time with the next trial if its lags to that vary this many times less,
# in at least this many trials.
_STEADIER, _FEWEST = 4, 10
_RESPONSE_MARK = re.compile(r"(?i)(rt|resp(onse)?|button|key ?press|press)(?:$|[\W_])")
_REST_MARK = re.compile(
    r"(?i)fix|cross|base ?line|blank|rest\b|i[ts]i\b|start|end\b|off"
)


@dataclass(frozen=True)
class Timeline:
    """The ``times`` of events in seconds, rising, and their ``names``."""

    times: np.ndarray
    names: np.ndarray

    @classmethod
    def of_events(
        cls,
        times: np.ndarray,
        names: Sequence[str],
        annotations: mne.Annotations | None,
        start: float = 0.0,
    ) -> "Timeline":
        """Join events with the annotations that repeat, on a clock from ``start``.

        An event that is named by its code takes the name of an annotation at its time.
        Names that do not repeat are not kept, as they are often remarks on the patient.
        """
        order = np.argsort(times, kind="stable")
        times, kept = times[order] - start, np.array(names, object)[order]
        if annotations:
            onsets = annotations.onset - start
            texts = np.array(annotations.description.tolist(), object)
            twins, distances = nearest(times, onsets)
            same = np.abs(distances) <= DEBOUNCE
            unnamed = np.array([name.isdecimal() for name in kept[twins]])
            # Events that were moved, as by event_shift, replace their annotations.
            moved = np.isin(texts, list(set(kept) - set(texts[same])))
            if (used := _repeat(texts) & ~moved & (~same | unnamed)).any():
                marks = annotation_marks(annotations, start, "")
                kinds = classify(marks, (), EventOptions(), quietly=True)
                used &= kinds.to_numpy() == TRIAL
            kept[twins[used & same]] = texts[used & same]
            times = np.r_[times, onsets[used & ~same]]
            kept = np.r_[kept, texts[used & ~same]]
        # A rare name, such as "noun/house", can still have a first tag that repeats.
        kept = np.where(
            _repeat(kept), kept, np.array([n.split("/")[0] for n in kept], object)
        )
        order = np.argsort(times, kind="stable")
        return cls(times[order], np.where(_repeat(kept), kept, OTHER)[order])

    def named(self, name: str) -> np.ndarray:
        """Return which events have all the tags of ``name``."""
        return np.isin(self.names, matches(set(self.names), name))

    def at(self, times: np.ndarray) -> np.ndarray:
        """Return which events are those at ``times``."""
        return np.abs(nearest(np.sort(times), self.times)[1]) < 1e-4

    def starts_a_trial(self, trials: np.ndarray) -> np.ndarray:
        """Return which events start a trial, given the times of some that do.

        The others, such as cues and responses, belong to a trial.
        """
        trials = np.sort(trials)
        found = np.isin(self.names, self.names[self.at(trials)])
        shortest = np.quantile(np.diff(trials), 0.05) if len(trials) > 1 else np.inf
        reach = _CLOSER * shortest
        repeats = np.r_[False, self.names[1:] == self.names[:-1]]
        distances = np.abs(nearest(trials, self.times)[1])
        for name in set(self.names[~found]):
            own = self.names == name
            counts = np.searchsorted(
                self.times[own], trials + np.c_[[-reach, 0, reach]]
            )
            share = np.mean(np.diff(counts, axis=0) > 0, axis=1).max()
            beside = np.mean(distances[own] < _BESIDE * shortest) > _MOST
            found[own] = repeats[own].mean() > _SELDOM or not (beside or share >= _MOST)
        return found

    def latencies(self, name: str, trials: np.ndarray) -> np.ndarray:
        """Return the time from each trial to its event ``name``, or NaN without one.

        That is the first such event before the next trial starts. Events such as cues,
        of which one precedes the first trial and none follows the last, come before it.
        """
        marked = self.named(name)
        marks, starting = self.times[marked], self.starts_a_trial(trials) & ~marked
        # In a fixed order, another condition looks like a part of the trial. But it
        # comes after the trial's mark, and is followed by a mark of its own.
        for other in set(self.names[~starting & ~marked]):
            own = self.names == other
            first = _first_after(marks, trials, np.union1d(self.times[own], trials))
            followed = np.r_[marked[1:], False][own]
            starting[own] = min(np.isfinite(first).mean(), followed.mean()) > 0.5
        starts = np.union1d(self.times[starting & ~self.at(trials)], trials)
        after = _first_after(marks, trials, starts)
        before = -_first_after(-marks[::-1], -trials, -starts[::-1])
        if is_response_mark(name) or (marks[0] > starts[0] and marks[-1] > starts[-1]):
            return after
        if marks[0] < starts[0] and marks[-1] < starts[-1]:
            return before
        if _STEADIER * _spread(before) < _spread(after):
            warn(
                f"Each {name!r} was paired with the trial before it, although its "
                "timing follows the trial after it. That is right for the responses in "
                "a self-paced task. If it is a cue, give its latencies as a column."
            )
        return after

    def responses(self, names: Collection[str]) -> list[str]:
        """Return those of ``names`` that look like responses to the others.

        They are named so, or they come in the first third of the gaps between others.
        """
        chosen = np.isin(self.names, list(names))
        kinds, gaps = self.names[chosen], np.diff(self.times[chosen])
        found = []
        for name in sorted(set(kinds)):
            inner = np.flatnonzero(kinds[1:-1] == name)
            soon = (2 * gaps[inner] < gaps[inner + 1]) & (kinds[inner] != name)
            if is_response_mark(name) or (
                len(soon) >= REPEATED and soon.mean() > _MOST
            ):
                found.append(name)
        return found if len(found) < len(set(kinds)) else []


def is_response_mark(name: str) -> bool:
    """Return whether the name of an event says that it is a response."""
    return bool(_RESPONSE_MARK.match(name))


def is_rest_mark(name: str) -> bool:
    """Return whether an event's name says that it marks the rest between trials."""
    return bool(_REST_MARK.search(name))


def nearest(times: np.ndarray, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the nearest of rising ``times`` to each target, and the lag from it."""
    index = np.searchsorted((times[1:] + times[:-1]) / 2, targets)
    return index, targets - times[index]


def _repeat(names: np.ndarray) -> np.ndarray:
    """Return which of ``names`` occur often enough to be a kind of event."""
    counts = Counter(names)
    return np.array([counts[name] >= REPEATED for name in names], bool)


def _first_after(
    marks: np.ndarray, trials: np.ndarray, starts: np.ndarray
) -> np.ndarray:
    following, end = (
        np.r_[times, np.inf][np.searchsorted(times, trials, "right")]
        for times in (marks, starts)
    )
    return np.where(following < end, following - trials, np.nan)


def _spread(values: np.ndarray) -> float:
    """Return the interquartile range plus the rounding of times, or NaN for too few."""
    known = values[np.isfinite(values)]
    if len(known) < _FEWEST:
        return np.nan
    return float(np.ptp(np.quantile(known, [0.25, 0.75]))) + DEBOUNCE
