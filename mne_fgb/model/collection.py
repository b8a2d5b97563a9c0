"""One result or many, in memory or in files, with a label for each subject."""

import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from .._files import SUPERSEDED
from .result import read_result
from .storage import is_group_file


def list_results(results: Any) -> list[tuple[str, Any]]:
    """Return each Result or file with its key in a dict, or else an empty key."""
    results = getattr(results, "files", results)
    if isinstance(results, Mapping):
        return [(str(key), source) for key, source in results.items()]
    if _is_folder(results):
        results = _result_files(Path(results).expanduser())
    is_many = isinstance(results, Iterable) and not isinstance(results, str)
    return [("", source) for source in (results if is_many else [results])]


def _is_folder(path: Any) -> bool:
    return isinstance(path, str | os.PathLike) and Path(path).expanduser().is_dir()


def _result_files(folder: Path) -> list[Path]:
    """Return a folder's results, or those of its subfolders if it has none itself."""
    for pattern in ("*-fgb.h5", "*.h5", "**/*-fgb.h5"):
        if files := [
            file
            for file in sorted(folder.glob(pattern))
            if SUPERSEDED not in file.relative_to(folder).parts
            and not (file.name.startswith(".") or is_group_file(file))
        ]:
            return files
    raise FileNotFoundError(
        f"There is no result (*-fgb.h5) in {folder}. Check the folder's name."
    )


def load_result(source: Any) -> Any:
    """Return a Result, reading it first if ``source`` is a file."""
    result = read_result(source) if isinstance(source, str | os.PathLike) else source
    if not hasattr(result, "ch_names") or not hasattr(result, "get_coef"):
        raise TypeError(
            "Expected a Result (from fit_contrast, fit_regression or fit_response), "
            f"its file, or a list or dict of them, got {type(result).__name__}."
        )
    return result


def iter_results(results: Any) -> Iterator[tuple[str, str | None, Any]]:
    """Yield each subject's distinct label, own name if it has one, and Result.

    Files are read one at a time.
    """
    if not (sources := list_results(results)):
        raise ValueError("There are no results. Give at least one.")
    labels = set()
    for number, (key, source) in enumerate(sources, start=1):
        result = load_result(source)
        stem = source.stem.removesuffix("-fgb") if _is_folder(results) else ""
        label = key or result.subject or stem or str(number)
        label = f"{label} ({number})" if label in labels else label
        labels.add(label)
        yield label, result.subject or key or None, result
