"""The events that reach each trial, and the design matrix of their kernels."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline

from .._types import Floats, Ints
from ..bridge.basis import make_basis

_BASELINE_POINTS = 64  # at which a kernel is averaged over a baseline
_KEPT_CONTRASTS = 16
# Knots are 50 ms apart, the width of the wavelets of high gamma, unless that gives an
# epoch fewer or more intervals than these.
_SPACING, _INTERVALS = 0.05, (60, 120)


@dataclass(frozen=True, eq=False)
class Events:
    """A list of events, with one entry for each trial and kernel that an event adds to.

    Attributes
    ----------
    times : ndarray, shape (n_times,)
        The evenly spaced times of the trials.
    trial, kernel : ndarray of int, shape (n_entries,)
        The trial and the kernel of each entry.
    latency, weight : ndarray, shape (n_entries,)
        The event's time in that trial, and the factor of the kernel.
    own : ndarray of bool, shape (n_entries,)
        Whether it is the trial's own event, whose response is estimated but stays.
    supports : ndarray, shape (n_kernels, 2)
        Each kernel is zero before the first lag, and free up to the second.
    presence : ndarray, shape (n_kernels,)
        The prior probability that each kernel is not zero.
    spacing : float
        The time between the knots of the kernels' cubic B-splines.
    baselines : ndarray, shape (n_trials, 2)
        The start and stop of each trial's baseline; NaN if none was subtracted.
    counted : ndarray, shape (n_trials, 2)
        The start and stop of the part of each trial that informs the kernels. Where
        epochs share samples of the recording, only one of them counts these.
    """

    times: Floats
    trial: Ints
    kernel: Ints
    latency: Floats
    weight: Floats
    own: np.ndarray
    supports: Floats
    presence: Floats
    spacing: float
    baselines: Floats
    counted: Floats

    @cached_property
    def slices(self) -> list[slice]:
        """The coefficients of each kernel."""
        sizes = np.ceil(np.diff(self.supports)[:, 0] / self.spacing - 1e-9).astype(int)
        stops = np.cumsum(sizes).tolist()
        return [slice(*pair) for pair in zip([0, *stops], stops, strict=False)]

    @property
    def n_trials(self) -> int:
        """The number of trials."""
        return len(self.baselines)

    @property
    def n_coefficients(self) -> int:
        """The number of splines in all kernels."""
        return self.slices[-1].stop

    def splines(self, kernel: int, lags: Floats) -> sparse.csr_array:
        """Return a kernel's splines at ``lags``, shape (n_lags, n_splines)."""
        size = self.slices[kernel].stop - self.slices[kernel].start
        x = np.clip((lags - self.supports[kernel, 0]) / self.spacing, 0, size + 3)
        values = BSpline.design_matrix(x, np.arange(-3.0, size + 7), 3)
        return values[:, 3 : size + 3]

    def curve(self, weights: Sequence[float], lags: Floats) -> Floats:
        """Return the matrix that makes a weighted sum of the kernels at ``lags``."""
        parts = [w * self.splines(k, lags) for k, w in enumerate(weights)]
        return sparse.hstack(parts).toarray()

    def typical_lags(self, kernel: int) -> tuple[float, float]:
        """Return the lags of a kernel that the typical trial holds."""
        chosen = np.flatnonzero(self.kernel == kernel)
        nearest = chosen[np.lexsort((np.abs(self.latency[chosen]), self.trial[chosen]))]
        nearest = nearest[np.unique(self.trial[nearest], return_index=True)[1]]
        start, stop = self.times[[0, -1]] - np.median(self.latency[nearest])
        return max(start, self.supports[kernel, 0]), min(stop, self.supports[kernel, 1])

    @property
    def others(self) -> sparse.csr_array:
        """The design of all but the trials' own events, at the trials' times."""
        return self._in_trials[0]

    @cached_property
    def ranks(self) -> Ints:
        """A rank for each trial that follows from its events, not from its place."""
        key = np.bincount(self.trial, self.latency * (1 + self.kernel), self.n_trials)
        return np.argsort(np.argsort(key.round(9), kind="stable"))

    def design(self, times: Floats, entries: np.ndarray) -> sparse.csr_array:
        """Return the design of some entries, (n_trials * n_times, n_coefficients).

        ``times`` is one row of times for all trials, or a row for each.
        """
        times = np.broadcast_to(times, (self.n_trials, times.shape[-1]))
        rows = np.arange(times.size).reshape(times.shape)
        design = sparse.csr_array((times.size, self.n_coefficients))
        for kernel in np.unique(self.kernel[entries]):
            chosen = entries & (self.kernel == kernel)
            lags = times[self.trial[chosen]] - self.latency[chosen, None]
            part = self.splines(kernel, lags.ravel()).tocoo()
            values = part.data * self.weight[chosen][part.row // times.shape[1]]
            places = (
                rows[self.trial[chosen]].ravel()[part.row],
                part.col + self.slices[kernel].start,
            )
            design += sparse.csr_array((values, places), shape=design.shape)
        return design

    def removed(self, coef: Floats) -> tuple[Floats, Floats]:
        """Return the other events' part of each trial, and of each one's baseline."""
        in_baselines = self._in_baselines[0] @ coef
        return (self.others @ coef).reshape(self.n_trials, -1), in_baselines

    def contrast(self, weights: Floats, own_baseline: bool) -> list[Floats]:
        """Return the designs of the other events and the own, summed over trials.

        Both have the shape (n_times, n_coefficients). With ``own_baseline``, each
        trial's mean over its baseline is subtracted first.
        """
        key = weights.tobytes(), own_baseline
        if key not in self._contrasts:
            if len(self._contrasts) >= _KEPT_CONTRASTS:
                self._contrasts.clear()
            total = sparse.kron(weights[None], sparse.eye_array(len(self.times)), "csr")
            pairs = zip(self._in_trials, self._in_baselines, strict=True)
            self._contrasts[key] = [
                (total @ design).toarray() - own_baseline * weights @ in_baseline
                for design, in_baseline in pairs
            ]
        return self._contrasts[key]

    @cached_property
    def binning(self) -> Floats:
        """The matrix that averages each knot interval, shape (n_bins, n_times)."""
        step = self.times[1] - self.times[0]
        width = max(round(self.spacing / step), 1)
        bins = np.arange(len(self.times)) // width
        members = bins == np.arange(bins[-1] + 1)[:, None]
        return members / members.sum(axis=1, keepdims=True)

    @cached_property
    def binned(self) -> Floats:
        """The design of all events in bins, (n_trials, n_bins, n_coefficients)."""
        trials = sparse.eye_array(self.n_trials)
        mean = sparse.kron(trials, sparse.csr_array(self.binning), "csr")
        design = mean @ (self._in_trials[0] + self._in_trials[1])
        return design.toarray().reshape(self.n_trials, len(self.binning), -1)

    @cached_property
    def counted_bins(self) -> np.ndarray:
        """Whether each bin informs the kernels, shape (n_trials, n_bins)."""
        centres = self.binning @ self.times
        return (centres >= self.counted[:, :1]) & (centres < self.counted[:, 1:])

    @cached_property
    def smooth_axes(self) -> Floats:
        """Orthonormal columns that span curves with as much detail as a kernel."""
        size = round(np.ptp(self.times) / self.spacing) + 4
        size = min(size, len(self.times))
        return np.linalg.qr(make_basis(self.times, size, 4).values.T)[0]

    @cached_property
    def _contrasts(self) -> dict[tuple[bytes, bool], list[Floats]]:
        return {}

    @cached_property
    def _in_trials(self) -> list[sparse.csr_array]:
        """The designs of the other events, and of the trials' own."""
        return [self.design(self.times, entries) for entries in (~self.own, self.own)]

    @cached_property
    def _in_baselines(self) -> list[Floats]:
        """Their means over each trial's baseline, shape (n_trials, n_coefficients)."""
        start, stop = np.nan_to_num(self.baselines).T
        points = np.linspace(start, stop, _BASELINE_POINTS, axis=1)
        mean = np.full((1, _BASELINE_POINTS), 1 / _BASELINE_POINTS)
        mean = sparse.kron(sparse.eye_array(self.n_trials), mean, "csr")
        known = np.isfinite(self.baselines[self.trial, 0])
        return [
            (mean @ self.design(points, entries & known)).toarray()
            for entries in (~self.own, self.own)
        ]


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
