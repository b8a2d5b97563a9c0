"""Marks from a table: its onsets, its conditions and its rows for this recording."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from mne.utils import logger

from ..._warn import warn
from .._numbers import readings
from ..tables import Cells, MissingColumn, heading_key, is_summary, read_cells
from .blocks import NeedsPulses, choose_block, count_blocks
from .conditions import Wanted, count_wanted
from .marks import Marks
from .options import EventOptions, option

_ONSETS = ["onset time", "time", "start", "start time", "event time", "timestamp"]
_CONDITIONS = ["trial_type", "condition", "description", "event", "label", "type"]
_CONDITIONS += ["value", "event_type", "stim_type", "cond"]
_CODES = ["value", "code", "event_code", "event_id", "trigger", "marker"]
_UNITS = dict.fromkeys(["s", "sec", "secs", "seconds"], 1.0)
_UNITS |= dict.fromkeys(["ms", "msec", "milliseconds"], 1e-3)
_EXCLUDE = ["status", "exclude", "excluded", "bad_trial", "is_bad"]
_PRACTICE = r"(?i)pra[ck]ti[cs]e|warm.?up"
_CLOCK = re.compile(r"\d{1,2}:\d\d(:\d\d)?([.,]\d+)?")
_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T].*)?")
_USUAL_HEADING = f"^({'|'.join(map(heading_key, _CONDITIONS))}|duration.*)$"
_UNNAMED = "trial"
_SAMPLE_SLACK = 0.02  # seconds: more than rounding, or counting from 1, explains


def read_marks(
    path: str | os.PathLike[str],
    raw: mne.io.BaseRaw,
    wanted: Wanted,
    options: EventOptions,
    recording: Path | None,
    *,
    any_clock: bool = False,
) -> tuple[Marks, Cells, bool]:
    """Return a table's marks, its cells, and whether its onsets are by the clock.

    With ``any_clock``, the table is a log that pulses will place. Its times may then
    restart, which the marks' column ``block`` counts. Without times, that is NaN.
    """
    timeless = False
    try:
        cells = _without_totals(_open(path, raw.info["sfreq"], options))
    except NeedsPulses:
        if not any_clock or options.onset_column:
            raise
        cells, timeless = _open_without_onsets(path), True
    clock = _clock_onsets(cells, raw)
    names, used = _condition_names(cells, wanted, options)
    numeric = ["onset", "duration"][clock is not None :]
    table = cells.table(numeric=numeric, text=used)
    if clock is not None:
        table["onset"] = clock
    if len(used) == 1 and "trial_type" not in table and not options.condition_column:
        standard = heading_key(used[0]) in map(heading_key, _CONDITIONS)
        table = table.rename(columns={used[0]: "trial_type"} if standard else {})
    timed = table["onset"].dropna()
    blocks = pd.Series(np.nan if timeless else 0, timed.index)
    try:
        ours = choose_block(cells, timed, options.event_block, recording)
    except NeedsPulses:
        if not any_clock:
            raise
        ours, blocks = timed.notna(), blocks + count_blocks(cells, timed)
    ours = ours.reindex(table.index, fill_value=bool(ours.all()))
    complete = table["onset"].notna() & names.notna()
    if not (ours & complete).any():
        raise ValueError(f"No row of {path} has both an onset and a condition.")
    if len(skipped := table.index[ours & ~complete]):
        # Rows of other kinds of event have nothing in a column that the user chose.
        (logger.info if options.condition_column else warn)(
            f"{path}: skipped {len(skipped)} rows without an onset or a condition "
            f"(lines {', '.join(map(str, skipped[:10]))})."
        )
    table = table[ours & complete].sort_values("onset", kind="stable")
    if cells.path.name.endswith("_events.tsv") and options.onset_column is None:
        _check_samples(cells, table["onset"])
    rows = pd.DataFrame(
        {
            "onset": table["onset"],
            "duration": table["duration"].fillna(0) if "duration" in table else 0.0,
            "name": names,
            "channels": _channels(cells, raw.ch_names),
            "excluded": _excluded(cells, used, options),
            "block": blocks,
        },
        table.index,
    )
    return Marks(rows, table, str(path), is_table=True), cells, clock is not None


def _open(path: str | os.PathLike[str], sfreq: float, options: EventOptions) -> Cells:
    """Read the cells, with the column of onsets renamed ``onset``."""
    units = _UNITS | dict.fromkeys(["sample", "samples"], 1 / sfreq)
    name = options.onset_column or "onset"
    try:
        cells = read_cells(
            path,
            required=[name],
            aliases={name: [] if options.onset_column else _ONSETS},
            numeric=["duration"],
            units={name: units, "duration": units},
            expected=_USUAL_HEADING,
        )
    except MissingColumn as error:
        raise NeedsPulses(
            f"{error} Or name the column of onsets with {option('onset_column')}."
        ) from None
    if name == "onset":
        return cells
    key = heading_key(name)
    stated = re.search(r"(?i)(?:^|[\W_])(ms|msec|milliseconds|samples?)\W*$", name)
    factor = units[stated[1].lower()] if stated else cells.factors.get(name, 1.0)
    others = {n: f"{n}_in_table" for n in cells.find("onset") if key != "onset"}
    columns = cells.columns.rename(columns=others | {name: "onset"})
    return replace(cells, columns=columns, factors=cells.factors | {"onset": factor})


def _open_without_onsets(path: str | os.PathLike[str]) -> Cells:
    """Read the cells, with the rows' numbers in place of onsets."""
    cells = read_cells(
        path,
        required=[],
        numeric=["duration"],
        units={"duration": _UNITS},
        expected=_USUAL_HEADING,
    )
    rows = cells.columns
    return replace(cells, columns=rows.assign(onset=[*map(str, range(len(rows)))]))


