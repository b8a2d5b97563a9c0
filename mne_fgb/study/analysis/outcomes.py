"""Waiting for a study's subjects, and saying how each one went."""

from collections.abc import Sequence

from mne.utils import logger

from ..._progress import shared_stages
from ..._warn import warn
from ..folder.files import StudyFolder
from .dispatch import run_jobs
from .subject import Job, Outcome


def collect(
    jobs: Sequence[Job], folder: StudyFolder
) -> tuple[list[Outcome], list[str]]:
    """Return each job's outcome and the warnings given, or raise if all failed."""
    folder.claim()
    finished, messages, total = {}, [], len(jobs)
    with shared_stages(total) as stages:
        for outcome in run_jobs(jobs):
            stages.clear()
            finished[outcome.subject] = outcome
            for message in outcome.warnings:
                messages.append(
                    f"{outcome.subject}: {message}" if total > 1 else message
                )
                warn(messages[-1])
            if outcome.error is not None:
                status = f"failed: {outcome.error}" if total > 1 else "failed"
            else:
                status = "unchanged, resumed" if outcome.resumed else "done"
            logger.info(f"[{len(finished)}/{total}] {outcome.subject}: {status}")
            stages.finish_subject()
    outcomes = [finished[job.source.subject] for job in jobs]
    if all(outcome.error is not None for outcome in outcomes):
        folder.release()
        raise _total_failure(outcomes)
    return outcomes, messages


def _total_failure(outcomes: Sequence[Outcome]) -> Exception:
    first = outcomes[0]
    assert first.error is not None
    if len(outcomes) == 1:
        return first.error
    return type(first.error)(
        f"All {len(outcomes)} subjects failed. {first.subject}: {first.error}"
    )
