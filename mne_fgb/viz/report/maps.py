"""Maps for the page: a result's own, or spectrograms beside its curves."""

from math import ceil
from typing import Any

import numpy as np
import pandas as pd

from .._summary import SubjectSummary, electrode_map
from .parts import to_base64

_BYTES = 4e6  # for all the maps of a page
_MIN_TIMES = 25


def map_data(
    result: Any, item: SubjectSummary, n_electrodes: int
) -> tuple[dict[str, Any] | None, list[dict[str, Any]]]:
    """Return a subject's axes, and each electrode's maps.

    Those are each group's mean and, for a fitted map, least squares and the estimate.
    """
    grid, shown = result._fitted.grid, result._fitted.spectrogram
    if (axes := grid or shown) is None:
        return None, [{}] * len(item.terms)
    room = _BYTES / (6 * n_electrodes * len(axes.freqs))
    columns = slice(None, None, ceil(len(axes.times) / max(room, _MIN_TIMES)))
    described = {"freqs": axes.freqs, "times": axes.times[columns]}
    if grid is None:
        band = {"band": item.settings["preprocessing"]["band"]}
        each = [_pack(own[..., columns]) | band for own in shown.means]
        return described | {"names": shown.names}, each
    return described, [
        _fitted(result, item, i, columns) for i in range(len(item.terms))
    ]


def _fitted(
    result: Any, item: SubjectSummary, channel: int, columns: slice
) -> dict[str, Any]:
    fitted, term = result._fitted, item.terms[channel]
    grid, index = fitted.grid, result.terms.index(term)
    trials, own = fitted.shown(channel, [index]), fitted.electrode(channel, [index])
    groups = result._design.shown_rows(term)
    means = [pd.DataFrame(trials[rows]).mean().to_numpy() for rows in groups.values()]
    raw = np.linalg.pinv(own.X)[index - own.first] @ own.Y
    estimate = electrode_map(result, item, channel)
    effects = np.array([grid.unflatten(raw), estimate.coef])
    weights = 1 + estimate.intervals["significant"].to_numpy(int)
    kinds = np.tensordot(weights, estimate.patches, 1)
    return {
        **_pack(grid.unflatten(np.array(means))[..., columns], effects[..., columns]),
        "mapNames": list(groups),
        "patches": to_base64(kinds[:, columns], "i1"),
        "band": grid.freqs[item.bands[channel]][[0, -1]],
    }


def _pack(*sets: np.ndarray) -> dict[str, Any]:
    """Store maps in 8 bits, with a colour scale for each set. Zero is exact."""
    sets = tuple(map(np.nan_to_num, sets))
    limits = [np.quantile(np.abs(own), 0.995, axis=(1, 2)).max() or 1 for own in sets]
    maps = np.concatenate(sets)
    peaks = np.abs(maps).max(axis=(1, 2))
    sizes = np.rint(127 * np.abs(maps) / np.where(peaks, peaks, 1)[:, None, None])
    return {
        "maps": to_base64(np.sign(maps) * np.maximum(sizes, 1), "i1"),
        "mapPeaks": peaks,
        "mapLimits": np.repeat(limits, [*map(len, sets)]),
    }
