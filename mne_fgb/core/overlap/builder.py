"""Listing the events that reach each trial."""

from collections.abc import Sequence

import numpy as np

from .._types import Floats
from .events import Events

# Knots are 50 ms apart, the width of the wavelets of high gamma, unless that gives an
# epoch fewer or more intervals than these.
_SPACING, _INTERVALS = 0.05, (60, 120)


class EventsBuilder:
    """Collects kernels with their events, and finds the trials that each one reaches.

    Parameters
    ----------
    times : ndarray, shape (n_times,)
        The times of a trial.
    zeros : ndarray, shape (n_trials,)
        Each trial's time zero, on the clock of the recording.
    baselines : ndarray, shape (n_trials, 2)
        As in ``Events``.

    Attributes
    ----------
    spacing : float
        The time between the kernels' knots.
    """

    def __init__(self, times: Floats, zeros: Floats, baselines: Floats) -> None:
        self._times, self._zeros, self._baselines = times, zeros, baselines
        widest, narrowest = np.ptp(times) / np.array(_INTERVALS)
        self.spacing = float(
            max(np.clip(_SPACING, narrowest, widest), times[1] - times[0])
        )
        self._entries: list[tuple[np.ndarray, ...]] = []
        self._kernels: list[tuple[float, float, float]] = []

    def add(
        self,
        onsets: Floats,
        factors: Floats,
        support: tuple[float, float],
        presence: Sequence[float],
        everywhere: bool,
        own: bool = False,
    ) -> list[int]:
        """Add a kernel for each column of ``factors``, and return their indices.

        ``onsets`` are on the clock of the recording, and NaN for no event. Unless they
        act ``everywhere``, there is one for each trial, and it reaches only that one.
        With ``own``, the first of them are the trials' own events.
        """
        event = trial = np.flatnonzero(np.isfinite(onsets))
        if everywhere:
            starts = (
                np.fmin(self._times[0], self._baselines[:, :1]) + self._zeros[:, None]
            )
            stops = (
                np.fmax(self._times[-1], self._baselines[:, 1:]) + self._zeros[:, None]
            )
            ends = onsets + support[1] + 4 * self.spacing
            trial, event = np.nonzero((ends > starts) & (onsets + support[0] < stops))
        latency, first = onsets[event] - self._zeros[trial], len(self._kernels)
        for column, probability in zip(factors.T, presence, strict=True):
            kernel = np.full(len(trial), len(self._kernels))
            self._entries.append(
                (trial, kernel, latency, column[event], own & (trial == event))
            )
            stop = max(support[1], support[0] + self.spacing)
            self._kernels.append((support[0], stop, probability))
        return list(range(first, len(self._kernels)))

    def build(self, start: float | None) -> Events:
        """Return the events. A trial counts shared samples from ``start``, if any."""
        counted = np.tile([-np.inf, np.inf], (len(self._zeros), 1))
        if start is not None:
            order = np.argsort(self._zeros, kind="stable")
            gaps, start = np.diff(self._zeros[order]), max(start, self._times[0])
            counted[order[1:], 0] = np.minimum(start, self._times[-1] - gaps)
            counted[order[:-1], 1] = start + gaps
        trial, kernel, latency, weight, own = map(
            np.concatenate, zip(*self._entries, strict=True)
        )
        kernels = np.array(self._kernels)
        return Events(
            *(self._times, trial, kernel, latency, weight, own),
            *(kernels[:, :2], kernels[:, 2], self.spacing, self._baselines, counted),
        )
