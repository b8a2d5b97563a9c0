"""Opening a subject's runs: channels, trials and positions, but not yet the signal."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from itertools import combinations
from pathlib import Path
from types import SimpleNamespace

import mne
import numpy as np
import pandas as pd

from ..._warn import warn
from ...io import bids
from ...io.events import (
    EventOptions,
    FoundTrials,
    find_trials,
    names_in_metadata,
    retype_trigger,
    select_conditions,
    without_conditions,
)
from ...io.events.alignment import Alignment
from ...io.events.conditions import matches
from ...io.events.latencies import find_column
from ...io.events.marks import listing
from ...io.facts import RecordingFacts, read_facts
from ...io.recordings import data_files, open_recording
from ...model.design import is_query
from ...preprocessing.trial_log import read_log
from ..folder.digests import digest, file_digest
from .positions import place_runs
from .settings import Analysis
from .sources import Source


@dataclass
class Run:
    """One recording, with each event's condition and metadata in ``names`` order."""

    path: Path
    inst: mne.io.BaseRaw | mne.BaseEpochs
    samples: np.ndarray
    names: np.ndarray
    metadata: pd.DataFrame
    lines: np.ndarray | None = None
    alignment: Alignment | None = None

    def fingerprint(self) -> str:
        """Digest the signal's files and everything that sidecars or tables added."""
        info, annotations = self.inst.info, self.inst.annotations
        return digest(
            [
                [file_digest(file) for file in data_files(self.inst, self.path)],
                [info["ch_names"], info.get_channel_types(), info["bads"]],
                [info["line_freq"], [channel["loc"][:3] for channel in info["chs"]]],
                asdict(replace(read_facts(info) or RecordingFacts(), cautions=[])),
                [self.samples, self.names, self.metadata.to_csv()],
                annotations
                and [annotations.onset, annotations.duration, annotations.description],
                annotations and annotations.ch_names,
            ]
        )


def open_runs(source: Source, analysis: Analysis) -> tuple[list[Run], str | None]:
    """Return a subject's runs, and the space of their positions."""
    runs = [_open_run(path, source, analysis) for path in source.runs]
    _check_rows_are_used_once(runs, source)
    # One set of bad channels gives every run the same reference.
    bads = {name for run in runs for name in run.inst.info["bads"]}
    known = {name for run in runs for name in run.inst.ch_names}
    if unknown := [name for name in analysis.reading.bads if name not in known]:
        warn(f"bads (--bads) names channels that are not there: {', '.join(unknown)}.")
    bads.update(analysis.reading.bads)
    for run in runs:
        run.inst.info["bads"] = [name for name in run.inst.ch_names if name in bads]
    return runs, place_runs({run.path: run.inst for run in runs}, source)


def _check_rows_are_used_once(runs: Sequence[Run], source: Source) -> None:
    """Raise unless a table that several runs share gave each run its own rows."""
    if source.events is None:
        return
    for one, other in combinations(runs, 2):
        if one.lines is None or np.isin(one.lines, np.r_[other.lines]).any():
            raise ValueError(
                f"events (--events) gives the same trials to {one.path.name} and "
                f"{other.path.name}. Name the channel of triggers (--stim-channel), so "
                "that each run is matched to its part of the log, or put each run's "
                "events in its own events.tsv or annotations."
            )


def read_run(path: Path, analysis: Analysis) -> mne.io.BaseRaw | mne.BaseEpochs:
    """Open one file as the study's options say."""
    reading = analysis.reading
    return open_recording(path, reading.ch_type, reading.stream, positions=False)


