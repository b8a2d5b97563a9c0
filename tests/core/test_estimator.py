import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

from mne_fgb import group_bridge
from mne_fgb.simulation import simulate_paper


@pytest.fixture(scope="module")
def fixed(data):
    return group_bridge(*data[:3], None, 12, 1.0, 0.5, data.covariance)


def test_defaults_recover_the_planted_curves():
    scores, errors = [], []
    for seed in range(200, 206):
        data = simulate_paper(rng=seed)
        fit = group_bridge(*data[:3], data.phases)
        found, truth = fit.get_support()[2], data.coef[2] != 0
        scores.append(2 * np.sum(found & truth) / (found.sum() + truth.sum()))
        errors.append(np.sqrt(np.mean((fit.coef - data.coef) ** 2, axis=1)))
        assert fit.refined
        np.testing.assert_allclose(fit.coef, fit.gamma @ fit.basis)
    assert np.mean(scores) > 0.94
    assert np.all(np.mean(errors, axis=0) < [0.02, 0.08, 0.07])


@pytest.mark.parametrize("covariance", ["auto", "identity", "local_linear"])
@pytest.mark.parametrize("n_basis", ["auto", 12])
def test_units_do_not_matter(data, covariance, n_basis):
    options = {"covariance": covariance, "n_basis": n_basis}
    fit = group_bridge(*data[:3], data.phases, **options)
    ms = 1000 * np.array(data.phases) - 50
    other = group_bridge(1e-6 * data.Y, data.X, 1000 * data.times - 50, ms, **options)
    np.testing.assert_array_equal(other.coef != 0, fit.coef != 0)
    np.testing.assert_allclose(1e6 * other.coef, fit.coef, atol=1e-5)


def test_tuning_surface_is_the_papers_ebic(data, splines):
    lams, alphas = [0.3, 1.0, 3.0], [0.6, 1.0]
    fit = group_bridge(*data[:3], None, 12, lams, alphas, "identity")
    np.testing.assert_array_equal(fit.tuning.lams, [lams, lams])
    row, column = np.unravel_index(fit.tuning.ebic.argmin(), (2, 3))
    assert (fit.lam, fit.alpha) == (lams[column], alphas[row])
    B, (n, T) = splines(data.times, 12), data.Y.shape
    unpenalised = data.X @ np.linalg.pinv(data.X) @ data.Y @ np.linalg.pinv(B) @ B
    rss = np.sum((data.Y - data.X @ fit.coef) ** 2)
    nu = max(1 - np.log(n) / (2 * np.log(36)), 0.5)
    charge = np.count_nonzero(fit.gamma) * (np.log(n) + nu * np.log(36)) / n
    expected = T * rss / np.sum((data.Y - unpenalised) ** 2) + charge
    assert fit.tuning.ebic.min() == pytest.approx(expected, rel=1e-4)


def test_sandwich_matches_its_formula(data, fixed, splines, make_objective):
    B = splines(data.times, 12)
    objective = make_objective(data.Y, data.X, B, data.covariance)
    on, P = fixed.gamma.ravel() != 0, objective.precision
    penalty = objective.slopes(fixed.gamma, 0.5).ravel()[on] / fixed.gamma.ravel()[on]
    bread = np.kron(data.X.T @ data.X, B @ P @ B.T)[np.ix_(on, on)]
    bread += np.diag(np.abs(penalty))
    hat = data.X @ np.linalg.pinv(data.X)
    residuals = (data.Y - hat @ data.Y) / np.sqrt(1 - np.diag(hat))[:, None]
    scores = np.einsum("ij,ik->ijk", data.X, residuals @ P @ B.T).reshape(60, -1)[:, on]
    expected = np.zeros((36, 36))
    inverse = np.linalg.inv(bread)
    expected[np.ix_(on, on)] = inverse @ scores.T @ scores @ inverse
    np.testing.assert_allclose(fixed.get_covariance(), expected, atol=1e-9)
    variance = np.einsum("kt,kl,lt->t", B, expected[24:, 24:], B)
    np.testing.assert_allclose(fixed.se[2], np.sqrt(variance), atol=1e-8)


def test_sandwich_errors_match_the_spread_of_estimates():
    fits = []
    for seed in range(150):
        data = simulate_paper(80, 40, rng=seed)
        fits.append(group_bridge(*data[:3], None, 8, 0.05, 0.5, "identity"))
    spread = np.std([fit.coef[1, 5:-5] for fit in fits], axis=0)
    error = np.mean([fit.se[1, 5:-5] for fit in fits], axis=0)
    assert np.mean(error / spread) == pytest.approx(1, abs=0.1)


def test_min_z(data):
    fit = group_bridge(-data.Y, data.X, data.times, None, 12, 1.0, 0.5, "identity")
    inside = (data.times >= 0.3) & (data.times <= 0.6)
    z, p = fit.test_uncorrected((0.3, 0.6), "less")
    assert z[2] == np.min(fit.coef[2, inside] / fit.se[2, inside])
    assert p[2] == pytest.approx(stats.norm.cdf(z[2]), rel=1e-9, abs=0)
    assert fit.test_uncorrected((0.3, 0.6), "greater")[1][2] > 0.99


