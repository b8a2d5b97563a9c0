"""Moving a log onto the recording's clock, by matching its rows to pulses."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from mne.utils import logger

from ..._warn import warn
from .annotations import marker_code
from .conditions import Wanted
from .latencies import MILLISECONDS
from .marks import TRIAL, Marks, classify, listing
from .matching import FEWEST_PAIRS, Ambiguous, Match, NoMatch, Series, match_times
from .options import EventOptions, option
from .ordering import learn_codes, match_order
from .table import code_columns
from .timeline import nearest

# JSON values: the names of the ``log`` and its ``pulses``, the recording's
# ``duration``, the times of the ``paired`` pulses with their ``residuals`` (None if the
# log has no times), those of ``unpaired_pulses`` and ``unpaired_rows``, the rows
# ``left_out``, the counts ``n_rows`` and ``n_missing`` (of pulses), and the clocks'
# ``offset``, ``scale`` and ``n_stretches``.
Alignment = Mapping[str, Any]
_SAME_TRIAL = 60  # seconds from a row's onset, within which its other times lie


@dataclass(frozen=True)
class Pulses:
    """What marks events in a recording of some ``duration``, in its seconds."""

    times: np.ndarray
    names: np.ndarray
    source: str
    duration: float


def align(
    marks: Marks, pulses: Pulses, wanted: Wanted, options: EventOptions
) -> tuple[Marks, Alignment]:
    """Return a log's rows at the times of their pulses, and how well they matched.

    A row without a pulse is placed by the fitted clock if its neighbours have pulses.
    Other trials are left out. Raises ``NoMatch`` or ``Ambiguous`` with the remedy.
    """
    if "block" not in marks.rows:
        marks = marks.assign(block=0)
    marks = marks.sorted_by("block", "onset")
    is_trial = (classify(marks, wanted, options, quietly=True) == TRIAL).to_numpy()
    names = _likeliest_codes(marks, pulses, wanted)
    timeless = marks.rows["block"].isna().all()
    try:
        if timeless or options.align == "order":
            match = _by_order(marks, is_trial, names, pulses, options)
        else:
            match = _by_spacing(marks, names, pulses, options)
    except (NoMatch, Ambiguous) as error:
        message = _explain(error, marks, is_trial.sum(), pulses, options)
        raise type(error)(message) from None

    paired = match.pulses >= 0
    times = np.where(paired, pulses.times[match.pulses], match.clock)
    inside = (times >= 0) & (times <= pulses.duration)
    residuals = np.where(paired & (not timeless), times - match.clock, np.nan)
    metadata = marks.metadata.copy()
    if marks.is_table and len(metadata.columns):
        if not timeless:
            metadata = _carry_times(metadata, marks.rows["onset"], match)
            metadata = metadata.assign(
                log_onset=marks.rows["onset"], pulse_residual=residuals
            )
        metadata["onset"] = times
    rows = marks.rows.assign(onset=times, duration=marks.rows["duration"] * match.scale)
    # A bad stretch is better placed roughly than lost.
    kept = np.where(is_trial, match.placed & inside, np.isfinite(times))
    first, unpaired = np.flatnonzero(paired)[0], kept & is_trial & ~paired
    other_pulses = np.delete(pulses.times, match.pulses[paired])
    alignment = {
        "log": Path(marks.source).name,  # Folders are often named after the patient.
        "pulses": pulses.source,
        "duration": float(pulses.duration),
        "paired": times[paired].round(3).tolist(),
        "residuals": [
            None if timeless else round(r, 5) for r in residuals[paired].tolist()
        ],
        "unpaired_pulses": other_pulses.round(3).tolist(),
        "unpaired_rows": times[unpaired].round(3).tolist(),
        "left_out": rows.index[is_trial & ~kept & (inside | np.isnan(times))].tolist(),
        "n_rows": int(is_trial.sum()),
        # A log may list kinds of event for which no pulse is sent.
        "n_missing": int(np.sum(unpaired[np.isin(names, names[paired])])),
        "offset": float(match.clock[first] - marks.rows["onset"].iloc[first]),
        "scale": float(match.scale),
        "n_stretches": match.n_stretches,
    }
    return replace(marks, rows=rows, metadata=metadata).take(kept), alignment


def report_alignment(alignment: Alignment) -> None:
    """Say how many rows matched, and warn of those that did not."""
    logger.info(describe_alignment(alignment))
    log, source = alignment["log"], alignment["pulses"]
    if left_out := alignment["left_out"]:
        warn(
            f"{log}: {len(left_out)} rows could not be matched to {source}, or timed "
            f"from their neighbours, and were left out (lines {listing(left_out)})."
        )
    if alignment["n_missing"]:
        placed = alignment["unpaired_rows"]
        warn(
            f"{log}: {len(placed)} {'row has' if len(placed) == 1 else 'rows have'} "
            f"no pulse in {source}, the first at {placed[0]:g} s. Such rows are timed "
            "by the fitted clock, and their column pulse_residual is empty."
        )
    if abs(alignment["scale"] - 1) > 0.01:
        warn(
            f"The times in {log} are not seconds: by the pulses in {source}, there are "
            f"{1 / alignment['scale']:.6g} to a second. The onsets were converted. "
            "Check the unit of any column of latencies."
        )


def describe_alignment(alignment: Alignment) -> str:
    """Say in a few sentences how a log was matched."""
    n, residuals = len(alignment["paired"]), alignment["residuals"]
    text = (
        f"{n} of the {alignment['n_rows']} rows of {alignment['log']} were matched to "
        f"pulses in {alignment['pulses']}"
    )
    others = (
        f"Rows that were timed without a pulse: {len(alignment['unpaired_rows'])}. "
        f"Pulses without a row: {len(alignment['unpaired_pulses'])}."
    )
    explained = n + len(alignment["unpaired_rows"]) + len(alignment["left_out"])
    if outside := max(alignment["n_rows"] - explained, 0):
        others += f" Rows that lie outside this recording: {outside}."
    if None in residuals:
        return f"{text}, by their order. {others}"
    sizes, scale = 1000 * np.abs(residuals), alignment["scale"]
    clock = f"The clocks differ by {alignment['offset']:.3f} s at the first pulse"
    if abs(scale - 1) <= 0.01:
        clock += f", and drift by {1e6 * (scale - 1):.0f} parts per million"
    if jumps := alignment["n_stretches"] - 1:
        clock += f". Their difference jumps {jumps} time{'s' * (jumps > 1)}"
    return (
        f"{text}, with a median residual of {np.median(sizes):.1f} ms and a largest of "
        f"{sizes.max():.1f} ms. {clock}. {others}"
    )


def contradicting_codes(trials: Marks, pulses: Pulses) -> str | None:
    """Say so if rows lie on pulses whose codes belong to another order of trials."""
    index, lags = nearest(pulses.times, trials.rows["onset"].to_numpy(float))
    trials, index = trials.take(np.abs(lags) < 0.1), index[np.abs(lags) < 0.1]
    codes, names = _as_codes(pulses.names)[index], _likeliest_codes(trials, pulses, ())
    if not 1 < len(set(codes)) == len(set(names)) < len(codes) / 4:
        return None
    # Uneven spacing shows that this is the right run, whatever the codes stand for.
    low, high = np.quantile(np.diff(np.sort(pulses.times[index])), [0.25, 0.75])
    if set(codes) != set(names) and high - low > 0.02:
        return None
    for column in (names, *(trials.metadata[n].astype(str) for n in trials.metadata)):
        counts = pd.crosstab(np.asarray(column), codes)
        if len(counts) < len(codes) / 2 and counts.max(axis=1).sum() > 0.9 * len(codes):
            return None
    return (
        f"The times in {trials.source} are those of the pulses in {pulses.source}, but "
        "none of its columns follows their codes. Check that it belongs to this run. "
        f"If it does, confirm that with {option('align')} set to 'never'."
    )


def _as_codes(values: Iterable[Any]) -> np.ndarray:
    """Spell codes alike, whether they were saved as 1, 1.0 or ``Stimulus/S  1``."""
    return np.array([re.sub(r"\.0+$", "", marker_code(str(v))) for v in values])


def _likeliest_codes(marks: Marks, pulses: Pulses, wanted: Wanted) -> np.ndarray:
    """Return the column that shares most values with the pulses, or else the names."""
    names = marks.rows["name"]
    choices = [names, *(marks.metadata[n] for n in code_columns(marks.metadata))]
    if isinstance(wanted, Mapping):
        choices.append([wanted.get(name, name) for name in names])
    known = _as_codes(pulses.names)
    return max(map(_as_codes, choices), key=lambda own: np.isin(own, known).sum())


def _numbered(names: np.ndarray, pulses: Pulses) -> list[np.ndarray]:
    """Give the rows' and the pulses' codes one set of small numbers."""
    numbers = pd.factorize(np.r_[names, _as_codes(pulses.names)])[0]
    return np.split(numbers, [len(names)])


def _by_spacing(
    marks: Marks, names: np.ndarray, pulses: Pulses, options: EventOptions
) -> Match:
    onsets, blocks = (marks.rows[key].to_numpy(float) for key in ("onset", "block"))
    steps = np.where(np.diff(blocks) > 0, np.inf, np.diff(onsets))
    # Rows at one time share a pulse.
    new, (codes, known) = np.r_[True, steps > 0], _numbered(names, pulses)
    times, unique = np.unique(pulses.times, return_index=True)
    starts = [onsets[0], onsets[0] + (options.event_shift or 0)] * (not blocks.any())
    if options.first_onset is not None:
        starts = [options.first_onset]
    match = match_times(
        steps[steps > 0],
        codes[new],
        Series(times, known[unique]),
        starts,
        told=options.first_onset is not None,
    )
    if (match.pulses < 0).all():
        raise NoMatch
    own = np.cumsum(new) - 1
    partners = np.r_[unique, -1][match.pulses[own]]
    return replace(
        match, pulses=partners, clock=match.clock[own], placed=match.placed[own]
    )


def _by_order(
    marks: Marks,
    is_trial: np.ndarray,
    names: np.ndarray,
    pulses: Pulses,
    options: EventOptions,
) -> Match:
    codes, known = _numbered(names[is_trial], pulses)
    expected = (
        codes if np.isin(codes, known).mean() > 0.5 else learn_codes(codes, known)
    )
    partners = np.full(len(is_trial), -1)
    if expected is not None and options.align != "order" and len(set(known)) > 1:
        partners[is_trial] = match_order(expected, known)
    elif len(codes) != len(known):
        raise Ambiguous
    else:
        if options.align != "order":
            # The pulses look like codes of the conditions, but not in this order.
            if 1 < len(set(known)) == len(set(codes)) < len(codes) / 3:
                raise Ambiguous
            # A stray pulse splits an interval, and then another pulse is missing.
            gaps = np.diff(pulses.times)
            low, usual = np.quantile(gaps if len(gaps) else [0], [0.1, 0.5])
            if np.any(gaps < min(0.75 * low, 2 * low - usual)):
                raise Ambiguous
            warn(
                f"{marks.source} has no onsets, so its {len(codes)} rows were paired "
                f"in order with the {len(known)} pulses in {pulses.source}. No codes "
                "can confirm that, and one missing and one stray pulse would go "
                f"unnoticed. Name a column of times with {option('onset_column')}, or "
                f"confirm the order with {option('align')} set to 'order'."
            )
        partners[is_trial] = np.arange(len(known))
    paired, scale = partners >= 0, 1.0
    clock = np.where(paired, pulses.times[partners], np.nan)
    for block in marks.rows["block"].dropna().unique():
        own, onsets = (marks.rows["block"] == block).to_numpy(), marks.rows["onset"]
        if onsets[own & paired].nunique() > 1:
            line = np.polynomial.Polynomial.fit(
                onsets[own & paired], clock[own & paired], 1
            )
            clock[own], scale = line(onsets[own]), line.deriv()(0)
    return Match(partners, clock, paired, scale, max(1, marks.rows["block"].nunique()))


def _carry_times(
    metadata: pd.DataFrame, onsets: pd.Series, match: Match
) -> pd.DataFrame:
    """Move the other columns of times on the log's clock with the onsets."""
    seconds, carried = onsets.to_numpy(float) * match.scale, {}
    for name, column in metadata.select_dtypes("number").items():
        values, in_ms = column.to_numpy(float), bool(MILLISECONDS.search(str(name)))
        if name == "duration":
            carried[name] = values * match.scale
        if name in ("onset", "duration") or column.diff().dropna().isin([0, 1]).all():
            continue
        for unit in (match.scale, match.scale / 1000):
            lags = values * unit - seconds
            # Other values, such as 0 or -1, say that the event did not happen.
            timed = (np.abs(lags) < _SAME_TRIAL) & (values != 0) & (values != -1)
            if 2 * timed.sum() > max(4, np.sum(values > 0)) and (
                4 * np.std(lags[timed]) < np.std(seconds[timed])
            ):
                moved = (match.clock + lags) * (1000 if in_ms else 1)
                carried[name] = np.where(timed, moved, np.nan)
                break
    return metadata.assign(**carried)