def code_columns(metadata: pd.DataFrame) -> list[str]:
    """List the columns whose names say that they hold the triggers' codes."""
    keys = {heading_key(str(name)): name for name in metadata}
    return [keys[key] for key in map(heading_key, _CODES) if key in keys]


def _check_samples(cells: Cells, onsets: pd.Series) -> None:
    """Warn if a BIDS table's ``sample`` has another zero of time than its onsets."""
    for name in cells.find("sample")[:1]:
        texts = cells.text(name)[onsets.index]
        samples = pd.to_numeric(texts, errors="coerce").dropna()
        if (times := onsets[samples.index]).nunique() < 3 or samples.nunique() < 3:
            return
        # The rate is fitted, since the recording may have been resampled.
        step, start = np.polyfit(samples, times, 1)
        is_time = np.abs(step * samples + start - times).max() < _SAMPLE_SLACK
        if is_time and 0 < step < _SAMPLE_SLACK < abs(start):
            warn(
                f"{cells.path}: the column {name} puts the events {abs(start):.3g} s "
                f"{'earlier' if start > 0 else 'later'} than the onsets, which were "
                f"used. Choose one of the two with {option('onset_column')}."
            )


def _without_totals(cells: Cells) -> Cells:
    """Remove the last rows if they sum up the others; "total" may also be a word."""
    rows = cells.columns
    while len(rows) > 1 and is_summary(next(filter(None, rows.iloc[-1]), None)):
        *above, last = (
            min(readings(c).values(), default=np.nan) for c in rows["onset"]
        )
        known = [value for value in above if np.isfinite(value)] or [np.nan]
        sums = [np.sum(known), np.mean(known), np.median(known)]
        if np.isfinite(last) and not np.isclose(last, sums, rtol=1e-3).any():
            break
        rows = rows.iloc[:-1]
    return replace(cells, columns=rows)


def _clock_onsets(cells: Cells, raw: mne.io.BaseRaw) -> pd.Series | None:
    """Convert dates, as MNE saves annotations in CSV, or times such as 0:01:23.5."""
    texts, date = cells.text("onset").dropna(), raw.info["meas_date"]
    origin = pd.Timestamp(date or 0).tz_localize(None)
    if len(texts) and texts.str.fullmatch(_CLOCK).all():
        parts = texts.str.replace(",", ".").str.split(":")
        seconds = parts.map(lambda p: np.polyval(np.array(p, float), 60))
        seconds += 86400 * (seconds.diff() < -43200).cumsum()  # past midnight
        of_day = (seconds - (origin - origin.normalize()).total_seconds()) % 86400
        elapsed = date is None or seconds.max() <= raw.first_time + raw.duration
        return (seconds if elapsed else of_day) - raw.first_time
    if not len(texts) or not texts.str.fullmatch(_DATE).all():
        return None
    try:
        dates = pd.to_datetime(texts, format="ISO8601", utc=True).dt.tz_localize(None)
    except ValueError as error:
        raise ValueError(
            f"{cells.path} has an onset that is not a date: {error}"
        ) from None
    # MNE counts from 1970 where a recording has no date.
    if dates.dt.year.eq(1970).all() and origin.year != 1970:
        origin = pd.Timestamp(0)
    return (dates - origin).dt.total_seconds() - raw.first_time


def default_names(cells: Cells) -> pd.Series:
    """Return each row's condition where nothing is asked for."""
    return _condition_names(cells, (), EventOptions())[0]


