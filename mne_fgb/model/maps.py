"""From an EpochsTFR to the trials of a fit: flattened maps on a coarser time axis."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import stats

from .._warn import warn
from ..core.checks import check_window
from ..core.maps.grid import MapGrid, coarsening
from .baselines import Baselines, choose_own_baselines
from .confounds import warn_of_response_times
from .design import Design
from .state import Observed
from .timing import trial_timing

_FEWEST = 4  # frequencies and times, as for a cubic spline
_SKEWED = 0.7  # Noise has a skewness of 2 as power, and of -1.1 in dB.


def map_grid(power: Any, record: Mapping[str, Any]) -> MapGrid:
    """Return the grid of an EpochsTFR, raising if it is no map of power."""
    if (
        np.iscomplexobj(power.data)
        or power.data.ndim != 4
        or "hase" in repr(power).split(" from ")[0]
    ):
        raise TypeError(
            "The EpochsTFR holds complex values, phases or separate tapers. Compute it "
            "with output='power' and convert it to dB, or use compute_power."
        )
    if (
        min(power.data.shape[2:]) < _FEWEST
        or np.any(np.diff(power.freqs) <= 0)
        or power.freqs[0] <= 0
    ):
        raise ValueError(
            f"A map needs at least {_FEWEST} times and {_FEWEST} rising, positive "
            "frequencies. For one band, use compute_high_gamma with band."
        )
    times = power.times.copy()
    if limits := record.get("fine_times"):
        first, last = np.rint(np.multiply(limits, record["sfreq"]))
        times = np.arange(first, last + 1) / record["sfreq"]
    baseline = record.get("baseline", power.baseline)
    apart = record.get("lock") or record.get("separate_baseline")
    is_first = baseline and not apart and baseline[1] <= 0
    return MapGrid(power.freqs.copy(), times, float(baseline[1]) if is_first else None)


def check_map_options(options: Mapping[str, Any], overlap: Any, joint: bool) -> None:
    """Refuse the options that only curves have."""
    given = [
        k for k in ("n_basis", "lam", "alpha", "covariance") if not _is_auto(options[k])
    ]
    given += ["overlap"] * bool(overlap) + ["joint"] * bool(joint)
    given += ["method='paper'"] * (options["method"] == "paper")
    if given := given + ["solver"] * (options["solver"] != "cd"):
        raise ValueError(
            f"A time-frequency map cannot be fitted with {', '.join(given)}. Leave "
            "that out, or fit one band from compute_high_gamma."
        )


def _is_auto(value: Any) -> bool:
    return isinstance(value, str) and value == "auto"


def extract_maps(
    power: Any, names: Sequence[str], design: Design, grid: MapGrid
) -> np.ndarray:
    """Copy the trials into (n_channels, n_trials, n_cells), in single precision."""
    trials = np.empty((len(names), len(design.rows), *grid.shape), np.float32)
    matrix = coarsening(grid.fine) if len(power.times) > grid.shape[1] else None
    for target, name in zip(trials, names, strict=True):
        own = power.data[design.rows, power.ch_names.index(name)]
        target[:] = own if matrix is None else own @ matrix
    return trials.reshape(*trials.shape[:2], -1)


def warn_of_raw_power(power: Any, names: Sequence[str]) -> None:
    """Warn if a map from elsewhere looks like power that is not in dB."""
    picks = [power.ch_names.index(name) for name in names[:4]]
    values = power.data[..., :: max(len(power.times) // 20, 1)][:, picks].astype(float)
    values = values.transpose(1, 2, 0, 3).reshape(len(picks) * len(power.freqs), -1)
    values = values[np.nanstd(values, axis=1) > 0]
    values = stats.zscore(values, axis=1, nan_policy="omit")
    if len(values) and np.median(np.nanmean(values**3, axis=1)) > _SKEWED * (
        np.nanmin(power.data) < 0
    ):
        warn(
            "The EpochsTFR looks like raw power or a ratio, which is not in dB. A few "
            "large trials then decide the result. Use compute_power, or take 10 * "
            "log10 and subtract a baseline. If this is what you want, state its unit."
        )


def prepare_maps(
    power: Any,
    trials: np.ndarray,
    design: Design,
    grid: MapGrid,
    record: Mapping[str, Any],
    baseline: slice | None,
) -> Observed:
    """Give each term its baseline, in place, as ``prepare_trials`` does for curves."""
    timing, maps = trial_timing(power, design.rows, record), grid.unflatten(trials)
    shared, levels = record.get("normalize") == "run" and baseline is None, None
    inside = shared and not (record["lock"] or record["separate_baseline"])
    if baseline is not None or inside:
        limits = (
            record["baseline"] if baseline is None else power.times[baseline][[0, -1]]
        )
        weights = np.zeros(len(grid.fine))
        weights[check_window(np.clip(limits, *grid.fine[[0, -1]]), grid.fine)] = 1
        weights = weights @ coarsening(grid.fine)
        levels = maps @ (weights / weights.sum()).astype(np.float32)
    own = choose_own_baselines(
        Baselines(np.empty(0), shared, levels), design, timing.log.onsets
    )
    if levels is not None and all(own):
        maps -= levels[..., None]
    warn_of_response_times(timing, {}, design, grid.times[-1])
    offsets = levels if any(own) and not all(own) else None
    return Observed(
        grid.times, trials, design, timing.responses, own, offsets, grid=grid
    )
