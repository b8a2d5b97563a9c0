"""One subject, from its files to its result file and its rows of the tables."""

import threading
import traceback
import warnings
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import joblib
import mne
import numpy as np
import pandas as pd
from mne.utils import logger

from ..._warn import record_warnings, warn
from ...anatomy.implant import Implant
from ...core.bridge.descent import compile_descent
from ...core.checks import check_window
from ...model.cautions import is_answered
from ...model.design import add_blocks
from ...model.hypotheses import expand_term, main_terms, make_hypothesis
from ...model.items import add_items
from ...model.latencies import Timing, latencies_of_result
from ...model.options import band_rows
from ...model.result import Result, read_result
from ...model.state import Spectrogram
from ...preprocessing.artifacts.marks import list_marks
from ...preprocessing.record import read_record, write_record
from ..folder.digests import code_digest, digest, plain
from ..folder.files import set_aside
from ..folder.rerun import Stamps
from ..inputs.settings import Analysis, WindowOptions
from ..inputs.sources import Source
from .power import WAVELET_OPTIONS
from .prepared import prepare
from .regions import StudyRegions

USER_ERRORS = (ValueError, TypeError, OSError, ImportError, MemoryError)

# A worker with several threads would otherwise hold several subjects in memory, and
# mix their warnings.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Job:
    """All that a worker needs for one subject: settings and paths, never data."""

    source: Source
    analysis: Analysis
    test: WindowOptions
    folder: Path
    archive: Path | None
    n_jobs: int
    log_level: int
    in_worker: bool
    regions: StudyRegions = field(default_factory=StudyRegions)
    power_folder: Path | None = None

    @property
    def path(self) -> Path:
        """The subject's result file."""
        return self.folder / self.source.filename


@dataclass
class Outcome:
    """What a worker sends back. ``error`` is None if the subject finished."""

    subject: str
    table: pd.DataFrame = None
    intervals: pd.DataFrame = None
    artifacts: pd.DataFrame = None
    event_curves: pd.DataFrame = None
    latencies: pd.DataFrame = None
    implant: Implant | None = None
    n_trials: int = 0
    n_permutations: int = 0
    meaning: str = ""
    fingerprint: str = ""
    stamps: Stamps = field(default_factory=dict)
    resumed: bool = False
    warnings: list[str] = field(default_factory=list)
    error: Exception | None = None


def run_subject(job: Job) -> Outcome:
    """Compute or resume one subject, catching its warnings and any error."""
    outcome = Outcome(job.source.subject)
    with (
        _ONE_AT_A_TIME,
        mne.use_log_level(job.log_level),
        # Otherwise a worker's electrodes would be sent back over the cluster.
        joblib.parallel_config("threading") if job.in_worker else nullcontext(),
        record_warnings() as caught,
    ):
        try:
            _run(job, outcome, caught)
        except Exception as error:
            logger.debug(traceback.format_exc())
            outcome.error = portable(error)
    outcome.warnings = list(dict.fromkeys(outcome.warnings + _messages(caught)))
    return outcome


def portable(error: Exception) -> Exception:
    """Return ``error`` as a built-in exception, which any process can unpickle."""
    for kind in USER_ERRORS:
        if isinstance(error, kind):
            return kind(str(error) or kind.__name__)
    return RuntimeError(f"{type(error).__name__}: {error}")


def _messages(caught: list[warnings.WarningMessage]) -> list[str]:
    return [str(warning.message) for warning in caught]


