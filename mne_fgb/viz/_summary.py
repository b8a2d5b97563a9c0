"""What figures and reports need of many results, read one at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np
import pandas as pd

from .._warn import warn
from ..core.checks import check_window
from ..model.collection import iter_results, list_results
from ..model.description import describe_time, describe_unit
from ..model.hypotheses import expand_term, term_label
from ..model.tables import fdr

_TIME_TOLERANCE = 0.02  # seconds: epochs at different rates end up to a sample apart


@dataclass(frozen=True)
class SubjectSummary:
    """One result without its trials; ``source`` is the Result or its file.

    ``terms`` names each row of ``coef``: of a factor's levels, as in ``Result.test``,
    the one with the largest effect at that electrode.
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


@dataclass(frozen=True)
class Summary:
    """A window test over subjects; ``table`` follows their channels in order.

    ``intervals`` has ``subject`` and the columns of ``Result.intervals``, or is None.
    ``atlas`` is the parcellation of any regions in ``table``, and ``more`` holds the
    answers to further questions, such as that of the regions.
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

    @property
    def when(self) -> str:
        """The window, in words."""
        lock = self.subjects[0].settings.get("preprocessing", {}).get("lock")
        return f"{self.window[0]:g} to {self.window[1]:g} s" + f" from {lock}" * bool(
            lock
        )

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
        """The effect and the window."""
        return f"{self.effect}, {self.when}"

    @property
    def ranked(self) -> pd.DataFrame:
        """The table by p, and where that ties at its least value, by effect."""
        table = self.table
        return table.iloc[np.lexsort((-table["effect"].abs(), table["p"]))]


def least_squares(result: Any, terms: Sequence[str]) -> np.ndarray:
    """Return each electrode's unsmoothed curve for its term, from the trials it has."""
    curves = []
    for channel, index in enumerate(map(result.terms.index, terms)):
        own = result._fitted.electrode(channel, [index])
        curves.append(np.linalg.pinv(own.X)[index - own.first] @ own.Y)
    return np.array(curves)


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
    table: pd.DataFrame | None = None,
    intervals: pd.DataFrame | bool = False,
) -> Summary:
    """Test each result, with FDR over all of them, and find ``intervals`` if True.

    A study gives its own ``table`` and ``intervals``, to save testing again.
    """
    subjects: list[SubjectSummary] = []
    tables, found, effects, windows, is_factor = [], [], {}, [], False
    sources = iter([source for _, source in list_results(results)])
    for label, own_name, result in iter_results(results):
        terms = expand_term(result._design, term)
        is_factor |= len(terms) > 1
        windows.append(_window(window, result.times))
        if table is None:
            rows = result.test(windows[-1], alternative, term=term)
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
    return Summary(
        subjects, joined, intervals, span, alternative, is_factor, name, unit
    )
