"""Fingerprints of settings, files and code, by which a study knows what changed."""

import functools
import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ... import __version__

_ANALYSIS = ("preprocessing", "core", "model")


def plain(value: Any) -> Any:
    """Convert to JSON values, so that 1, 1.0, lists, tuples and arrays agree."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return value if isinstance(value, bool | int | float | None) else str(value)


def digest(value: Any) -> str:
    """Return a fingerprint of ``value``."""
    return hashlib.sha256(json.dumps(plain(value), sort_keys=True).encode()).hexdigest()


def file_digest(path: Path) -> str:
    """Return a fingerprint of a file's content, which copying does not change."""
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


@functools.cache
def code_digest() -> str:
    """Return a fingerprint of the code that turns voltage into a result.

    The version alone would not do, as installs from git can share one.
    """
    package = Path(__file__).parents[2]
    files = [file for part in _ANALYSIS for file in (package / part).rglob("*.py")]
    sources = {f.relative_to(package).as_posix(): f.read_text("utf-8") for f in files}
    return digest([__version__, sources])
