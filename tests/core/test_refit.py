"""The parts of the default estimator, against Gaussian algebra and planted truth."""

import numpy as np
import pytest
from scipy import integrate, stats

from mne_fgb import group_bridge
from mne_fgb.core.bridge.basis import make_basis
from mne_fgb.core.refit import constants, curve
from mne_fgb.core.refit.edges import make_edges
from mne_fgb.core.refit.interval import Anchor, Interval
from mne_fgb.core.refit.likelihood import Likelihood

TIMES = np.arange(-100, 201) / 100


def hann(start, stop):
    return np.sin(np.pi * np.clip((TIMES - start) / (stop - start), 0, 1)) ** 2


def curves(truth, count, n_trials=20):
    """Return the default's estimates of a mean in smooth noise of unit variance."""
    rng, kernel = (
        np.random.default_rng(0),
        stats.norm.pdf(TIMES - TIMES[:, None], 0, 0.02),
    )
    kernel /= np.linalg.norm(kernel, axis=0)
    noise = rng.standard_normal((count, n_trials, len(TIMES))) @ kernel
    return np.array(
        [group_bridge(truth + x, np.ones(n_trials), TIMES).coef[0] for x in noise]
    )


@pytest.fixture
def without_bridge(monkeypatch):
    return lambda: monkeypatch.setattr(
        curve, "lobes", lambda b: b.loss.basis.values[:0]
    )


@pytest.fixture(scope="module")
def observed():
    """A noisy curve of spline coefficients, its covariance and its likelihood."""
    rng, index = np.random.default_rng(0), np.arange(16)
    covariance = 0.1 * 0.6 ** np.abs(index - index[:, None])
    y = rng.multivariate_normal(2.0 * (np.abs(index - 8) < 4), covariance)
    H, basis = np.linalg.inv(covariance), make_basis(np.linspace(0, 1, 40), 16)
    return y, covariance, Likelihood(basis, H, H @ y, y, 1 + index / 16, 2.0, 30, 29)


@pytest.mark.parametrize("tail", [1, 4])
def test_an_intervals_evidence_is_the_integral_over_its_edges_and_height(
    observed, tail
):
    y, noise, likelihood = observed
    edges, heights = make_edges(likelihood.basis.positions), np.linspace(0, 8, 801)
    rises, falls = np.nonzero(edges.prior)
    around = (edges.steps[rises, 8] > 0.5) & (edges.steps[falls, 8] <= 0.5)
    shapes = (edges.steps[rises] - 1 + (1 - edges.steps[falls]) ** tail)[around]
    density = stats.multivariate_normal(cov=noise).logpdf
    ratios = np.exp(density(y - 0.9 * heights[:, None, None] * shapes) - density(y))
    prior = 2 / 3 * heights**4 * stats.norm.pdf(heights)
    each = integrate.trapezoid(prior[:, None] * ratios, heights, axis=0)
    each *= edges.prior[rises, falls][around]
    interval = Interval(likelihood, Anchor(8, 0.9, None), np.zeros(16), tail)
    assert edges.prior.sum() == pytest.approx(1, abs=1e-4) and shapes.min() >= -1e-15
    assert interval.log_evidence == pytest.approx(np.log(each.sum()), abs=1e-3)
    expected = each @ (shapes > 0.3) / each.sum()
    np.testing.assert_allclose(interval.exceeds(0.3), expected, atol=1e-3)


def test_another_effect_is_integrated_out_as_further_noise(observed):
    y, noise, likelihood = observed
    others = np.random.default_rng(0).standard_normal((3, 16))
    given, H = likelihood.given(others), np.linalg.inv(noise + others.T @ others)
    np.testing.assert_allclose(given.H, H, atol=1e-9)
    np.testing.assert_allclose(given.c, H @ y, atol=1e-9)


def test_parts_are_fitted_as_a_gaussian_process_with_added_white_noise(observed):
    y, noise, likelihood = observed
    parts = np.random.default_rng(0).standard_normal((3, 16))
    noise = noise + np.diag(constants.RIDGE * 2.0 * likelihood.error**2)
    np.testing.assert_allclose(likelihood.tempered.H, np.linalg.inv(noise), atol=1e-9)
    expected = parts.T @ parts @ np.linalg.solve(parts.T @ parts + noise, y)
    np.testing.assert_allclose(likelihood.smoother(parts) @ likelihood.c, expected)


def test_the_bridge_keeps_a_transient_and_its_onset(without_bridge):
    truth = 3 * hann(0, 0.14) + 1.2 * np.clip(TIMES / 0.08, 0, 1)
    found = curves(truth, 20)
    onsets = TIMES[[np.flatnonzero(c[:110] <= 0)[-1] + 1 for c in found]]
    assert np.median(found[:, 107]) == pytest.approx(truth[107], rel=0.1)
    assert np.mean(np.abs(onsets) <= 0.06) >= 0.9
    assert np.median(found[:, 150:]) == pytest.approx(1.2, rel=0.1)
    without_bridge()
    assert np.median(curves(truth, 20)[:, 107]) < 0.7 * truth[107]


def test_the_bridge_keeps_a_dip_within_a_lasting_effect(without_bridge):
    truth = 3.0 * (TIMES > 0) - 5 * hann(0.5, 0.62)
    assert np.all(curves(truth, 10)[:, 156] < 0.5 * truth[156])
    without_bridge()
    assert np.median(curves(truth, 10)[:, 156]) > 0


@pytest.mark.parametrize("size", [2, 4])
def test_a_clear_dip_beside_a_larger_peak_is_kept(size):
    truth = 10 * hann(0.2, 0.6) - size * hann(0.08, 0.2)
    kept = curves(truth, 30)[:, 114] / truth[114]
    assert kept.min() > 0.6 and np.median(kept) == pytest.approx(1, abs=0.15)


def test_two_peaks_have_zeros_between_them():
    found = curves(2 * hann(0, 0.3) + 1.6 * hann(0.8, 1.1), 20)
    assert np.all(found[:, [115, 195]] > 1) and np.mean(found[:, 145:165] == 0) > 0.9


@pytest.mark.parametrize("solver", ["cd", "admm"])
def test_a_zero_curve_and_either_solver_have_a_search_to_show(solver):
    Y = np.random.default_rng(1).standard_normal((20, 301))
    truth = 3 * hann(0, 0.14) + 1.2 * (TIMES > 0)
    for size in (0, 1):
        fit = group_bridge(Y + size * truth, np.ones(20), TIMES, solver=solver)
        assert fit.coef[0, 107] == pytest.approx(size * truth[107], rel=0.15, abs=0)
        assert np.isfinite(fit.tuning.ebic).all() and fit.lam in fit.tuning.lams
