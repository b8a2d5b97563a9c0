"""One result or many, in memory or in files, with a label for each subject."""

import os
from collections.abc import Iterator, Mapping
from typing import Any

from .result import read_result


def list_results(results: Any) -> list[tuple[str, Any]]:
    """Return each Result or file with its key in a dict, or else an empty key."""
    if isinstance(results, Mapping):
        return [(str(key), source) for key, source in results.items()]
    many = results if isinstance(results, list | tuple) else [results]
    return [("", source) for source in many]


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
        label = key or result.subject or str(number)
        label = f"{label} ({number})" if label in labels else label
        labels.add(label)
        yield label, result.subject or key or None, result
