"""Whether to trust the times of a table or an array, or to take them from pulses."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import product
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from mne.utils import logger

from ..._warn import record_warnings, warn
from . import sidecar
from .alignment import Alignment, Pulses, align, contradicting_codes, report_alignment
from .annotations import annotation_marks, is_annotation_file, read_annotation_file
from .blocks import NeedsPulses, is_block_column
from .conditions import Wanted
from .marks import REPEATED, Marks, listing, trial_marks
from .matching import Ambiguous, NoMatch
from .options import EventOptions, option
from .table import read_marks
from .timeline import is_response_mark, nearest
from .triggers import stim_events

# The marks, how they were aligned if they were, and the options that remain to apply.
Placed = tuple[Marks, Alignment | None, EventOptions]

_TIME = re.compile(r"(?i)onset|time|start|flip|vbl|clock|sample|sec|^t(?![a-z])")
_FEWEST = 8  # events that can contradict others
_DRIFT = 0.02  # seconds by which the lag from the pulses may change unremarked
# A screen or a loudspeaker may delay a stimulus by the first of these, in seconds. Up
# to the second, the table may list another event of the trial than the pulses mark.
_DELAY, _SAME_TRIAL = 0.1, 0.9


def place_file(
    path: Path,
    raw: mne.io.BaseRaw,
    wanted: Wanted,
    options: EventOptions,
    files: list[Path],
) -> Placed:
    """Read the file of events that the user named, on the recording's clock."""
    sources = _find_pulses(raw, raw.annotations, options)
    recording = next(iter(files), None)
    if is_annotation_file(path):
        marks, dated = read_annotation_file(path, raw)
    else:
        try:
            marks, _, dated = read_marks(path, raw, wanted, options, recording)
        except NeedsPulses as error:
            if not sources:
                raise

            def read(own: EventOptions) -> Marks:
                return read_marks(path, raw, wanted, own, recording, any_clock=True)[0]

            marks, reason = read(options), str(error)
            try:
                if marks.rows["block"].isna().all():
                    reason = f"{path} has no column 'onset'."
                    marks = _timed_or_one_run(marks, sources, wanted, options, read)
                return _align_to_any(marks, sources, wanted, options)
            except (NoMatch, Ambiguous) as failure:
                raise ValueError(f"{reason} {failure}") from None
    placed, confirmed = _reconcile(marks, raw, sources, wanted, options, may_move=True)
    _check_codes(placed[0], sources, wanted, options)
    lost = 0.0 if confirmed or dated else sidecar.seconds_before(raw)
    if lost and options.event_shift is None:
        warn(
            f"The recording's first {lost:g} s were cut off, as by cropping, and the "
            f"onsets in {path} were counted from its present start. If they count from "
            f"the original start, set {option('event_shift')} to {-lost:g}; otherwise "
            "to 0."
        )
    return placed


def _timed_or_one_run(
    marks: Marks,
    sources: list[Pulses],
    wanted: Wanted,
    options: EventOptions,
    read: Callable[[EventOptions], Marks],
) -> Marks:
    """Return a log without onsets by a column of times, or by the run that matches."""

    def fitting(choices: dict[str, Marks]) -> dict[str, Alignment]:
        found = {}
        for (key, own), pulses in product(choices.items(), sources[::-1]):
            with suppress(NoMatch, Ambiguous), record_warnings():
                found[key] = align(own, pulses, wanted, options)[1]
        return found

    table = marks.metadata.drop(columns="onset")
    rising = [
        str(name)
        for name, column in table.select_dtypes("number").items()
        if _TIME.search(str(name)) and (column.dropna().diff() > 0).mean() > 0.75
    ]
    if rising and options.align != "order":
        choices = {name: read(replace(options, onset_column=name)) for name in rising}
        errors = {
            n: np.median(np.abs(a["residuals"])) for n, a in fitting(choices).items()
        }
        best = [n for n in errors if errors[n] < 3 * min(errors.values()) + 0.001]
        if len(best or rising) > 1:
            raise Ambiguous(
                f"Say which of {listing(best or rising)} the pulses mark, with "
                f"{option('onset_column')}."
            )
        logger.info(f"{marks.source}: taking the onsets from {(best or rising)[0]}")
        return choices[(best or rising)[0]]
    runs = [n for n in table if is_block_column(str(n))]
    if runs and not fitting({"": marks}):
        labels = table[runs].astype(str).agg(",".join, axis=1)
        choices = {label: marks.take(labels == label) for label in labels.unique()}
        if len(found := fitting(choices)) == 1:
            logger.info(f"{marks.source}: taking {','.join(runs)} {next(iter(found))}")
            return choices[next(iter(found))]
    return marks


