"""One way to compile: cached where a cache can be written, and free of the GIL."""

import logging
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event

# Reordered sums vectorise; infinities keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
}


class _Announcement(event.Listener):
    """Says when a function is compiled, as it is where the cache lacks it."""

    def __init__(self, compiled: Callable[..., Any]) -> None:
        self._compiled = compiled

    def on_start(self, started: event.Event) -> None:
        if started.data["dispatcher"] is self._compiled:
            logging.getLogger("mne").info("Compiling the solver for its first use")

    def on_end(self, ended: event.Event) -> None:
        pass


def jit(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile ``function`` with numba on its first call."""
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # neither the install nor the user's cache is writable
        compiled = numba.njit(**_OPTIONS)(function)
    event.register("numba:compile", _Announcement(compiled))
    return compiled
