"""Progress bars: one for each stage of the work, and none off a terminal."""

import logging
import multiprocessing
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from tqdm import tqdm

_T = TypeVar("_T")
_FORMAT = "{desc:<18} {percentage:3.0f}%|{bar:30}|"
_LOGGER = logging.getLogger("mne")


class Stages:
    """A bar for each stage, which fills once over all the subjects of a study."""

    def __init__(self, n_subjects: int) -> None:
        self._total, self._finished = n_subjects, 0
        self._bars: dict[str, tqdm] = {}
        self._cleared = False

    def advance(self, stage: str, share: float) -> None:
        """Show that this share of the present subject's ``stage`` is done."""
        if stage not in self._bars:
            self._bars[stage] = tqdm(
                desc=stage, total=self._total, bar_format=_FORMAT, miniters=0
            )
        # A subject with several runs goes through a stage several times.
        bar = self._bars[stage]
        bar.update(max(min(self._finished + share, self._total) - bar.n, 0))
        if self._cleared:
            self._cleared = False
            for bar in self._bars.values():
                bar.refresh()

    def finish_subject(self) -> None:
        """Count a subject as done in every stage, also if it resumed or failed."""
        self._finished += 1
        for stage in self._bars:
            self.advance(stage, 0)

    def clear(self, *_: Any) -> bool:
        """Make way for a line of text. As a logging filter, this lets all through."""
        for bar in self._bars.values():
            bar.clear()
        self._cleared = True
        return True

    def close(self) -> None:
        """Leave the bars as they stand."""
        self.clear()
        for bar in self._bars.values():
            bar.close()


_open: list[Stages] = []


@contextmanager
def shared_stages(n_subjects: int) -> Iterator[Stages]:
    """Have all :func:`progress` within share one bar for each stage."""
    _open.append(stages := Stages(n_subjects))
    _LOGGER.addFilter(stages.clear)
    try:
        yield stages
    finally:
        _LOGGER.removeFilter(stages.clear)
        _open.remove(stages)
        stages.close()


def _is_watched() -> bool:
    """Return whether this process has a terminal to itself, and may speak."""
    is_terminal = getattr(sys.stderr, "isatty", bool)()
    is_worker = multiprocessing.parent_process() is not None
    return is_terminal and not is_worker and _LOGGER.isEnabledFor(logging.INFO)


def progress(items: Iterable[_T], count: int, stage: str) -> Iterator[_T]:
    """Yield the ``count`` ``items``, advancing the bar of ``stage`` after each."""
    if not count or not _is_watched():
        yield from items
    elif not _open:
        yield from tqdm(
            items, desc=stage, total=count, bar_format=_FORMAT + " {remaining}"
        )
    else:
        _open[-1].advance(stage, 0)
        for done, item in enumerate(items, start=1):
            yield item
            _open[-1].advance(stage, done / count)
