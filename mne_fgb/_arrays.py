"""Two steps that the passes over the voltage spend much of their time in."""

import numpy as np


def centre(voltage: np.ndarray) -> np.ndarray:
    """Return rows in single precision, less the mean of their finite samples.

    The offset goes first, in double precision: it can dwarf the signal.
    """
    rows = np.empty(voltage.shape, np.float32)
    with np.errstate(invalid="ignore", over="ignore"):
        offset = np.einsum("...t->...", voltage) / voltage.shape[-1]
        if (broken := ~np.isfinite(offset)).any():
            finite = np.isfinite(own := voltage[broken])
            offset[broken] = own.sum(-1, where=finite) / np.maximum(finite.sum(-1), 1)
        return np.subtract(voltage, offset[..., None], out=rows, casting="same_kind")


def median(values: np.ndarray) -> np.ndarray:
    """Return the median over the last axis, by a sort, which beats ``np.median``."""
    ordered, size = np.sort(values), values.shape[-1]
    return (ordered[..., (size - 1) // 2] + ordered[..., size // 2]) / 2
