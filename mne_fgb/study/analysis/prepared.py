"""A subject whose trials are known, and whose power can be had: computed, or kept."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..._warn import record_warnings, warn
from ...io.events.timeline import is_response_mark
from ...io.recordings import data_files
from ...preprocessing.record import read_record
from ..folder.digests import digest, file_digest
from ..folder.rerun import Stamps, pattern, stamp
from ..inputs.patterns import source_patterns
from ..inputs.recordings import (
    Run,
    check_other_events,
    choose_conditions,
    open_runs,
    planned_trials,
)
from ..inputs.settings import Analysis
from ..inputs.sources import Source
from .cache import PowerCache, cache_prefix
from .power import expected_times, is_high_gamma, run_wavelets, subject_high_gamma


@dataclass(frozen=True)
class Prepared:
    """What a question needs of a subject.

    Attributes
    ----------
    trials : SimpleNamespace
        The ``events``, ``event_id`` and ``metadata`` of the question's trials.
    axes : list of tuple
        The times of each run, and its frequencies if it is a map.
    ch_names : list of str
        The channels.
    space : str | None
        The space of their positions.
    identify : callable
        Returns the sizes and dates of the signal's files, and a digest of the inputs.
    power : callable
        Returns the trials' power, and the channels that were lost in joining runs.
    """

    trials: SimpleNamespace
    axes: list[tuple[np.ndarray, np.ndarray | None]]
    ch_names: list[str]
    space: str | None
    identify: Callable[[], tuple[Stamps, str]]
    power: Callable[[], tuple[Any, dict[str, str]]]


def prepare(
    source: Source, analysis: Analysis, folder: Path | None, n_jobs: int
) -> Prepared:
    """Open a subject's runs, or else the power that ``folder`` holds for them.

    Such power is of all conditions, so that any question can use it.
    """
    if folder is None:
        # A baseline that the trials share must not depend on the question.
        is_shared = analysis.preprocessing.get("normalize") == "run"
        runs, space = open_runs(source, analysis.general if is_shared else analysis)
        opened = _of_runs(runs, space, analysis, n_jobs)
        if not is_shared:
            return opened

        def chosen_power() -> tuple[Any, dict[str, str]]:
            every = _every_condition(_names(runs), analysis)
            power, lost = subject_high_gamma(runs, every, analysis, n_jobs)
            return _select(power, opened.trials.event_id), lost

        return replace(opened, power=chosen_power)
    settings = analysis.general.describe()
    keys = "reading", "preprocessing", "time_frequency"
    tables = [bool(source.events), bool(source.electrodes), source.units, source.space]
    prefix = cache_prefix(folder, source.subject, [*map(settings.get, keys), tables])
    inputs = stamp(
        source_patterns(source, analysis.preprocessing.get("baseline_epochs"))
    )
    for cache in PowerCache.current(prefix, inputs, source.runs):
        if cache.note["conditions"] == _every_condition(cache.note["names"], analysis):
            return _of_cache(cache, analysis)
    with record_warnings() as caught:
        runs, space = open_runs(source, analysis.general)
        opened = _of_runs(runs, space, analysis, n_jobs)
        is_power = any(is_high_gamma(run.inst, analysis) for run in runs)
        if not is_power:
            cache = _fill(prefix, runs, opened, analysis, inputs, n_jobs, caught)
    if not is_power:
        return _of_cache(cache, analysis)
    for warning in caught:
        warn(str(warning.message))
    return opened


def _names(runs: list[Run]) -> list[str]:
    return sorted({name for run in runs for name in run.names})


def _of_runs(
    runs: list[Run], space: str | None, analysis: Analysis, n_jobs: int
) -> Prepared:
    check_other_events(runs, analysis)
    event_id = choose_conditions(_names(runs), analysis)
    axes = [
        (
            expected_times(run, analysis),
            run_wavelets(run, analysis).freqs if analysis.time_frequency else None,
        )
        for run in runs
    ]

    def identify() -> tuple[Stamps, str]:
        stamps = stamp(
            pattern(f) for run in runs for f in data_files(run.inst, run.path)
        )
        path = analysis.preprocessing.get("baseline_epochs")
        baselines = path and file_digest(Path(path))
        return stamps, digest([space, baselines, [run.fingerprint() for run in runs]])

    power = partial(subject_high_gamma, runs, event_id, analysis, n_jobs)
    trials, ch_names = planned_trials(runs, event_id), runs[0].inst.ch_names
    return Prepared(trials, axes, ch_names, space, identify, power)


def _fill(
    prefix: Path,
    runs: list[Run],
    opened: Prepared,
    analysis: Analysis,
    inputs: Stamps,
    n_jobs: int,
    caught: list[Any],
) -> PowerCache:
    """Compute the power, unless only the dates or the places of its inputs changed."""
    (signals, fingerprint), names = opened.identify(), _names(runs)
    event_id = _every_condition(names, analysis)
    cache = PowerCache(prefix, digest(event_id)[:6])
    note = {"stamps": inputs | signals, "runs": [str(run.path) for run in runs]}
    if cache.note.get("fingerprint") == fingerprint:
        cache.update(note)
        return cache
    power, lost = subject_high_gamma(runs, event_id, analysis, n_jobs)
    content = {
        "fingerprint": fingerprint,
        "names": names,
        "conditions": event_id,
        "ch_names": opened.ch_names,
        "space": opened.space,
        "lost": lost,
        "warnings": [str(warning.message) for warning in caught],
    }
    cache.write(power, note | content)
    return cache


def _every_condition(names: list[str], analysis: Analysis) -> dict[str, int]:
    """Return the conditions that any question could use, and this question's own.

    They do not depend on the other questions, so neither does the answer.
    """
    asked = choose_conditions(names, analysis)
    usual = choose_conditions(names, analysis.general)
    # Button presses are seldom asked about, and would crowd the baselines of the rest.
    return {
        name: code
        for code, name in enumerate(names, 1)
        if name in asked or (name in usual and not is_response_mark(name))
    }


def _select(power: Any, event_id: dict[str, int]) -> Any:
    rows = np.flatnonzero(np.isin(power.events[:, 2], list(event_id.values())))
    if not len(rows):
        raise ValueError(
            f"No trial of {', '.join(event_id)} is left. Check the BAD annotations."
        )
    power = power[rows] if len(rows) < len(power) else power
    power.event_id = {n: code for n, code in event_id.items() if n in power.event_id}
    return power


def _of_cache(cache: PowerCache, analysis: Analysis) -> Prepared:
    note = cache.note
    event_id = choose_conditions(note["names"], analysis)
    power = _select(cache.read(), event_id)
    for message in note["warnings"]:
        warn(message)
    trials = SimpleNamespace(
        events=power.events, event_id=event_id, metadata=power.metadata
    )
    # The power is handed over once, so that its memory can be freed after the fit.
    held, times = [power], power.times
    if limits := read_record(power.info).get("fine_times"):  # A map has fewer.
        times = np.unique(np.r_[limits, times].round(9))
    identity = note["stamps"], digest([note["fingerprint"], note["conditions"]])
    return Prepared(
        trials,
        [(times, getattr(power, "freqs", None))],
        note["ch_names"],
        note["space"],
        lambda: identity,
        lambda: (held.pop(), note["lost"]),
    )
