"""The simulation in section 4 of the paper."""

from numbers import Integral, Real
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

_PHASES = (0.4, 0.8)
# The paper shows these only in a figure. Their ratio is that of the authors' R package,
# and their scale is inferred from the paper's errors for two-step smoothing.
_SPREADS = np.array([0.1, 0.3, 0.6])
_CORRELATION = 0.9
_MAX_TIMES = 10_000  # the true covariance then takes 0.8 GB


class PaperData(NamedTuple):
    """One simulated data set and its truth.

    Attributes
    ----------
    Y : ndarray, shape (n_trials, n_times)
        The curves.
    X : ndarray, shape (n_trials, 3)
        The design.
    times : ndarray, shape (n_times,)
        Evenly spaced from 0 to 1.
    coef : ndarray, shape (3, n_times)
        The true coefficients: zero, dense, and zero outside 0.2 to 0.8.
    phases : tuple of float
        Where the random effects change.
    covariance : ndarray, shape (n_times, n_times)
        The true covariance of a trial.
    """

    Y: np.ndarray
    X: np.ndarray
    times: np.ndarray
    coef: np.ndarray
    phases: tuple[float, float]
    covariance: np.ndarray


def simulate_paper(
    n_trials: int = 100,
    n_times: int = 100,
    *,
    signal: float = 1.0,
    rng: int | np.random.Generator | None = None,
) -> PaperData:
    """Simulate curves as in section 4 of Wang et al. (2023).

    The design is standard normal. A trial's noise is standard normal at each time, plus
    an AR(1) process (correlation 0.9, unit innovations) times 0.1, 0.3 and 0.6 in the
    three phases. The paper does not print that scale: it is inferred.

    Parameters
    ----------
    n_trials : int
        The number of curves.
    n_times : int
        The number of time points.
    signal : float
        A factor on the coefficients. The paper's appendix uses 5 and 0.2.
    rng : int | numpy.random.Generator | None
        The seed.

    Returns
    -------
    data : PaperData
        A named tuple of ``Y``, ``X``, ``times``, the true ``coef``, ``phases`` and the
        true ``covariance``.

    See Also
    --------
    mne_fgb.group_bridge : Fits these curves.
    simulate_speech : A recording, at the level of voltage.

    References
    ----------
    Wang Z, Magnotti JF, Beauchamp MS, Li M (2023). Functional group bridge for
    simultaneous regression and support estimation. Biometrics 79(2):1226-1238.
    doi:10.1111/biom.13684

    Examples
    --------
    >>> data = fgb.simulation.simulate_paper(n_trials=50, rng=0)
    >>> data.Y.shape, data.X.shape, data.coef.shape
    ((50, 100), (50, 3), (3, 100))
    """
    if not isinstance(n_trials, Integral) or n_trials < 1:
        raise ValueError(
            f"n_trials must be a whole number from 1 up, got {n_trials!r}."
        )
    if not isinstance(n_times, Integral) or not 2 <= n_times <= _MAX_TIMES:
        raise ValueError(
            f"n_times must be a whole number from 2 to {_MAX_TIMES}, got {n_times!r}."
        )
    if not isinstance(signal, Real) or not np.isfinite(signal):
        raise ValueError(f"signal must be a finite number, got {signal!r}.")
    rng = np.random.default_rng(rng)
    times = np.linspace(0, 1, n_times)
    ramp = np.clip((0.3 - np.abs(times - 0.5)) / 0.2, 0, 1)
    coef = np.array([0 * times, np.sin(np.pi * times), np.sin(np.pi / 2 * ramp)])
    coef = signal * np.where(coef > 1e-12, coef, 0.0)
    # As in the estimator, a sample on a boundary belongs to the phase that it starts.
    spread = _SPREADS[np.searchsorted(_PHASES, times + 1e-12)]
    stationary = 1 / (1 - _CORRELATION**2)

    X = rng.standard_normal((n_trials, 3))
    shocks = rng.standard_normal((n_trials, n_times))
    shocks[:, 0] *= np.sqrt(stationary)
    effects = spread * lfilter([1], [1, -_CORRELATION], shocks)
    Y = X @ coef + effects + rng.standard_normal((n_trials, n_times))

    lags = np.abs(np.subtract.outer(np.arange(n_times), np.arange(n_times)))
    covariance = stationary * np.outer(spread, spread) * _CORRELATION**lags
    return PaperData(Y, X, times, coef, _PHASES, covariance + np.eye(n_times))
