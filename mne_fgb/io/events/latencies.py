"""When another event, such as the response, happens in each trial."""

import re
from collections.abc import Iterable
from contextlib import suppress
from itertools import filterfalse
from typing import Any

import numpy as np
import pandas as pd

from ..._warn import record_warnings, warn
from .._numbers import readings
from ..missing import RESPONSE_TIME, impossible_times
from ..tables import heading_key
from .marks import listing
from .timeline import OTHER, Timeline, is_response_mark, is_rest_mark

MILLISECONDS = re.compile(r"(?i:(?:^|[\W_]|rt)(ms|msec|milliseconds)\W*$)|[a-z]Ms$")
# A typical latency is shorter than the time between trials. Whatever that is, one below
# the first of these numbers of seconds is believed, and one above the second is not.
_LONGEST = (10, 60)
_FASTEST = 0.08  # seconds, below which nobody typically responds


def find_latencies(
    name: str,
    metadata: pd.DataFrame | None,
    times: np.ndarray,
    timeline: Timeline,
    flag: str,
    origins: np.ndarray,
) -> np.ndarray:
    """Return the seconds from each trial's event to its event ``name``.

    Parameters
    ----------
    name : str
        A column of latencies or of onsets or, failing that, the name of a mark.
    metadata : pandas.DataFrame | None
        A row for each trial.
    times : ndarray, shape (n_trials,)
        The trials' times on the clock of ``timeline``.
    timeline : Timeline
        The marks.
    flag : str
        The option that gave ``name``, for messages.
    origins : ndarray, shape (n_trials, 2)
        The times of the first sample of each trial's recording, and of its sample 0.

    Returns
    -------
    latencies : ndarray, shape (n_trials,)
        NaN for a trial without the event.
    """
    table = pd.DataFrame(metadata)
    marks = sorted(set(timeline.names[~timeline.at(times)]) - {OTHER})
    marked = timeline.named(name) & ~timeline.at(times)
    name = name if marked.any() else find_column(name, table)
    # In a table with a row for each event, a column with the mark's name may be empty
    # in the trials' rows, or say which button was pressed.
    if name in table and (not marked.any() or _may_be_times(table[name])):
        latencies = _from_column(table, name, times[:, None] - origins, flag)
    elif marked.any():
        latencies = timeline.latencies(name, times)
    else:
        raise ValueError(
            f"{flag} is {name!r}, which is neither a column of the trials nor another "
            f"event in the recording. The columns are {listing(table) or 'missing'}, "
            f"and the other events are {listing(marks) or 'missing'}. Epochs know only "
            "their own events and annotations, and lose the others when they are "
            "concatenated. So start from the Raw, or add a column of latencies."
        )
    if np.isnan(latencies).all():
        raise ValueError(
            f"{flag} is {name!r}, but no trial has that event. Name another column, or "
            f"one of the other events in the recording ({listing(marks) or 'none'})."
        )
    return latencies


def find_column(name: str, columns: Iterable[Any]) -> str:
    """Return the one column that is ``name`` but for case and spacing, or ``name``."""
    alike = [c for c in map(str, columns) if heading_key(c) == heading_key(name)]
    return alike[0] if len(alike) == 1 else name


def find_response_times(
    metadata: pd.DataFrame | None,
    times: np.ndarray,
    timeline: Timeline,
    origins: np.ndarray,
) -> dict[str, np.ndarray]:
    """Return the latencies of the columns that are named like response times.

    Without any, they are those of the marks that follow the trials' events. Nobody
    asked for these, so one that holds no such times is passed over in silence.
    """
    table = pd.DataFrame(metadata)
    columns = [n for n in table if isinstance(n, str) and RESPONSE_TIME.search(n)]
    within = set(timeline.names[~timeline.starts_a_trial(times)])
    tags = {name.partition("/")[0] for name in timeline.names}
    marks = sorted(filter(is_response_mark, tags)) or sorted(
        filterfalse(is_rest_mark, within)
    )

    def attempt(name: str, source: pd.DataFrame | None) -> np.ndarray | None:
        with suppress(ValueError), record_warnings():
            latencies = find_latencies(name, source, times, timeline, "", origins)
            possible = np.nanmin(latencies) > 0 and np.nanmedian(latencies) > _FASTEST
            return latencies if possible else None
        if source is None or name.endswith("_ms"):
            return None
        # A column in milliseconds need not say so.
        return attempt(f"{name}_ms", source.rename(columns={name: f"{name}_ms"}))

    for names, source in ((columns, table), (marks, None)):
        tried = {name: attempt(name, source) for name in names}
        if found := {name: own for name, own in tried.items() if own is not None}:
            return found
    return {}


