"""The trials that one electrode has, and what is computed from them alone."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import orth

from ._types import Floats, Ints
from .bridge.tuning import Tuning
from .estimators import Estimate, fit_bridge, fit_paper, fit_refit
from .inference.trial_scan import Weighting
from .joint.templates import Member
from .maps.patches import fit_map, patch_limits
from .noise.weights import outlier_weights
from .refit.entry import Entry
from .refit.likelihood import Likelihood
from .refit.limits import edge_limits
from .regression import Regression, entry_scan
from .settings import Settings


@dataclass(frozen=True)
class Electrode:
    """Curves ``Y``, their design ``X``, and the ``blocks`` of the permutations.

    ``first`` is the term in the first column: a model of items lacks the earlier ones.
    """

    Y: Floats
    X: Floats
    blocks: Ints
    first: int = 0

    def regression(self, settings: Settings) -> Regression:
        """Return the regression of the curves on the design."""
        return Regression(self.Y, self.X, settings, self.blocks)


@dataclass(frozen=True)
class ElectrodeFit:
    """An electrode's fit.

    Attributes
    ----------
    coef, se : ndarray, shape (n_terms, n_times)
        The curves and their sandwich errors.
    tunings : list of (Tuning | None)
        Each term's search, or None if the curve is zero without one.
    weights : ndarray, shape (n_trials,)
        The trials' weights.
    notes : list of str
        What the user should be warned of.
    members : list of Member
        What a joint fit needs of each term, if one is to follow.
    weightings, likelihoods : dict
        By term, what the fit learnt that its test and its limits would learn again.
    """

    coef: Floats
    se: Floats
    tunings: list[Tuning | None]
    weights: Floats
    notes: list[str]
    members: list[Member]
    weightings: dict[int, Weighting]
    likelihoods: dict[int, Likelihood]


def present_trials(Y: Floats, X: Floats, blocks: Ints, n_terms: int) -> Electrode:
    """Leave out the trials that are NaN.

    Columns after the first ``n_terms`` are only adjusted for. They are replaced by as
    many as the remaining trials need, since a whole block may be gone.
    """
    present = ~np.isnan(Y[:, 0])
    if present.all():
        return Electrode(Y, X, blocks)
    X = X[present]
    if X.shape[1] > n_terms and len(X):
        X = np.c_[X[:, :n_terms], orth(X[:, n_terms:], rcond=1e-8)]
    return Electrode(Y[present], X, blocks[present])


def fit_electrode(
    electrodes: Sequence[Electrode], settings: Settings, joint: bool = False
) -> ElectrodeFit:
    """Fit each term from its own entry of ``electrodes``, by the settings' method."""
    if settings.map is not None:
        return _fit_maps(electrodes, settings)
    regressions = regressions_of(electrodes, settings)
    numbered = [(t - electrodes[t].first, each) for t, each in enumerate(regressions)]
    weightings = {}
    if settings.method == "paper":
        together = {each: fit_paper(each, len(numbered)) for each in set(regressions)}
        estimates = [together[each][term] for term, each in numbered]
    elif settings.method == "bridge":  # so that no other term can set the penalty
        estimates = [fit_bridge(r, r.noise.ols.own_column(t)) for t, r in numbered]
    else:
        scans = [each.scan(term) for term, each in numbered]
        weightings = {term: scan.weighting for term, scan in enumerate(scans)}
        estimates = [
            fit_refit(each, column, Entry(scan))
            for (column, each), scan in zip(numbered, scans, strict=True)
        ]
    terms = list(enumerate(zip(regressions, estimates, strict=True)))
    return ElectrodeFit(
        coef=np.vstack([estimate.coef for estimate in estimates]),
        se=np.vstack([estimate.se for estimate in estimates]),
        tunings=[e.bridge.tuning if e.bridge else None for e in estimates],
        weights=regressions[-1].weights,
        notes=[note for each in regressions for note in each.noise.notes],
        members=[_member(each, term, e) for term, (each, e) in terms if joint],
        weightings=weightings,
        likelihoods={t: r.likelihood(numbered[t][0]) for t, (r, e) in terms if e.refit},
    )


def _fit_maps(electrodes: Sequence[Electrode], settings: Settings) -> ElectrodeFit:
    coef, weightings = [], {}
    for term, each in enumerate(electrodes):
        column, entry = term - each.first, None
        if settings.method == "refit":
            entry = Entry(
                scan := entry_scan(each.Y, each.X, each.blocks, column, settings)
            )
            weightings[term] = scan.weighting
        coef.append(fit_map(each.Y, each.X, column, settings, entry))
    weights, maps = outlier_weights(each.Y, each.X), np.array(coef)
    return ElectrodeFit(
        maps, 0 * maps, [None] * len(maps), weights, [], [], weightings, {}
    )


def regressions_of(
    electrodes: Sequence[Electrode], settings: Settings
) -> list[Regression]:
    """Return the regression of each term; those with the same trials share one."""
    distinct = {id(electrode): electrode for electrode in electrodes}
    made = {key: electrode.regression(settings) for key, electrode in distinct.items()}
    return [made[id(electrode)] for electrode in electrodes]


def _member(regression: Regression, term: int, estimate: Estimate) -> Member:
    likelihood, gamma = regression.likelihood(term), estimate.gamma[0]
    if estimate.refit is None:
        return Member(likelihood, gamma, 0.0, None)
    return Member(
        likelihood, gamma, estimate.refit.log_evidence(), estimate.refit.anchor
    )


def electrode_limits(
    electrode: Electrode,
    term: int,
    coef: Floats,
    level: float,
    settings: Settings,
    likelihood: Likelihood | None = None,
) -> Floats:
    """Return the limits on the edges of a term's curve, as ``edge_limits`` does."""
    column = term - electrode.first
    if settings.map is not None:
        return patch_limits(electrode.Y, electrode.X, column, coef, level, settings)
    likelihood = likelihood or electrode.regression(settings).likelihood(column)
    return edge_limits(likelihood, settings.times, coef, level)
