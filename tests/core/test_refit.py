import numpy as np
import pytest
from scipy import special, stats

from mne_fgb.core.bridge.basis import make_basis
from mne_fgb.core.refit.likelihood import Likelihood
from mne_fgb.core.refit.shapes import Prior, Shapes

ENVELOPES = np.array([[10.5, 25.5, 3, 6], [4.5, 30.5, 1e-6, 40], [14.5, 20.5, 2, 2]])


@pytest.fixture(scope="module")
def observed():
    """A noisy curve of spline coefficients, its covariance and its likelihood."""
    rng, index = np.random.default_rng(0), np.arange(40)
    covariance = 0.3 * 0.7 ** np.abs(index - index[:, None])
    y = rng.multivariate_normal(0.6 * (np.abs(index - 18) < 6), covariance)
    H = np.linalg.inv(covariance)
    basis = make_basis(np.linspace(0, 1, 80), 40, 4)
    return y, covariance, Likelihood(basis, H, H @ y, 1 + index / 40)


@pytest.mark.parametrize("sign", [-1, 1])
def test_evidence_is_a_ratio_of_gaussian_densities(observed, sign):
    y, noise, likelihood = observed
    prior = Prior(anchor=18, sign=sign, scale=0.8, n_cosines=5)
    shapes, deviations = Shapes(likelihood, prior, ENVELOPES), prior.deviations()[0]
    functions = shapes.expand(np.tile(np.diag(deviations), (3, 1, 1)))
    expected = []
    for rows in functions:
        K = rows.T @ rows
        gain = np.linalg.solve(K + noise, K).T
        z = sign * (gain @ y)[18] / np.sqrt((K - gain @ K)[18, 18])
        with_it, without = (
            stats.multivariate_normal(cov=cov).logpdf(y) for cov in (K + noise, noise)
        )
        expected.append(with_it - without + special.log_ndtr(z))
    np.testing.assert_allclose(shapes.evidence(deviations), expected, atol=1e-8)
    np.testing.assert_allclose(shapes.posterior(deviations[None])[0][0], expected)
    rough = Shapes(likelihood, prior, ENVELOPES, rough=True)
    np.testing.assert_allclose(rough.evidence(deviations), expected, atol=1e-3)


def test_the_mean_curve_is_that_of_importance_sampling(observed):
    _, _, likelihood = observed
    prior = Prior(anchor=18, sign=-1, scale=0.4, n_cosines=2)
    shapes, deviations = Shapes(likelihood, prior, ENVELOPES[:1]), prior.deviations()[0]
    draws = np.random.default_rng(0).normal(0, deviations, (1, 200_000, 4))
    curves = shapes.expand(draws)[0]
    log = curves @ likelihood.c - np.sum(curves @ likelihood.H * curves, axis=1) / 2
    expected = np.average(curves, 0, np.exp(log) * (curves[:, 18] < 0))
    mean = shapes.expand(shapes.posterior(deviations[None])[1])[0, 0]
    np.testing.assert_allclose(mean, expected, atol=0.005)
    x = likelihood.basis.positions
    assert not mean[(x < 10.5) | (x > 25.5)].any() and mean[18] < 0


def test_another_effect_is_integrated_out_as_further_noise(observed):
    y, noise, likelihood = observed
    others = np.random.default_rng(0).standard_normal((3, 40))
    given, H = likelihood.given(others), np.linalg.inv(noise + others.T @ others)
    np.testing.assert_allclose(given.H, H, atol=1e-9)
    np.testing.assert_allclose(given.c, H @ y, atol=1e-9)
