"""Warnings that point at the caller's line, and obey MNE's logging level."""

import inspect
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

_PACKAGE = str(Path(__file__).parent)
_recorders: list[object] = []
_cautions: ContextVar[tuple[list[str], ...]] = ContextVar("cautions", default=())


def warn(message: str) -> None:
    """Issue a RuntimeWarning attributed to the first frame outside this package.

    As in MNE, ``verbose="error"`` silences it.
    """
    for cautions in _cautions.get():
        cautions.append(message)
    if logging.getLogger("mne").level > logging.WARNING and not _recorders:
        return
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, RuntimeWarning, stacklevel=level)


@contextmanager
def keep_cautions() -> Iterator[list[str]]:
    """Keep a copy of each message that this thread gives ``warn``, shown or not."""
    cautions: list[str] = []
    token = _cautions.set((*_cautions.get(), cautions))
    try:
        yield cautions
    finally:
        _cautions.reset(token)


@contextmanager
def record_warnings() -> Iterator[list[warnings.WarningMessage]]:
    """Collect warnings in place of showing them, whatever the logging level.

    What a result or a report keeps must not depend on how much was printed.
    """
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RuntimeWarning)
        _recorders.append(caught)
        token = _cautions.set(())
        try:
            yield caught
        finally:
            _cautions.reset(token)
            _recorders.pop()
