"""The estimator's options, checked once for any number of curves."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ._types import Floats, Ints
from .bridge.tuning import ALPHAS, basis_ladder
from .checks import check_phases
from .noise.whiteners import Dense, phase_slices

COVARIANCES = ("auto", "local_linear", "identity")
_BRIEFEST_SHARE = 60  # where times have no unit: as 50 ms is to an epoch of 3 s
_MAX_TIMES = 50_000
_MAX_DENSE_TIMES = 6_000
_MAX_COEFFICIENTS = 5_000
_MAX_GRID_BYTES = 2e9


@dataclass(frozen=True)
class Settings:
    """Valid options for curves sampled at ``times``; ``lams`` is None if automatic.

    ``refine`` says whether the bridge's intervals are refitted, and ``briefest`` is the
    number of samples in the briefest effect to look for.
    """

    times: Floats
    slices: list[slice]
    sizes: Ints
    lams: Floats | None
    alphas: Floats
    covariance: str | Dense
    solver: str
    order: int
    refine: bool
    briefest: int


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
    sizes, lams, alphas = (
        _grid("n_basis", n_basis),
        _grid("lam", lam),
        _grid("alpha", alpha),
    )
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
    refine = sizes is None and lams is None and alphas is None
    # The refit needs only a start, so a coarser search serves.
    ladder = basis_ladder(len(times), order)[:: -2 if refine else 1]
    settings = Settings(
        times=times,
        slices=phase_slices(times, check_phases(phases, times)),
        sizes=np.sort(np.array(ladder if sizes is None else sizes, int)),
        lams=lams,
        alphas=(ALPHAS[1:-1] if refine else ALPHAS) if alphas is None else alphas,
        covariance=_check_covariance(covariance, len(times)),
        solver=solver,
        order=int(order),
        refine=refine,
        briefest=briefest or max(len(times) // _BRIEFEST_SHARE, 2),
    )
    _check_size(settings, n_terms)
    return settings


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
                f"{_MAX_DENSE_TIMES} points. Use covariance='auto', or resample."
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


def _check_size(settings: Settings, n_terms: int) -> None:
    size = n_terms * int(settings.sizes[-1])
    if size > _MAX_COEFFICIENTS:
        raise ValueError(
            f"{n_terms} terms x {settings.sizes[-1]} splines would need about "
            f"{24e-9 * size**2:.1f} GB; the limit is {_MAX_COEFFICIENTS} coefficients. "
            "Lower n_basis, or use fewer terms."
        )
    n_fits = len(settings.alphas) * (1 if settings.lams is None else len(settings.lams))
    if (needed := 32.0 * size * n_fits) > _MAX_GRID_BYTES:
        raise ValueError(
            f"A grid of {n_fits} fits would need {needed / 1e9:.0f} GB; the limit is "
            f"{_MAX_GRID_BYTES / 1e9:.0f} GB. Give fewer values of lam and alpha."
        )
