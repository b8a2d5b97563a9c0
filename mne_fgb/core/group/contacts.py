"""One subject's contacts in a region: their mean curve, and tests on their trials.

Contacts share trials and noise, so a rearrangement of the trials moves all together.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, special

from .._types import Floats, Ints
from ..electrode import Electrode, present_trials
from ..inference.hypothesis import Hypothesis, Shuffles
from ..inference.sequential import tie_margin
from ..inference.trial_scan import TrialScan
from ..noise.least_squares import LeastSquares
from ..noise.weights import outlier_weights, student_weights

SUBJECT_LEVEL = 0.05
_SUBJECT_SHUFFLES = 1999  # so that 100 ranks of 2,000 make exactly that level
_DOUBT = 1e-4  # fewer are used if a wrong decision is less likely than this


@dataclass(frozen=True)
class Contacts:
    """Contacts that were recorded together, reduced to what one term needs.

    Attributes
    ----------
    coef : ndarray, shape (n_contacts, n_times)
        The term's least-squares curves.
    weights : ndarray, shape (n_contacts, n_trials)
        The trials' weights in them, which as for an electrode are 1 but for outliers.
    units : ndarray of float16, shape (n_contacts, n_trials, n_times)
        The residuals over ``scales``; NaN where a contact lacks a trial. Half
        precision keeps a whole study in memory, and rounds noise by 0.05% of itself.
    scales : ndarray, shape (n_contacts,)
        Each contact's largest residual.
    X : ndarray, shape (n_trials, n_columns)
        The design, with the term in its first column.
    blocks : ndarray of int, shape (n_trials,)
        Trials are exchanged only within a block.
    """

    coef: Floats
    weights: Floats
    units: np.ndarray
    scales: Floats
    X: Floats
    blocks: Ints

    @classmethod
    def from_trials(
        cls, trials: Sequence[Floats], X: Floats, blocks: Ints, term: int
    ) -> "Contacts":
        """Fit each contact's trials, of shape (n_trials, n_times)."""
        X = np.c_[X[:, term], np.delete(X, term, axis=1)]
        units = np.full((len(trials), *trials[0].shape), np.nan, np.float16)
        coef, scales = np.empty((len(units), units.shape[2])), np.empty(len(units))
        weights = np.ones(units.shape[:2])
        for index, Y in enumerate(trials):
            electrode, present = present_trials(Y, X, blocks, 1), ~np.isnan(Y[:, 0])
            weights[index, present] = outlier_weights(electrode.Y, electrode.X)
            fit = _weighted(electrode.Y, electrode.X, weights[index, present])
            residuals = electrode.Y - electrode.X @ fit.coef
            coef[index], scales[index] = fit.coef[0], np.abs(residuals).max() or 1
            units[index, present] = residuals / scales[index]
        return cls(coef, weights, units, scales, X, blocks)

    def electrodes(self, span: Any) -> Iterator[tuple[np.ndarray, Electrode]]:
        """Yield which trials each contact has, and those, less all other terms."""
        for coef, units, scale in zip(self.coef, self.units, self.scales, strict=True):
            Y = scale * units[:, span].astype(float) + self.X[:, :1] * coef[span]
            yield ~np.isnan(Y[:, 0]), present_trials(Y, self.X, self.blocks, 1)

    def error_shares(self) -> Floats:
        """Return each trial's share of the error in the sum of the curves."""
        shares = np.zeros(self.units.shape[1:])
        electrodes = self.electrodes(slice(None))
        for weights, (present, each) in zip(self.weights, electrodes, strict=True):
            fit = _weighted(each.Y, each.X, weights[present])
            shares[present] += fit.error_shares(0)
        return shares

    def robust_fits(self, span: Any, filters: Any) -> Floats:
        """Return each contact's curve in bins, above the trials' shares of its error.

        Outlier trials get lower weights, which do not depend on the term. A mean
        response is left unweighted, as with skewed power such weights would lower it.
        """
        fits = np.zeros(
            (len(self.coef), 1 + len(self.X), filters.binned(self.coef[:1, span]).size)
        )
        for own, (present, electrode) in zip(fits, self.electrodes(span), strict=True):
            Y, X = filters.binned(electrode.Y), electrode.X
            others = np.linalg.qr(X[:, 1:])[0]
            is_mean = np.abs(1 - others @ others.sum(axis=0)).max() > 1e-6
            weights = np.ones(len(Y)) if is_mean else student_weights(Y, others)
            fit = _weighted(Y, X, weights)
            own[0], own[1:][present] = fit.coef[0], fit.error_shares(0)
        return fits


