"""Telling the unit of positions from their size."""

import numpy as np

METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3}
_HEAD = 0.3  # metres, which no coordinate of an electrode reaches


def has_position(xyz: np.ndarray) -> np.ndarray:
    """Return which rows are positions. MNE and many tables mark none by NaN or 0."""
    return np.isfinite(xyz).all(axis=-1) & xyz.any(axis=-1)


def typical_size(xyz: np.ndarray) -> float:
    """Return the typical largest coordinate, which one mistyped row does not change."""
    return float(np.median(np.abs(xyz).max(axis=1)))


def fits_a_head(size: float, unit: str) -> bool:
    """Return whether positions of a typical ``size`` can be in this unit."""
    return 1e-3 < size * METRES[unit] < _HEAD


def evident_unit(size: float) -> str | None:
    """Return the unit that a typical ``size`` shows, or None if it may be cm or mm."""
    return "m" if size < _HEAD else "mm" if size > 15 else None
