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
