"""What a study would use of each subject's files, found without fitting."""

import textwrap
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import mne
import numpy as np
import pandas as pd

from .._warn import record_warnings, warn
from ..io.events import without_conditions
from ..io.facts import RecordingFacts, read_facts
from ..model.cautions import is_answered
from ..model.confounds import warn_of_baselines, warn_of_response_times
from ..model.formula import formula_design
from ..model.overlap import NEIGHBORS, named_latencies
from ..model.timing import trial_timing
from ..preprocessing.contacts.channel_types import intracranial_types
from ..preprocessing.contacts.choice import choose_contacts
from ..preprocessing.record import read_record
from ..preprocessing.recording_summary import (
    describe_summary,
    join_summaries,
    summarise,
)
from ..preprocessing.trial_log import read_log
from ..viz.alignment import alignment_lines
from .analysis.power import (
    expected_times,
    is_high_gamma,
    present_contacts,
    run_wavelets,
    subject_high_gamma,
)
from .analysis.subject import USER_ERRORS
from .inputs.positions import place_runs
from .inputs.recordings import (
    Run,
    check_other_events,
    choose_conditions,
    open_runs,
    read_run,
)
from .inputs.request import read_request
from .inputs.settings import Analysis
from .inputs.sources import Source

_N_STRETCHES, _STRETCH_SECONDS = 24, 4


@dataclass
class Inspection:
    """One subject's facts.

    Attributes
    ----------
    source : Source
        Its files.
    summary : dict | None
        As a result records it. None if no file could be opened.
    reference : str | None
        The reference in words, if it could be planned.
    cautions : list of str
        The warnings that a run would give.
    errors : list of str
        The errors at which a run would stop.
    is_voltage : bool
        False if the data are power already.
    responses : list of str
        The conditions that look like responses to the others.
    overlap : list of str
        The events that a run should separate, and that were not named.
    """

    source: Source
    summary: dict[str, Any] | None = None
    reference: str | None = None
    cautions: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    is_voltage: bool = True
    responses: list[str] = field(default_factory=list)
    overlap: list[str] = field(default_factory=list)


def inspect_study(request: Mapping[str, Any]) -> Iterator[Inspection]:
    """Take each subject as far as its power, given the arguments of ``run_study``.

    Without a question, all trials are taken.
    """
    asks = any(map(request.get, ("contrast", "formula", "response")))
    model = {"overlap": request.get("model", {}).get("overlap")}
    analysis, sources, own = read_request(
        {**request, "model": model} | ({} if asks else {"response": True})
    )
    for item in sources:
        yield _inspect(item, analysis.for_subject(item.subject, own.get(item.subject)))


def describe_inspection(found: Inspection) -> str:
    """Return one subject's facts as text for a terminal."""
    rows = [("Files", ", ".join(path.name for path in found.source.runs))]
    if found.summary is not None:
        rows += describe_summary(found.summary)
    rows += [("Reference", found.reference)] if found.reference else []
    rows += [("Caution", text) for text in found.cautions]
    rows += [("A run would stop", text) for text in found.errors]
    if not (found.cautions or found.errors):
        rows.append(("Cautions", "none"))
    wrapper = textwrap.TextWrapper(
        88, subsequent_indent=" " * 20, break_on_hyphens=False, break_long_words=False
    )
    lines = [wrapper.fill(f"  {heading:<18}{text}") for heading, text in rows]
    for alignment in (found.summary or {}).get("alignments", []):
        lines += ["", *alignment_lines(alignment)]
    return "\n".join([found.source.subject, *lines])


def _inspect(source: Source, analysis: Analysis) -> Inspection:
    """Go on past each error that has a remedy, so that one look shows them all."""
    found, step = Inspection(source), _inspect_trials
    analysis = _with_channel_type(found, analysis)
    while True:
        with record_warnings() as caught, mne.use_log_level("warning"):
            try:
                step(found, analysis)
            except USER_ERRORS as error:
                found.errors = list(dict.fromkeys([*found.errors, str(error)]))
                options, summary = analysis.preprocessing, found.summary
                if summary is None and step is _inspect_trials:
                    step = _inspect_signal
                    continue
                if summary and not summary["line_freq"] and options.get("notch", True):
                    options = options | {"notch": False}
                    analysis = replace(analysis, preprocessing=options)
                    continue
                if summary:
                    warn("The channels were judged by type and name, not by signal.")
        cautions = dict.fromkeys(str(warning.message) for warning in caught)
        found.cautions = [c for c in cautions if not is_answered(c, analysis.overlap)]
        advised = [*analysis.overlap, *found.overlap, NEIGHBORS]
        if any(is_answered(caution, advised) for caution in found.cautions):
            found.overlap.append(NEIGHBORS)
        return found


def _with_channel_type(found: Inspection, analysis: Analysis) -> Analysis:
    """Return the settings with a channel type, if the file has no intracranial one."""
    try:
        with record_warnings(), mne.use_log_level("warning"):
            info = read_run(found.source.runs[0], analysis).info
    except USER_ERRORS:  # The next step reports it.
        return analysis
    try:
        intracranial_types(info)
    except ValueError as error:
        found.errors.append(f"{error} They are shown here as sEEG.")
        return replace(analysis, reading=replace(analysis.reading, ch_type="seeg"))
    return analysis


