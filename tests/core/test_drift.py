"""The drift of baselines, against dense Gaussian algebra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from mne_fgb.core import drift


def test_the_drift_is_the_posterior_mean_at_the_likeliest_ratio():
    rng = np.random.default_rng(0)
    times = np.cumsum(rng.uniform(1, 3, 60))
    levels = np.cumsum(0.4 * rng.standard_normal(60)) + rng.uniform(-1, 1, 60)
    known = np.arange(60) % 7 != 3
    walk = np.minimum(times, times[:, None]) / np.median(np.diff(times))
    changes = np.diff(np.eye(known.sum()), axis=0)

    def likelihood(ratio):
        V = changes @ (ratio * walk + np.eye(60))[np.ix_(known, known)] @ changes.T
        y = changes @ levels[known]
        return stats.multivariate_normal.logpdf(
            y, cov=V * (y @ np.linalg.solve(V, y)) / len(y)
        )

    prior = max(drift._RATIOS, key=likelihood) * walk + 1e7
    gram = prior[np.ix_(known, known)] + np.eye(known.sum())
    expected = prior[:, known] @ np.linalg.solve(gram, levels[known])
    order = rng.permutation(60)
    found = drift.follow_drift(
        np.where(known, levels, np.nan)[order, None], times[order]
    )
    assert_allclose(found[:, 0], expected[order], atol=1e-4)


def test_only_a_real_difference_shows_in_drifting_baselines():
    rng = np.random.default_rng(1)
    X = np.c_[np.arange(96) // 12 % 2 - 0.5, np.ones(96)]
    levels = np.cumsum(0.5 * rng.standard_normal((96, 1000)), axis=0)
    levels += rng.standard_normal(levels.shape)
    assert (
        np.mean(stats.ttest_ind(levels[X[:, 0] > 0], levels[X[:, 0] < 0])[1] < 0.05)
        > 0.2
    )
    assert (
        np.mean(drift.level_differences(levels, np.arange(96.0), X, [0])[1] < 0.05)
        < 0.08
    )
    effects, p = drift.level_differences(levels + 3 * X[:, :1], np.arange(96.0), X, [0])
    assert effects.mean() == pytest.approx(3, abs=0.2) and np.mean(p < 0.05) > 0.95


def test_blocks_trends_and_means_are_slow_and_random_orders_are_not():
    index, rng = np.arange(72), np.random.default_rng(2)
    for column in (
        index // 3 % 2 - 0.5,
        index // 36 - 0.5,
        index - 35.5,
        1 + 0 * index,
    ):
        assert drift.is_slow(column)
    assert not drift.is_slow(index % 2 - 0.5)
    slow = [drift.is_slow(rng.permutation(index) % 2 - 0.5) for _ in range(1000)]
    assert np.mean(slow) < 0.02
