"""The output folder: what in it is ours, and keeping what a rerun replaces."""

import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

from ..._files import SUPERSEDED, atomic_write, check_writable
from ..._warn import warn
from ...viz.report import FILES
from .digests import file_digest
from .manifest import MANIFEST, read_manifest, write_manifest

SHARED_FILES = (
    "electrodes.tsv",
    "intervals.tsv",
    "subjects.tsv",
    "artifacts.tsv",
    "event_curves.tsv",
    "regions.tsv",
    "region_intervals.tsv",
    "comparisons.tsv",
    "comparison_intervals.tsv",
    "latencies.tsv",
    "region_latencies.tsv",
    *FILES,
)


_DRAFTS = ".partial-outputs"


class StudyFolder:
    """A folder claimed for one question.

    Attributes
    ----------
    path : pathlib.Path
        The folder.
    archive : pathlib.Path | None
        Where replaced files go, or None if they may be overwritten.
    """

    def __init__(
        self, path: Path, question: str, results: Sequence[str], *, overwrite: bool
    ) -> None:
        try:
            path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise OSError(
                f"Cannot create the output folder {path} ({error.strerror}). Choose "
                "another with out (--out)."
            ) from None
        targets = [path / name for name in (*SHARED_FILES, *results, MANIFEST)]
        for target in targets:
            check_writable(target, overwrite=True)
        stamp = datetime.now().strftime("%Y%m%d-%H%M%S-%f")
        self.path = path
        self.archive = None if overwrite else path / SUPERSEDED / stamp
        self._previous = read_manifest(path)
        claim = {"mne_fgb_study": 1, "question": question}
        self._state: dict[str, Any] = self._previous | claim
        self._state.pop("rerun", None)

        found = [target.name for target in targets if target.exists()]
        remedy = "Choose another folder (--out), or overwrite=True (--overwrite)."
        if found and not overwrite and not self._previous:
            raise FileExistsError(
                f"{path} already holds {', '.join(found)}, which no study here wrote. "
                + remedy
            )
        other = self._previous.get("question", question)
        if other != question and not overwrite and found != [MANIFEST]:
            raise FileExistsError(
                f"{path} already holds results for {other}, not {question}. {remedy}"
            )

    def claim(self) -> None:
        """Mark the folder, so that a rerun after a kill knows that it may resume."""
        write_manifest(self.path, self._state)

    def release(self) -> None:
        """Undo ``claim`` after a run that wrote nothing."""
        if self._previous:
            write_manifest(self.path, self._previous)
        else:
            (self.path / MANIFEST).unlink(missing_ok=True)

    @contextmanager
    def replace_shared_files(
        self, key: str, description: dict[str, Any]
    ) -> Iterator[Path]:
        """Remove the old tables and figures, and yield a folder for the new ones.

        Old ones are archived unless they are about to be made again: the same
        analysis (``key``), and not edited since.
        """
        same = self._previous.get("key") == key
        written = self._previous.get("files", {}) if same else {}
        for name in SHARED_FILES:
            if (file := self.path / name).exists():
                repeat = written.get(name) == file_digest(file)
                set_aside(file, None if repeat else self.archive)
        self._state |= description | {"key": key, "files": {}}
        drafts = self.path / _DRAFTS
        shutil.rmtree(drafts, ignore_errors=True)
        drafts.mkdir()
        try:
            yield drafts
        finally:
            self.publish()
            shutil.rmtree(drafts, ignore_errors=True)
        for leftover in self.path.glob(".partial-" + "[0-9a-f]" * 32 + ".*"):
            leftover.unlink(missing_ok=True)
        if self.archive is not None and self.archive.exists():
            warn(
                "Inputs, settings or outputs had changed since the last run. The files "
                f"that were replaced are in {self.archive}; overwrite=True "
                "(--overwrite) discards them instead."
            )

    def publish(self) -> None:
        """Copy the new tables and figures that are finished into the folder.

        They are recorded first, so that a rerun after a kill does not take them for
        files that the user has edited.
        """
        drafts = [self.path / _DRAFTS / name for name in SHARED_FILES]
        new = [f for f in drafts if f.exists() and f.name not in self._state["files"]]
        self._state["files"] |= {file.name: file_digest(file) for file in new}
        write_manifest(self.path, self._state)
        for file in new:
            with atomic_write(self.path / file.name, overwrite=True) as partial:
                shutil.copyfile(file, partial)


def set_aside(file: Path, archive: Path | None) -> None:
    """Move ``file`` into ``archive``, or delete it if there is none."""
    if archive is None:
        file.unlink()
    else:
        archive.mkdir(parents=True, exist_ok=True)
        file.replace(archive / file.name)
