"""Writing files so that a crash or a mistake loses nothing."""

import os
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

SUPERSEDED = "superseded"  # the subfolder that keeps what a rerun has replaced


def check_writable(fname: str | os.PathLike[str], *, overwrite: bool) -> Path:
    """Return ``fname`` as a path, or raise if it cannot or may not be written."""
    path = Path(fname).expanduser()
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Give the name of a file.")
    if path.exists() and not overwrite:
        raise FileExistsError(
            f"{path} exists. Choose another name, or replace it with overwrite=True "
            "(--overwrite)."
        )
    try:
        tempfile.TemporaryFile(dir=path.parent).close()
    except OSError as error:
        raise OSError(
            f"Cannot write in {path.parent} ({error.strerror}). Choose a folder that "
            "exists and that you may write to."
        ) from None
    return path


@contextmanager
def atomic_write(fname: str | os.PathLike[str], *, overwrite: bool) -> Iterator[Path]:
    """Yield a temporary path that becomes ``fname`` only if the block succeeds."""
    path = check_writable(fname, overwrite=overwrite)
    partial = path.with_name(f".partial-{uuid.uuid4().hex}{path.suffix}")
    try:
        yield partial
        with partial.open("rb+") as stream:
            os.fsync(stream.fileno())
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)
