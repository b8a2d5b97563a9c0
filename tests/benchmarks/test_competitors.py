import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize
from scipy.interpolate import make_smoothing_spline

from mne_fgb.core.noise.whiteners import Dense
from mne_fgb.simulation import simulate_paper

pytest.importorskip("skglm")
from benchmarks.competitors import group_path, group_selection, two_step


def rmse(curves, truth):
    return np.sqrt(np.mean((curves - truth) ** 2, axis=-1))


@pytest.mark.parametrize("mcp", [False, True])
def test_orthogonal_design_gives_the_thresholding_rule(mcp):
    rng = np.random.default_rng(0)
    scale = np.array([1.0, 5.0, 0.2])
    X = np.linalg.qr(rng.standard_normal((40, 3)))[0] * np.sqrt(40)
    norms = np.array([0.5, 2.0, 4.0])
    ols = rng.standard_normal((3, 6))
    ols *= (norms / np.linalg.norm(ols, axis=1))[:, None]
    shrunk = np.array([0, 1.5, 4] if mcp else [0, 1, 3])
    theta = group_path(X @ ols, X * scale, np.array([5.0, 1.0]), mcp=mcp)
    assert not theta[0].any()
    assert_allclose(theta[1], ols * (shrunk / norms / scale)[:, None], atol=1e-6)


@pytest.mark.parametrize("mcp", [False, True])
def test_correlated_design_agrees_with_a_general_optimiser(mcp):
    rng = np.random.default_rng(1)
    X = rng.standard_normal((60, 3)) + 0.5 * rng.standard_normal((60, 1))
    X /= np.sqrt(np.mean(X**2, axis=0))
    truth = rng.standard_normal((3, 4)) * [[0.4], [1], [2]]
    Z, lam = X @ truth + rng.standard_normal((60, 4)), 0.3

    def objective(flat):
        theta = flat.reshape(3, 4)
        norms = np.linalg.norm(theta, axis=1)
        capped = np.minimum(norms, 3 * lam)
        penalty = lam * capped - capped**2 / 6 if mcp else lam * norms
        return np.sum((Z - X @ theta) ** 2) / 120 + penalty.sum()

    best = optimize.minimize(objective, truth.ravel(), tol=1e-8)
    theta = group_path(Z, X, np.array([2, lam]), mcp=mcp)[-1]
    assert_allclose(theta.ravel(), best.x, atol=1e-4)


@pytest.mark.parametrize("mcp", [False, True])
def test_tuned_group_fit_finds_the_planted_curves(mcp):
    data = simulate_paper(400, rng=0)
    whitener = Dense(np.linalg.cholesky(data.covariance))
    curves = group_selection(data.Y, data.X, data.times, whitener, mcp=mcp)
    errors = rmse(curves.coef, data.coef)
    raw = rmse(np.linalg.lstsq(data.X, data.Y)[0], data.coef)
    assert np.all(errors < [0.5, 1, 1] * raw)
    assert errors.sum() < 0.7 * raw.sum()
    assert np.all((curves.lower < curves.coef) & (curves.coef < curves.upper))


def test_two_step_is_scipys_smoothing_spline_of_least_squares():
    rng = np.random.default_rng(2)
    times = np.cumsum(rng.uniform(0.01, 0.03, 50))
    X, Y = rng.standard_normal((30, 2)), rng.standard_normal((30, 50))
    expected = [
        make_smoothing_spline(times, raw, lam=1e-4)(times)
        for raw in np.linalg.lstsq(X, Y)[0]
    ]
    assert_allclose(two_step(Y, X, times, np.array([1e-4])).coef, expected, atol=1e-8)


def test_two_step_tunes_nearly_as_well_as_the_truth_would():
    tuned, best = [], []
    for seed in range(10):
        data = simulate_paper(rng=seed)
        fits = [
            two_step(data.Y, data.X, data.times, lams).coef[2]
            for lams in (None, *np.geomspace(1e-6, 1e-1, 11)[:, None])
        ]
        errors = rmse(np.array(fits), data.coef[2])
        tuned.append(errors[0])
        best.append(errors[1:].min())
    assert np.mean(tuned) < 1.15 * np.mean(best)


def test_two_step_band_covers_a_curve_that_smoothing_leaves_unbiased():
    rng, times, covered = np.random.default_rng(3), np.linspace(0, 1, 40), []
    for _ in range(300):
        X = rng.standard_normal((50, 1))
        Y = X * times + rng.standard_normal((50, 40))
        curves = two_step(Y, X, times, np.array([1e-4]))
        covered.append((curves.lower < times) & (times < curves.upper))
    assert 0.93 < np.mean(covered) < 0.97