def _explain(
    error: ValueError, marks: Marks, n_rows: int, pulses: Pulses, options: EventOptions
) -> str:
    both = (
        f"The {n_rows} rows of {marks.source} and the {len(pulses.times)} pulses in "
        f"{pulses.source}"
    )
    if options.align == "order" or marks.rows["block"].isna().all():
        return (
            f"{both} cannot be paired with certainty by their order and codes. Name a "
            f"column of times with {option('onset_column')}, or add a column 'code' "
            "with each row's trigger. Or give the log one row for each pulse, choosing "
            f"its run with {option('event_block')}, and set {option('align')} to "
            "'order'."
        )
    if isinstance(error, Ambiguous) or min(n_rows, len(pulses.times)) < FEWEST_PAIRS:
        block = f", or choose the log's block with {option('event_block')}"
        return (
            f"{both} can be paired in several ways, as when trials are few, evenly "
            "spaced or have several pulses each. Give the time of the first row in the "
            "recording with "
            f"{option('first_onset')}{block * bool(marks.rows['block'].any())}. The "
            f"first pulses are at {', '.join(f'{t:.2f}' for t in pulses.times[:4])} s."
        )
    return (
        f"{both} do not have the same spacing. Check that the log belongs to this run, "
        f"and its {option('onset_column')}. If its times are right as they are, set "
        f"{option('align')} to 'never'."
    )