def _condition_names(
    cells: Cells, wanted: Wanted, options: EventOptions
) -> tuple[pd.Series, list[str]]:
    """Return each row's condition, and the columns that it comes from."""
    flag = option("condition_column")
    if options.condition_column:
        used = [cells.choose(name, flag) for name in options.condition_column]
        return _joined(cells, used, wanted), used
    filled = [n for n in cells.find(*_CONDITIONS) if cells.text(n).notna().any()]
    default = filled[:1]
    names = pd.Series(_UNNAMED, cells.columns.index, object)
    if default:
        names = _joined(cells, default, wanted)
    if not default and not wanted:
        logger.info(
            f"{cells.path.name} has no column with a usual heading for conditions, so "
            f"all trials are named {_UNNAMED!r}. Choose a column with {flag}."
        )
    if not wanted or count_wanted(names, wanted):
        return names, default

    codes = cells.find(*_CODES)
    choices = [[n] for n in cells.columns if n not in ("onset", "duration", *default)]
    # mne-bids joins these two, and programs ask for its names.
    joint = [[*default, name] for name in cells.find("value") if [name] != default]
    for group in (choices, joint):
        found = {tuple(used): _joined(cells, used, wanted) for used in group}
        found = {
            k: v for k, v in found.items() if count_wanted(v, wanted) == len(wanted)
        }
        if found:
            break
    else:
        return names, default
    (columns, first), *others = found.items()
    # Numbers such as 1 and 2 turn up in columns that are no conditions.
    numbers = first.dropna().str.fullmatch(r"-?\d+").all()
    by_code = (
        {str(c): n for n, c in wanted.items()} if isinstance(wanted, Mapping) else {}
    )
    first_named = first.replace(by_code).fillna("").tolist()
    if any(
        first_named != o.replace(by_code).fillna("").tolist() for _, o in others
    ) or (default and numbers and columns[0] not in codes):
        raise ValueError(
            f"{cells.path} has the conditions asked for in "
            f"{' and '.join('/'.join(key) for key in found)}"
            f"{f', but not in {default[0]}' if default else ''}. Say which column "
            f"holds the conditions with {flag}."
        )
    (logger.info if len(wanted) > 1 or group is joint or not default else warn)(
        f"{cells.path}: the conditions were taken from {'/'.join(columns)}. Confirm or "
        f"change that with {flag}."
    )
    # Rows without such a condition may yet be bad stretches.
    return first.fillna(names if default else first), list(columns)


def _joined(cells: Cells, columns: list[str], wanted: Wanted) -> pd.Series:
    """Join columns as tags; a code saved as 1.0 is 1 if it is asked for so."""
    first, *others = (cells.text(name) for name in columns)
    names = first.str.cat(others, sep="/") if others else first
    whole = names.map(
        lambda n: re.sub(r"^(-?\d+)[.,]0+$", r"\1", n), na_action="ignore"
    )
    return whole if count_wanted(whole, wanted) > count_wanted(names, wanted) else names


def _channels(cells: Cells, ch_names: list[str]) -> pd.Series:
    """Return the channels that each row concerns, or none for all."""

    def split(cell: str | None) -> tuple[str, ...]:
        if cell in ch_names:
            return (str(cell),)
        if cell is None or cell.lower() in ("all", "0"):
            return ()
        parts = [part.strip(" '\"[]") for part in re.split(r"[,;|:]", cell)]
        return tuple(n for p in parts for n in ([p] if p in ch_names else p.split()))

    columns = cells.find("ch_names", "channel", "channels")
    texts = cells.text(columns[0]) if columns else [None] * len(cells.columns)
    return pd.Series([split(cell) for cell in texts], cells.columns.index, object)


def _excluded(cells: Cells, used: list[str], options: EventOptions) -> pd.Series:
    """Mark the rows that the table itself calls bad."""
    flag, chosen = option("exclude_column"), options.exclude_column
    marked = pd.Series(False, cells.columns.index)
    if chosen is None:
        columns = [name for name in cells.find(*_EXCLUDE) if name not in used]
    else:
        columns = [] if chosen.lower() == "none" else [cells.choose(chosen, flag)]
    for name in columns:
        # A status of 1 is as likely to mean good as bad.
        unsigned = heading_key(name) == "status" and chosen is None
        words = ["bad"] if unsigned else ["bad", "true", "yes", "y", "x", "1", "1.0"]
        text = cells.columns[name].str.lower()
        rows = text.isin(words) | (_is_practice(text) & (chosen is not None))
        if not rows.any() and chosen and text.nunique() > 1:
            warn(
                f"{cells.path.name}: the column {name} excludes no row, as no cell "
                "says 'bad', 'true', 'yes', 'x', '1' or 'practice'. To keep only the "
                f"rows with one value, set {option('event_block')} to '{name}=VALUE'."
            )
        if rows.any():
            logger.info(
                f"{cells.path.name}: the column {name} excludes {rows.sum()} rows. To "
                f"keep them, set {flag} to 'none'."
            )
        marked |= rows
    return marked


def _is_practice(text: pd.Series) -> pd.Series:
    return text.str.match(_PRACTICE, na=False)


def warn_of_practice(marks: Marks, options: EventOptions) -> None:
    """Warn if a column calls some of a table's trials practice."""
    if not marks.is_table or options.exclude_column is not None:
        return
    for name, column in marks.metadata.items():
        text = column.astype(str)
        rows = _is_practice(text) & (text != marks.rows["name"])
        if re.search(_PRACTICE, str(name)):
            rows |= text.str.fullmatch(r"(?i)true|yes|y|1(\.0)?", na=False)
        if 0 < rows.sum() < len(rows):
            flag = option("exclude_column")
            warn(
                f"{marks.source}: by the column {name}, {rows.sum()} of the trials are "
                f"practice. To leave them out, set {flag} to '{name}'. To confirm that "
                "you want them, set it to 'none'."
            )
            return
