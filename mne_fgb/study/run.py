"""A whole study: every subject, then one table, one brain and one report."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import mne
import pandas as pd
from mne.utils import logger

from .. import __version__
from .._warn import warn
from ..anatomy.cortex import load_cortex
from ..io.spaces import check_space, known_space
from ..io.tables import write_table
from ..viz._style import LEVEL
from ..viz.report import write_figures
from .dispatch import run_jobs, uses_workers
from .folder import StudyFolder
from .settings import Analysis, Question, Reading, WindowTest, digest, plain
from .sources import Source, absolute, check_subjects, find_sources
from .subject import Job, Outcome

_BRAIN_OPTIONS = ("space", "trans", "subject", "subjects_dir", "snap")


@dataclass(frozen=True, repr=False)
class Study:
    """The outcome of :func:`run_study`.

    Attributes
    ----------
    electrodes : pandas.DataFrame
        ``subject`` and the columns of ``Result.test``, with ``p_fdr`` corrected over
        all of the study's electrodes.
    intervals : pandas.DataFrame
        ``subject`` and the columns of ``Result.intervals``.
    subjects : pandas.DataFrame
        For each subject, ``n_trials``, ``n_electrodes``, how many have ``p`` and
        ``p_fdr`` below 0.05 (``n_significant``, ``n_significant_fdr``), and the
        ``error`` if it failed.
    files : dict
        Each finished subject's result file, for :func:`read_result` and
        :func:`plot_brain`.
    failed : dict
        Why each other subject failed.
    resumed : list of str
        The subjects whose result was already there.
    """

    electrodes: pd.DataFrame
    intervals: pd.DataFrame
    subjects: pd.DataFrame
    files: dict[str, Path]
    failed: dict[str, str]
    resumed: list[str]

    def __repr__(self) -> str:
        return (
            f"<Study | {len(self.files)} subjects ({len(self.failed)} more failed), "
            f"{(self.electrodes['p_fdr'] < LEVEL).sum()} of {len(self.electrodes)} "
            f"electrodes with p_fdr < {LEVEL}>"
        )


def run_study(
    source: Any,
    out: str | os.PathLike[str],
    *,
    contrast: Sequence[str] | None = None,
    formula: str | None = None,
    response: str | bool = False,
    term: str | None = None,
    window: Sequence[float] | None = None,
    alternative: str = "two-sided",
    phases: Sequence[float] | None = None,
    blocks: str | None = None,
    reading: Mapping[str, Any] | None = None,
    preprocessing: Mapping[str, Any] | None = None,
    model: Mapping[str, Any] | None = None,
    brain: Mapping[str, Any] | None = None,
    subjects: Sequence[str] | str | None = None,
    task: str | None = None,
    session: str | None = None,
    acquisition: str | None = None,
    title: str | None = None,
    rng: int = 0,
    n_jobs: int | None = None,
    overwrite: bool = False,
    verbose: bool | str | int | None = None,
) -> Study:
    """Analyse every subject, and write one table, one brain figure and one report.

    Each subject's result is written as it finishes. A rerun recomputes only subjects
    whose inputs or settings changed. One that fails is reported, with a warning, and
    the others finish. Within ``joblib.parallel_config(backend="dask")``, subjects are
    spread over the cluster, whose workers must see the same files.

    Parameters
    ----------
    source : path-like | list | dict
        A BIDS root, a recording's file, a list of files (one per subject), or a dict
        from each subject's name to its file or its runs' files.
    out : path-like
        The folder to write in.
    contrast : (str, str) | None
        A condition and its reference, as in :func:`fit_contrast`.
    formula : str | None
        In place of ``contrast``, a formula as in :func:`fit_regression`. It may use
        the columns of the events table, ``condition`` and ``run``.
    response : str | bool
        In place of ``contrast``, a condition (True for all trials) to test against its
        baseline, as in :func:`fit_response`.
    term, window, alternative
        What to test, as in ``Result.test``. The default window is the whole epoch.
    phases : list of float | None
        The inner boundaries of the phases, in seconds.
    blocks : str | None
        A column, such as ``"run"``, within which trials are permuted.
    reading : dict | None
        How to read the recordings:

        - ``events``, ``electrodes``: tables for :func:`read_events` and
          :func:`read_electrodes` (with its ``units``). For several subjects, a dict of
          paths, or a path with ``{subject}`` in it.
        - ``stim_channel``: take events from this channel.
        - ``event_id``: a dict from names to the trigger codes to use.
        - ``conditions``: use only these conditions' trials.
        - ``ch_type``: as in :func:`read_recording`.
        - ``bads``: more channels to leave out, or a dict of them by subject.
        - ``high_gamma``: True if the data are already high gamma.
    preprocessing : dict | None
        Arguments of :func:`compute_high_gamma`, such as ``tmin`` and ``reference``.
        ``picks`` may be a dict by subject.
    model : dict | None
        Further arguments of the fit, such as ``n_permutations``.
    brain : dict | None
        ``space``, ``trans``, ``subject``, ``subjects_dir`` and ``snap``, as in
        :func:`plot_brain`. ``space`` also chooses among a BIDS subject's spaces.
    subjects : list of str | str | None
        The BIDS subjects to take. None takes all.
    task, session, acquisition : str | None
        The BIDS recordings to take. A subject's runs and sessions are joined.
    title : str | None
        The report's title.
    rng : int
        The seed, which every subject's fit gets.
    n_jobs : int | None
        Parallel jobs within each subject; -1 means all cores.
    overwrite : bool
        Whether files in ``out`` may be lost. If False, a folder with another
        question's results, or with foreign files of the same names, is refused, and
        files that a rerun replaces move to ``out/superseded``. Unchanged subjects
        resume either way.
    verbose : bool | str | int | None
        The logging level, as in MNE.

    Returns
    -------
    study : Study
        The tables, the result files and the failures. If every subject fails, the
        first one's error is raised instead.
    """
    read, anatomy = dict(reading or {}), dict(brain or {})
    tables = {key: read.pop(key, None) for key in ("events", "electrodes", "units")}
    analysis = Analysis(
        question=Question(contrast, formula, response),
        reading=Reading.from_options(read),
        preprocessing=dict(preprocessing or {}),
        phases=phases,
        blocks=blocks,
        model=dict(model or {}),
        rng=rng,
    )
    test = WindowTest(window, alternative, term)
    if not isinstance(n_jobs, int | None) or n_jobs == 0:
        raise ValueError(f"n_jobs (--n-jobs) must be a count or -1, got {n_jobs!r}.")
    selection = dict(
        subjects=subjects, task=task, session=session, acquisition=acquisition
    )
    sources = find_sources(source, selection, **tables, space=anatomy.get("space"))
    _check_brain(anatomy, sources)
    _pin_baseline_epochs(analysis, sources)
    if isinstance(bads := analysis.reading.bads, Mapping):
        check_subjects(bads, "bads", [item.subject for item in sources])
    names = [item.filename for item in sources]
    folder = StudyFolder(
        absolute(out), str(analysis.question), names, overwrite=overwrite
    )

    with mne.use_log_level(verbose):
        shared = (
            folder.archive,
            n_jobs or 1,
            logger.getEffectiveLevel(),
            uses_workers(),
        )
        jobs = [
            Job(item, analysis.for_subject(item.subject), test, folder.path, *shared)
            for item in sources
        ]
        folder.claim()
        finished = {}
        for outcome in run_jobs(jobs):
            finished[outcome.subject] = outcome
            _announce(outcome, len(finished), len(jobs))
        outcomes = [finished[item.subject] for item in sources]
        if all(outcome.error is not None for outcome in outcomes):
            folder.release()
            raise _total_failure(outcomes)

        study = _gather(outcomes, jobs)
        _warn_of_pooling([o for o in outcomes if o.error is None])
        description = {
            "version": __version__,
            "settings": analysis.describe() | plain(asdict(test) | {"brain": anatomy}),
            "fingerprints": {o.subject: o.fingerprint for o in outcomes if not o.error},
        }
        with folder.new_summary(digest(description), description):
            for name in ("electrodes", "intervals", "subjects"):
                write_table(getattr(study, name), folder.path / f"{name}.tsv")
            logger.info("Drawing the brain and the report")
            write_figures(
                study.files,
                folder.path,
                **asdict(test),
                table=study.electrodes,
                failures=study.failed,
                title=title,
                **anatomy,
            )
        for job in jobs:
            if reason := study.failed.get(job.source.subject):
                stale = f" {job.path.name} is left from earlier." * job.path.exists()
                warn(
                    f"{job.source.subject} failed and is not in the study: {reason}"
                    + stale
                )
    return study


def _check_brain(anatomy: dict[str, Any], sources: Sequence[Source]) -> None:
    """Refuse mistakes that would otherwise show only when the brain is drawn."""
    if unknown := [key for key in anatomy if key not in _BRAIN_OPTIONS]:
        raise TypeError(
            f"brain does not take {unknown}. It takes {', '.join(_BRAIN_OPTIONS)}."
        )
    if anatomy.get("subject") is not None:
        load_cortex(anatomy["subject"], anatomy.get("subjects_dir"))
    trans = anatomy.get("trans")
    is_path = isinstance(trans, str | os.PathLike) and trans != "fsaverage"
    if is_path and not absolute(str(trans)).is_file():
        raise FileNotFoundError(f"trans (--trans) is {trans}, which is not a file.")
    for item in sources:
        if item.space is not None and not any(
            f"_space-{item.space}_" in file.name
            for file in item.runs[0].parent.iterdir()
        ):
            check_space(item.space)
    # A label that only BIDS knows has done its work once it has chosen the table.
    anatomy["space"] = {
        item.subject: item.space for item in sources if known_space(item.space)
    }


def _pin_baseline_epochs(analysis: Analysis, sources: Sequence[Source]) -> None:
    if (path := analysis.preprocessing.get("baseline_epochs")) is None:
        return
    if sum(len(item.runs) for item in sources) > 1:
        raise ValueError(
            "baseline_epochs (--baseline-epochs) belong to one recording. Compute each "
            "recording's high gamma in Python, save it, and give the study those files."
        )
    analysis.preprocessing["baseline_epochs"] = absolute(path)


def _announce(outcome: Outcome, count: int, total: int) -> None:
    for message in outcome.warnings:
        warn(f"{outcome.subject}: {message}" if total > 1 else message)
    if outcome.error is not None:
        status = f"failed: {outcome.error}" if total > 1 else "failed"
    else:
        status = "unchanged, resumed" if outcome.resumed else "done"
    logger.info(f"[{count}/{total}] {outcome.subject}: {status}")


def _warn_of_pooling(done: Sequence[Outcome]) -> None:
    """Warn of what is sound for each subject, but not for their joint table."""
    meanings = {outcome.meaning: outcome.subject for outcome in reversed(done)}
    if len(meanings) > 1:
        examples = "; ".join(f"{who}: {what}" for what, who in meanings.items())
        warn(
            f"The tested term is not the same in every subject ({examples}), as their "
            "trials have different levels. Choose shared ones with conditions "
            "(--conditions)."
        )
    n_electrodes = sum(len(outcome.table) for outcome in done)
    fewest = min(outcome.n_permutations for outcome in done)
    if n_electrodes / (fewest + 1) >= LEVEL:
        warn(
            f"With {fewest} permutations, an effect at only one of the {n_electrodes} "
            f"electrodes could not reach FDR p < {LEVEL}. Raise n_permutations "
            f"(--n-permutations) to {round(2 * n_electrodes / LEVEL)}."
        )


def _total_failure(outcomes: Sequence[Outcome]) -> Exception:
    first = outcomes[0]
    assert first.error is not None
    if len(outcomes) == 1:
        return first.error
    return type(first.error)(
        f"All {len(outcomes)} subjects failed. {first.subject}: {first.error}"
    )


def _gather(outcomes: Sequence[Outcome], jobs: Sequence[Job]) -> Study:
    done = [outcome for outcome in outcomes if outcome.error is None]
    failed = {o.subject: str(o.error) for o in outcomes if o.error is not None}

    def stack(name: str) -> pd.DataFrame:
        frames = {outcome.subject: getattr(outcome, name) for outcome in done}
        filled = {key: frame for key, frame in frames.items() if len(frame)} or frames
        stacked = pd.concat(filled, names=["subject"]).reset_index("subject")
        return stacked.reset_index(drop=True)

    table = stack("table")
    table["p_fdr"] = mne.stats.fdr_correction(table["p"].to_numpy())[1]
    counts = pd.DataFrame(
        {
            "n_trials": {outcome.subject: outcome.n_trials for outcome in done},
            "n_electrodes": table.groupby("subject").size(),
            "n_significant": (table["p"] < LEVEL).groupby(table["subject"]).sum(),
            "n_significant_fdr": (table["p_fdr"] < LEVEL)
            .groupby(table["subject"])
            .sum(),
        }
    )
    counts = counts.reindex([outcome.subject for outcome in outcomes]).astype("Int64")
    counts["error"] = pd.Series(failed, dtype=object)
    return Study(
        electrodes=table,
        intervals=stack("intervals"),
        subjects=counts.rename_axis("subject").reset_index(),
        files={
            j.source.subject: j.path for j in jobs if j.source.subject not in failed
        },
        failed=failed,
        resumed=[outcome.subject for outcome in done if outcome.resumed],
    )
