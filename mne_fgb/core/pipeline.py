"""From trials to sparse coefficient curves: covariance, group bridge, sharp edges."""

from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.linalg import cholesky

from ._types import Floats
from .basis import make_basis
from .bridge import Bridge, fit_bridge
from .covariance import Dense, Identity, Whitener
from .inference import blind_whitener, runs
from .local_linear import local_linear_covariance
from .permutation import log_evidence
from .phase_covariance import phase_whitener
from .problem import LeastSquares
from .refine import Refiner
from .scan import scan
from .settings import Settings

_SEED_SHARE = 0.1  # of an interval's peak, above which the bridge's curve seeds it
_NOISE_SPLINES = 27  # that span the smooth part of the noise
_BRIEFEST = 60  # the scan's shortest bump fits the epoch this many times
_FINE_SPLINES = (150, 300)  # the least and the most; between, one for two samples
# The scan's statistic passes this at about one null electrode in five. It must, since
# p = 0.01 on one side in a sixth of the epoch is p = 0.12 on both sides in all of it.
_CONVINCING = 1.3


@dataclass(frozen=True)
class Estimate:
    """Coefficient curves, and the group bridge that they are or that they refine.

    ``shares``, of shape (n_trials, n_terms, n_basis), are the trials' shares of the
    error in ``gamma``: their outer products sum to its sandwich covariance.
    """

    gamma: Floats
    basis: Floats
    shares: Floats
    bridge: Bridge

    @property
    def coef(self) -> Floats:
        """The curves, shape (n_terms, n_times)."""
        return self.gamma @ self.basis + 0.0  # no negative zeros

    @property
    def se(self) -> Floats:
        """Their sandwich standard errors, which are zero where they are."""
        by_term = self.shares.transpose(1, 0, 2)
        return np.array([np.linalg.norm(term @ self.basis, axis=0) for term in by_term])


