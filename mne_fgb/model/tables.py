"""A result's tables of tests and intervals, each computed once."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from .._progress import progress
from ..core.electrode import ElectrodeFit, electrode_limits
from ..core.inference.bands import extreme_z, normal_p
from ..core.inference.p_values import epoch_test, window_test
from ..core.inference.trial_scan import Weighting
from ..core.parallel import map_electrodes
from ..core.refit.likelihood import Likelihood
from ..core.settings import Settings, Window
from .hypotheses import main_terms, make_hypothesis
from .options import core_settings
from .state import Fitted

_SIGNIFICANT = 0.05
LIMIT_COLUMNS = ("onset_low", "onset_high", "offset_low", "offset_high")
_NUMBERS = ("onset", "offset", "peak", "p", *LIMIT_COLUMNS, "fmin", "fmax")


def fdr(p: Any) -> np.ndarray:
    """Correct p-values by Benjamini and Hochberg's procedure, passing over NaN."""
    p = np.array(p, float)
    tested = ~np.isnan(p)
    p[tested] = np.maximum(stats.false_discovery_control(p[tested]), p[tested])
    return p


def interval_rows(
    coef: np.ndarray, options: Settings, ps: Any, limits: Any
) -> list[dict[str, float]]:
    """Describe each interval of a curve, or each patch of a map."""
    rows = []
    for member, p, own in zip(options.members(coef), ps, limits, strict=True):
        if options.map is None:
            onset, offset, *band = options.times[member != 0][[0, -1]]
        else:
            onset, offset, *band = options.map.extent(member)
        values = onset, offset, max(coef[member != 0], key=abs), p, *own, *band
        rows.append(dict(zip(_NUMBERS, values, strict=False)))
    return rows


def interval_table(
    rows: list[dict[str, Any]], key: str, options: Settings, *more: str
) -> pd.DataFrame:
    """Return rows of ``interval_rows`` as a table, which says which are findings."""
    numbers = _NUMBERS if options.map else _NUMBERS[:-2]
    columns = (
        {key: str, "term": str}
        | dict.fromkeys(numbers, float)
        | dict.fromkeys(more, str)
    )
    table = pd.DataFrame(rows, columns=list(columns)).astype(columns)
    return table.assign(significant=table["p"] < _SIGNIFICANT)


