"""One electrode's fit, and running any work over many electrodes."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, TypeVar

import numpy as np
from joblib import Parallel, delayed

from .._threads import one_thread
from ._types import Floats
from .pipeline import Pipeline
from .settings import Settings
from .tuning import Tuning

_T = TypeVar("_T")
_CHUNK = 4


@dataclass(frozen=True)
class ElectrodeFit:
    """The terms' curves and sandwich errors, shape (n_terms, n_times), and tunings."""

    coef: Floats
    se: Floats
    tunings: list[Tuning]
    notes: list[str]


def fit_electrode(
    Y: Floats, X: Floats, n_terms: int, settings: Settings
) -> ElectrodeFit:
    """Fit each of the first ``n_terms`` columns of ``X`` with all the others free.

    A large term, such as the mean response, then cannot set another's penalty.
    """
    pipeline = Pipeline(Y, X, settings)
    estimates = [pipeline.fit_alone(term) for term in range(n_terms)]
    return ElectrodeFit(
        coef=np.vstack([estimate.coef for estimate in estimates]),
        se=np.vstack([estimate.se for estimate in estimates]),
        tunings=[estimate.bridge.tuning for estimate in estimates],
        notes=pipeline.notes,
    )


def map_electrodes(
    function: Callable[..., _T],
    arguments: Iterable[Sequence[Any]],
    n_jobs: int | None,
) -> Iterator[_T]:
    """Yield ``function(*a)`` for each of ``arguments``, with one thread a job."""
    remaining = iter(arguments)
    chunks = iter(lambda: list(islice(remaining, _CHUNK)), [])
    parallel = Parallel(n_jobs, return_as="generator", batch_size=1)
    with one_thread():
        for results in parallel(delayed(_run)(function, chunk) for chunk in chunks):
            yield from results


def _run(function: Callable[..., _T], chunk: list[Sequence[Any]]) -> list[_T]:
    with one_thread():
        return [function(*arguments) for arguments in chunk]
