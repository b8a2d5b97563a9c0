"""The estimator's options, checked once for any number of curves."""

import logging
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from ._types import Floats
from .bridge.tuning import ALPHAS, Grid, basis_ladder
from .checks import check_phases
from .maps.filters import MapFilters, make_map_filters
from .maps.grid import MapGrid
from .noise.whiteners import Dense, phase_slices

METHODS = ("paper", "bridge", "refit")
# The grid of section 4 of the paper. It has 30 splines for the 100 time points of its
# simulation, and 50 for the 301 of its recordings; the nearer of the two is taken.
PAPER_LAMS = np.geomspace(0.1, 100, 100)
PAPER_ALPHAS = np.linspace(0.05, 0.95, 18)
_PAPER_SPLINES = {100: 30, 301: 50}
COVARIANCES = ("auto", "local_linear", "identity")
_BRIEFEST_SHARE = 60  # where times have no unit: as 50 ms is to an epoch of 3 s
_MAX_TIMES = 50_000
_MAX_DENSE_TIMES = 6_000
_MAX_COEFFICIENTS = 5_000
_MAX_GRID_BYTES = 2e9


@dataclass(frozen=True, eq=False)
class Window:
    """The part of the data that is tested.

    Attributes
    ----------
    key : tuple of int
        Its first and last times and frequencies, which identify it.
    cells : slice | ndarray of int
        Its samples of a curve, or its cells of a flattened map.
    slices : list of slice
        The phases within its times.
    scale : int | MapFilters
        The samples in the briefest effect or, for a map, its filters.
    """

    key: tuple[int, ...]
    cells: Any
    slices: list[slice]
    scale: int | MapFilters


@dataclass(frozen=True)
class Settings:
    """Valid options for curves sampled at ``times``.

    ``method`` is one of ``METHODS``. ``grid`` is that of the paper's estimator or of
    the bridge alone, and ``briefest`` is the number of samples in the briefest effect.
    For time-frequency maps, ``map`` says how they are flattened. ``by_item`` says
    that the rows are items, and not single trials.
    """

    times: Floats
    slices: list[slice]
    method: str
    grid: Grid
    covariance: str | Dense
    solver: str
    order: int
    briefest: int
    map: MapGrid | None = None
    by_item: bool = False

    def window(self, span: slice = slice(None), band: slice = slice(None)) -> Window:
        """Return some of the times and, of a map, some of the frequencies."""
        start, stop, _ = span.indices(len(self.times))
        edges = np.unique(np.clip([s.start for s in self.slices] + [stop], start, stop))
        slices = [slice(a, b) for a, b in pairwise((edges - start).tolist())]
        if self.map is None:
            return Window((start, stop), slice(start, stop), slices, self.briefest)
        cells = np.arange(np.prod(self.map.shape)).reshape(self.map.shape)[band, span]
        step = round(self.times[1] - self.times[0], 9)
        end = self.map.baseline
        early = 0 if end is None else int(np.sum(self.times[span] < end))
        filters = make_map_filters(
            tuple(self.map.freqs[band]), stop - start, step, early
        )
        key = start, stop, *band.indices(self.map.shape[0])
        return Window(key, cells.ravel(), slices, filters)

    def members(self, coef: Floats) -> Floats:
        """Return a row of signs for each interval of a curve or patch of a map."""
        if self.map is not None:
            return self.map.patches(coef)
        labels, count = np.cumsum(np.diff(np.sign(coef), prepend=0) != 0), len(coef)
        rows = [
            np.sign(coef) * (labels == label) for label in np.unique(labels[coef != 0])
        ]
        return np.reshape(rows, (-1, count))


