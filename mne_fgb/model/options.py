"""The core's settings, for times in seconds."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..core.checks import check_window
from ..core.maps.grid import MapGrid
from ..core.settings import Settings, Window, make_settings

_BRIEFEST_EFFECT = 0.05  # seconds: about the width of the wavelets of high gamma
_DEFAULTS = dict.fromkeys(("n_basis", "lam", "alpha", "covariance"), "auto")


def core_settings(
    times: np.ndarray, phases: Any, grid: MapGrid | None = None, **options: Any
) -> Settings:
    """Check the estimator's options; those that are not given take their defaults."""
    step = np.ptp(times) / max(len(times) - 1, 1) or 1.0
    settings = make_settings(
        times,
        1,
        phases=phases,
        briefest=max(round(_BRIEFEST_EFFECT / step + 1e-6), 1),
        **{**_DEFAULTS, "solver": "cd", **options},
    )
    return replace(settings, map=grid)


def check_joint(joint: Any, method: str, items: Any = None) -> None:
    """Raise unless the estimator can follow ``joint`` and ``items``."""
    if items is not None and (joint or method == "paper"):
        raise ValueError(
            "items cannot be combined with joint=True or method='paper', which take "
            "the trials to be independent. Leave those at their defaults."
        )
    if not isinstance(joint, bool | np.bool_):
        raise TypeError(f"joint must be True or False, got {joint!r}.")
    if joint and method != "refit":
        raise ValueError(
            "joint=True builds on the default estimator. Leave method, n_basis, lam "
            "and alpha at 'auto', or fit the electrodes separately."
        )


def choose_window(options: Settings, window: Any, band: Any = None) -> Window:
    """Return the part of the data that a user's ``window`` and ``band`` name."""
    if (grid := options.map) is None:
        if band is not None:
            raise ValueError(
                "band (--test-band) chooses frequencies of a time-frequency map, but "
                "this is a curve. Leave it out, or fit the result of compute_power."
            )
        return options.window(check_window(window, options.times))
    # The cells are coarser than the times, so those nearest the window are taken.
    cells = np.unique(grid.nearest[check_window(window, grid.fine)])
    inside = [
        c for c in cells if grid.times[c] in grid.fine[check_window(window, grid.fine)]
    ]
    first, last = np.array(inside or cells)[[0, -1]]
    return options.window(slice(first, last + 1), band_rows(grid.freqs, band))


def band_rows(freqs: np.ndarray, band: Any) -> slice:
    """Return the frequencies from a band's low to its high end, both included."""
    try:
        low, high = (None, None) if band is None else band
        low, high = float(low or 0), float(np.inf if high is None else high)
    except (TypeError, ValueError):
        raise ValueError(
            "band (--test-band) must be two frequencies in Hz, such as (70, 150), got "
            f"{band!r}."
        ) from None
    rows = np.flatnonzero((freqs >= low * (1 - 1e-6)) & (freqs <= high * (1 + 1e-6)))
    if not len(rows):
        raise ValueError(
            f"band (--test-band) is {low:g} to {high:g} Hz, which holds none of the "
            f"map's frequencies ({freqs[0]:.3g} to {freqs[-1]:.3g} Hz). Widen it."
        )
    return slice(int(rows[0]), int(rows[-1]) + 1)
