"""Slow changes of the baseline over a recording.

The baseline of trial i is ``d_i + e_i``, where the drift d is a random walk and e is
white noise (the local level model). The ratio of their variances is estimated for each
electrode by maximum likelihood, with a Kalman filter.
"""

from collections.abc import Sequence

import numpy as np
from scipy import fft, ndimage, special, stats

from ._types import Floats
from .noise.least_squares import LeastSquares

# The variance that the drift gains from one trial to the next, over that of the noise.
_RATIOS = np.r_[0, np.geomspace(1e-3, 10, 13)]
_DIFFUSE = 1e8  # the variance of the drift before the first trial
# An artefact in one baseline must not move its neighbours', so levels are limited to
# this many robust standard deviations around the median of this many trials.
_OUTLIER_Z, _MEDIAN_TRIALS = 4.0, 9
# The chance that conditions in a random order are taken to come in blocks.
_SLOW_LEVEL = 0.01


def follow_drift(levels: Floats, times: Floats) -> Floats:
    """Return the posterior mean of the drift at each trial.

    Parameters
    ----------
    levels : ndarray, shape (n_trials, n_channels)
        The baselines, with NaN where a channel lacks a trial.
    times : ndarray, shape (n_trials,)
        When they were recorded.

    Returns
    -------
    drift : ndarray, shape (n_trials, n_channels)
        The estimate. It is the mean of the baselines where they do not drift.
    """
    order, gaps = _in_order(times)
    values, present = _limited(levels[order]), ~np.isnan(levels[order])
    ratios = _best_ratios(values, present, gaps)
    before, early = _predict(values, present, gaps, ratios)
    after, late = _predict(values[::-1], present[::-1], gaps[::-1], ratios)
    total = before / early + (after / late)[::-1] + present * values
    return (total / (1 / early + 1 / late[::-1] + present))[np.argsort(order)]


def level_differences(
    levels: Floats, times: Floats, X: Floats, terms: Sequence[int]
) -> tuple[Floats, Floats]:
    """Return each term's effect on each channel's baseline, and its two-sided p.

    The regression allows for drift, which alone makes blocks of trials differ.
    """
    order, gaps = _in_order(times)
    values, present, X = _limited(levels[order]), ~np.isnan(levels[order]), X[order]
    residuals = values - X @ np.linalg.lstsq(X, values)[0]
    ratios = _best_ratios(residuals, present, gaps)
    columns = np.broadcast_to(X[:, :, None], (*X.shape, values.shape[1]))
    series = np.concatenate([columns, values[:, None]], axis=1)
    means, variances = _predict(series, present[:, None], gaps, ratios)
    white = (series - means) / np.sqrt(variances + 1)
    shape = len(terms), values.shape[1]
    effects, p = np.zeros(shape), np.ones(shape)
    for channel, rows in enumerate(present.T):
        own = white[rows, :, channel]
        if np.linalg.matrix_rank(own[:, :-1]) == X.shape[1] < len(own) - 1:
            fit = LeastSquares(own[:, -1:], own[:, :-1])
            effects[:, channel] = fit.coef[terms, 0]
            p[:, channel] = [fit.p_values(term)[0] for term in terms]
    return effects, p


def is_slow(influence: Floats) -> bool:
    """Return whether an estimate compares long stretches of the recording.

    ``influence`` holds its weight for each trial, in the order of recording. Such an
    estimate meets the drift and the error of its estimate, which neighbouring trials
    share and which no permutation reveals. So does a mean, whose weights do not cancel.
    """
    energy = fft.dct(influence / np.linalg.norm(influence), norm="ortho") ** 2
    if energy[0] > 1e-8:
        return True
    n = len(energy) - 1
    bands = np.unique(np.geomspace(1, max(n / 2, 1), 6).astype(int))
    p = stats.beta.sf(np.cumsum(energy)[bands], bands / 2, (n - bands) / 2)
    return bool(p.min() * len(bands) < _SLOW_LEVEL)


def _in_order(times: Floats) -> tuple[np.ndarray, Floats]:
    """Return the order of the trials, and their gaps in units of the median gap."""
    order = np.argsort(times, kind="stable")
    gaps = np.diff(times[order])
    return order, gaps / ((np.median(gaps) if len(gaps) else 0) or 1)


def _limited(levels: Floats) -> Floats:
    """Return the levels with outliers limited, and their median where one is NaN."""
    known = np.ma.masked_invalid(levels)
    values = known.filled(np.ma.median(known, axis=0).filled(0))
    if len(values) < _MEDIAN_TRIALS:
        return values
    centre = ndimage.median_filter(values, (_MEDIAN_TRIALS, 1), mode="mirror")
    # Successive differences have twice the variance of the noise, and little drift.
    changes = np.ma.median(np.abs(np.ma.diff(known, axis=0)), axis=0).filled(np.inf)
    threshold = _OUTLIER_Z * changes / (np.sqrt(2) * special.ndtri(0.75))
    return np.clip(values, centre - threshold, centre + threshold)


def _best_ratios(values: Floats, present: np.ndarray, gaps: Floats) -> Floats:
    """Return each channel's ratio of greatest likelihood."""
    values, present = values[:, None], present[:, None]
    means, variances = _predict(values, present, gaps, _RATIOS[:, None])
    used = present & (variances < _DIFFUSE / 2)
    squares = np.sum(used * (values - means) ** 2 / (variances + 1), axis=0)
    loss = used.sum(axis=0) * np.log(squares + 1e-300)
    return _RATIOS[np.argmin(loss + np.sum(used * np.log(variances + 1), 0), axis=0)]


def _predict(
    values: Floats, present: np.ndarray, gaps: Floats, ratios: Floats
) -> tuple[Floats, Floats]:
    """Return the mean and variance of the drift at each trial, given earlier trials."""
    shape = np.broadcast_shapes(values.shape, (1, *ratios.shape))
    means, variances = np.zeros(shape), np.full(shape, _DIFFUSE)
    for i, gap in enumerate(gaps):
        left = 1 / (1 + variances[i] * present[i])
        means[i + 1] = values[i] + left * (means[i] - values[i])
        variances[i + 1] = left * variances[i] + ratios * gap
    return means, variances
