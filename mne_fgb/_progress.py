"""Progress bars: one for each stage of the work, and none off a terminal."""

import logging
import sys
from collections.abc import Iterable, Iterator
from typing import TypeVar

from tqdm import tqdm

_T = TypeVar("_T")
_FORMAT = "{desc:<18} {percentage:3.0f}%|{bar:30}| {elapsed}<{remaining}"


def _is_watched() -> bool:
    """Return whether someone sees the console, and MNE's level lets it speak."""
    is_terminal = getattr(sys.stderr, "isatty", bool)()
    return is_terminal and logging.getLogger("mne").isEnabledFor(logging.INFO)


def progress(items: Iterable[_T], count: int, stage: str) -> Iterator[_T]:
    """Yield the ``count`` ``items``, advancing the bar of ``stage`` after each."""
    yield from tqdm(
        items, desc=stage, total=count, bar_format=_FORMAT, disable=not _is_watched()
    )
