"""One way to compile: cached where a cache can be written, and free of the GIL."""

from collections.abc import Callable
from typing import Any

import numba

# Reordered sums vectorise; infinities keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
}


def jit(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile ``function`` with numba on its first call."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # neither the install nor the user's cache is writable
        return numba.njit(**_OPTIONS)(function)
