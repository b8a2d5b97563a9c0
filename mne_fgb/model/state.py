"""The arrays that a result holds."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations

import numpy as np

from ..core.bridge.tuning import Tuning
from ..core.electrode import Electrode, present_trials
from ..core.items import item_model
from ..core.maps.grid import MapGrid
from ..core.noise.least_squares import LeastSquares
from ..core.overlap.error import added_error, widen
from ..core.overlap.kernels import Kernels
from .design import Design
from .overlap import Overlap


@dataclass(frozen=True)
class Spectrogram:
    """Groups' mean maps, of shape (n_channels, n_groups, n_freqs, n_times)."""

    names: list[str]
    freqs: np.ndarray
    times: np.ndarray
    means: np.ndarray


@dataclass(frozen=True)
class Observed:
    """The trials, their design, and what each term must allow for.

    Attributes
    ----------
    times : ndarray, shape (n_times,)
        In seconds.
    trials : ndarray, shape (n_channels, n_trials, n_times)
        The data, less the responses to other events. They are kept so that any window
        can be tested later. A trial that an electrode lacks is NaN throughout.
    design : Design
        The model.
    latencies : dict
        The time of other events in each trial, by which figures can sort the trials.
    own_baseline : list of bool
        For each term, whether each trial has its own baseline. Empty means that all do.
    offsets : ndarray, shape (n_channels, n_trials) | None
        What such terms subtract from the trials, if those share their baseline.
    overlap : Overlap | None
        The responses that were separated.
    kernels : list of Kernels
        Each channel's estimate of them.
    grid : MapGrid | None
        For time-frequency maps, which are flattened along the last axis, their layout.
        ``offsets`` then has a value for each frequency.
    """

    times: np.ndarray
    trials: np.ndarray
    design: Design
    latencies: dict[str, np.ndarray] = field(default_factory=dict)
    own_baseline: list[bool] = field(default_factory=list)
    offsets: np.ndarray | None = None
    overlap: Overlap | None = None
    kernels: list[Kernels] = field(default_factory=list)
    grid: MapGrid | None = None

    def electrode(self, channel: int, terms: Sequence[int]) -> Electrode:
        """Return the trials or items from which to estimate and test some terms."""
        found = self._by_trial(channel, terms)
        if self.design.items is None:
            return found
        items = self.design.items[~np.isnan(self.trials[channel, :, 0])]
        model = item_model(found.X, found.blocks, items, terms)
        return Electrode(model.weights @ found.Y, model.X, model.blocks, terms[0])

    def _by_trial(self, channel: int, terms: Sequence[int]) -> Electrode:
        """Return the trials that a channel has.

        With ``overlap``, their residuals also hold the error of what was subtracted.
        Several terms are tested by all their differences, and get the largest error.
        """
        design, trials = self.design, self.shown(channel, terms)
        found = present_trials(trials, design.X, design.blocks, len(design.terms))
        if self.overlap is None:
            return found
        events, present = self.overlap.events, ~np.isnan(trials[:, 0])
        rows = np.zeros((len(terms), len(trials)))
        rows[:, present] = np.linalg.pinv(found.X)[list(terms)]
        errors = [
            added_error(events, self.kernels[channel], weights, self._is_own(terms))
            for weights in [*rows, *(a - b for a, b in combinations(rows, 2))]
        ]
        error = max(errors, key=np.linalg.norm)
        return replace(found, Y=widen(found.Y, found.X, error, events.ranks[present]))

    def electrodes(self, channel: int) -> list[Electrode]:
        """Return a channel's trials for each term, as one object if all agree."""
        terms = range(len(self.design.terms))
        if all(x is None for x in (self.overlap, self.offsets, self.design.items)):
            return [self.electrode(channel, [0])] * len(terms)
        return [self.electrode(channel, [term]) for term in terms]

    def shown(self, channel: int, terms: Sequence[int]) -> np.ndarray:
        """Return all of a channel's trials, with the baseline that these terms have."""
        if self.offsets is None or not self._is_own(terms):
            return np.asarray(self.trials[channel], float)
        offsets = self.offsets[channel].reshape(self.trials.shape[1], -1).astype(float)
        return self.trials[channel] - offsets.repeat(len(self.times), axis=1)

    def tested(
        self, channels: Sequence[int], term: int
    ) -> tuple[list[np.ndarray], np.ndarray, np.ndarray, int]:
        """Return channels' rows of ``electrode`` under one design, NaN if missing.

        The design, its blocks and the term's column in it follow.
        """
        design, found = self.design, []
        X, blocks, column = design.X, design.blocks, term
        if design.items is not None:
            whole = item_model(X, blocks, design.items, [term])
            X, blocks, column = whole.X, whole.blocks, 0
        for channel in channels:
            own, rows = self._by_trial(channel, [term]), self.trials[channel, :, 0]
            Y, rows = own.Y, ~np.isnan(rows)
            if design.items is not None:
                model = item_model(own.X, own.blocks, design.items[rows], [term])
                fit = LeastSquares(model.weights @ Y, model.X)
                rows = np.isin(whole.items, model.items)
                residuals = fit.residuals[np.isin(model.items, whole.items)]
                Y = residuals + X[rows, :1] * fit.coef[0]
            found.append(np.full((len(X), Y.shape[1]), np.nan))
            found[-1][rows] = Y
        return found, X, blocks, column

    def _is_own(self, terms: Sequence[int]) -> bool:
        return not self.own_baseline or any(self.own_baseline[term] for term in terms)


@dataclass(frozen=True, kw_only=True)
class Fitted(Observed):
    """The trials with what was estimated from them.

    Attributes
    ----------
    coef, se : ndarray, shape (n_terms, n_channels, n_times)
        The curves and their sandwich standard errors.
    tunings : list of list of (Tuning | None)
        The searches, by term and channel; None where a curve is zero without one.
    spectrogram : Spectrogram | None
        Mean maps that describe the curves' trials, if they were asked for.
    """

    coef: np.ndarray
    se: np.ndarray
    tunings: list[list[Tuning | None]]
    spectrogram: Spectrogram | None = None