def make_settings(
    times: Floats,
    n_terms: int,
    *,
    phases: Any,
    n_basis: Any,
    lam: Any,
    alpha: Any,
    covariance: Any,
    solver: str,
    method: str = "auto",
    order: int = 4,
    briefest: int | None = None,
) -> Settings:
    """Check the options of :func:`group_bridge`, raising if one is wrong."""
    if not isinstance(order, int | np.integer) or order < 4:
        raise ValueError(
            f"order must be a whole number from 4 (cubic) up, got {order!r}."
        )
    if len(times) < order:
        raise ValueError(
            f"There are {len(times)} time points, and splines of order {order} need at "
            f"least {order}. Use a longer epoch or a higher sampling rate."
        )
    if len(times) > _MAX_TIMES:
        raise ValueError(
            f"{len(times)} time points would need about {len(times) * 4e-5:.0f} GB for "
            f"each curve; the limit is {_MAX_TIMES} points. Resample or crop the data."
        )
    if solver not in ("cd", "admm"):
        raise ValueError(f"solver must be 'cd' or 'admm', got {solver!r}.")
    sizes = _grid("n_basis", n_basis)
    lams, alphas = _grid("lam", lam), _grid("alpha", alpha)
    if sizes is not None and (
        np.any(sizes % 1) or sizes[0] < order or sizes[-1] > len(times)
    ):
        raise ValueError(
            f"n_basis must be 'auto' or whole numbers from {order} (the order) to "
            f"{len(times)} (the time points), got {n_basis!r}."
        )
    if lams is not None and lams[0] < 0:
        raise ValueError(f"lam must not be negative, got {lam!r}.")
    if alphas is not None and (alphas[0] <= 0 or alphas[-1] > 1):
        raise ValueError(f"alpha must be above 0 and at most 1, got {alpha!r}.")
    method = _choose_method(method, any(x is not None for x in (sizes, lams, alphas)))
    grid = Grid(np.array(basis_ladder(len(times), order)), None, ALPHAS)
    if method == "paper":
        size = _PAPER_SPLINES[min(_PAPER_SPLINES, key=lambda n: abs(n - len(times)))]
        grid = Grid(np.clip([size], order, len(times)), PAPER_LAMS, PAPER_ALPHAS)
        if isinstance(covariance, str) and covariance == "auto":
            covariance = "local_linear"
    settings = Settings(
        times=times,
        slices=phase_slices(times, check_phases(phases, times)),
        method=method,
        grid=Grid(
            grid.sizes if sizes is None else sizes.astype(int),
            grid.lams if lams is None else lams,
            grid.alphas if alphas is None else alphas,
        ),
        covariance=_check_covariance(covariance, len(times)),
        solver=solver,
        order=int(order),
        briefest=briefest or max(len(times) // _BRIEFEST_SHARE, 2),
    )
    if method != "refit":
        check_size(settings.grid, n_terms)
    return settings


def log_method(asked: str, settings: Settings) -> None:
    """Say so if it was n_basis, lam or alpha that chose the method."""
    if asked == "auto" and settings.method != "refit":
        logging.getLogger("mne").info(
            "As n_basis, lam or alpha was given, the method is 'bridge' and not "
            "'refit': the group bridge alone, with equal weights for the trials."
        )


def _choose_method(method: Any, tuned: bool) -> str:
    """Return the estimator; ``tuned`` says whether n_basis, lam or alpha was given."""
    if not isinstance(method, str) or method not in ("auto", *METHODS):
        raise ValueError(
            f"method must be 'refit', 'bridge', 'paper' or 'auto', got {method!r}."
        )
    if method == "refit" and tuned:
        raise ValueError(
            "method='refit' tunes itself, and takes no n_basis, lam or alpha. Leave "
            "them at 'auto', or use method='bridge' or method='paper'."
        )
    return method if method != "auto" else "bridge" if tuned else "refit"


def _grid(name: str, value: Any) -> Floats | None:
    if isinstance(value, str) and value == "auto":
        return None
    values = np.asarray(value)
    if (
        values.dtype.kind not in "iuf"
        or values.ndim > 1
        or not values.size
        or not np.isfinite(values).all()
    ):
        raise ValueError(
            f"{name} must be 'auto', a number or a list of numbers, got {value!r}."
        )
    return np.unique(values.astype(float))


def _check_covariance(covariance: Any, n_times: int) -> str | Dense:
    if isinstance(covariance, str) and covariance in COVARIANCES:
        if covariance == "local_linear" and n_times > _MAX_DENSE_TIMES:
            raise ValueError(
                f"covariance='local_linear' would need about "
                f"{50e-9 * n_times**2:.0f} GB for {n_times} time points; the limit is "
                f"{_MAX_DENSE_TIMES} points. Resample, or use the default method and "
                "covariance."
            )
        return covariance
    matrix = np.asarray(covariance)
    if matrix.shape != (n_times, n_times) or matrix.dtype.kind not in "iuf":
        given = f"shape {matrix.shape}" if matrix.ndim else repr(covariance)
        raise ValueError(
            f"covariance must be one of {', '.join(map(repr, COVARIANCES))} or an "
            f"array of shape ({n_times}, {n_times}), got {given}."
        )
    if np.isfinite(matrix).all() and np.allclose(
        matrix, matrix.T, rtol=0, atol=1e-6 * np.abs(matrix).max()
    ):
        try:
            return Dense(np.linalg.cholesky(matrix.astype(float)))
        except np.linalg.LinAlgError:
            pass
    raise ValueError(
        "covariance must be finite, symmetric and positive definite. If it is "
        "singular, add a small constant to its diagonal, or use covariance='auto'."
    )


def check_size(grid: Grid, n_terms: int) -> None:
    """Raise if penalising so many terms together would not fit in memory."""
    size = n_terms * int(grid.sizes[-1])
    if size > _MAX_COEFFICIENTS:
        raise ValueError(
            f"{n_terms} terms x {grid.sizes[-1]} splines would need about "
            f"{24e-9 * size**2:.1f} GB; the limit is {_MAX_COEFFICIENTS} coefficients. "
            "Lower n_basis, or use fewer terms."
        )
    n_fits = len(grid.alphas) * (1 if grid.lams is None else len(grid.lams))
    if (needed := 32.0 * size * n_fits) > _MAX_GRID_BYTES:
        raise ValueError(
            f"A grid of {n_fits} fits would need {needed / 1e9:.0f} GB; the limit is "
            f"{_MAX_GRID_BYTES / 1e9:.0f} GB. Give fewer values of lam and alpha."
        )
