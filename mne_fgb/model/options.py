"""The options of a fit or a test, checked and turned into the core's settings."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..core.checks import check_window
from ..core.maps.grid import MapGrid
from ..core.settings import Settings, Window, make_settings

_BRIEFEST_EFFECT = 0.05  # seconds: about the width of the wavelets of high gamma
_FEWEST_PERMUTATIONS = {False: 9_999, True: 1_999}  # for curves, and for maps
_PERMUTATIONS_PER_CHANNEL = 40  # so that a lone effect can pass the FDR at 0.05
_MAX_PERMUTATIONS = 1_000_000
ESTIMATOR_OPTIONS = ("method", "n_basis", "lam", "alpha", "covariance", "solver")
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


def describe_settings(core: Settings) -> dict[str, Any]:
    """Return the options that give these settings, with "auto" for a default grid."""
    default = core_settings(core.times, None).grid
    grids: dict[str, Any] = {
        "n_basis": (core.grid.sizes, default.sizes),
        "lam": (core.grid.lams, default.lams),
        "alpha": (core.grid.alphas, default.alphas),
    }
    return {
        name: "auto" if np.array_equal(used, auto) else np.squeeze(used).tolist()
        for name, (used, auto) in grids.items()
    } | {
        "method": core.method,
        "covariance": core.covariance if isinstance(core.covariance, str) else "array",
        "solver": core.solver,
    }


def count_permutations(
    n_permutations: Any, n_channels: int, is_map: bool = False
) -> int:
    """Return the most permutations behind a p-value, raising if the option is wrong."""
    if isinstance(n_permutations, str) and n_permutations == "auto":
        return max(
            _FEWEST_PERMUTATIONS[is_map], _PERMUTATIONS_PER_CHANNEL * n_channels - 1
        )
    if not isinstance(n_permutations, int | np.integer) or not (
        19 <= n_permutations <= _MAX_PERMUTATIONS
    ):
        raise ValueError(
            f"n_permutations must be 'auto' or a whole number from 19 (the fewest that "
            f"can give p = 0.05) to {_MAX_PERMUTATIONS}, got {n_permutations!r}."
        )
    return int(n_permutations)


def make_seed(rng: Any) -> int:
    """Return a number that a result can record: ``rng`` itself, if it is one."""
    if isinstance(rng, int | np.integer) and rng >= 0:
        return int(rng)
    if isinstance(rng, np.random.RandomState):
        return int(rng.randint(2**31))
    try:
        return int(np.random.default_rng(rng).integers(2**31))
    except (TypeError, ValueError):
        raise ValueError(
            "rng must be a whole number from 0 up, a NumPy Generator or None, got "
            f"{rng!r}."
        ) from None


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
