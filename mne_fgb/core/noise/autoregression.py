"""Short-memory noise, with a variance and an autoregression that differ by phase."""

import numpy as np

from .._jit import jit
from .._types import Floats, Ints

# White noise added to the model, as a share of the variance. Smooth data have almost
# no power near Nyquist, and without it W would mostly weight the splines' misfit there.
_NUGGET = 0.05
# The variance is smoothed over one of these fractions of the epoch, to either side.
_VARIANCE_WINDOWS = np.array([1, 4, 8, 16, 32, 64])
# A phase's noise model borrows this many samples per lag from the whole epoch.
_POOLING = 20


def noise_filters(residuals: Floats, folds: Floats, edges: Ints) -> Floats:
    """Return the weights that whiten the noise, shape (n_lags, n_times).

    ``folds`` has a row that marks the trials of each fold, and the phases lie between
    the samples ``edges``.
    """
    n_trials, n_times = residuals.shape
    # Baseline correction gives each trial an offset, which is a random effect.
    noise = residuals - residuals.mean(axis=1, keepdims=True)
    floor = 1e-6 * np.vdot(residuals, residuals) / residuals.size
    scale = np.sqrt(
        _variance_profile(folds @ noise**2, folds.sum(axis=1), edges, floor)
    )
    order = min(n_times // 4, max(20, n_times // 60))
    products = _lagged_products(noise / scale, np.maximum(edges, order), order)
    counts = n_trials * np.diff(np.maximum(edges, order))
    nugget, total = _NUGGET * np.eye(order + 1), counts.sum()
    pooled = products.sum(axis=0) / total
    innovation = np.linalg.cholesky(pooled + nugget).diagonal()
    bic = 2 * total * np.log(innovation) + np.arange(order + 1) * np.log(total)
    size = int(bic.argmin()) + 1
    borrowed = _POOLING * size
    moments = (products + borrowed * pooled) / (counts + borrowed)[:, None, None]
    # With time running forward, row t of the inverse factor predicts from t lags.
    forward = (moments + nugget)[:, :size, :size][:, ::-1, ::-1]
    inverse = np.linalg.inv(np.linalg.cholesky(forward))
    filters = inverse[:, -1, ::-1].T.repeat(np.diff(edges), axis=1)
    t = np.arange(n_times)
    source = t - t[:size, None]
    filters[:, :size] = inverse[0][t[:size], source[:, :size]]
    return np.ascontiguousarray(np.where(source >= 0, filters / scale[source], 0.0))


def apply_filters(curves: Floats, filters: Floats) -> Floats:
    """Return each curve's weighted sum of its latest samples, at each time."""
    white = np.zeros(curves.shape)
    _add_lags(np.require(curves, float, ["C", "W"]), filters, white)
    return white


@jit
def _add_lags(curves: Floats, filters: Floats, white: Floats) -> None:
    for i in range(len(curves)):
        for lag in range(len(filters)):
            curve, weights, out = curves[i], filters[lag, lag:], white[i, lag:]
            for t in range(len(out)):
                out[t] += weights[t] * curve[t]


def _variance_profile(
    sums: Floats, counts: Floats, edges: Ints, floor: float
) -> Floats:
    """Smooth the variance within phases, as widely as held-out likelihood prefers."""
    n_times = sums.shape[1]
    running = np.zeros((len(sums), n_times + 1))
    sums.cumsum(axis=1, out=running[:, 1:])
    t, lengths = np.arange(n_times), edges[1:] - edges[:-1]
    reach = np.maximum(n_times // _VARIANCE_WINDOWS, 2)[:, None]
    first = np.maximum(t - reach, edges[:-1].repeat(lengths))
    last = np.minimum(t + reach + 1, edges[1:].repeat(lengths))
    each = (running.take(last, 1) - running.take(first, 1)) / (last - first)
    everyone, held_out = each.sum(axis=0), counts[:, None, None]
    variance = (everyone - each) / (counts.sum() - held_out) + floor
    loss = (held_out * np.log(variance) + sums[:, None] / variance).sum(axis=(0, 2))
    return everyone[loss.argmin()] / counts.sum() + floor


@jit
def _lagged_products(noise: Floats, ends: Ints, order: int) -> Floats:
    """Sum the products of all pairs of lags over trials, and times between ``ends``."""
    n_trials, n_times = noise.shape
    products = np.empty((len(ends) - 1, order + 1, order + 1))
    for lag in range(order + 1):
        running = np.zeros(n_times + 1)
        for i in range(n_trials):
            early, late, out = noise[i], noise[i, lag:], running[lag + 1 :]
            for t in range(len(out)):
                out[t] += early[t] * late[t]
        for t in range(n_times):
            running[t + 1] += running[t]
        for phase in range(len(products)):
            for a in range(order + 1 - lag):
                total = running[ends[phase + 1] - a] - running[ends[phase] - a]
                products[phase, a, a + lag] = products[phase, a + lag, a] = total
    return products
