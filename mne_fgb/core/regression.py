"""One electrode's regression: what every estimator needs of its trials."""

from functools import cached_property

import numpy as np
from scipy import ndimage

from ._types import Floats, Ints
from .bridge.basis import Basis, make_basis
from .inference.hypothesis import Hypothesis, Shuffles
from .inference.trial_scan import TrialScan
from .noise.model import Noise
from .noise.weights import outlier_weights
from .refit.likelihood import Likelihood
from .settings import Settings

_NOISE_SPLINES = 27  # that span the smooth part of the noise
_FINE_SPLINES = (150, 300)  # the least and the most; between, one for two samples
_ENTRY_SHUFFLES = 384  # so that p = 0.05 and 0.1 differ by four standard errors
_LARGEST_Z = 1e4  # beyond which rounding errors would exceed the prior


class Regression:
    """The regression of ``Y`` on ``X``, with its covariance estimated once.

    Parameters
    ----------
    Y : ndarray, shape (n_trials, n_times)
        The curves.
    X : ndarray, shape (n_trials, n_columns)
        The design.
    settings : Settings
        The options.
    blocks : ndarray of int, shape (n_trials,) | None
        The blocks within which trials are exchangeable.

    Attributes
    ----------
    weights : ndarray, shape (n_trials,)
        The trials' weights. They are all 1 unless the method is the refit.
    noise : Noise
        The weighted trials' residuals and covariance.
    """

    def __init__(
        self, Y: Floats, X: Floats, settings: Settings, blocks: Ints | None = None
    ) -> None:
        self._Y, self.X, self.settings = Y, X, settings
        self._blocks = np.zeros(len(Y), int) if blocks is None else blocks
        robust = settings.method == "refit"
        self.weights = outlier_weights(Y, X) if robust else np.ones(len(Y))
        root = np.sqrt(self.weights)[:, None]
        self.noise = Noise(
            root * Y, root * X, settings.times, settings.slices, settings.covariance
        )
        self._likelihoods: dict[int, Likelihood] = {}

    @cached_property
    def fine_basis(self) -> Basis:
        """The splines of the refit."""
        times = self.settings.times
        size = min(len(times), np.clip(len(times) // 2, *_FINE_SPLINES))
        return make_basis(times, int(size), self.settings.order)

    def likelihood(self, term: int) -> Likelihood:
        """Return the likelihood of a term's curve on ``fine_basis``."""
        if term not in self._likelihoods:
            self._likelihoods[term] = self._likelihood(term)
        return self._likelihoods[term]

    def _likelihood(self, term: int) -> Likelihood:
        white, variance = self._white_basis, self._variance(term)
        basis, times = self.fine_basis, self.settings.times
        error = np.hypot(self.noise.ols.standard_error(term), self.noise.floor * 1e-3)
        return Likelihood(
            basis=basis,
            H=white @ white.T / variance,
            c=white @ self.noise.white_coef[term] / variance,
            plain=np.interp(basis.centres, times, self.noise.ols.coef[term]),
            error=ndimage.gaussian_filter1d(
                np.interp(basis.centres, times, error), 1.5
            ),
            briefest=self.settings.briefest * basis.positions[-1] / (len(times) - 1),
            n_trials=len(self.X),
            dof=self.noise.ols.term_dof(term),
        )

    def score_shares(self, term: int) -> Floats:
        """Return each trial's share of the error in the likelihood's score."""
        ols = self.noise.ols
        sizes = ols.influence[term] / np.sqrt(ols.residual_share) / self._variance(term)
        return sizes[:, None] * (self.noise.white_residuals @ self._white_basis.T)

    @cached_property
    def _white_basis(self) -> Floats:
        return self.noise.whitener.whiten(self.fine_basis.values)

    @cached_property
    def _trial_variances(self) -> Floats:
        times, order = self.settings.times, self.settings.order
        size = max(min(_NOISE_SPLINES, len(times) // 2), order)
        return self.noise.variances(make_basis(times, size, order).values)

    def _variance(self, term: int) -> float:
        """Return the whitened variance of a term's curve; conditions may differ."""
        variance = self.noise.ols.variance_weights(term) @ self._trial_variances
        white = self.noise.white_coef[term]
        return float(max(variance, white @ white / _LARGEST_Z**2))

    def scan(self, term: int) -> TrialScan:
        """Return the scan of the epoch by which a term's intervals enter."""
        return entry_scan(self._Y, self.X, self._blocks, term, self.settings)


def entry_scan(
    Y: Floats, X: Floats, blocks: Ints, term: int, settings: Settings
) -> TrialScan:
    """Return the scan of the epoch, with rearrangements of its own.

    Trials are sorted, so that neither their order nor a seed changes the estimate.
    """
    order = np.argsort(np.einsum("it,it->i", Y, Y), kind="stable")
    contrast = np.eye(X.shape[1])[[term]]
    # A term that is constant within blocks has no test, but still has a curve.
    for labels in (blocks, 0 * order):
        hypothesis = Hypothesis(
            X, contrast, Shuffles(labels, _ENTRY_SHUFFLES, 0, order), settings.by_item
        )
        if hypothesis.testable:
            break
    return TrialScan(Y, hypothesis, settings.slices, settings.window().scale)
