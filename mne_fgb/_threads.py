"""Keeping BLAS to one thread, so that parallel jobs do not oversubscribe the cores."""

from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be found)
from threadpoolctl import ThreadpoolController


def one_thread() -> Any:
    """Return a context in which BLAS does not spread its small products over cores."""
    return _controller().limit(limits=1)


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()
