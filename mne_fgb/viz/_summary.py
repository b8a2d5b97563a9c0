"""What figures and reports need of many results, read one at a time."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np
import pandas as pd

from .._warn import warn
from ..core.checks import check_window
from ..core.inference.bands import confidence_band
from ..core.noise.least_squares import LeastSquares
from ..model.collection import iter_results, list_results
from ..model.description import describe_signal, describe_time, describe_unit
from ..model.hypotheses import expand_term, term_label
from ..model.options import band_rows
from ..model.tables import fdr
from ._words import minus
from .curves.maps import EstimatedMap

KEYS = ["subject", "ch_name"]  # the columns that identify an electrode
_TIME_TOLERANCE = 0.02  # seconds: epochs at different rates end up to a sample apart


@dataclass(frozen=True)
class SubjectSummary:
    """One result without its trials; ``source`` is the Result or its file.

    ``terms`` names each row of ``coef``: of a factor's levels, as in ``Result.test``,
    the one with the largest effect at that electrode, and ``labels`` gives each term in
    plain words. For maps, ``coef`` is the mean of each electrode's frequencies in
    ``bands``, and ``patches`` lists all its patches.
    """

    label: str
    source: Any
    name: str | None
    info: mne.Info
    space: str | None
    settings: dict[str, Any]
    excluded: dict[str, str]
    warnings: list[str]
    model: str
    n_trials: int
    times: np.ndarray
    coef: np.ndarray
    terms: list[str]
    labels: dict[str, str]
    bands: Sequence[slice] = ()
    patches: pd.DataFrame = None
    freqs: Any = None


@dataclass(frozen=True)
class Summary:
    """A window test over subjects; ``table`` follows their channels in order.

    ``intervals`` has ``subject`` and the columns of ``Result.intervals``, or is None.
    ``atlas`` is the parcellation of any regions in ``table``, and ``more`` holds the
    answers to further questions, such as that of the regions. ``band`` is the range of
    frequencies that was tested in maps.
    """

    subjects: list[SubjectSummary]
    table: pd.DataFrame
    intervals: pd.DataFrame
    window: tuple[float, float]
    alternative: str
    is_factor: bool
    effect: str
    unit: str
    atlas: str = "desikan"
    more: Sequence[str] = ()
    band: tuple[float, float] | None = None

    @property
    def when(self) -> str:
        """The window, in words."""
        lock = self.subjects[0].settings.get("preprocessing", {}).get("lock")
        band = " and {:.3g} to {:.3g} Hz".format(*self.band) if self.band else ""
        times = minus("{:g} to {:g} s".format(*self.window))
        return times + f" from {lock}" * bool(lock) + band

    @property
    def is_whole_epoch(self) -> bool:
        """Whether the window holds every time, so that it need not be shaded."""
        start, stop = self.window
        return all(start <= s.times[0] and s.times[-1] <= stop for s in self.subjects)

    @property
    def has_band(self) -> bool:
        """Whether only some frequencies of a map were tested."""
        return any(self.band != (*s.freqs[[0, -1]],) for s in self.subjects if s.bands)

    @property
    def axes(self) -> str:
        """What the tests search. A test of latencies, which are in ms, does not."""
        return "time and frequency" if self.band else "time" * (self.unit != "ms")

    @property
    def signal(self) -> str:
        """What was measured, if that is known and the same in all subjects."""
        names = {describe_signal(item.settings) for item in self.subjects}
        return names.pop() if len(names) == 1 else ""

    @property
    def time_label(self) -> str:
        """The label of a time axis."""
        return describe_time(self.subjects[0].settings)

    @property
    def tested(self) -> str:
        """What is compared with zero, in words."""
        return self.effect + "," * (", " in self.effect)

    @property
    def title(self) -> str:
        """The effect, the window and the signal."""
        signal = f": {self.signal}" * bool(self.signal and not self.band)
        return f"{re.sub('^the ', 'The ', self.effect)}, {self.when}{signal}"

    @property
    def ranked(self) -> pd.DataFrame:
        """The table by p, and where that ties at its least value, by effect."""
        return clearest_first(self.table, "effect")


def electrode_curves(
    result: Any, item: SubjectSummary, channel: int
) -> tuple[np.ndarray, np.ndarray, tuple[np.ndarray, np.ndarray]]:
    """Return an electrode's trials, its least-squares curve, and its confidence band.

    Maps are averaged over the electrode's band of frequencies.
    """
    fitted, index = result._fitted, result.terms.index(item.terms[channel])
    own, trials = fitted.electrode(channel, [index]), fitted.shown(channel, [index])
    column = index - own.first
    if (grid := fitted.grid) is None:
        raw = np.linalg.pinv(own.X)[column] @ own.Y
        return trials, raw, result._band(channel, index, 0.95, True)
    means = (
        grid.unflatten(x)[:, item.bands[channel]].mean(axis=1) for x in (trials, own.Y)
    )
    trials, Y = (curves @ grid.interpolation for curves in means)
    fit = LeastSquares(Y, own.X)
    band = confidence_band(fit, column, item.coef[channel], 0.95, True)
    return trials, fit.coef[column], band


def electrode_map(result: Any, item: SubjectSummary, channel: int) -> EstimatedMap:
    """Return an electrode's estimated map."""
    grid, term, table = result._fitted.grid, item.terms[channel], item.patches
    coef = result._fitted.coef[result.terms.index(term), channel]
    name = result.ch_names[channel]
    own = table[(table["term"] == term) & (table["ch_name"] == name)]
    patches = grid.unflatten(grid.patches(coef))
    return EstimatedMap(grid.times, grid.freqs, grid.unflatten(coef), patches, own)