def _inspect_trials(found: Inspection, analysis: Analysis) -> None:
    runs, space = open_runs(found.source, analysis)
    event_id = choose_conditions(
        sorted({n for run in runs for n in run.names}), analysis
    )
    epochs = _inspect_runs(found, runs, event_id, space, analysis)
    check_other_events(runs, analysis)
    if epochs is not None:
        found.responses = read_log(epochs).timeline.responses(epochs.event_id)
        stimuli = list(without_conditions(epochs.event_id, found.responses).values())
        chosen = epochs[np.isin(epochs.events[:, 2], stimuli)]
        found.overlap = _inspect_design(chosen, analysis)


def _inspect_design(epochs: mne.BaseEpochs, analysis: Analysis) -> list[str]:
    """Warn as a fit would of confounds; return the response times that differ.

    Without a question, all conditions are compared.
    """
    try:
        design = analysis.question.design(epochs)
        if analysis.question.response is True:
            design = formula_design(epochs, "condition")
    except ValueError:  # too few trials or conditions, which a run reports
        return []
    record = read_record(epochs.info)
    timing = trial_timing(epochs, design.rows, record)
    levels = timing.log.levels_at(epochs.ch_names)
    own = record["normalize"] == "trial" and NEIGHBORS not in analysis.overlap
    if own and levels is not None:
        warn_of_baselines(levels.T, epochs.ch_names, design, timing.log.onsets)
    separated = named_latencies(analysis.overlap, timing)
    return warn_of_response_times(timing, separated, design, epochs.tmax)


def _inspect_signal(found: Inspection, analysis: Analysis) -> None:
    """Examine evenly spaced stretches of a subject whose trials were not found."""
    runs = []
    for path in found.source.runs:
        inst = read_run(path, analysis)
        inst.info["bads"] += [n for n in analysis.reading.bads if n in inst.ch_names]
        if isinstance(inst, mne.BaseEpochs):
            samples = inst.events[:, 0]
        else:
            count = int(np.clip(inst.duration // _STRETCH_SECONDS, 1, _N_STRETCHES))
            middles = (np.arange(count) + 0.5) * inst.n_times / count
            samples = inst.first_samp + middles.astype(int)
        names = np.full(len(samples), "stretch", object)
        runs.append(
            Run(path, inst, samples, names, pd.DataFrame(index=range(len(names))))
        )
    space = place_runs({run.path: run.inst for run in runs}, found.source)
    try:
        _inspect_runs(found, runs, {"stretch": 1}, space, analysis)
    finally:
        if found.summary is not None:
            found.summary["conditions"] = {}


def _inspect_runs(
    found: Inspection,
    runs: Sequence[Run],
    event_id: dict[str, int],
    space: str | None,
    analysis: Analysis,
) -> mne.BaseEpochs | None:
    """Fill in the facts; return a quick version of the power, if there is voltage."""
    found.summary = _from_headers(runs, analysis, event_id) | {"space": space}
    for run in runs:
        expected_times(run, analysis)
    if any(is_high_gamma(run.inst, analysis) for run in runs):
        found.reference = "none, as the data are power already"
        found.is_voltage = False
        return None
    # The band's two ends need the same trials and channels as all of it does.
    wavelets = run_wavelets(runs[0], analysis)
    ends = sorted({wavelets.freqs.argmin(), wavelets.freqs.argmax()})
    brief = {"freqs": wavelets.freqs[ends], "n_cycles": wavelets.n_cycles[ends]}
    analysis = replace(
        analysis, preprocessing=analysis.preprocessing | brief, time_frequency=False
    )
    epochs, _ = subject_high_gamma(runs, event_id, analysis, 1)
    record = read_record(epochs.info)
    found.summary = record["recording"] | {"space": space or record["space"]}
    found.reference = record["reference"]
    return epochs


def _from_headers(
    runs: Sequence[Run], analysis: Analysis, event_id: Mapping[str, int]
) -> dict[str, Any]:
    counts = [Counter(name for name in run.names if name in event_id) for run in runs]
    return join_summaries(
        [_header(run.inst, analysis, n) for run, n in zip(runs, counts, strict=True)]
    ) | {"alignments": [run.alignment for run in runs if run.alignment]}


def _header(inst: Any, analysis: Analysis, counts: Mapping[str, int]) -> dict[str, Any]:
    facts = read_facts(inst.info) or RecordingFacts()
    given = present_contacts(analysis.preprocessing, inst.info)
    if is_high_gamma(inst, analysis):
        # Power from elsewhere is fitted at every channel of an intracranial type.
        given["contacts"] = list(intracranial_types(inst.info))
    channels = choose_contacts(inst.info, facts, None, None, **given)
    return summarise(inst, channels, counts, inst.info["line_freq"], facts.space, [])