def _run(job: Job, outcome: Outcome, caught: list[warnings.WarningMessage]) -> None:
    analysis, test, subject = job.analysis, job.test, job.source.subject
    prepared = prepare(job.source, analysis, job.power_folder, job.n_jobs)
    outcome.meaning, space = _check_model(prepared.trials, job), prepared.space
    for times, freqs in prepared.axes:
        analysis.check_estimator(times)
        check_window(test.window, times)
        if freqs is not None:
            band_rows(freqs, test.band)

    if job.regions.asked:
        with record_warnings():  # only to refuse a wrong table before the long work
            job.regions.own_labels(job.source, prepared.ch_names)

    outcome.stamps, inputs = prepared.identify()
    outcome.fingerprint = _fingerprint(inputs, job)
    result = _finished_result(job.path, outcome.fingerprint)
    outcome.resumed = result is not None
    if result is None:
        logger.info(f"{subject}: {'recomputing' if job.path.exists() else 'computing'}")
        epochs, lost = prepared.power()
        del prepared
        caught[:] = [
            w for w in caught if not is_answered(str(w.message), analysis.overlap)
        ]
        if summary := (record := read_record(epochs.info)).get("recording"):
            summary["cautions"] = list(dict.fromkeys(_messages(caught)))
            summary["space"] = space or summary["space"]
            write_record(epochs.info, record)
        compile_descent()
        result = analysis.question.fit(
            epochs,
            phases=analysis.phases,
            blocks=analysis.blocks,
            joint=analysis.joint,
            rng=analysis.rng,
            n_jobs=job.n_jobs,
            **analysis.model,
        )
        del epochs
        if analysis.spectrogram:
            _add_spectrogram(result, job)
        result.subject, result.space = subject, space
        result.excluded.update(lost)
        result.extra = {
            "fingerprint": outcome.fingerprint,
            "warnings": _messages(caught),
        }
        if job.archive is not None and job.path.exists():
            set_aside(job.path, job.archive)
    # Regions are no reason to fit again, but the file must hold the present ones.
    labels = plain(job.regions.own_labels(job.source, result.ch_names))
    extra = result.extra | {"regions": labels, "participants": job.source.participants}
    if not outcome.resumed or extra != result.extra:
        result.extra = extra
        result.save(job.path, overwrite=True)

    outcome.implant = Implant.from_result(subject, subject, result)
    outcome.warnings = list(result.extra.get("warnings", []))
    outcome.n_trials = result.n_trials
    outcome.artifacts = list_marks(result.settings["preprocessing"].get("quality"))
    if result.settings.get("separated"):
        outcome.event_curves = result.get_event_curves()
    outcome.n_permutations = result.settings["n_permutations"]
    outcome.table = result.test(
        test.window, test.alternative, test.term, band=test.band, n_jobs=job.n_jobs
    )
    outcome.intervals = result.intervals(test.term, n_jobs=job.n_jobs)
    if test.latency is not None:
        timing = Timing.from_options(test.window, test.latency, seed=analysis.rng)
        outcome.latencies = latencies_of_result(result, timing, job.n_jobs)


def _add_spectrogram(result: Result, job: Job) -> None:
    """Give a result its conditions' mean maps, or say why it cannot have them."""
    given = job.analysis.preprocessing
    options = {key: given[key] for key in given if key not in WAVELET_OPTIONS}
    analysis = replace(
        job.analysis, preprocessing=options, time_frequency=True, spectrogram=False
    )
    try:
        with record_warnings():  # The band's own analysis has given them.
            prepared = prepare(job.source, analysis, job.power_folder, job.n_jobs)
            power, _ = prepared.power()
            design = analysis.question.tested(analysis.question.design(power))
    except ValueError as error:
        warn(f"The spectrograms were not computed. {error}")
        return
    groups = design.group_rows(main_terms(design)[0])
    means = np.full(
        (len(result.ch_names), len(groups), *power.data.shape[2:]), np.nan, "f4"
    )
    for own, name in zip(means, result.ch_names, strict=True):
        if name in power.ch_names:
            trials = np.ma.masked_invalid(
                power.data[design.rows, power.ch_names.index(name)]
            )
            own[:] = [
                trials[rows].mean(axis=0).filled(np.nan) for rows in groups.values()
            ]
    shown = Spectrogram(list(groups), power.freqs, power.times, means)
    result._fitted = replace(result._fitted, spectrogram=shown)


def _check_model(trials: Any, job: Job) -> str:
    """Refuse a model that cannot be tested; return what its tested term means."""
    analysis = job.analysis
    design = add_blocks(analysis.question.design(trials), analysis.blocks, trials)
    if (items := analysis.model.get("items")) is not None:
        with record_warnings():  # The fit repeats them.
            add_items(design, items, trials)
    design = analysis.question.tested(design)
    try:
        terms = expand_term(design, job.test.term)
    except ValueError as error:
        raise ValueError(f"{str(error).removesuffix('.')} (--term).") from None
    if len(terms) > 1 and job.test.alternative != "two-sided":
        raise ValueError(
            "A test of several levels has no direction. Leave out alternative "
            "(--alternative), or compare two levels (--compare FACTOR LEVEL REF)."
        )
    make_hypothesis(design, terms, {"n_permutations": 19, "seed": 0})
    return "; ".join(map(design.label, terms))


def _fingerprint(inputs: str, job: Job) -> str:
    settings = job.analysis.describe()
    # The file's content is among the inputs, so its place does not matter.
    settings["preprocessing"].pop("baseline_epochs", None)
    return digest([code_digest(), job.source.subject, settings, inputs])


def _finished_result(path: Path, fingerprint: str) -> Result | None:
    """Return the result at ``path`` if it is whole and from these very inputs."""
    try:
        result = read_result(path)
    except (OSError, ValueError):
        return None
    return result if result.extra.get("fingerprint") == fingerprint else None
