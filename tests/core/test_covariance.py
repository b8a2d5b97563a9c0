import tracemalloc

import numpy as np
import pytest
from scipy import ndimage

from mne_fgb import group_bridge
from mne_fgb.core.noise.local_linear import (
    local_linear_covariance,
    local_linear_smoother,
)
from mne_fgb.core.noise.random_effects import phase_whitener
from mne_fgb.core.noise.whiteners import phase_slices
from mne_fgb.simulation import simulate_paper


def divergence(estimate, truth):
    """Kullback-Leibler, from the true Gaussian."""
    ratios = np.linalg.eigvals(np.linalg.solve(estimate, truth)).real
    return np.sum(ratios - 1 - np.log(ratios)) / 2


def implied(residuals, slices):
    W = phase_whitener(residuals, len(residuals), slices).whiten(
        np.eye(slices[-1].stop)
    )
    return np.linalg.inv(W @ W.T)


def test_default_is_sound_with_more_times_than_trials():
    data = simulate_paper(40, 200, signal=0, rng=0)
    estimate = implied(data.Y, phase_slices(data.times, np.array(data.phases)))
    diagonal = np.diag(np.diag(data.covariance))
    assert divergence(estimate, data.covariance) < 0.2 * divergence(
        diagonal, data.covariance
    )


def test_phases_let_random_effects_jump():
    rng = np.random.default_rng(0)
    members = np.repeat(np.diag([0.5, 2.0, 4.0]), 40, axis=1)
    residuals = rng.standard_normal((60, 3)) @ members + rng.standard_normal((60, 120))
    truth = members.T @ members + np.eye(120)
    phased = implied(residuals, [slice(0, 40), slice(40, 80), slice(80, 120)])
    single = implied(residuals, [slice(0, 120)])
    assert divergence(phased, truth) < 0.7 * divergence(single, truth)


def test_long_epochs_need_no_square_matrix():
    rng = np.random.default_rng(0)
    Y, times = rng.standard_normal((16, 6001)), np.linspace(0, 1, 6001)
    Y += 3 * ((times > 0.4) & (times < 0.6))
    group_bridge(Y[:, ::60], np.ones(16), times[::60])  # compiling takes memory too
    tracemalloc.start()
    fit = group_bridge(Y, np.ones(16), times)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 6001**2 / 2
    assert np.mean(fit.get_support(0.5)[0] == (Y.mean(axis=0) > 1.5)) > 0.98


def test_smoother_is_weighted_linear_regression():
    rng = np.random.default_rng(0)
    times, y = np.sort(rng.random(40)), rng.standard_normal(40)
    kernel = np.maximum(1 - ((times - times[17]) / 0.2) ** 2, 0)
    line = np.polyfit(times - times[17], y, 1, w=np.sqrt(kernel))
    assert local_linear_smoother(times, 0.2)[17] @ y == pytest.approx(line[1])


def test_local_linear_recovers_smooth_effects_over_white_noise():
    rng, times = np.random.default_rng(0), np.linspace(0, 1, 80)
    shapes = np.array([times * (times < 0.5), 2.0 * (times >= 0.5)])
    residuals = rng.standard_normal((2000, 2)) @ shapes + rng.standard_normal(
        (2000, 80)
    )
    slices = phase_slices(times, np.array([0.5]))
    estimate, overfits = local_linear_covariance(residuals, 2000, times, slices)
    np.testing.assert_allclose(estimate, shapes.T @ shapes + np.eye(80), atol=0.4)
    assert not overfits


def test_local_linear_warns_where_it_overfits():
    noise = np.random.default_rng(0).standard_normal((20, 100))
    Y = ndimage.gaussian_filter1d(noise, 2)
    with pytest.warns(RuntimeWarning, match="overfits"):
        group_bridge(Y, np.ones(20), np.arange(100), covariance="local_linear")
