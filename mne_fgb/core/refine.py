"""Sharpening the group bridge's intervals on a fine basis.

The splines that suit a broad effect smear its edges. So each interval is refitted on
many splines under a roughness prior, and its edges move to their posterior medians.
Intervals merge, split or vanish where that raises the evidence.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from ._types import Floats, Ints
from .evidence import prior_precision, roughness, score_intervals
from .inference import runs

# An order of differences, and the decay in size over the interval. Curves leave zero
# with a kink or abruptly: allowing flat starts too would stretch most intervals.
_SHAPES = ((2, 0.0), (1, 0.0))
# A long one may also rise fast and fade slowly, or the reverse.
_LOPSIDED = ((2, 3.0), (2, -3.0))
_LONG = 0.2  # of the epoch
_STEP = 3.0  # between the priors' weights
_COST = 2.0  # of an interval, in nats, beyond that of choosing its place
_FEW_TRIALS = 80.0  # nats over the degrees of freedom: the covariance is overfitted
# An interval that was insisted on grows by this share of its length at most, unless its
# evidence is this strong.
_ROOM, _STRONG = 0.5, 5.0
_SHORT = 1.8  # an interval's prior probability falls as its length to this power
_DIP = 0.4  # of its flanks, below which a dip is tried as a gap
_RIPPLE = 2  # splines of one sign, or fewer
_SWEEPS = 3


@dataclass(frozen=True)
class Piece:
    """One interval's splines, posterior mean, log odds and likely priors, in order."""

    start: int
    stop: int
    gamma: Floats
    evidence: float
    priors: Floats