def _weighted(Y: Floats, X: Floats, weights: Floats) -> LeastSquares:
    root = np.sqrt(weights)[:, None]
    return LeastSquares(root * Y, root * X)


class _SharedShuffles(Shuffles):
    """A recording's rearrangements, as they move the trials that one contact has.

    A trial whose place is taken by a missing one follows the permutation's cycle to the
    next that is present, which leaves every order of those equally likely.
    """

    def __init__(self, whole: Shuffles, present: np.ndarray) -> None:
        super().__init__(whole.blocks[present], whole.count, whole.seed)
        self._whole, self._present = whole, present

    def batches(self, flips: bool) -> Iterator[np.ndarray]:
        present = self._present
        for batch in self._whole.batches(flips):
            own = batch[:, present]
            while not flips and not (kept := present[own]).all():
                own = np.where(kept, own, np.take_along_axis(batch, own, axis=1))
            yield own if flips else (np.cumsum(present) - 1)[own]


def has_effect(
    sessions: Sequence[Contacts], span: Any, briefest: Any, sign: int, seed: int
) -> float:
    """Return 1 if any of a subject's contacts has an effect, 0 if none shows one.

    The statistic is the likelihood ratio averaged over contacts too, so the test is
    corrected over them. It is NaN if the term does not vary within blocks.
    """
    scans = []
    for number, contacts in enumerate(sessions):
        shuffles = Shuffles(contacts.blocks, _SUBJECT_SHUFFLES, seed + number)
        for present, electrode in contacts.electrodes(span):
            hypothesis = _first_column(electrode.X, _SharedShuffles(shuffles, present))
            if not hypothesis.testable:
                return np.nan
            scans.append(
                TrialScan(electrode.Y, hypothesis, [], briefest, sign, whiten=False)
            )
    observed = special.logsumexp([scan.evidence().statistic for scan in scans])
    matches, count, bar = 0, 0, observed - tie_margin(observed)
    for batch in zip(*(scan.null_statistics() for scan in scans), strict=True):
        matches += int(np.sum(special.logsumexp(batch, axis=0) >= bar))
        count += len(batch[0])
        below = special.bdtr(matches, count, SUBJECT_LEVEL)
        if not _DOUBT < below < 1 - _DOUBT:
            break
    return float((matches + 1) / (count + 1) <= SUBJECT_LEVEL)


def pooled_trials(
    sessions: Sequence[Contacts], span: Any, n_shuffles: int, seed: int
) -> tuple[Floats, Hypothesis]:
    """Return the trials and the hypothesis of a test about these subjects only.

    Each recording's contacts are averaged, and its trials rearranged among themselves.
    """
    means = [_mean_contact(contacts, span) for contacts in sessions]
    X = np.c_[
        np.concatenate([mean.X[:, 0] for mean in means]),
        linalg.block_diag(*(mean.X[:, 1:] for mean in means)),
    ]
    blocks = np.concatenate(
        [mean.blocks * len(means) + number for number, mean in enumerate(means)]
    )
    hypothesis = _first_column(X, Shuffles(blocks, n_shuffles, seed))
    return np.vstack([mean.Y for mean in means]), hypothesis


def _mean_contact(contacts: Contacts, span: Any) -> Electrode:
    """Average each trial over the contacts that have it, as if the term were zero."""
    total = np.zeros(contacts.units[0][:, span].shape)
    count = np.zeros((len(total), 1))
    for present, electrode in contacts.electrodes(span):
        others = np.linalg.qr(electrode.X[:, 1:])[0]
        total[present] += electrode.Y - others @ (others.T @ electrode.Y)
        count[present] += 1
    mean = total / np.where(count > 0, count, np.nan)
    return present_trials(mean, contacts.X, contacts.blocks, 1)


def _first_column(X: Floats, shuffles: Shuffles) -> Hypothesis:
    return Hypothesis(X, np.eye(1, X.shape[1]), shuffles)