class Tables:
    """The tests of a fit.

    Parameters
    ----------
    fitted : Fitted
        The trials and the curves.
    names : list of str
        The channels.
    settings : dict
        The result's settings.
    """

    def __init__(
        self, fitted: Fitted, names: list[str], settings: Mapping[str, Any]
    ) -> None:
        self._fitted, self._names, self._settings = fitted, names, settings
        self._done: dict[tuple[Any, ...], Any] = {}
        self._weightings: dict[tuple[Any, ...], Weighting] = {}
        self._likelihoods: dict[tuple[int, str], Likelihood] = {}

    @cached_property
    def options(self) -> Settings:
        """The default estimator's settings, with which limits and bands are made."""
        phases, solver = self._settings["phases"], self._settings["solver"]
        return core_settings(
            self._fitted.times, phases, self._fitted.grid, solver=solver
        )

    def adopt(self, fits: Sequence[ElectrodeFit]) -> None:
        """Hold what the channels' fits learnt, until a test or limits have used it."""
        design = self._fitted.design
        # Limits rest on the default covariance, whichever the curves have.
        default = self._settings["covariance"] == "auto"
        for (channel, fit), term in product(enumerate(fits), main_terms(design)):
            index = design.terms.index(term)
            if index in fit.weightings:
                self._weightings[channel, term] = fit.weightings[index]
            if default and index in fit.likelihoods:
                self._likelihoods[channel, term] = fit.likelihoods[index]

    def counts(self) -> pd.DataFrame:
        """Return the table of :meth:`Result.get_counts`."""
        design, present = self._fitted.design, ~np.isnan(self._fitted.trials[..., 0])
        labels = np.array(design.groups[design.terms[0]])
        each = {
            f"n_{name}": present[:, labels == name].sum(axis=1)
            for name in self._settings["conditions"]
        }
        totals = {"ch_name": self._names, "n_trials": present.sum(axis=1)}
        return pd.DataFrame(totals | each | totals)

    def test(
        self, terms: list[str], window: Window, sign: int, n_jobs: int | None
    ) -> pd.DataFrame:
        """Return the table of :meth:`Result.test`."""
        fitted, channels = self._fitted, range(len(self._names))
        tests = whole = [test for test, _ in self._epoch(terms, channels, n_jobs)]
        span = window.cells
        if sign or window.key != self.options.window().key:
            shared = window.slices, window.scale, sign
            tests = self._each(
                ("window", window.key, sign, *terms),
                window_test,
                lambda c: (*self._tested(c, terms, span), *shared),
                channels,
                n_jobs,
                "Testing the window",
            )
        p, found, score = np.array([(t.p, t.effect, t.z) for t in tests]).T
        levels = np.array([fitted.design.terms.index(name) for name in terms])
        effects = fitted.coef[levels][..., span].mean(axis=2)
        largest = levels[np.abs(effects).argmax(axis=0)], np.arange(len(p))
        effect = fitted.coef[largest][:, span].mean(axis=1)
        z, _ = extreme_z(
            fitted.coef[largest][:, span], fitted.se[largest][:, span], sign
        )
        unseen = (p < _SIGNIFICANT) & (sign * effect <= 0 if sign else effect == 0)
        if self._settings["method"] != "paper":  # whose z is always the published one
            z = np.where(unseen | bool(fitted.grid), score, z)
        counts = self.counts().drop(columns="ch_name")
        if (counts["n_trials"] == len(fitted.design.X)).all():
            counts = counts[["n_trials"]]
        return pd.DataFrame(
            {
                "ch_name": self._names,
                "effect": np.where(unseen, found, effect),
                "z": z,
                "p": p,
                "p_fdr": fdr(p),
                "p_uncorrected": normal_p(z, sign),
                "p_epoch": [test.p for test in whole],
                "effect_from": np.where(unseen, "window", "curve"),
                **counts,
            }
        )

    def intervals(
        self, term: str, channels: Sequence[int], level: float, n_jobs: int | None
    ) -> pd.DataFrame:
        """Return the table of :meth:`Result.intervals` for one term."""
        fitted, index = self._fitted, self._fitted.design.terms.index(term)
        coef = fitted.coef[index]
        channels = [channel for channel in channels if coef[channel].any()]
        tests = self._epoch([term], channels, n_jobs)
        limits = self._each(
            ("limits", level, term),
            electrode_limits,
            lambda c: (
                *(fitted.electrode(c, [index]), index, coef[c], level, self.options),
                self._likelihoods.pop((c, term), None),
            ),
            channels,
            n_jobs,
            "Timing intervals",
        )
        rows = [
            {"ch_name": self._names[c], "term": term, **row}
            for c, (_, ps), own in zip(channels, tests, limits, strict=True)
            for row in interval_rows(coef[c], self.options, ps, own)
        ]
        return interval_table(rows, "ch_name", self.options)

    def _epoch(
        self, terms: list[str], channels: Sequence[int], n_jobs: int | None
    ) -> list[Any]:
        """Return each channel's test of the epoch, and of a single term's intervals."""
        coef = self._fitted.coef[self._fitted.design.terms.index(terms[0])]
        shared = self.options.slices, self.options.window().scale
        return self._each(
            ("epoch", *terms),
            epoch_test,
            lambda c: (
                *self._tested(c, terms),
                *shared,
                self.options.members(coef[c] * (len(terms) == 1)),
                self._weightings.pop((c, *terms), None),
            ),
            channels,
            n_jobs,
            "Testing the epoch",
        )

    def _tested(
        self, channel: int, terms: list[str], span: Any = slice(None)
    ) -> tuple[Any, ...]:
        design = self._fitted.design
        electrode = self._fitted.electrode(channel, [*map(design.terms.index, terms)])
        hypothesis = make_hypothesis(design, terms, self._settings, electrode)
        return electrode.Y[:, span], hypothesis

    def _each(
        self,
        key: tuple[Any, ...],
        function: Callable[..., Any],
        arguments: Callable[[int], tuple[Any, ...]],
        channels: Sequence[int],
        n_jobs: int | None,
        stage: str,
    ) -> list[Any]:
        """Return ``function(*arguments(c))`` for each channel, keeping what it gave."""
        if new := [c for c in channels if (c, *key) not in self._done]:
            work: Iterator[Any] = map_electrodes(function, map(arguments, new), n_jobs)
            for c, value in zip(new, progress(work, len(new), stage), strict=True):
                self._done[c, *key] = value
        return [self._done[c, *key] for c in channels]