def _open_run(path: Path, source: Source, analysis: Analysis) -> Run:
    inst, lines, alignment = read_run(path, analysis), None, None
    if isinstance(inst, mne.BaseEpochs):
        options = EventOptions.from_options(analysis.reading.event_options)
        columns = options.condition_column
        if source.events is not None or options != EventOptions(columns):
            raise ValueError(
                f"{path.name} holds epochs, which have their own events. Leave out "
                "events (--events), stim_channel (--stim-channel) and the like."
            )
        events, event_id, metadata = inst.events, inst.event_id, inst.metadata
        if columns:
            named = names_in_metadata(
                pd.DataFrame(metadata).reset_index(drop=True), columns
            )
            inst.drop(named.isna().to_numpy(), "IGNORED", verbose="error")
            codes, levels = pd.factorize(named.dropna())
            events, metadata = np.c_[inst.events[:, :2], codes], inst.metadata
            event_id = {name: code for code, name in enumerate(levels)}
    else:
        found = _find_trials(inst, path, source, analysis)
        inst, events, event_id, metadata, lines, alignment = found
    labels: dict[int, str] = {}
    for name, code in event_id.items():
        labels[code] = f"{labels[code]}/{name}" if code in labels else name
    renamed = {str(code): name for name, code in analysis.reading.event_id.items()}
    names = [renamed.get(labels[code], labels[code]) for code in events[:, 2]]

    table = pd.DataFrame(metadata, copy=True).reset_index(drop=True)
    table = table.reindex(range(len(events)))
    if len(source.runs) > 1 or "run" not in table:
        table["run"] = bids.run_label(path, source.runs)
    return Run(
        path, inst, events[:, 0], np.array(names, object), table, lines, alignment
    )


def _find_trials(
    raw: mne.io.BaseRaw, path: Path, source: Source, analysis: Analysis
) -> FoundTrials:
    reading = analysis.reading
    wanted = reading.event_id or [*reading.conditions, *analysis.question.conditions]
    options = EventOptions.from_options(reading.event_options)
    raw = retype_trigger(raw, options.stim_channel)
    return find_trials(raw, source.events, wanted, options, recording=path)


def choose_conditions(names: Sequence[str], analysis: Analysis) -> dict[str, int]:
    """Return those of the sorted ``names`` that are analysed, with their codes."""
    event_id = {name: code for code, name in enumerate(names, 1)}
    named = [name for name in analysis.reading.event_id if name in event_id]
    if analysis.reading.event_id and not named:
        raise ValueError(
            f"No event has a code in event_id (--event-id) "
            f"{dict(analysis.reading.event_id)}. The events are {', '.join(names)}."
        )
    asked = analysis.question.conditions
    if any(is_query(condition, event_id) for condition in asked):
        asked = []
    # The events that trials are aligned to, or that are separated, are no trials.
    if not (asked or analysis.reading.conditions):
        event_id = without_conditions(event_id, analysis.other_events)
        named = [name for name in named if name in event_id]
    for conditions in (named, analysis.reading.conditions, asked):
        if conditions:
            event_id = select_conditions(event_id, conditions)
    return event_id


def check_other_events(runs: Sequence[Run], analysis: Analysis) -> None:
    """Raise if ``lock`` or ``overlap`` names what no run has."""
    columns = {str(name) for run in runs for name in run.metadata}
    marks = {name for run in runs for name in run.names}
    for run in runs:
        marks.update(run.inst.annotations.description if run.inst.annotations else ())
        if isinstance(run.inst, mne.BaseEpochs):
            marks.update(read_log(run.inst).timeline.names)
    for name in analysis.other_events:
        if find_column(name, columns) not in columns and not matches(marks, name):
            raise ValueError(
                f"lock (--lock) or overlap (--overlap) is {name!r}, which is neither a "
                f"column of the trials ({listing(sorted(columns))}) nor an event in "
                f"the recording ({listing(sorted(marks))})."
            )


def event_array(run: Run, event_id: dict[str, int]) -> np.ndarray:
    """Return a run's MNE events, with code 0 for those that are not analysed."""
    codes = [event_id.get(name, 0) for name in run.names]
    return np.column_stack([run.samples, np.zeros_like(run.samples), codes])


def planned_trials(runs: Sequence[Run], event_id: dict[str, int]) -> SimpleNamespace:
    """Return the events and metadata that the joined runs have if none is dropped."""
    events = np.vstack([event_array(run, event_id) for run in runs])
    metadata = pd.concat([run.metadata for run in runs], ignore_index=True)
    used = events[:, 2] > 0
    return SimpleNamespace(
        events=events[used],
        event_id=event_id,
        metadata=metadata[used].reset_index(drop=True),
    )
