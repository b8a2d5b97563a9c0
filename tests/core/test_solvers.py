import numpy as np
import pytest
from scipy import optimize

from mne_fgb import group_bridge


def solve(data, lam, alpha, weighted=True, **options):
    covariance = data.covariance if weighted else "identity"
    return group_bridge(*data[:3], None, 12, lam, alpha, covariance, **options)


@pytest.fixture(scope="module")
def objective(data, splines, make_objective):
    return make_objective(data.Y, data.X, splines(data.times, 12), data.covariance)


@pytest.mark.parametrize("weighted", [True, False])
@pytest.mark.parametrize("alpha", [0.1, 0.5, 0.9, 1.0])
@pytest.mark.parametrize("lam", [0.5, 1.5])
def test_optimality_conditions(data, splines, make_objective, lam, alpha, weighted):
    fit = solve(data, lam, alpha, weighted)
    covariance = data.covariance if weighted else np.eye(50)
    objective = make_objective(data.Y, data.X, splines(data.times, 12), covariance)
    gradient, slopes = objective.gradient(fit.gamma), objective.slopes(fit.gamma, alpha)
    on = fit.gamma != 0
    assert on.any() and not on.all()
    pull = -lam * slopes[on] * np.sign(fit.gamma[on])
    np.testing.assert_allclose(gradient[on], pull, atol=1e-5)
    assert np.all(np.abs(gradient[~on]) <= lam * slopes[~on] + 1e-5)
    assert fit.objective == pytest.approx(objective(fit.gamma, lam, alpha))
    np.testing.assert_allclose(fit.coef, fit.gamma @ objective.B, atol=1e-9)


def test_no_penalty_is_generalised_least_squares(data, objective):
    B, P = objective.B, objective.precision
    expected = np.linalg.pinv(data.X) @ data.Y @ P @ B.T @ np.linalg.inv(B @ P @ B.T)
    np.testing.assert_allclose(solve(data, 0, 0.5).gamma, expected, atol=1e-7)


@pytest.mark.parametrize("solver", ["cd", "admm"])
def test_convex_case_matches_a_general_optimiser(data, objective, solver):
    cost = 2.0 * np.tile(objective.active.sum(axis=1), 3)

    def split(parts):
        gamma = (parts[:36] - parts[36:]).reshape(3, 12)
        gradient = objective.gradient(gamma).ravel()
        value = objective.loss(gamma) + cost @ (parts[:36] + parts[36:])
        return value, np.r_[cost + gradient, cost - gradient]

    best = optimize.minimize(
        split, np.zeros(72), jac=True, bounds=[(0, None)] * 72, tol=1e-15
    )
    gamma = solve(data, 2.0, 1.0, solver=solver).gamma
    np.testing.assert_allclose(gamma.ravel(), best.x[:36] - best.x[36:], atol=1e-4)


def test_a_general_optimiser_finds_nothing_lower_nearby(data, objective):
    fit = solve(data, 2.0, 0.5)
    start = fit.gamma.ravel() + 0.02 * np.random.default_rng(0).standard_normal(36)
    best = optimize.minimize(
        lambda x: objective(x.reshape(3, 12), 2.0, 0.5), start, method="Powell"
    )
    assert fit.objective <= best.fun + 1e-6


@pytest.mark.parametrize("alpha", [0.3, 0.5, 0.8])
@pytest.mark.parametrize("lam", [0.3, 1.5])
def test_admm_agrees_with_descent(data, objective, lam, alpha):
    admm, descent = (solve(data, lam, alpha, solver=s).gamma for s in ("admm", "cd"))
    assert np.any(admm == 0)
    reached, best = objective(admm, lam, alpha), objective(descent, lam, alpha)
    assert reached == pytest.approx(best, rel=2e-3)


def test_a_huge_penalty_erases_everything(data):
    fit = solve(data, 1e9, 0.5)
    assert not fit.coef.any() and not fit.se.any()


@pytest.mark.parametrize("solver", ["cd", "admm"])
def test_objective_is_no_higher_than_spfdas(shared_data, make_objective, solver):
    with np.load(shared_data / "spfda-fits.npz") as file:
        saved = dict(file)
    cases = zip(*(saved[k] for k in ("weighted", "lam", "alpha", "gamma")), strict=True)
    for index, (weighted, lam, alpha, theirs) in enumerate(cases):
        covariance = saved["covariance"] if weighted else np.eye(100)
        arrays = saved["Y"], saved["X"], saved["times"]
        fit = group_bridge(*arrays, None, 30, lam, alpha, covariance, solver)
        objective = make_objective(*arrays[:2], saved["basis"], covariance)
        assert objective(theirs, lam, alpha) == pytest.approx(saved["objective"][index])
        assert objective(fit.gamma, lam, alpha) <= saved["objective"][index] + 1e-6
    assert index == 23