class Refiner:
    """The intervals of one curve, whose loss is ``gamma' H gamma / 2 - c' gamma``.

    Parameters
    ----------
    H : ndarray, shape (n_basis, n_basis)
        The curvature of the loss.
    c : ndarray, shape (n_basis,)
        Its linear term.
    scores : ndarray, shape (n_trials, n_basis)
        Each trial's share of the noise in ``c``.
    dof : float
        The degrees of freedom of a variance taken from those.
    """

    def __init__(self, H: Floats, c: Floats, scores: Floats, dof: float) -> None:
        self._H, self._c, self._scores, self._dof = H, c, scores, dof
        self._penalties = roughness(len(c))
        self.pieces: list[Piece] = []

    @property
    def gamma(self) -> Floats:
        """The spline coefficients."""
        return sum((piece.gamma for piece in self.pieces), np.zeros(len(self._c)))

    def refine(self, seeds: list[tuple[int, int]]) -> None:
        """Start from ordered, disjoint ranges of splines, and improve them."""
        self.pieces = []
        for start, stop in seeds:
            self.pieces.append(self._fit(self._c - self._H @ self.gamma, start, stop))
        for _ in range(_SWEEPS):
            before = [(piece.start, piece.stop) for piece in self.pieces]
            for i in np.argsort([-piece.evidence for piece in self.pieces]):
                c, low, high = self._context(i, i + 1)
                old = self.pieces[i]
                self.pieces[i] = self._settle(c, old.start, old.stop, low, high)
            self._merge()
            self._split()
            self._prune()
            if before == [(piece.start, piece.stop) for piece in self.pieces]:
                break
        self._trim()

    def insist(self, start: int, stop: int) -> None:
        """Add an interval whatever its evidence, unless it meets one that is there."""
        if all(piece.stop <= start or stop <= piece.start for piece in self.pieces):
            i = sum(piece.start < start for piece in self.pieces)
            c, low, high = self._context(i, i)
            room = int(_ROOM * (stop - start))
            near = max(low, start - room), min(high, stop + room)
            piece = self._settle(c, start, stop, *near)
            if piece.evidence > _STRONG:
                piece = self._settle(c, piece.start, piece.stop, low, high)
            self.pieces.insert(i, piece)

    def sandwich(self) -> Floats:
        """Return each trial's share of the error in gamma, given the intervals."""
        shares = np.zeros_like(self._scores)
        if self.pieces:
            kept = np.concatenate([np.arange(p.start, p.stop) for p in self.pieces])
            bread = self._H[np.ix_(kept, kept)] + block_diag(
                *(
                    prior_precision(self._penalties, p.priors[0], p.start, p.stop)
                    for p in self.pieces
                )
            )
            shares[:, kept] = np.linalg.solve(bread, self._scores[:, kept].T).T
        return shares

    def _context(self, i: int, j: int) -> tuple[Floats, int, int]:
        """Return the linear term given all pieces but ``i:j``, and those ones' room."""
        before, after = self.pieces[:i], self.pieces[j:]
        others = sum((piece.gamma for piece in before + after), np.zeros(len(self._c)))
        low = before[-1].stop if before else 0
        return self._c - self._H @ others, low, after[0].start if after else len(others)

    def _priors(self, c: Floats, start: int, stop: int) -> Floats:
        """List priors from one that flattens any curve to one that follows the data."""
        n, H = stop - start, self._H[start:stop, start:stop]
        bump = np.sin(np.pi * np.arange(1, n + 1) / (n + 1))
        least = 1e-6 * self._H.diagonal().mean()  # splines in a gap between samples
        information = max(bump @ H @ bump / (bump @ bump), least)
        signal = max(np.sum(c[start:stop] ** 2 / (H.diagonal() + least)), 30.0)
        rows = []
        for order, tilt in self._shapes(n):
            half_cycles = 0.6 if order == 1 else 1.0
            tightest = 3 * information / (np.pi * half_cycles / (n + 1)) ** (2 * order)
            span = 60 * signal * (1 + n / 10) ** (2 * order - 2)
            count = int(np.log(span) / np.log(_STEP)) + 1
            weights = tightest / _STEP ** np.arange(count)
            rows += [(order, w, tilt / n, start + n / 2) for w in weights]
        return np.array(rows)

    def _shapes(self, n: int) -> tuple[tuple[int, float], ...]:
        return _SHAPES + _LOPSIDED if n > _LONG * len(self._c) else _SHAPES

    def _log_prior(self, start: int, stop: int) -> float:
        return -_COST - np.log(len(self._c) / (stop - start + 2))

    def _fit(self, c: Floats, start: int, stop: int) -> Piece:
        priors = self._priors(c, start, stop)
        scores, means = score_intervals(
            self._H, c, self._penalties, priors, np.arange(start, stop)
        )
        best = scores[:, -1].max()
        weights = np.exp(scores[:, -1] - best)
        gamma = np.zeros(len(c))
        gamma[start:stop] = weights @ means / weights.sum()
        evidence = best + np.log(
            weights.sum() * np.log(_STEP) / len(self._shapes(stop - start))
        )
        evidence += self._log_prior(start, stop)
        likely = np.argsort(-weights)[: np.count_nonzero(weights > 1e-3)]
        return Piece(start, stop, gamma, evidence, priors[likely])

    def _edge(self, c: Floats, priors: Floats, index: Ints) -> int:
        """Return the posterior median of the last spline, the first being fixed."""
        scores, _ = score_intervals(self._H, c, self._penalties, priors, index)
        mass = np.exp(scores - scores.max()).sum(axis=0)
        mass = np.cumsum(mass / (np.arange(len(index)) + 3) ** _SHORT)
        return int(index[np.searchsorted(mass, mass[-1] / 2)])

    def _settle(self, c: Floats, start: int, stop: int, low: int, high: int) -> Piece:
        piece = self._fit(c, start, stop)
        for _ in range(4):
            reach = max(10, (stop - start) // 2)
            forward = np.arange(start, min(stop + reach, high))
            stop = self._edge(c, piece.priors, forward) + 1
            backward = np.arange(stop - 1, max(start - reach, low) - 1, -1)
            start = self._edge(c, piece.priors, backward)
            if (start, stop) == (piece.start, piece.stop):
                break
            piece = self._fit(c, start, stop)
        return piece

    def _apart(self, c: Floats, left: Piece, right: Piece) -> float:
        """Return the evidence for two intervals, or for the better one alone."""
        first = self._fit(c, left.start, left.stop)
        second = self._fit(c - self._H @ first.gamma, right.start, right.stop)
        return max(first.evidence + second.evidence, left.evidence, right.evidence)

    def _merge(self) -> None:
        i = 0
        while i + 1 < len(self.pieces):
            c, low, high = self._context(i, i + 2)
            left, right = self.pieces[i : i + 2]
            span = left.start, right.stop
            if self._fit(c, *span).evidence > self._apart(c, left, right):
                self.pieces[i : i + 2] = [self._settle(c, *span, low, high)]
            else:
                i += 1

    def _split(self) -> None:
        for i in reversed(range(len(self.pieces))):
            whole = self.pieces[i]
            size = np.abs(whole.gamma)
            flank = np.minimum(
                np.maximum.accumulate(size), np.maximum.accumulate(size[::-1])[::-1]
            )
            dip = np.where(size < _DIP * flank, flank - size, 0)
            if not dip.any():
                continue
            cut = int(np.argmax(dip))
            c, low, high = self._context(i, i + 1)
            tail = self._H[:, cut:] @ whole.gamma[cut:]
            left = self._settle(c - tail, whole.start, cut, low, cut)
            head = self._H @ left.gamma
            right = self._settle(c - head, cut, whole.stop, left.stop, high)
            if self._apart(c, left, right) > whole.evidence:
                self.pieces[i : i + 1] = [left, right]

    def _trim(self) -> None:
        """Cut the ripples by which splines try to follow a step more closely."""
        for i, piece in enumerate(self.pieces):
            size = np.abs(piece.gamma)
            lobes = [
                (start, stop)
                for start, stop in runs(piece.gamma)
                if stop - start > _RIPPLE or size[start:stop].max() > size.max() / 2
            ]
            if lobes and (lobes[0][0], lobes[-1][1]) != (piece.start, piece.stop):
                c = self._context(i, i + 1)[0]
                self.pieces[i] = self._fit(c, lobes[0][0], lobes[-1][1])

    def _prune(self) -> None:
        while self.pieces:
            evidence = [self._robust_evidence(i) for i in range(len(self.pieces))]
            if min(evidence) > 0:
                return
            del self.pieces[int(np.argmin(evidence))]
            self.pieces = [
                self._fit(self._context(i, i + 1)[0], piece.start, piece.stop)
                for i, piece in enumerate(self.pieces)
            ]

    def _robust_evidence(self, i: int) -> float:
        """Discount the evidence where the trials vary more than the model says."""
        piece, c = self.pieces[i], self._context(i, i + 1)[0]
        expected = max(float(piece.gamma @ self._H @ piece.gamma), 1e-300)
        excess = max(np.sum((self._scores @ piece.gamma) ** 2) / expected, 1.0)
        normal = max(float(c @ piece.gamma), 1e-300)
        student = self._dof * np.log1p(normal / excess / self._dof)
        # Only the Bayes factor is tempered, so that no effect is too large to be kept.
        odds = self._log_prior(piece.start, piece.stop)
        tempered = (piece.evidence - odds) * student / normal
        return tempered + odds - _FEW_TRIALS / max(self._dof, 10.0)
