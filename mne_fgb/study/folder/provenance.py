"""The command or the Python call that started a study."""

import inspect
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_command: ContextVar[str] = ContextVar("command", default="")


@contextmanager
def started_by(command: str) -> Iterator[None]:
    """Have the studies within name ``command``, in place of their Python call."""
    token = _command.set(command)
    try:
        yield
    finally:
        _command.reset(token)


def describe_command(function: Callable[..., Any], arguments: Mapping[str, Any]) -> str:
    """Return the command line, or else the call without its default arguments."""
    parameters = inspect.signature(function).parameters
    given = [
        f"{name}={text}"
        for name, value in arguments.items()
        if (text := repr(_paths_as_text(value))) != repr(parameters[name].default)
    ]
    return _command.get() or f"mne_fgb.{function.__name__}({', '.join(given)})"


def _paths_as_text(value: Any) -> Any:
    if type(value) is dict:
        return {key: _paths_as_text(item) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(_paths_as_text, value))
    return os.fspath(value) if isinstance(value, os.PathLike) else value
