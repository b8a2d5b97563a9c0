"""The public functions that fit a model at each electrode."""

from collections.abc import Mapping, Sequence
from typing import Any

import mne
import numpy as np
from mne.time_frequency import EpochsTFR

from .design import contrast_design, response_design
from .fitting import FitOptions, fit_design
from .formula import formula_design
from .result import Result
from .trials import loaded, response_baseline


def fit_contrast(
    epochs: mne.BaseEpochs | EpochsTFR,
    condition: str | Sequence[str],
    reference: str | Sequence[str],
    phases: Sequence[float] | None = None,
    *,
    method: str = "auto",
    overlap: str | Sequence[str] | None = None,
    joint: bool = False,
    blocks: Any = None,
    items: Any = None,
    picks: Any = None,
    unit: str | None = None,
    n_permutations: int | str = "auto",
    n_basis: Any = "auto",
    lam: Any = "auto",
    alpha: Any = "auto",
    covariance: Any = "auto",
    solver: str = "cd",
    rng: int | np.random.Generator | None = None,
    n_jobs: int | None = None,
    verbose: bool | str | int | None = None,
) -> Result:
    """Estimate, at each electrode, when one condition differs from another.

    Parameters
    ----------
    epochs : mne.Epochs | mne.time_frequency.EpochsTFR
        High gamma, from :func:`compute_high_gamma` or elsewhere. Or time-frequency
        maps in dB, as from :func:`compute_power`, whose estimate is then zero outside
        patches. Maps cannot take ``overlap``, ``joint`` or the paper's method.
    condition, reference : str | list of str
        The contrast is ``condition`` minus ``reference``. Each is an event name (with
        ``/`` tags), a list of names to pool, or a query on the metadata.
    phases : list of float | None
        The inner boundaries of the experiment's phases, in seconds: three numbers make
        four phases. The trials' random effects may change abruptly there.
    method : "auto" | "refit" | "bridge" | "paper"
        The estimator of the curves, as in :func:`group_bridge`. ``"auto"`` is our
        ``"refit"``, or ``"bridge"`` if ``n_basis``, ``lam`` or ``alpha`` is given.
        With ``"paper"``, all terms and the intercept share one penalty; otherwise each
        term is fitted with the others left free. ``p`` of a window is the same for all.
    overlap : str | list of str | None
        Other events whose responses are estimated and taken out of the trials. Name a
        column of latencies or of onsets, such as ``"rt"``, or a mark in the recording;
        its latency must vary within conditions. ``"neighbors"`` means the trials before
        and after, of any condition. For trials that are aligned with ``lock``, that
        name stands for the event that started them. Tests, confidence bands and
        credible intervals allow for the error of the estimate, which
        :meth:`Result.get_event_curves` returns.
    joint : bool
        Whether the electrodes borrow strength from each other for their time courses.
        Each keeps its own size, sign and zeros, and is tested on its own data alone.
        The curves then depend on which electrodes are picked.
    blocks : str | array-like | None
        A metadata column, such as the run, or a label for each trial. Trials are
        permuted only within a block, and the model adjusts for the blocks' means.
    items : str | array-like | None
        A metadata column, such as the word or the block, or a label for each trial.
        Trials of one item are not taken to be independent, so the result holds for
        other such items too. Whole items are permuted between conditions. If each item
        occurs in both conditions, the signs of their differences are flipped.
    picks : str | array-like | slice | None
        The channels. None means all intracranial ones. Bad and flat channels are left
        out, and listed in ``result.excluded``. A trial that is NaN at a channel is
        left out at that channel only.
    unit : str | None
        The unit of data from elsewhere, for tables and figures. If it is not stated,
        they say "a.u.". The power that this package computes is in dB.
    n_permutations : int | "auto"
        The most permutations behind a p-value. ``"auto"`` is 9,999 (1,999 for maps), or
        40 for each electrode if that is more. Fewer are used where they would not
        change p.
    n_basis, lam, alpha, covariance, solver
        The estimator's options, as in :func:`group_bridge`. They shape the curves;
        window tests and pointwise bands do not depend on them.
    rng : int | numpy.random.Generator | None
        The seed of the permutations. The curves do not depend on it.
    n_jobs : int | None
        The number of parallel jobs. None means 1, unless in a
        ``joblib.parallel_config`` context.
    verbose : bool | str | int | None
        The logging level, as in MNE.

    Returns
    -------
    result : Result
        The curves, from which come bands, intervals and tests.

    See Also
    --------
    compute_high_gamma : Makes its input.
    fit_regression : Several conditions, and covariates.
    fit_response : One condition against its baseline.
    Result : Tests, intervals and figures.

    References
    ----------
    Wang Z, Magnotti JF, Beauchamp MS, Li M (2023). Functional group bridge for
    simultaneous regression and support estimation. Biometrics 79(2):1226-1238.
    doi:10.1111/biom.13684

    Examples
    --------
    >>> result = fgb.fit_contrast(hg, "AV", "A", phases=[-0.3, 0], rng=0)
    >>> table = result.test(window=(0, 0.5), alternative="less")
    >>> table.query("p_fdr < 0.05").nsmallest(1, "effect")["ch_name"].item()
    'STG3'
    """
    epochs, options = loaded(epochs), FitOptions.among(locals())
    design = contrast_design(epochs, condition, reference)
    with mne.use_log_level(verbose):
        return fit_design(epochs, design, options)


