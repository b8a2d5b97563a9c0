"""Warnings that conditions differ in their baselines or in their response times."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from .._lists import short_list
from .._warn import warn
from ..core.drift import level_differences
from ..core.noise.least_squares import LeastSquares
from .design import Design
from .hypotheses import main_terms
from .timing import TRIAL_ONSET, TrialTiming

_LEVEL = 0.005  # of each test, so that about 1% of sound experiments are warned
_LEAST_DB = 0.1  # A smaller difference between baselines changes no conclusion.
_LISTED = 6


def warn_of_baselines(
    levels: np.ndarray, names: Sequence[str], design: Design, onsets: np.ndarray
) -> None:
    """Warn if the baselines that were subtracted depend on a term of the model.

    ``levels`` has the shape (n_channels, n_trials).
    """
    terms = _comparisons(design)
    if not terms:
        return
    indices = [design.terms.index(term) for term in terms]
    differences = level_differences(levels.T, onsets, design.X, indices)
    for term, effects, p in zip(terms, *differences, strict=True):
        p[np.abs(effects) < _LEAST_DB] = 1
        found = np.argsort(p)[: np.sum(p * len(p) * len(terms) < _LEVEL)]
        if not len(found):
            continue
        listed = [f"{names[i]} ({effects[i]:+.2g} dB)" for i in found]
        where = short_list(listed, _LISTED, "electrodes")
        warn(
            f"The baselines differ between conditions ({design.label(term)}) at "
            f"{where}. Subtracting them puts that difference, with "
            "the opposite sign, at every other time. If the trials are cut at the "
            "response, cut them at the stimulus and align them with lock (--lock). If "
            "the previous trial reaches the baseline, use overlap='neighbors' "
            "(--overlap neighbors). If the conditions differ before the event, move "
            "the baseline (--baseline) or use normalize='run' (--normalize run)."
        )


def warn_of_response_times(
    timing: TrialTiming, separated: Collection[str], design: Design, tmax: float
) -> list[str]:
    """Warn of, and return, the response times that differ and are not separated."""
    responses, found = timing.responses, []
    for name, values in responses.items():
        if name in separated or np.nanmin(values) > tmax:
            continue
        locked = name == TRIAL_ONSET
        column = str(timing.lock) if locked else name
        term, effect, p = _clearest(-values if locked else values, column, design)
        if p * len(responses) < _LEVEL:
            found.append(column)
            warn(
                f"The response times in {column!r} differ between conditions ({term}: "
                f"{1000 * effect:+.0f} ms, p = {p:.1g}). Activity that is locked to "
                f"the {'stimulus' if locked else 'response'} then looks like an "
                "effect, even with the response time as a covariate. Separate it with "
                f"overlap={column!r} (--overlap {column})."
            )
    return found


def _clearest(
    values: np.ndarray, column: str, design: Design
) -> tuple[str, float, float]:
    """Return the term on which ``values`` depend most clearly, its effect and its p.

    Terms that are made from their own ``column`` are left out of the model.
    """
    uses = re.compile(rf"(?<!\w){re.escape(column)}(?!\w)").search
    own = [t for part, terms in design.factors.items() if uses(part) for t in terms]
    terms = [term for term in _comparisons(design) if term not in own]
    names = [term for term in design.terms if term not in own]
    known = np.isfinite(values)
    X = np.delete(design.X[known], [*map(design.terms.index, own)], axis=1)
    varies = terms and np.ptp(values[known]) > 1e-9
    if not varies or not np.linalg.matrix_rank(X) == X.shape[1] < len(X) - 1:
        return "", 0.0, 1.0
    fit, tests = LeastSquares(values[known, None], X), []
    for term in terms:
        index = names.index(term)
        effect, p = float(fit.coef[index, 0]), float(fit.p_values(index)[0])
        clauses = design.label(term).split(", ")
        label = ", ".join(clause for clause in clauses if not uses(clause))
        tests.append((label or term, effect, min(p * len(terms), 1)))
    return min(tests, key=lambda test: test[2])


def _comparisons(design: Design) -> list[str]:
    """Return the terms that compare trials with each other, as a mean does not."""
    influence = np.linalg.pinv(design.X)
    balanced = np.abs(influence.sum(axis=1)) < 1e-6 * np.abs(influence).sum(axis=1)
    return [term for term in main_terms(design) if balanced[design.terms.index(term)]]
