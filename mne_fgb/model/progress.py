"""Work over electrodes, with a progress bar."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

from .._progress import progress
from ..core.electrode import map_electrodes

_T = TypeVar("_T")


def with_progress(
    function: Callable[..., _T],
    arguments: Iterable[Sequence[Any]],
    count: int,
    message: str,
    n_jobs: int | None,
) -> list[_T]:
    """Return ``function(*a)`` for each of the ``count`` electrodes' ``arguments``."""
    if n_jobs is not None and (not hasattr(n_jobs, "__index__") or n_jobs == 0):
        raise ValueError(f"n_jobs must be a count, -1 or None, got {n_jobs!r}.")
    return list(progress(map_electrodes(function, arguments, n_jobs), count, message))