@pytest.mark.parametrize("order", [4, 5, 7])
def test_orders_and_uneven_times_reproduce_polynomials(splines, order):
    rng = np.random.default_rng(order)
    times, X = np.sort(rng.uniform(2, 5, 60)), rng.standard_normal((10, 2))

    def truth(t):
        return np.array([(t - 3) ** (order - 1), 1 - t])

    fit = group_bridge(
        X @ truth(times), X, times, None, 10, 0, 1, "identity", order=order
    )
    np.testing.assert_allclose(fit.basis, splines(times, 10, order), atol=1e-9)
    new = np.linspace(times[0], times[-1], 7)
    np.testing.assert_allclose(fit.get_coef(new), truth(new), atol=1e-6)
    np.testing.assert_allclose(fit.predict(X[:3], new), X[:3] @ truth(new), atol=1e-6)
    with pytest.raises(ValueError, match="do not extrapolate"):
        fit.get_coef([6.0])


@pytest.mark.parametrize("order", [4, 6])
def test_defaults_on_uneven_times_with_a_gap(order):
    data = simulate_paper(100, 200, rng=3)
    kept = np.random.default_rng(3).random(200) < 0.6
    kept[110:130] = False
    times = data.times[kept]
    fit = group_bridge(data.Y[:, kept], data.X, times, data.phases, order=order)
    assert np.sqrt(np.mean((fit.coef - data.coef[:, kept]) ** 2)) < 0.08
    np.testing.assert_allclose(fit.get_coef(times), fit.coef, atol=1e-12)
    assert (
        np.abs(fit.get_coef(data.times[110:130])[1] - data.coef[1, 110:130]).max() < 0.3
    )


def test_delta_sparse_support(fixed):
    np.testing.assert_array_equal(fixed.get_support(0.5), np.abs(fixed.coef) > 0.5)
    assert fixed.get_support(0.5).sum() < fixed.get_support().sum()


def test_bands_cover_and_keep_their_width():
    whole, each = [], []
    for seed in range(60):
        data = simulate_paper(50, 50, rng=seed)
        fit = group_bridge(*data[:3], None, 15, 2.0, 0.5, "identity")
        for simultaneous, covered in ((True, whole), (False, each)):
            lower, upper = fit.get_band(simultaneous=simultaneous)
            assert np.all(upper - lower > 0.1)
            covered.append((lower < data.coef) & (data.coef < upper))
    assert np.all(whole, axis=2).mean() > 0.91
    assert np.mean(each) == pytest.approx(0.95, abs=0.02)


@pytest.mark.parametrize("n_times", [4, 9, 25])
def test_noiseless_and_tiny_inputs(n_times):
    times, X = np.linspace(0, 1, n_times), np.arange(1.0, 7.0)
    assert not group_bridge(np.zeros((6, n_times)), X, times).coef.any()
    fit = group_bridge(np.outer(X, 1 + times), X, times)
    np.testing.assert_allclose(fit.coef[0], 1 + times, atol=1e-3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"Y": np.full((60, 50), np.nan)}, "3000 NaN"),
        ({"Y": np.zeros((50, 60))}, "a row for each of the 60"),
        ({"X": np.ones((60, 2))}, "column 1 of X follows from column 0"),
        ({"X": np.eye(60)}, "Too few trials"),
        ({"times": np.arange(50.0)[::-1]}, "times must rise"),
        ({"phases": [400]}, "not inside the epoch"),
        ({"phases": [0.8, 0.4]}, "phases must rise"),
        ({"n_basis": 51}, "from 4 .* to 50"),
        ({"lam": -1}, "must not be negative"),
        ({"lam": "best"}, "'auto', a number or a list"),
        ({"alpha": 0}, "above 0 and at most 1"),
        ({"covariance": "ar1"}, "must be one of"),
        ({"covariance": np.ones((50, 50))}, "positive definite"),
        ({"solver": "lars"}, "'cd' or 'admm'"),
        ({"order": 3}, "from 4"),
        ({"lam": np.arange(1e6)}, "GB; the limit"),
    ],
)
def test_bad_input(data, change, message):
    with pytest.raises(ValueError, match=message):
        group_bridge(**{"Y": data.Y, "X": data.X, "times": data.times} | change)


def test_the_core_needs_no_mne():
    code = "import sys, mne_fgb; mne_fgb.group_bridge; sys.exit('mne' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize("n_trials", [6, 16])
@pytest.mark.parametrize("size", [10, 1e3, 1e5])
def test_no_effect_is_too_large_for_few_trials(n_trials, size):
    rng, times = np.random.default_rng(0), np.linspace(0, 1, 200)
    truth = size * (2 + np.sin(40 * times)) * ((times > 0.1) & (times < 0.7))
    Y = truth + rng.standard_normal((n_trials, 200))
    coef = group_bridge(Y, np.ones(n_trials), times).coef[0]
    assert np.all(coef[truth != 0] > 0)
    assert np.median(np.abs(coef - truth)[truth != 0]) < 0.05 * size


def test_a_strong_broad_effect_is_kept_whole():
    data = simulate_paper(signal=5, rng=10030)
    fit = group_bridge(*data[:3], data.phases)
    assert np.sqrt(np.mean((fit.coef - data.coef) ** 2)) < 0.1


def test_a_large_step_gives_one_interval_without_ripples():
    rng, times = np.random.default_rng(0), np.arange(301)
    truth = 10.0 * ((times >= 120) & (times <= 160))
    for _ in range(5):
        Y = truth + rng.standard_normal((20, 301))
        coef = group_bridge(Y, np.ones(20), times).coef[0, 110:170]
        assert coef.min() == 0 and np.count_nonzero(coef) < 41 + 8