def _may_be_times(column: pd.Series) -> bool:
    """Return whether a column holds numbers that are not all whole."""
    try:
        return bool(np.any(_numbers(column, "") % 1 > 0))
    except ValueError:
        return False


def _from_column(
    table: pd.DataFrame, name: str, clocks: np.ndarray, flag: str
) -> np.ndarray:
    """Read latencies, or onsets on either of the trials' two ``clocks``."""
    onsets = clocks[:, 0]
    cells = _numbers(table[name], flag)
    values = cells / (1000 if MILLISECONDS.search(name) else 1)
    if np.isnan(values).all():
        return values
    gap = np.median(np.diff(np.sort(onsets))) if len(onsets) > 1 else np.inf
    longest = float(np.clip(gap, *_LONGEST))
    # The table's own onsets share the column's clock, even if the events were shifted.
    if "onset" in table and name != "onset":
        listed = pd.to_numeric(table["onset"], errors="coerce").to_numpy(float)
        clocks = listed[:, None] if np.isfinite(listed).all() else clocks
    # Programs write 0, -1 or 999 for a response that was not given.
    coded = impossible_times(values)
    known = np.where(coded, np.nan, values)
    latencies = known
    if _deviation(known - clocks[:, 0]) < _deviation(known):
        latencies = _on_likelier_clock(known[:, None] - clocks, gap, name)
    elif not np.any(known % 1 > 0) and np.nanmax(np.abs(known)) < _LONGEST[0]:
        warn(
            f"The column {name!r} holds only small whole numbers, which were taken for "
            "seconds. If they are codes, name a column or a mark of times instead."
        )
    typical = float(np.nanmedian(latencies))
    if abs(typical) > longest:
        raise ValueError(
            f"{flag} is {name!r}, whose events would be typically {typical:g} s from "
            "their trials. The column must hold seconds since each trial's event, or "
            "seconds on the clock of the trials' onsets, which cropping can change. If "
            f"it holds milliseconds, rename it to '{name}_ms' or divide it by 1000."
        )
    coded |= np.abs(latencies) > max(longest, 10 * abs(typical))
    if coded.any():
        codes = ", ".join(f"{value:g}" for value in np.unique(cells[coded])[:5])
        warn(
            f"The column {name!r} holds {codes} in {coded.sum()} trials, which cannot "
            "be the time of an event. Those trials were taken to lack the event. To "
            "confirm that, leave their cells empty."
        )
    return np.where(coded, np.nan, latencies)


def _on_likelier_clock(latencies: np.ndarray, gap: float, name: str) -> np.ndarray:
    """Choose between onsets that count from the first sample, and from sample 0."""
    first, zero = np.nanquantile(latencies, [0.1, 0.9], axis=0).T[[0, -1]]
    fits = [low > 0 and high < gap for low, high in (first, zero)]
    if all(fits) and abs(first[0] - zero[0]) > 1e-3:
        warn(
            f"The recording starts {first[0] - zero[0]:g} s after its sample 0, as it "
            f"does after cropping. The onsets in {name!r} were counted from its first "
            "sample. If they count from sample 0, that is wrong: give latencies since "
            "each trial's event instead, or the trials' onsets as a column 'onset'."
        )
    return latencies[:, -1 if fits == [False, True] else 0]


def _numbers(column: pd.Series, flag: str) -> np.ndarray:
    """Return a column as numbers, with NaN where a cell is empty or says so."""
    if pd.api.types.is_timedelta64_dtype(column):
        column = column.dt.total_seconds()
    values = np.full(len(column), np.nan)
    for row, cell in enumerate(column.tolist()):
        if np.ndim(cell) == 0 and pd.isna(cell):
            continue
        is_number = isinstance(cell, int | float) and not isinstance(cell, bool)
        found = [cell] if is_number else readings(str(cell).strip(" []")).values()
        if not found:
            raise ValueError(
                f"{flag} is {column.name!r}, but that column holds {cell!r}, which is "
                "not a time. It must hold seconds, and be empty where a trial lacks "
                "the event."
            )
        values[row] = min(found, key=abs)
    return np.where(np.isfinite(values), values, np.nan)


def _deviation(values: np.ndarray) -> float:
    """Return the median absolute deviation of the values that are known."""
    return float(np.nanmedian(np.abs(values - np.nanmedian(values))))
