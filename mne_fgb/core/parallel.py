"""Running one function over many electrodes."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, TypeVar

from joblib import Parallel, delayed

from .._threads import one_thread

_T = TypeVar("_T")
_CHUNK = 4


def map_electrodes(
    function: Callable[..., _T],
    arguments: Iterable[Sequence[Any]],
    n_jobs: int | None,
) -> Iterator[_T]:
    """Yield ``function(*a)`` for each of ``arguments``, with one thread a job."""
    if n_jobs is not None and (not hasattr(n_jobs, "__index__") or n_jobs == 0):
        raise ValueError(f"n_jobs must be a count, -1 or None, got {n_jobs!r}.")
    remaining = iter(arguments)
    chunks = iter(lambda: list(islice(remaining, _CHUNK)), [])
    try:
        parallel = Parallel(n_jobs, return_as="generator", batch_size=1)
    except ValueError:  # some back ends can only return everything at once
        parallel = Parallel(n_jobs, batch_size=1)
    with one_thread():
        for results in parallel(delayed(_run)(function, chunk) for chunk in chunks):
            yield from results


def _run(function: Callable[..., _T], chunk: list[Sequence[Any]]) -> list[_T]:
    with one_thread():
        return [function(*arguments) for arguments in chunk]