def _check_codes(
    marks: Marks, sources: list[Pulses], wanted: Wanted, options: EventOptions
) -> None:
    trials = trial_marks(marks, wanted, options)
    for pulses in sources[: len(trials.rows) >= _FEWEST]:
        if doubt := contradicting_codes(trials, pulses):
            warn(doubt)


def check_sidecar(
    marks: Marks,
    raw: mne.io.BaseRaw,
    wanted: Wanted,
    options: EventOptions,
    files: list[Path],
) -> Placed:
    """Check a BIDS ``events.tsv`` against the markers in the signal's own file."""
    whole = sidecar.reopen(files[0]) if len(files) == 1 else None
    # A FIF file that mne-bids wrote holds the table's own rows.
    sources = _find_pulses(raw, whole and whole.annotations, options)
    placed = _reconcile(marks, raw, sources, wanted, options, may_move=False)[0]
    _check_codes(placed[0], sources, wanted, options)
    return placed


def check_events_in(
    raw: mne.io.BaseRaw, events: np.ndarray, options: EventOptions, source: str
) -> tuple[np.ndarray, Alignment | None, EventOptions]:
    """Check MNE's events against a recording, and align them if that was asked for."""
    onsets = (events[:, 0] - raw.first_samp) / raw.info["sfreq"]
    columns = {"onset": onsets, "duration": 0.0, "name": events[:, 2].astype(str)}
    rows = pd.DataFrame(columns | {"channels": [()] * len(events), "excluded": False})
    marks = Marks(rows, rows[[]], source, is_table=True)
    sources = _find_pulses(raw, raw.annotations, options)
    (marks, alignment, options), confirmed = _reconcile(
        marks, raw, sources, (), options, may_move=False
    )
    if alignment is not None:
        # Every event keeps its row, as the metadata do; MNE drops those past the end.
        onsets = marks.rows["onset"].reindex(rows.index)
        onsets = onsets.fillna(pd.Series(2 * raw.duration + rows.index))
        samples = np.round(onsets * raw.info["sfreq"]).astype(int) + raw.first_samp
        return np.c_[samples, events[:, 1:]], alignment, options
    onsets += options.event_shift or 0
    outside = (onsets < 0) | (onsets > raw.duration)
    # After a crop, the whole file's events are right, and would not all fit without it.
    fit_from_zero = events[:, 0].max() < raw.n_times
    if outside.any() and not confirmed and (fit_from_zero or not _was_cropped(raw)):
        warn(
            f"{source}: {outside.sum()} of {len(events)} events are outside the "
            f"recording, whose samples run from {raw.first_samp} to {raw.last_samp} at "
            f"{raw.info['sfreq']:g} Hz. Check that they are samples of this run at "
            "this rate, and that they include raw.first_samp."
        )
    return events, None, options


def _was_cropped(raw: mne.io.BaseRaw) -> bool:
    """Return whether a Raw is a part of its file, at the file's rate."""
    whole = next(map(sidecar.reopen, sidecar.recording_files(raw)), None)
    same_rate = whole is not None and whole.info["sfreq"] == raw.info["sfreq"]
    return whole is not None and same_rate and whole.n_times > raw.n_times


def _is_asked(options: EventOptions) -> bool:
    """Return whether the user asked for the times to come from pulses."""
    named = options.stim_channel is not None or options.first_onset is not None
    return options.align != "never" and (named or options.align is not None)


