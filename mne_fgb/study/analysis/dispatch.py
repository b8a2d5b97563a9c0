"""Handing subjects to joblib's current back end: this process, or workers."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import joblib
from joblib.parallel import get_active_backend
from mne.utils import logger

from .subject import Job, Outcome, portable, run_subject


def uses_workers() -> bool:
    """Return whether subjects would leave the calling thread."""
    return _dask_backend() is not None or joblib.effective_n_jobs(None) > 1


def run_jobs(jobs: Sequence[Job]) -> Iterator[Outcome]:
    """Yield each subject's outcome as it finishes."""
    waiting = {job.source.subject: job for job in jobs}
    try:
        for outcome in _run_batch(jobs):
            del waiting[outcome.subject]
            yield outcome
    except Exception as error:
        logger.info(f"A worker was lost ({error}); taking the rest one at a time")
    # A subject that kills its workers, by running out of memory, takes others with it.
    for subject, job in waiting.items():
        try:
            yield from _run_batch([job])
        except Exception as error:
            yield Outcome(subject, error=portable(error))


def _dask_backend() -> Any:
    """Return joblib's current back end, if it is Dask's and shows its client.

    Only the back end knows the ``client`` and ``resources`` that the user gave joblib.
    Should it stop showing them, ``joblib.Parallel`` still serves.
    """
    backend = get_active_backend()[0]
    shown = hasattr(backend, "client") and hasattr(backend, "submit_kwargs")
    return backend if shown else None


def _run_batch(jobs: Sequence[Job]) -> Iterator[Outcome]:
    if (dask := _dask_backend()) is not None:
        return _run_on_dask(jobs, dask.client, dask.submit_kwargs)
    streams = get_active_backend()[0].supports_return_generator
    parallel = joblib.Parallel(
        batch_size=1,
        pre_dispatch="all",
        return_as="generator_unordered" if streams else "list",
    )
    return parallel(joblib.delayed(run_subject)(job) for job in jobs)


def _run_on_dask(
    jobs: Sequence[Job], client: Any, options: dict[str, Any]
) -> Iterator[Outcome]:
    """Submit to the client, and raise for a lost subject only at the end.

    ``joblib.Parallel`` would wait forever for a task that Dask has given up on, and
    would work in the calling process while the cluster has a single thread.
    """
    from distributed import as_completed

    options = options | {"pure": False}
    futures = [client.submit(partial(run_subject, job), **options) for job in jobs]
    lost = []
    try:
        for future in as_completed(futures, loop=client.loop):
            if future.status == "finished":
                yield future.result()
            else:
                lost.append(future)
        for future in lost:
            yield future.result()
    finally:
        client.cancel(futures)