def significant_times(subject: SubjectSummary, intervals: pd.DataFrame) -> np.ndarray:
    """Return where each electrode's curve lies in a significant interval."""
    found, times = np.zeros(subject.coef.shape, bool), subject.times
    own = intervals[(intervals["subject"] == subject.label) & intervals["significant"]]
    for interval in own.itertuples():
        row = subject.info["ch_names"].index(interval.ch_name)
        if subject.bands:  # Only the patches in the curve's band count.
            low, high = subject.freqs[subject.bands[row]][[0, -1]]
            if interval.fmax < low or interval.fmin > high:
                continue
        if interval.term == subject.terms[row]:
            found[row] |= (times >= interval.onset) & (times <= interval.offset)
    return found


def clearest_first(rows: pd.DataFrame, size: str = "peak") -> pd.DataFrame:
    """Sort rows by p, and where that ties at its least value, by a column of sizes."""
    return rows.iloc[np.lexsort((-rows[size].abs(), rows["p"]))]


def _main_bands(result: Any, patches: pd.DataFrame, band: Any) -> list[slice]:
    """Return the tested band, or else that of each electrode's clearest patch."""
    best = clearest_first(patches)
    best = best.drop_duplicates("ch_name").set_index("ch_name")[["fmin", "fmax"]]
    own = dict(zip(best.index, best.to_numpy(), strict=True)) if band is None else {}
    return [band_rows(result.freqs, own.get(name, band)) for name in result.ch_names]


def _effect_name(result: Any, terms: list[str], term: str | None) -> str:
    if result.settings["kind"] == "contrast":
        return " \u2212 ".join(result.settings["conditions"])
    if result.settings["kind"] == "response":
        return f"{terms[0]} \u2212 baseline"
    return term_label(result._design, term)


def _window(window: Any, times: np.ndarray) -> tuple[float, float]:
    """Return a window's ends in seconds."""
    check_window(window, times)
    start, stop = (None, None) if window is None else window
    return (
        float(times[0] if start is None else start),
        float(times[-1] if stop is None else stop),
    )


def summarize(
    results: Any,
    window: Sequence[float | None] | None,
    alternative: str,
    term: str | None,
    *,
    band: Sequence[float | None] | None = None,
    table: pd.DataFrame | None = None,
    intervals: Any = False,
) -> Summary:
    """Test each result, with FDR over all of them, and find ``intervals`` if True.

    A study gives its own ``table`` and ``intervals``, to save testing again.
    """
    subjects: list[SubjectSummary] = []
    tables, found, effects, windows, is_factor = [], [], {}, [], False
    limits: list[np.ndarray] = []
    sources = iter([source for _, source in list_results(results)])
    for label, own_name, result in iter_results(results):
        terms = expand_term(result._design, term)
        is_factor |= len(terms) > 1
        windows.append(_window(window, result.times))
        if table is None:
            rows = result.test(windows[-1], alternative, term=term, band=band)
        else:
            rows = table[table["subject"].astype(str) == label].drop(columns="subject")
        rows = rows.set_index("ch_name").loc[list(result.ch_names)].reset_index()
        rows.insert(0, "subject", label)
        tables.append(rows)
        if intervals is True:
            found.append(result.intervals(term).assign(subject=label))
        effects[_effect_name(result, terms, term)] = describe_unit(
            result.settings, terms[0]
        )
        curves = np.array([result.get_coef(name) for name in terms])
        patches, bands = None, []
        if result.freqs is not None:
            limits.append(result.freqs[band_rows(result.freqs, band)][[0, -1]])
            if isinstance(intervals, pd.DataFrame):
                patches = intervals[intervals["subject"].astype(str) == label]
            else:
                patches = result.intervals(term)
            bands = _main_bands(result, patches, band)
            curves = np.stack(
                [curves[:, i, rows].mean(axis=1) for i, rows in enumerate(bands)],
                axis=1,
            )
        means = curves[..., check_window(windows[-1], result.times)].mean(axis=2)
        largest = np.abs(means).argmax(axis=0)
        subjects.append(
            SubjectSummary(
                label=label,
                source=next(sources),
                name=own_name,
                info=result.info,
                space=result.space,
                settings=result.settings,
                excluded=dict(result.excluded),
                warnings=list(result.extra.get("warnings", [])),
                model=result.describe_model(),
                n_trials=result.n_trials,
                times=np.array(result.times),
                coef=curves[largest, np.arange(len(rows))].astype(np.float32),
                terms=[terms[level] for level in largest],
                labels=result.labels,
                bands=bands,
                patches=patches,
                freqs=result.freqs,
            )
        )
        del result
    joined = pd.concat(tables, ignore_index=True)
    if table is None and len(subjects) > 1:
        joined["p_fdr"] = fdr(joined["p"])
    starts, stops = zip(*windows, strict=True)
    span = min(starts), max(stops)
    if max(np.ptp(starts), np.ptp(stops)) > _TIME_TOLERANCE:
        warn(
            "The epochs differ in length, so subjects were tested in different "
            "windows. Give both ends of window (--window) to test them all alike."
        )
    if len(effects) > 1:
        warn(
            f"The results hold different effects ({', '.join(effects)}), and will "
            "share one colour scale. Check that their signs mean the same."
        )
    name, unit = " / ".join(effects), " / ".join(dict.fromkeys(effects.values()))
    if isinstance(intervals, bool):
        intervals = pd.concat(found, ignore_index=True) if found else None
    if 0 < len(limits) < len(subjects):
        raise ValueError("Some results are maps and others are curves. Give one kind.")
    tested = (float(np.min(limits)), float(np.max(limits))) if limits else None
    return Summary(
        subjects,
        joined,
        intervals,
        span,
        alternative,
        is_factor,
        name,
        unit,
        band=tested,
    )