def _find_pulses(
    raw: mne.io.BaseRaw, annotations: mne.Annotations | None, options: EventOptions
) -> list[Pulses]:
    """List the named trigger channel, or else each kind of a recording's marks."""
    if options.align == "never":
        return []
    found, events = [], None
    if options.stim_channel is not None:
        try:
            events = stim_events(raw, options)
        except ValueError:
            if options.stim_channel not in raw.ch_names:
                raise
        if events is None:
            warn(
                f"The channel {options.stim_channel} (--stim-channel) holds no "
                "triggers, so the events' times could not be checked against it. Name "
                f"another, or give {option('stim_threshold')}."
            )
    else:
        with suppress(ValueError), record_warnings(), mne.use_log_level("error"):
            events = stim_events(raw, options)
    if events is not None:
        times = (events[:, 0] - raw.first_samp) / raw.info["sfreq"]
        source = options.stim_channel or "the stim channel"
        found.append(Pulses(times, events[:, 2], source, raw.duration))
    if annotations and options.stim_channel is None:
        own = annotation_marks(annotations, raw.first_time, "")
        rows = trial_marks(own, (), options).rows
        rows = rows[rows["onset"].between(0, raw.duration)]
        if len(rows) > 1:
            times, names = rows["onset"].to_numpy(), rows["name"].to_numpy()
            found.append(Pulses(times, names, "the recording's marks", raw.duration))
    if not found and options.stim_channel is None and _is_asked(options):
        raise ValueError(
            "There are no pulses to match the events to. Name the channel that holds "
            f"them with {option('stim_channel')}."
        )
    return found


def _align_to_any(
    marks: Marks, sources: list[Pulses], wanted: Wanted, options: EventOptions
) -> Placed:
    """Align marks to the first pulses that they match, or raise the first failure."""
    failures = []
    for pulses in sources:
        try:
            moved, alignment = align(marks, pulses, wanted, options)
        except (NoMatch, Ambiguous) as error:
            failures.append(error)
            continue
        report_alignment(alignment)
        # A shift that was meant to bridge the two clocks must not be applied again.
        shift = options.event_shift or 0
        if abs(alignment["offset"] - shift) < abs(shift) / 2:
            options = replace(options, event_shift=0.0)
        return moved, alignment, options
    raise failures[0]


def _reconcile(
    marks: Marks,
    raw: mne.io.BaseRaw,
    sources: list[Pulses],
    wanted: Wanted,
    options: EventOptions,
    *,
    may_move: bool,
) -> tuple[Placed, bool]:
    """Align marks or check them, and say whether pulses confirm their times."""
    if sources and _is_asked(options):
        return _align_to_any(marks, sources, wanted, options), True
    kept, shift = (marks, None, options), options.event_shift or 0
    trials = trial_marks(marks, wanted, options)
    onsets = np.sort(trials.rows["onset"].to_numpy(float))
    if options.align == "never" or not len(onsets):
        return kept, options.align == "never"
    if any(_coincide(onsets + s, p.times) for p in sources for s in {0, shift}):
        return kept, True
    doubts = []
    for pulses in sources:
        if min(len(onsets), len(pulses.times)) < _FEWEST:
            continue
        try:
            moved, alignment = align(trials, pulses, wanted, options)
        except (NoMatch, Ambiguous) as error:
            same_spacing = isinstance(error, Ambiguous)
            is_shifted = same_spacing and _overhang(onsets, pulses.times)
            if is_shifted or _mark_the_same_events(trials, pulses, same_spacing):
                doubts.append(
                    f"The events do not lie on the recording's marks. {error}"
                )
            continue
        lags = moved.rows["onset"] - trials.rows["onset"][moved.rows.index]
        lag = min(np.median(lags), np.median(lags) - shift, key=abs)
        drift = abs(alignment["scale"] - 1) * np.ptp(onsets)
        steady = drift < _DRIFT and alignment["n_stretches"] == 1
        steady &= _ends_agree(onsets + np.median(lags), pulses.times)
        if steady and abs(lag) <= _DELAY:
            return kept, True
        finding = (
            f"{marks.source} has the spacing of the pulses in {pulses.source}, but "
            f"they are typically {abs(lag):.3g} s {'later' if lag > 0 else 'earlier'}"
            + ", and that lag changes over the recording" * (not steady)
            + ". Another clock, unit or sampling rate, or a crop, has that effect."
        )
        if may_move and not (steady and abs(lag) < _SAME_TRIAL):
            warn(
                f"{finding} The times were taken from the pulses. Confirm that with "
                f"{option('align')} set to 'always', or keep the table's with 'never'."
            )
            return _align_to_any(marks, [pulses], wanted, options), True
        warn(
            f"{finding} Its own times were kept. Take those of the pulses with "
            f"{option('align')} set to 'always', or confirm its own with 'never'."
        )
        return kept, True
    for doubt in doubts[:1] or _doubts_on_units(onsets + shift, raw, marks.source):
        warn(doubt)
    return kept, False