def fit_regression(
    epochs: mne.BaseEpochs | EpochsTFR,
    formula: str,
    phases: Sequence[float] | None = None,
    *,
    factors: Sequence[str] | Mapping[str, Sequence[str]] | None = None,
    method: str = "auto",
    overlap: str | Sequence[str] | None = None,
    joint: bool = False,
    blocks: Any = None,
    items: Any = None,
    picks: Any = None,
    unit: str | None = None,
    n_permutations: int | str = "auto",
    n_basis: Any = "auto",
    lam: Any = "auto",
    alpha: Any = "auto",
    covariance: Any = "auto",
    solver: str = "cd",
    rng: int | np.random.Generator | None = None,
    n_jobs: int | None = None,
    verbose: bool | str | int | None = None,
) -> Result:
    """Regress each electrode's trials on conditions, covariates and interactions.

    Each term is estimated and tested with all the others left free. Trials that lack a
    value are dropped, with a warning that counts them.

    Parameters
    ----------
    epochs : mne.Epochs | mne.time_frequency.EpochsTFR
        Power, as in :func:`fit_contrast`.
    formula : str
        A formula on ``epochs.metadata`` in formulaic's syntax, such as
        ``"condition * center(rt)"``. Unless the metadata have a column ``condition``,
        it holds the event names. Text columns are factors, whose first level in
        alphabetical order is the reference; ``C(run)`` makes a factor of numbers.
        With an interaction, a factor's term is its effect at the other's reference
        level. :meth:`Result.contrast` gives the main effect.
    factors : list of str | dict | None
        Names for the ``/`` tags in the event names, for use in the formula. A list
        names them by position: ``["context", "outcome"]`` for ``reward/good``. A dict
        gives each factor's levels, which may then stand in any order.
    phases, blocks, picks, n_permutations, n_basis, lam, alpha, covariance, solver
        As in :func:`fit_contrast`.
    method, overlap, joint, items, unit, rng, n_jobs, verbose
        As in :func:`fit_contrast`.

    Returns
    -------
    result : Result
        A curve for each of ``result.terms``.

    See Also
    --------
    fit_contrast : Two conditions.
    Result : Tests, intervals and figures, by ``term``.

    References
    ----------
    Wang Z, Magnotti JF, Beauchamp MS, Li M (2023). Functional group bridge for
    simultaneous regression and support estimation. Biometrics 79(2):1226-1238.
    doi:10.1111/biom.13684

    Examples
    --------
    >>> result = fgb.fit_regression(hg, "condition + loudness", phases=[-0.3, 0], rng=0)
    >>> result.terms
    ['Intercept', 'condition[T.AV]', 'loudness']
    >>> table = result.test((0, 0.5), "greater", term="loudness")
    """
    epochs, options = loaded(epochs), FitOptions.among(locals())
    design = formula_design(epochs, formula, factors)
    with mne.use_log_level(verbose):
        return fit_design(epochs, design, options)


def fit_response(
    epochs: mne.BaseEpochs | EpochsTFR,
    condition: str | Sequence[str] | None = None,
    phases: Sequence[float] | None = None,
    *,
    baseline: tuple[float | None, float | None] | None = None,
    method: str = "auto",
    overlap: str | Sequence[str] | None = None,
    joint: bool = False,
    blocks: Any = None,
    items: Any = None,
    picks: Any = None,
    unit: str | None = None,
    n_permutations: int | str = "auto",
    n_basis: Any = "auto",
    lam: Any = "auto",
    alpha: Any = "auto",
    covariance: Any = "auto",
    solver: str = "cd",
    rng: int | np.random.Generator | None = None,
    n_jobs: int | None = None,
    verbose: bool | str | int | None = None,
) -> Result:
    """Estimate, at each electrode, when one condition departs from its own baseline.

    The test flips the signs of whole trials, with an approximate correction for
    skewness. It is most accurate on power in dB, which has little.

    Parameters
    ----------
    epochs : mne.Epochs | mne.time_frequency.EpochsTFR
        Power in dB, as in :func:`fit_contrast`.
    condition : str | list of str | None
        The trials, as in :func:`fit_contrast`. None means all.
    phases : list of float | None
        As in :func:`fit_contrast`.
    baseline : tuple of (float | None) | None
        The times whose mean is subtracted from each trial. None keeps the correction
        that :func:`compute_high_gamma` or MNE made; for data with no record of one, it
        means all times before 0.
    blocks, picks, n_permutations, n_basis, lam, alpha, covariance, solver
        As in :func:`fit_contrast`.
    method, overlap, joint, items, unit, rng, n_jobs, verbose
        As in :func:`fit_contrast`.

    Returns
    -------
    result : Result
        The response curves.

    See Also
    --------
    fit_contrast : One condition against another.
    Result : Tests, intervals and figures.

    References
    ----------
    Wang Z, Magnotti JF, Beauchamp MS, Li M (2023). Functional group bridge for
    simultaneous regression and support estimation. Biometrics 79(2):1226-1238.
    doi:10.1111/biom.13684

    Examples
    --------
    >>> response = fgb.fit_response(hg, "A", phases=[-0.3, 0], rng=0)
    >>> table = response.test(window=(0, 0.5), alternative="greater")
    >>> table.query("p_fdr < 0.05")["ch_name"].tolist()
    ['STG1', 'STG2', 'STG3']
    """
    epochs, options = loaded(epochs), FitOptions.among(locals())
    with mne.use_log_level(verbose):
        span = response_baseline(epochs, baseline)
        return fit_design(epochs, response_design(epochs, condition), options, span)
