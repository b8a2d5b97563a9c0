"""One electrode's regression: trial weights, covariance, group bridge and refit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from ._types import Floats, Ints
from .bridge.basis import Basis, make_basis
from .bridge.search import Bridge, fit_bridge
from .inference.hypothesis import Hypothesis, Shuffles
from .inference.p_values import runs
from .inference.scan import Scan, Weighting
from .noise.model import Noise
from .noise.weights import outlier_weights
from .refit.amplitude import relax
from .refit.likelihood import Likelihood
from .refit.stepwise import Entry, Refit, refit
from .settings import Settings

_NOISE_SPLINES = 27  # that span the smooth part of the noise
_FINE_SPLINES = (150, 300)  # the least and the most; between, one for two samples
_ENTRY_SHUFFLES = 384  # which tell p = 0.05 from 0.1 by four standard errors
# Whitening gives the bridge side lobes. An interval that the plain means show by this
# many standard errors is none.
_PLAIN_Z = 3.0
_LARGEST_Z = 1e4  # beyond which rounding error would swamp the prior


@dataclass(frozen=True)
class Estimate:
    """Coefficient curves, as ``gamma @ basis``.

    ``shares``, of shape (n_trials, n_terms, n_basis), are the trials' shares of the
    error in ``gamma``: their outer products sum to its sandwich covariance. ``bridge``
    is the group bridge that the curves are or that they refit, if one was needed.
    """

    gamma: Floats
    basis: Floats
    shares: Floats
    bridge: Bridge | None

    @property
    def coef(self) -> Floats:
        """The curves, shape (n_terms, n_times)."""
        return self.gamma @ self.basis + 0.0  # no negative zeros

    @property
    def se(self) -> Floats:
        """Their sandwich standard errors, which are zero where they are."""
        by_term = self.shares.transpose(1, 0, 2)
        return np.array([np.linalg.norm(term @ self.basis, axis=0) for term in by_term])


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
        The trials' weights. They are all 1 for the paper's estimator.
    noise : Noise
        The weighted trials' residuals and covariance.
    refits : dict
        The refit of each term that has been fitted and has an interval.
    weightings : dict
        The weighting of the epoch's scan, for each term that has been refitted.
    """

    def __init__(
        self, Y: Floats, X: Floats, settings: Settings, blocks: Ints | None = None
    ) -> None:
        self._Y, self._X, self._settings = Y, X, settings
        self._blocks = np.zeros(len(Y), int) if blocks is None else blocks
        self.weights = outlier_weights(Y, X) if settings.refine else np.ones(len(Y))
        self._root = root = np.sqrt(self.weights)[:, None]
        self.noise = Noise(
            root * Y, root * X, settings.times, settings.slices, settings.covariance
        )
        self.refits: dict[int, Refit] = {}
        self.weightings: dict[int, Weighting] = {}
        self._likelihoods: dict[int, Likelihood] = {}

    def bridge(self, term: int | None) -> Bridge:
        """Penalise one column and leave the others free, or for None penalise all."""
        noise = self.noise
        if term is None:
            X, coef = self._root * self._X, noise.white_coef
        else:
            X, coef = noise.ols.own_column(term), noise.white_coef[[term]]
        white_Y = noise.white_residuals + X @ coef
        return fit_bridge(white_Y, X, noise.whitener, self._settings)

    def fit_all(self, bridge: Bridge) -> Estimate:
        """Estimate every column's curve from a bridge of them all, as in the paper."""
        if not self._settings.refine:
            return self._unrefitted(bridge, self._root * self._X)
        parts = [
            self._refitted(term, self._entry(term), curve)
            for term, curve in enumerate(bridge.gamma @ bridge.loss.basis.values)
        ]
        gamma, shares = zip(*parts, strict=True)
        basis = self.fine_basis.values
        return Estimate(np.array(gamma), basis, np.stack(shares, axis=1), bridge)

    def fit_term(self, term: int, entry: Entry | None = None) -> Estimate:
        """Estimate one column's curve, so that no other can set its penalty.

        Intervals enter by the test ``entry``, which by default rearranges the trials.
        """
        if not self._settings.refine:
            return self._unrefitted(self.bridge(term), self.noise.ols.own_column(term))
        entry = entry or self._entry(term)
        needed = entry.any or self._settings.covariance != "auto"
        bridge = self.bridge(term) if needed else None
        curve = bridge.gamma[0] @ bridge.loss.basis.values if bridge else np.empty(0)
        gamma, shares = self._refitted(term, entry, curve)
        return Estimate(gamma[None], self.fine_basis.values, shares[:, None], bridge)

    @cached_property
    def fine_basis(self) -> Basis:
        """The splines of the refit."""
        times = self._settings.times
        size = min(len(times), np.clip(len(times) // 2, *_FINE_SPLINES))
        return make_basis(times, int(size), self._settings.order)

    def likelihood(self, term: int) -> Likelihood:
        """Return the likelihood of a term's curve on ``fine_basis``."""
        if term not in self._likelihoods:
            self._likelihoods[term] = self._likelihood(term)
        return self._likelihoods[term]

    def _likelihood(self, term: int) -> Likelihood:
        white, variance = self._white_basis, self._variance(term)
        error = np.hypot(self.noise.ols.standard_error(term), self.noise.trace * 1e-3)
        spread = np.interp(self.fine_basis.centres, self._settings.times, error)
        return Likelihood(
            basis=self.fine_basis,
            H=white @ white.T / variance,
            c=white @ self.noise.white_coef[term] / variance,
            spread=ndimage.gaussian_filter1d(spread, 1.5),
        )

    def score_shares(self, term: int) -> Floats:
        """Return each trial's share of the error in the likelihood's score."""
        ols = self.noise.ols
        sizes = ols.influence[term] / np.sqrt(ols.spare) / self._variance(term)
        return sizes[:, None] * (self.noise.white_residuals @ self._white_basis.T)

    @cached_property
    def _white_basis(self) -> Floats:
        return self.noise.whitener.whiten(self.fine_basis.values)

    @cached_property
    def _trial_variances(self) -> Floats:
        times, order = self._settings.times, self._settings.order
        size = max(min(_NOISE_SPLINES, len(times) // 2), order)
        return self.noise.variances(make_basis(times, size, order).values)

    def _variance(self, term: int) -> float:
        """Return the whitened variance of a term's curve; conditions may differ."""
        variance = self.noise.ols.variance_weights(term) @ self._trial_variances
        white = self.noise.white_coef[term]
        return float(max(variance, white @ white / _LARGEST_Z**2))

    def _unrefitted(self, bridge: Bridge, X: Floats) -> Estimate:
        if not bridge.converged:
            self.noise.notes.append(
                "The solver did not converge: the problem is nearly singular. Use "
                "fewer splines (n_basis), or drop columns of the design that nearly "
                "repeat each other."
            )
        residuals = self.noise.white_residuals / np.sqrt(self.noise.ols.spare)[:, None]
        shares = bridge.sandwich(residuals, X)
        return Estimate(bridge.gamma, bridge.loss.basis.values, shares, bridge)

    def _refitted(
        self, term: int, entry: Entry, curve: Floats
    ) -> tuple[Floats, Floats]:
        """Refit the bridge's ``curve``; return coefficients and the trials' shares."""
        splines = self.fine_basis.values
        if not entry.any:
            return np.zeros(len(splines)), np.zeros((len(self._Y), len(splines)))
        raw, errors = self.noise.ols.coef[term], self.noise.ols.error_shares(term)
        likelihood, proposals = self.likelihood(term), []
        for start, stop in runs(curve):
            alone = np.zeros_like(curve)
            alone[start:stop] = curve[start:stop]
            if raw @ alone > _PLAIN_Z * np.linalg.norm(errors @ alone):
                proposals.append(likelihood.sample(alone))
        self.refits[term] = found = refit(likelihood, entry, proposals)
        shares = self.score_shares(term) @ found.smoother.T
        return relax(found.gamma, shares, found.anchors, splines, raw, errors)

    def _entry(self, term: int) -> Entry:
        """Return the test of the epoch, with rearrangements of its own.

        Trials are sorted, so that neither their order nor a seed changes the curve.
        """
        order = np.argsort(np.einsum("it,it->i", self._Y, self._Y), kind="stable")
        contrast = np.eye(self._X.shape[1])[[term]]
        # A term that is constant within blocks has no test, but still has a curve.
        for blocks in (self._blocks, 0 * order):
            shuffles = Shuffles(blocks, _ENTRY_SHUFFLES, 0, order)
            hypothesis = Hypothesis(self._X, contrast, shuffles)
            if hypothesis.testable:
                break
        slices, briefest = self._settings.slices, self._settings.briefest
        scan = Scan(self._Y, hypothesis, slices, briefest)
        self.weightings[term] = scan.weighting
        return Entry(scan)