def _coincide(onsets: np.ndarray, pulses: np.ndarray) -> bool:
    """Return whether nearly all of the sparser events have a twin among the others."""
    if _overhang(onsets, pulses) or not _ends_agree(onsets, pulses):
        return False
    few, many = sorted((onsets, pulses), key=len)
    few = few[(few > many[0] - _DELAY) & (few < many[-1] + _DELAY)]
    if 2 * len(few) < min(len(onsets), len(pulses)):
        return False
    lags = nearest(many, few)[1]
    lag = np.median(lags)
    return bool(abs(lag) <= _DELAY and np.mean(np.abs(lags - lag) < _DRIFT / 2) > 0.9)


def _overhang(onsets: np.ndarray, pulses: np.ndarray) -> bool:
    """Return whether both ends of the events are shifted alike against the pulses."""
    first, last = onsets[[0, -1]] - pulses[[0, -1]]
    return bool(abs(first) > _DELAY and abs(first - last) < _DELAY)


def _ends_agree(onsets: np.ndarray, pulses: np.ndarray) -> bool:
    """Return False if several events at one end all miss their pulses by one lag."""
    for end in (slice(REPEATED), slice(-REPEATED, None)):
        if min(len(onsets), len(pulses)) >= _FEWEST:
            lags = nearest(pulses, onsets[end])[1], nearest(onsets, pulses[end])[1]
            is_steady = np.ptp(onsets[end] - pulses[end]) < _DRIFT
            if is_steady and np.abs(lags).min() > _DELAY:
                return False
    return True


def _mark_the_same_events(trials: Marks, pulses: Pulses, same_spacing: bool) -> bool:
    """Return whether pulses that match no row look as if they should."""
    onsets, names = np.sort(trials.rows["onset"]), pulses.names.astype(str)
    times = pulses.times[[not is_response_mark(name) for name in names]]
    if len(times) < _FEWEST:
        return False
    lags = nearest(onsets, times)[1]
    if np.isin(names, trials.rows["name"]).mean() > 0.5 or same_spacing:
        # A cue or a second pulse may lie near each row, beside the one that is on it.
        return bool(np.median(np.abs(nearest(times, onsets)[1])) > _DELAY / 2)
    # Responses and cues keep to one side of their trials.
    gap = np.median(np.diff(onsets))
    one_sided = np.ptp(np.quantile(lags % gap, [0.05, 0.95])) < 0.6 * gap
    return not one_sided and 0.5 < len(times) / len(onsets) < 1.5


def _doubts_on_units(onsets: np.ndarray, raw: mne.io.BaseRaw, source: str) -> list[str]:
    """Say so if the events crowd into the start, as at a wrong unit or rate."""
    if len(onsets) < _FEWEST or onsets[-1] <= 0 or onsets[0] < 0:
        return []
    share = onsets[-1] / raw.duration
    gap = np.median(np.diff(np.unique(onsets)) if np.ptp(onsets) else 0)
    factors = [k for k in (2, 4, 8, 60, 1000) if 0.85 < k * share <= 1]
    is_scaled = factors and onsets[0] < onsets[-1] / 10
    is_crowded = gap < 0.1 and share < 0.2
    if not (is_scaled or is_crowded):
        return []
    return [
        f"{source}: all events lie in the first {onsets[-1]:.3g} s of a recording of "
        f"{raw.duration:.4g} s, typically {gap:.3g} s apart. Check their unit and, if "
        f"they are samples, that their rate is {raw.info['sfreq']:g} Hz. If they are "
        f"right, confirm it with {option('align')} set to 'never'."
    ]
