"""Handing subjects to joblib's current back end: this process, or workers."""

from collections.abc import Iterator, Sequence
from typing import Any

import joblib
from joblib.parallel import get_active_backend
from mne.utils import logger

from .subject import Job, Outcome, portable, run_subject


def uses_workers() -> bool:
    """Return whether subjects would leave the calling thread."""
    return _on_dask() or joblib.effective_n_jobs(None) > 1


def run_jobs(jobs: Sequence[Job]) -> Iterator[Outcome]:
    """Yield each subject's outcome as it finishes."""
    waiting = {job.source.subject: job for job in jobs}
    parallel = _parallel(return_as="generator_unordered")
    try:
        for outcome in parallel(joblib.delayed(run_subject)(job) for job in jobs):
            del waiting[outcome.subject]
            yield outcome
    except Exception as error:
        logger.info(f"A worker was lost ({error}); taking the rest one at a time")
    # A subject that kills its workers, by running out of memory, aborts the batch.
    for subject, job in waiting.items():
        try:
            yield from _parallel()([joblib.delayed(run_subject)(job)])
        except Exception as error:
            yield Outcome(subject, error=portable(error))


def _on_dask() -> bool:
    return type(get_active_backend()[0]).__name__ == "DaskDistributedBackend"


def _parallel(**options: Any) -> joblib.Parallel:
    if _on_dask():
        active = get_active_backend()[0]

        # joblib works in the calling process when it counts one job, as it does while
        # a queue has started only the first of a cluster's workers.
        class Remote(type(active)):  # type: ignore[misc]
            def effective_n_jobs(self, n_jobs: int) -> int:
                return max(2, super().effective_n_jobs(n_jobs))

        options["backend"] = Remote(
            client=active.client,
            wait_for_workers_timeout=active.wait_for_workers_timeout,
            **active.submit_kwargs,
        )
    return joblib.Parallel(batch_size=1, pre_dispatch="all", **options)
