import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_fgb.simulation import simulate_paper


@pytest.mark.parametrize("n_times", [100, 101, 1000])
def test_coefficients_are_the_printed_ones(n_times):
    data = simulate_paper(5, n_times, rng=0)
    t = np.arange(n_times) / (n_times - 1)
    sparse = (
        np.sin(5 * np.pi / 2 * t - np.pi / 2) * ((t >= 0.2) & (t < 0.4))
        + 1.0 * ((t >= 0.4) & (t < 0.6))
        + np.sin(5 * np.pi / 2 * t - np.pi) * ((t >= 0.6) & (t < 0.8))
    )
    assert_allclose(data.times, t)
    assert_allclose(data.coef, [0 * t, np.sin(np.pi * t), sparse], atol=1e-12)
    assert not data.coef[0].any()
    assert_array_equal(data.coef[2] != 0, (t > 0.2) & (t < 0.8))


def test_noise_has_the_stated_covariance():
    data = simulate_paper(100_000, 11, rng=0)
    spread = np.repeat([0.1, 0.3, 0.6], [4, 4, 3])  # a boundary starts its phase
    lags = np.abs(np.arange(11)[:, None] - np.arange(11))
    expected = np.outer(spread, spread) * 0.9**lags / 0.19 + np.eye(11)
    assert data.phases == (0.4, 0.8)
    assert_allclose(data.covariance, expected)
    together = np.c_[data.X, data.Y - data.X @ data.coef]
    moments = together.T @ together / len(together)
    assert_allclose(moments[3:, 3:], expected, rtol=0.015, atol=0.02)
    assert_allclose(moments[:3], np.eye(3, 14), atol=0.02)


@pytest.mark.parametrize("signal", [0.2, 5, 0, -1])
def test_signal_scales_the_coefficients_alone(signal):
    plain, scaled = simulate_paper(rng=1), simulate_paper(signal=signal, rng=1)
    assert_allclose(scaled.coef, signal * plain.coef)
    assert_allclose(
        scaled.Y - scaled.X @ scaled.coef, plain.Y - plain.X @ plain.coef, atol=1e-12
    )


def test_seed_decides_the_data():
    first = simulate_paper(rng=3).Y
    assert_array_equal(first, simulate_paper(rng=np.random.default_rng(3)).Y)
    assert not np.any(first == simulate_paper(rng=4).Y)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("n_trials", 0),
        ("n_trials", 10.5),
        ("n_times", 1),
        ("n_times", "100"),
        ("n_times", 10**6),
        ("signal", np.nan),
        ("signal", None),
    ],
)
def test_bad_argument_is_named(name, value):
    with pytest.raises(ValueError, match=f"{name} must be .* got {value!r}"):
        simulate_paper(**{name: value})
