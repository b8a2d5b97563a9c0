"""When another event, such as the response, happens in each trial."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd

from ..._warn import record_warnings, warn
from .._numbers import readings
from .marks import listing
from .timeline import OTHER, Timeline, is_response_mark

_MILLISECONDS = re.compile(r"(?i)(?:^|[\W_])(ms|msec|milliseconds)\W*$|[a-z]Ms$")
_RESPONSE_TIME = re.compile(
    r"(?i)(?:^|[\W_])(rts?|(resp(onse)?|reaction|press|speech)[\W_]*"
    r"(times?|latency|onset))(?:$|[\W_])"
)
# A typical latency is shorter than the time between trials. Whatever that is, one below
# the first of these numbers of seconds is believed, and one above the second is not.
_LONGEST = (10, 60)
_MOST_CODES = 2  # More different values up to zero are real times before the event.


def find_latencies(
    name: str,
    metadata: pd.DataFrame | None,
    times: np.ndarray,
    timeline: Timeline,
    flag: str,
    origins: np.ndarray | float = 0.0,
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
    origins : ndarray | float
        The time at which each trial's recording starts.

    Returns
    -------
    latencies : ndarray, shape (n_trials,)
        NaN for a trial without the event.
    """
    table = pd.DataFrame(metadata)
    marked = timeline.named(name) & ~timeline.at(times)
    # In a table with a row for each event, the column may be empty in the trials' rows.
    if name in table and (table[name].notna().any() or not marked.any()):
        latencies = _from_column(table, name, times - origins, flag)
    elif marked.any():
        latencies = timeline.latencies(name, times)
    else:
        marks = sorted(set(timeline.names[~timeline.at(times)]) - {OTHER})
        raise ValueError(
            f"{flag} is {name!r}, which is neither a column of the trials nor another "
            f"event in the recording. The columns are {listing(table) or 'missing'}, "
            f"and the other events are {listing(marks) or 'missing'}."
        )
    if np.isnan(latencies).all():
        raise ValueError(
            f"{flag} is {name!r}, but no trial has that event. Name another column or "
            "mark, or choose other trials."
        )
    return latencies


def find_response_times(
    metadata: pd.DataFrame | None,
    times: np.ndarray,
    timeline: Timeline,
    origins: np.ndarray | float = 0.0,
) -> dict[str, np.ndarray]:
    """Return the latencies of the columns or marks that are named like responses.

    Nobody asked for these, so one that holds no such times is passed over in silence.
    """
    columns = [n for n in pd.DataFrame(metadata) if _RESPONSE_TIME.search(str(n))]
    tags = {name.partition("/")[0] for name in timeline.names}
    found = {}
    for name in columns or sorted(filter(is_response_mark, tags)):
        with suppress(ValueError), record_warnings():
            latencies = find_latencies(name, metadata, times, timeline, "", origins)
            if np.nanmin(latencies) > 0:
                found[name] = latencies
    return found


def _from_column(
    table: pd.DataFrame, name: str, onsets: np.ndarray, flag: str
) -> np.ndarray:
    values = _numbers(table[name], flag) / (1000 if _MILLISECONDS.search(name) else 1)
    if np.isnan(values).all():
        return values
    gap = np.median(np.diff(np.sort(onsets))) if len(onsets) > 1 else np.inf
    longest = float(np.clip(gap, *_LONGEST))
    # The table's own onsets share the column's clock, even if the events were shifted.
    if "onset" in table and name != "onset":
        listed = pd.to_numeric(table["onset"], errors="coerce").to_numpy(float)
        onsets = listed if np.isfinite(listed).all() else onsets
    # Programs write 0, -1 or 999 for a response that was not given.
    before, after = (len(np.unique(values[side])) for side in (values <= 0, values > 0))
    coded = (values <= 0) & (before <= _MOST_CODES < after)
    known = np.where(coded, np.nan, values)
    is_onset = _deviation(known - onsets) < _deviation(known)
    latencies = known - onsets * is_onset
    typical = float(np.nanmedian(latencies))
    if abs(typical) > longest:
        raise ValueError(
            f"{flag} is {name!r}, whose events would be typically {typical:g} s from "
            "their trials. The column must hold seconds since each trial's event, or "
            "seconds on the clock of the trials' onsets. If it holds milliseconds, "
            f"rename it to '{name}_ms' or divide it by 1000."
        )
    coded |= np.abs(latencies) > max(longest, 10 * abs(typical))
    if coded.any():
        codes = ", ".join(f"{value:g}" for value in np.unique(values[coded])[:5])
        warn(
            f"The column {name!r} holds {codes} in {coded.sum()} trials, which cannot "
            "be the time of an event. Those trials were taken to lack the event. To "
            "confirm that, leave their cells empty."
        )
    return np.where(coded, np.nan, latencies)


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
