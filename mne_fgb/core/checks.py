"""Checks of data, designs and times, with errors that name the remedy."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from ._types import Floats

_ALTERNATIVES = {"less": -1, "two-sided": 0, "greater": 1}


def check_alternative(alternative: str) -> int:
    """Return the alternative's sign, 0 if it is two-sided."""
    if not isinstance(alternative, str) or alternative not in _ALTERNATIVES:
        raise ValueError(
            "alternative must be 'less' (suppression), 'greater' or 'two-sided', got "
            f"{alternative!r}."
        )
    return _ALTERNATIVES[alternative]


def check_level(level: Any) -> float:
    """Return a confidence level, raising unless it is a probability."""
    if not isinstance(level, Real) or not 0 < float(level) < 1:
        raise ValueError(f"level must be between 0 and 1, such as 0.95, got {level!r}.")
    return float(level)


def check_window(window: Any, times: Floats, name: str = "window") -> slice:
    """Return the samples from a window's start to its stop, both included."""
    try:
        start, stop = (None, None) if window is None else window
        start = times[0] if start is None else float(start)
        stop = times[-1] if stop is None else float(stop)
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} must be a start and a stop, such as (0, 0.5), got {window!r}."
        ) from None
    step = np.diff(times).min()
    if not start <= stop:
        raise ValueError(
            f"{name} must start before it stops, got ({start:g}, {stop:g})."
        )
    if start <= times[0] - 0.999 * step or stop >= times[-1] + 1.001 * step:
        raise ValueError(
            f"{name} ({start:g}, {stop:g}) is not inside the epoch ({times[0]:g} to "
            f"{times[-1]:g}). Give it in the units of the times (seconds), or use a "
            "longer epoch."
        )
    first, end = np.searchsorted(times, [start - 1e-4 * step, stop + 1e-4 * step])
    if first == end:
        raise ValueError(f"{name} ({start:g}, {stop:g}) holds no sample. Widen it.")
    return slice(int(first), int(end))


def check_phases(phases: Any, times: Floats) -> Floats:
    """Return the inner boundaries as an array, raising unless they split ``times``."""
    try:
        bounds = np.atleast_1d(np.array([] if phases is None else phases, float))
    except (TypeError, ValueError):
        bounds = np.array([np.nan])
    if bounds.ndim != 1 or not np.isfinite(bounds).all():
        raise ValueError(
            "phases must be a list of the times at which one phase gives way to the "
            f"next, such as [-0.3, 0, 1.5], got {phases!r}."
        )
    if np.any(outside := (bounds <= times[0]) | (bounds >= times[-1])):
        raise ValueError(
            f"phases has a boundary at {bounds[outside][0]:g}, which is not inside the "
            f"epoch ({times[0]:g} to {times[-1]:g}). List only the inner boundaries, "
            "in the units of the times (seconds)."
        )
    if np.any(np.diff(bounds) <= 0):
        raise ValueError(f"phases must rise, with no repeats, got {bounds.tolist()}.")
    return bounds


def check_array(name: str, value: Any, shape: str, ndim: int) -> Floats:
    """Return ``value`` as finite floats with ``ndim`` axes, described by ``shape``."""
    try:
        if np.iscomplexobj(value):
            raise TypeError
        array: Floats = np.ma.filled(np.ma.asarray(value, float), np.nan)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be an array of real numbers, {shape}.") from None
    if array.ndim != ndim:
        raise ValueError(f"{name} must have shape {shape}, got {array.shape}.")
    if len(bad := np.argwhere(~np.isfinite(array))):
        raise ValueError(
            f"{name} has {len(bad)} NaN or infinite values, the first at index "
            f"{bad[0].tolist()}. Drop those trials or times, or fill them in."
        )
    return np.ascontiguousarray(array)


def check_rank(X: Floats, names: Sequence[str]) -> None:
    """Raise, naming the columns, unless each adds something to the ones before it."""
    unit = X / np.maximum(np.linalg.norm(X, axis=0), 1e-300)
    novelty = np.abs(np.diag(np.linalg.qr(unit, mode="r")))
    for column in np.flatnonzero(novelty < 1e-7)[:1]:
        weights = np.linalg.lstsq(unit[:, :column], unit[:, column])[0]
        partners = [names[int(i)] for i in np.flatnonzero(np.abs(weights) > 1e-6)]
        fault = f"follows from {', '.join(partners)}" if partners else "is all zero"
        raise ValueError(
            f"The design is rank-deficient: {names[int(column)]} {fault}, so its "
            "effect cannot be told apart. Remove it, add trials in which it differs, "
            "or, if it is a large number that varies little, subtract its mean."
        )
