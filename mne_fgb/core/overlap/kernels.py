"""One electrode's kernels, averaged over their priors."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy import linalg

from .._types import Floats
from ..noise.random_effects import phase_whitener
from ..noise.weights import outlier_weights
from .events import Events
from .priors import Posterior, weigh_priors

# The least size that the prior gives a kernel, as a share of the noise in one trial.
# Without such a floor, a response too faint to show within conditions would be taken
# for none, although it can still differ between them.
_LEAST_SCALE = 0.3
_N_DRAWS = 21  # of the priors; the kernels' draws are paired on a Fibonacci lattice
_LATTICE_STEP = 13
_RIDGE = 1e-3  # of the first, unweighted fit, as a share of its mean information


@dataclass(frozen=True)
class Kernels:
    """The posterior mean ``coef`` of all kernels' splines, and its ``covariance``."""

    coef: Floats
    covariance: Floats


def fit_kernels(Y: Floats, X: Floats, events: Events, slices: list[slice]) -> Kernels:
    """Estimate the kernels from one electrode's trials.

    Parameters
    ----------
    Y : ndarray, shape (n_trials, n_times)
        The trials. One that the electrode lacks is NaN.
    X : ndarray, shape (n_present, n_columns)
        The design of those that it has.
    events : Events
        The events of all trials.
    slices : list of slice
        The phases.

    Returns
    -------
    kernels : Kernels
        The estimate.
    """
    present = ~np.isnan(Y[:, 0])
    rows = slice(None) if present.all() else present
    curves = Y[rows] @ events.binning.T
    curves -= curves.mean(axis=1, keepdims=True)
    free = X[:, : 0 if events.own.any() else None]

    # A first fit gives the residuals from which the noise is estimated.
    design, inverse = _first_fit(events, present.tobytes(), free.tobytes())
    flat = design.reshape(curves.size, -1)
    residuals = curves - design @ (inverse @ (curves.ravel() @ flat))
    root = np.sqrt(outlier_weights(residuals, X))[:, None]
    residuals = _without(root * X, root * residuals)
    dof = max(len(X) - X.shape[1] - 1, 1)
    whitener = _innovations(residuals, dof, events, slices)

    weights = root * events.counted_bins[rows, 1:]
    white, target = whitener @ design, weights * (curves @ whitener.T)
    if np.any(weights != 1):
        white *= weights[..., None]
    flat = white.reshape(target.size, -1)
    # The design is free of those columns but for the weights, so little is subtracted.
    axes = np.linalg.qr(root * free)[0].T
    taken = (axes @ white.reshape(len(X), -1)).reshape(-1, flat.shape[1])
    information = flat.T @ flat - taken.T @ taken
    score = target.ravel() @ flat - (axes @ target).ravel() @ taken

    least = _LEAST_SCALE * np.sqrt(np.mean(residuals**2))
    doublings = np.log2(np.ptp(np.quantile(curves, [0.01, 0.99])) / least + 1)
    scales = least * 2.0 ** np.arange(np.ceil(doublings) + 1)
    return _average(information, score, _weigh(information, score, events, scales))


@lru_cache(maxsize=1)
def _first_fit(events: Events, present: bytes, free: bytes) -> tuple[Floats, Floats]:
    """Return the binned design less what is free, and its regularised inverse Gram.

    The arguments are bytes, so that electrodes with the same trials can share this.
    """
    design = events.binned[np.frombuffer(present, bool)]
    design -= design.mean(axis=1, keepdims=True)
    design = _without(np.frombuffer(free).reshape(len(design), -1), design)
    flat = design.reshape(-1, design.shape[2])
    gram = flat.T @ flat
    gram += (_RIDGE * np.mean(np.diag(gram)) + 1e-9) * np.eye(len(gram))
    return design, np.linalg.inv(gram).astype(float)


def _without(columns: Floats, values: Floats) -> Floats:
    """Return the residuals of ``values``, with a row for each trial, on ``columns``."""
    if not columns.size:
        return values
    axes, flat = np.linalg.qr(columns)[0], values.reshape(len(values), -1)
    return (flat - axes @ (axes.T @ flat)).reshape(values.shape)


def _innovations(
    residuals: Floats, dof: int, events: Events, slices: list[slice]
) -> Floats:
    """Return the matrix that gives each bin's error of prediction from earlier bins.

    It works on differences, so that no offset of a trial, and so no baseline, matters.
    It is causal, so that the bins which two epochs share can be counted in just one.
    """
    n_bins = residuals.shape[1]
    starts = [events.binning[:, phase.start].argmax() for phase in slices]
    phases = [slice(*pair) for pair in pairwise(np.unique([*starts, n_bins]).tolist())]
    identity = np.eye(n_bins)
    root = np.linalg.inv(phase_whitener(residuals, dof, phases).whiten(identity))
    changes = np.diff(root, axis=1)
    factor = np.linalg.cholesky(changes.T @ changes)
    return linalg.solve_triangular(factor, np.diff(identity, axis=0), lower=True)


def _weigh(
    information: Floats, score: Floats, events: Events, scales: Floats
) -> list[Posterior]:
    """Weigh each kernel's priors in turn, with the other kernels integrated out."""
    variances = scales[-1] ** 2 * (events.presence == 1)
    prior = np.diag(np.repeat(variances, [s.stop - s.start for s in events.slices]))
    posteriors = []
    for kernel, own in enumerate(events.slices):
        prior[own, own] = 0
        rest = np.flatnonzero(np.diag(prior))
        theirs, cross = prior[np.ix_(rest, rest)], information[rest, own]
        system = np.eye(len(rest)) + theirs @ information[np.ix_(rest, rest)]
        gain = np.linalg.solve(system, theirs @ cross).T
        posterior = weigh_priors(
            information[own, own] - gain @ cross,
            score[own] - gain @ score[rest],
            round(events.supports[kernel, 0] / events.spacing) + 2,
            scales,
            events.presence[kernel],
        )
        prior[own, own] = posterior.mean_covariance()
        posteriors.append(posterior)
    return posteriors


def _average(information: Floats, score: Floats, priors: list[Posterior]) -> Kernels:
    """Return the mean and the covariance of the mixture of posteriors."""
    ranks, draws = np.arange(_N_DRAWS), []
    for posterior in priors:
        draws.append(posterior.draws((ranks + 0.5) / _N_DRAWS))
        ranks = (ranks * _LATTICE_STEP + len(draws)) % _N_DRAWS
    means, roots = [], []
    choices, counts = np.unique(np.transpose(draws), axis=0, return_counts=True)
    shares = counts / _N_DRAWS
    for choice, share in zip(choices, shares, strict=True):
        factor = _block_diagonal([*map(Posterior.factor, priors, choice)])
        precision = factor.T @ information @ factor + np.eye(factor.shape[1])
        lower = np.linalg.cholesky(precision)
        root = linalg.solve_triangular(lower, factor.T, lower=True, check_finite=False)
        means.append(root @ score @ root)
        roots.append(np.sqrt(share) * root)
    mean = shares @ np.array(means)
    root = np.vstack([*roots, np.sqrt(shares)[:, None] * (means - mean)])
    return Kernels(mean, root.T @ root)


def _block_diagonal(blocks: list[Floats]) -> Floats:
    """Return what ``scipy.linalg.block_diag`` does, without its slow checks."""
    corners = np.cumsum([(0, 0), *(block.shape for block in blocks)], axis=0).tolist()
    matrix = np.zeros(corners[-1])
    for block, ((top, left), (bottom, right)) in zip(
        blocks, pairwise(corners), strict=True
    ):
        matrix[top:bottom, left:right] = block
    return matrix
