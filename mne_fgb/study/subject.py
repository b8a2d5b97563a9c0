"""One subject, from its files to its result file and its rows of the tables."""

import threading
import traceback
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import joblib
import mne
import numpy as np
import pandas as pd
from mne.utils import logger

from .. import __version__
from ..core.checks import check_phases, check_window
from ..model.result import Result, read_result
from .folder import set_aside
from .power import expected_times, subject_high_gamma
from .runs import Run, choose_conditions, open_runs, planned_trials
from .settings import Analysis, WindowTest, digest, file_digest
from .sources import Source

USER_ERRORS = (ValueError, TypeError, OSError, ImportError, MemoryError)

# A worker with several threads would otherwise hold several subjects in memory, and
# mix their warnings.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Job:
    """All that a worker needs for one subject: settings and paths, never data."""

    source: Source
    analysis: Analysis
    test: WindowTest
    folder: Path
    archive: Path | None
    n_jobs: int
    log_level: int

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
    n_trials: int = 0
    fingerprint: str = ""
    resumed: bool = False
    warnings: list[str] = field(default_factory=list)
    error: Exception | None = None


def run_subject(job: Job) -> Outcome:
    """Compute or resume one subject, catching its warnings and any error."""
    outcome = Outcome(job.source.subject)
    with (
        _ONE_AT_A_TIME,
        mne.use_log_level(job.log_level),
        joblib.parallel_config(backend="threading"),
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.simplefilter("always", RuntimeWarning)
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
    runs, space = open_runs(job.source, analysis)
    event_id = choose_conditions(runs, analysis)
    _check_model(planned_trials(runs, event_id), job)
    _check_times(expected_times(runs[0], analysis.preprocessing), job)

    outcome.fingerprint = _fingerprint(runs, space, job)
    result = _finished_result(job.path, outcome.fingerprint)
    outcome.resumed = result is not None
    if result is None:
        logger.info(f"{subject}: {'recomputing' if job.path.exists() else 'computing'}")
        epochs, lost = subject_high_gamma(runs, event_id, analysis, job.n_jobs)
        del runs
        _check_times(epochs.times, job)
        result = analysis.question.fit(
            epochs,
            phases=analysis.phases,
            blocks=analysis.blocks,
            rng=analysis.rng,
            n_jobs=job.n_jobs,
            **analysis.model,
        )
        result.subject, result.space = subject, space
        result.excluded.update(lost)
        result.extra = {
            "fingerprint": outcome.fingerprint,
            "warnings": _messages(caught),
        }
        if job.archive is not None and job.path.exists():
            set_aside(job.path, job.archive)
        result.save(job.path, overwrite=True)

    outcome.warnings = list(result.extra.get("warnings", []))
    outcome.n_trials = result.n_trials
    window = test.span(result.times)
    outcome.table = result.test(window, test.alternative, term=test.term)
    outcome.intervals = result.intervals(test.term)


def _check_model(trials: Any, job: Job) -> None:
    terms = list(job.analysis.question.design(trials).terms)
    term, blocks = job.test.term, job.analysis.blocks
    if term is None and len(set(terms) - {"Intercept"}) > 1:
        raise ValueError(
            f"The formula has several terms: {', '.join(map(repr, terms))}. Choose the "
            "one to test with term (--term)."
        )
    if term is not None and term not in terms:
        raise ValueError(
            f"There is no term {term!r} (--term). The terms are "
            f"{', '.join(map(repr, terms))}."
        )
    columns = list(trials.metadata.columns)
    if blocks is not None and blocks not in columns:
        raise ValueError(
            f"blocks (--blocks) is {blocks!r}, but the trials' columns are "
            f"{', '.join(map(str, columns))}."
        )


def _check_times(times: np.ndarray, job: Job) -> None:
    check_phases(job.analysis.phases, times)
    check_window(job.test.span(times), times)


def _fingerprint(runs: list[Run], space: str | None, job: Job) -> str:
    settings = job.analysis.describe()
    if path := settings["preprocessing"].get("baseline_epochs"):
        settings["preprocessing"]["baseline_epochs"] = file_digest(Path(path))
    inputs = [run.fingerprint() for run in runs]
    return digest([__version__, job.source.subject, settings, space, inputs])


def _finished_result(path: Path, fingerprint: str) -> Result | None:
    """Return the result at ``path`` if it is whole and from these very inputs."""
    try:
        result = read_result(path)
    except (OSError, ValueError):
        return None
    return result if result.extra.get("fingerprint") == fingerprint else None
