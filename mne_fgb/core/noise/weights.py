"""Robust weights, which keep a few outlier trials from deciding the answer."""

import numpy as np

from ..._arrays import median
from .._types import Floats
from .least_squares import orthonormal

# The modified z-score beyond which Iglewicz and Hoaglin (1993) call a value an outlier.
_OUTLIER_Z = 3.5
_MAD_TO_SD = 1.4826
# Tests on dB lose power below about this many degrees of freedom, and tests on skewed
# linear power lose it above.
_STUDENT_DOF = 10.0
_N_STEPS = 3


def outlier_weights(Y: Floats, X: Floats) -> Floats:
    """Return 1 for each trial, or less if its residual's energy is an outlier.

    The weight reduces such a trial's energy (its mean squared residual) to the outlier
    threshold. That threshold is set on log energy. So it is higher for skewed power,
    whose large trials are a part of the mean.
    """
    weights = np.ones(len(Y))
    for _ in range(_N_STEPS):
        energy = np.log(_energy(Y, X, weights)[0])
        centre = median(energy)
        spread = _MAD_TO_SD * median(np.abs(energy - centre))
        # A few trials can have almost the same energy by chance.
        threshold = centre + max(_OUTLIER_Z * spread, np.log(_OUTLIER_Z))
        weights = np.exp(np.minimum(threshold - energy, 0))
        if weights.min() == 1:
            break
    return weights


def student_weights(Y: Floats, X: Floats) -> Floats:
    """Return approximate multivariate t weights, after Lange et al. (1989).

    They are nearly inverse to each trial's energy where the curves hold many
    independent values, and milder where a few values say little of a trial's scale.
    """
    weights, size = np.ones(len(Y)), 0.0
    for _ in range(_N_STEPS):
        energy, residuals = _energy(Y, X, weights)
        size = size or _independent_values(residuals / np.sqrt(energy)[:, None])
        relative = energy / median(energy)
        weights = (_STUDENT_DOF + size) / (_STUDENT_DOF + size * relative)
    return weights


def _energy(Y: Floats, X: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Return each trial's mean squared residual, above zero, and the residuals."""
    root = np.sqrt(weights)[:, None]
    q = orthonormal(root * X)
    residuals = Y - (q / root).dot((q * root).T @ Y)
    residual_share = np.maximum(1 - np.vecdot(q, q), 1e-8)
    energy = np.vecdot(residuals, residuals) / residual_share / Y.shape[1]
    return energy + 1e-12 * np.vdot(Y, Y) / Y.size + 1e-300, residuals


def _independent_values(units: Floats) -> float:
    """Return Satterthwaite's degrees of freedom of the energy of curves of one size."""
    n_trials, n_times = units.shape
    products = units @ units.T if n_trials < n_times else units.T @ units
    own = np.einsum("it,it->i", units, units)
    shared = (np.vdot(products, products) - own @ own) / (n_trials * (n_trials - 1))
    return float(np.clip(np.mean(own) ** 2 / max(shared, 1e-300), 1, n_times))