class Pipeline:
    """The regression of ``Y`` on ``X``, with its covariance estimated once.

    Attributes
    ----------
    whitener : Whitener
        The weight W.
    notes : list of str
        What the user should be warned of.
    """

    def __init__(self, Y: Floats, X: Floats, settings: Settings) -> None:
        self._X, self._settings = X, settings
        self._ols = LeastSquares(Y, X)
        self.notes: list[str] = []
        # Data without noise are fitted as if they had a trace of it.
        self._trace = 1e-6 * (float(np.sqrt(np.mean(Y**2))) or 1.0)
        self.whitener = self._estimate_whitener()
        self._white_residuals = self.whitener.whiten(self._ols.residuals)
        self._white_coef = self.whitener.whiten(self._ols.coef)

    def fit_jointly(self) -> Estimate:
        """Penalise every column under one lambda, as the paper does."""
        return self._fit(self._X, list(range(self._X.shape[1])))

    def fit_alone(self, term: int) -> Estimate:
        """Penalise one column, leaving all the others free."""
        return self._fit(self._ols.own_column(term), [term])

    def _estimate_whitener(self) -> Whitener:
        settings, residuals, dof = self._settings, self._ols.residuals, self._ols.dof
        if isinstance(settings.covariance, Dense):
            return settings.covariance
        if settings.covariance == "identity":
            return Identity()
        if np.sqrt(np.mean(residuals**2)) < self._trace:
            return Identity(1 / self._trace)
        if settings.covariance == "auto":
            return phase_whitener(residuals, dof, settings.slices)
        covariance, overfits = local_linear_covariance(
            residuals, dof, settings.times, settings.slices
        )
        if overfits:
            self.notes.append(
                'covariance="local_linear" overfits when the curves are smooth and '
                f"trials are few ({len(residuals)} trials, {len(covariance)} time "
                "points): expect non-zero estimates in pure noise and standard errors "
                'that are too small. Use covariance="auto".'
            )
        return Dense(cholesky(covariance, lower=True))

    def _fit(self, X: Floats, terms: list[int]) -> Estimate:
        white_Y = self._white_residuals + X @ self._white_coef[terms]
        bridge = fit_bridge(white_Y, X, self.whitener, self._settings)
        if self._settings.refine:
            return self._refine(bridge, terms)
        if not bridge.converged:
            self.notes.append(
                "The solver did not converge: the problem is nearly singular. Use "
                "fewer splines (n_basis), or drop columns of the design that nearly "
                "repeat each other."
            )
        residuals = self._white_residuals / np.sqrt(self._ols.spare)[:, None]
        shares = bridge.sandwich(residuals, X)
        return Estimate(bridge.gamma, bridge.problem.basis.values, shares, bridge)

    def _refine(self, bridge: Bridge, terms: list[int]) -> Estimate:
        """Refit the bridge's intervals on a fine basis, one term at a time."""
        times = self._settings.times
        size = min(len(times), np.clip(len(times) // 2, *_FINE_SPLINES))
        fine = make_basis(times, int(size), self._settings.order).values
        white = self.whitener.whiten(fine)
        H, scores = white @ white.T, self._white_residuals @ white.T
        noise, home = self._smooth_noise(), fine.argmax(axis=0)
        curves = bridge.gamma @ bridge.problem.basis.values
        gamma, shares = [], []
        for term, curve in zip(terms, curves, strict=True):
            weights = self._ols.variance_weights(term)
            variance, dof = weights @ noise, self._ols.term_dof(term)
            sizes = np.sign(self._ols.influence[term]) * np.sqrt(weights) / variance
            c = white @ self._white_coef[term] / variance
            refiner = Refiner(H / variance, c, sizes[:, None] * scores, dof)
            refiner.refine(_seeds(curve, home))
            # Where the test would find an effect, the estimate must not be zero.
            if bump := self._convincing_bump(term, dof):
                refiner.insist(int(home[bump.start]), int(home[bump.stop - 1]) + 1)
            gamma.append(refiner.gamma)
            shares.append(refiner.sandwich())
        return Estimate(np.array(gamma), fine, np.stack(shares, axis=1), bridge)

    def _convincing_bump(self, term: int, dof: float) -> slice | None:
        """Return the samples of the scan's best bump, if its statistic is large."""
        ols = self._ols
        # As in the test, the term stays in the residuals: a covariance fitted to them
        # alone would make them look smaller than the noise in the coefficient.
        reduced = ols.residuals + ols.own_column(term) * ols.coef[term]
        whitener = blind_whitener(reduced, ols.dof + 1, self._settings.slices)
        curves = np.vstack([ols.coef[term], ols.residuals])
        found = scan(curves, max(curves.shape[1] // _BRIEFEST, 2), whitener)
        errors = ols.variance_weights(term) @ found.responses[1:] ** 2
        if not errors.any():
            return None
        t2 = found.responses[0] ** 2 / np.maximum(errors, 1e-9 * errors.max())
        z = np.sqrt((dof - 0.5) * np.log1p(t2 / dof))
        evidence = log_evidence(z, found.log_weights)
        if special.logsumexp(evidence) <= _CONVINCING:
            return None
        best = np.argmax(evidence)
        return slice(found.starts[best], found.stops[best])

    def _smooth_noise(self) -> Floats:
        """Return each trial's whitened variance in the space of smooth curves."""
        times, order = self._settings.times, self._settings.order
        size = max(min(_NOISE_SPLINES, len(times) // 2), order)
        axes, _ = np.linalg.qr(
            self.whitener.whiten(make_basis(times, size, order).values).T
        )
        trace = self.whitener.whiten(np.full((1, len(times)), self._trace))
        return np.mean((self._white_residuals @ axes) ** 2, axis=1) + np.mean(trace**2)


def _seeds(curve: Floats, home: np.ndarray) -> list[tuple[int, int]]:
    """Return disjoint ranges of fine splines under the bulk of each interval."""
    seeds, taken = [], 0
    for start, stop in runs(curve):
        size = np.abs(curve[start:stop])
        bulk = start + np.flatnonzero(size >= _SEED_SHARE * size.max())
        first, last = max(int(home[bulk[0]]), taken), int(home[bulk[-1]]) + 1
        if first < last:
            seeds.append((first, last))
            taken = last
    return seeds
