"""One electrode's p-values: for a window, and for each estimated interval."""

from dataclasses import replace

import numpy as np
from scipy import special

from ._types import Floats
from .covariance import Whitener
from .hypothesis import Hypothesis
from .permutation import Null, log_evidence
from .phase_covariance import phase_whitener
from .problem import LeastSquares
from .scan import scan

# Below this many samples a window has too little to learn a covariance from.
_FEWEST_WHITENED = 12
# What the rest of the epoch may add to an interval's likelihood ratio: a little less
# than noise alone typically does.
_BACKGROUND = 2.0


def runs(curve: Floats) -> list[tuple[int, int]]:
    """Return the start and stop of each stretch that is non-zero with one sign."""
    sign = np.sign(curve)
    edges = np.flatnonzero(np.diff(np.r_[0, sign, 0]))
    pairs = zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True)
    return [(start, stop) for start, stop in pairs if sign[start]]


def window_p(
    curves: Floats,
    hypothesis: Hypothesis,
    slices: list[slice],
    shortest: int,
    sign: int,
) -> float:
    """Test for an effect anywhere in ``curves``, shape (n_trials, n_times).

    ``sign`` is that of the alternative, or 0 for either; ``slices`` are the phases.
    """
    null = Null(hypothesis, curves)
    whitener = None if sign else blind_whitener(null.residuals, null.dof, slices)
    return float(null.p_values(scan(null.residuals, shortest, whitener), sign)[0])


def interval_p(
    curves: Floats,
    term: int,
    coef: Floats,
    hypothesis: Hypothesis,
    slices: list[slice],
    shortest: int,
) -> Floats:
    """Return a two-sided p for each of ``runs(coef)``, corrected over all times.

    An interval's statistic is its own share of the whole epoch's, once the other
    intervals are subtracted, and is read against the whole epoch's permutations.
    """
    spans = runs(coef)
    if not spans:
        return np.empty(0)
    null = Null(hypothesis, curves)
    whitener = blind_whitener(null.residuals, null.dof, slices)
    whole = scan(null.residuals, shortest, whitener)
    alone = np.zeros((len(spans), len(coef)))
    for row, (start, stop) in zip(alone, spans, strict=True):
        row[start:stop] = coef[start:stop]
    elsewhere = scan(coef - alone, shortest, whitener).responses
    column = null.reduce(hypothesis.X[:, [term]])
    margin = (whole.stops - whole.starts) // 5
    shares = []
    for (start, stop), others in zip(spans, elsewhere, strict=True):
        z = null.scores(replace(whole, responses=whole.responses - column * others))[0]
        inside = (whole.starts + margin >= start) & (whole.stops - margin <= stop)
        inside &= z * coef[start] > 0
        terms = np.exp(log_evidence(z, whole.log_weights), dtype=float)
        shares.append(terms[inside].sum() + min(terms[~inside].sum(), _BACKGROUND))
    p = null.p_values(whole, 0, np.log(shares))[1:]
    # Side lobes can credit an interval with a neighbour's effect; a plain mean cannot.
    plain = LeastSquares(curves @ np.abs(alone).T, hypothesis.X)
    t = plain.coef[term] / plain.standard_error(term) * np.sign(alone.sum(axis=1))
    return np.maximum(p, np.minimum(2 * special.stdtr(plain.dof, -t), 1))


def blind_whitener(residuals: Floats, dof: int, slices: list[slice]) -> Whitener | None:
    """Estimate the covariance without the labels, so that permuting leaves it alone."""
    if residuals.shape[1] < _FEWEST_WHITENED or not residuals.any():
        return None
    return phase_whitener(residuals, dof, slices)
