"""One way to compile: cached where a cache can be written, and free of the GIL."""

import logging
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event

# Sums may be reordered, so that they can be vectorised. Infinities stay valid.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
}


class _Announcement(event.Listener):
    """Says once that some of our ``functions`` are compiled, as no cache has them."""

    def __init__(self) -> None:
        self.functions: list[Callable[..., Any]] = []

    def on_start(self, started: event.Event) -> None:
        if started.data["dispatcher"] in self.functions:
            logging.getLogger("mne").info("Compiling code for its first use")
            self.functions.clear()

    def on_end(self, ended: event.Event) -> None:
        pass


_ANNOUNCEMENT = _Announcement()
event.register("numba:compile", _ANNOUNCEMENT)


def jit(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile ``function`` with numba on its first call."""
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # neither the install nor the user's cache is writable
        compiled = numba.njit(**_OPTIONS)(function)
    _ANNOUNCEMENT.functions.append(compiled)
    return compiled
