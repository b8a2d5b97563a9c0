"""From high-gamma Epochs to a result, one electrode at a time."""

from collections.abc import Mapping, Sequence
from typing import Any

import mne
import numpy as np
from mne.time_frequency import EpochsTFR
from mne.utils import logger

from .. import __version__
from .._warn import warn
from ..core.checks import check_phases, check_window
from ..core.settings import Settings, check_size, log_method
from ..preprocessing.record import read_record, record_of
from .cautions import (
    warn_of_losses,
    warn_of_outlier_trials,
    warn_of_trials,
    without_answered_cautions,
)
from .channels import choose_channels, describe_info, find_broken, restore_info
from .design import INTERCEPT, Design, add_blocks, contrast_design, response_design
from .estimation import estimate
from .formula import formula_design
from .hypotheses import make_hypothesis
from .items import add_items
from .maps import (
    check_map_options,
    extract_maps,
    map_grid,
    prepare_maps,
    warn_of_raw_power,
)
from .options import check_joint, core_settings
from .overlap import check_overlap
from .prepare import prepare_trials
from .result import Result

_FEWEST_PERMUTATIONS = {False: 9_999, True: 1_999}  # for curves, and for maps
_PERMUTATIONS_PER_CHANNEL = 40  # so that a lone effect can pass the FDR at 0.05
_MAX_PERMUTATIONS = 1_000_000
_MAX_BYTES = 16e9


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
    epochs = loaded(epochs)
    return _fit(
        epochs,
        contrast_design(epochs, condition, reference),
        _options(phases, method, n_basis, lam, alpha, covariance, solver),
        *(
            overlap,
            joint,
            blocks,
            items,
            picks,
            unit,
            n_permutations,
            rng,
            n_jobs,
            verbose,
        ),
    )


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
    epochs = loaded(epochs)
    return _fit(
        epochs,
        formula_design(epochs, formula, factors),
        _options(phases, method, n_basis, lam, alpha, covariance, solver),
        *(
            overlap,
            joint,
            blocks,
            items,
            picks,
            unit,
            n_permutations,
            rng,
            n_jobs,
            verbose,
        ),
    )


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
    epochs = loaded(epochs)
    with mne.use_log_level(verbose):
        span = response_baseline(epochs, baseline)
    return _fit(
        epochs,
        response_design(epochs, condition),
        _options(phases, method, n_basis, lam, alpha, covariance, solver),
        *(
            overlap,
            joint,
            blocks,
            items,
            picks,
            unit,
            n_permutations,
            rng,
            n_jobs,
            verbose,
        ),
        baseline=span,
    )


def response_baseline(epochs: mne.BaseEpochs, baseline: Any) -> slice | None:
    """Return the samples to subtract from a response, unless that has been done."""
    record = read_record(epochs.info)
    if baseline is not None:
        return check_window(baseline, epochs.times, "baseline")
    if record.get("baseline") or record.get("separate_baseline") or epochs.baseline:
        return None
    if not np.any(epochs.times < 0):
        raise ValueError(
            "The data have no record of a baseline correction, and no times before "
            "0. Give baseline, as a start and a stop in seconds."
        )
    if (epochs.info["description"] or "").startswith("Anonymized"):
        warn(
            "Anonymising removed any record of a baseline correction, so the times "
            "before 0 are taken as the baseline. If the trials had another, fit them "
            "before anonymising, or give baseline."
        )
    span = None, epochs.times[epochs.times < 0][-1]
    return check_window(span, epochs.times, "baseline")


def _options(*values: Any) -> dict[str, Any]:
    names = ("phases", "method", "n_basis", "lam", "alpha", "covariance", "solver")
    return dict(zip(names, values, strict=True))


def loaded(epochs: Any) -> mne.BaseEpochs:
    """Return epochs whose events are final: loading may drop some, so on a copy."""
    if not isinstance(epochs, mne.BaseEpochs | EpochsTFR):
        raise TypeError(
            "epochs must be MNE Epochs of high gamma or an EpochsTFR, got "
            f"{type(epochs).__name__}. Use compute_high_gamma on a recording, or "
            "group_bridge on plain arrays."
        )
    if epochs.preload:
        return epochs
    with mne.use_log_level("WARNING"):
        return epochs.copy().load_data()


def _fit(
    epochs: mne.BaseEpochs,
    design: Design,
    options: dict[str, Any],
    overlap: Any,
    joint: bool,
    blocks: Any,
    items: Any,
    picks: Any,
    unit: str | None,
    n_permutations: int | str,
    rng: Any,
    n_jobs: int | None,
    verbose: bool | str | int | None,
    baseline: slice | None = None,
) -> Result:
    with mne.use_log_level(verbose):
        times, record, grid = epochs.times.copy(), record_of(epochs, design.rows), None
        if isinstance(epochs, EpochsTFR):
            check_map_options(options, overlap, joint)
            grid = map_grid(epochs, record)
        core = core_settings(grid.times if grid else times, grid=grid, **options)
        if unit is not None and (
            not isinstance(unit, str) or (record and unit != "dB")
        ):
            raise ValueError(
                f"unit (--unit) is {unit!r}. It must be text, and is for data from "
                "elsewhere. The power that this package computes is in dB."
            )
        check_joint(joint, core.method, items)
        if core.method == "paper":
            check_size(core.grid, len(design.terms))
        log_method(options["method"], core)
        overlap, unblocked = check_overlap(overlap), design.X
        design = add_items(add_blocks(design, blocks, epochs), items, epochs)
        names, excluded = choose_channels(epochs.info, picks)
        settings = {
            "conditions": {},
            "formula": None,
            "n_dropped": 0,
            **design.description,
            **{name: _plain(value) for name, value in options.items()},
            **_published(core),
            "phases": check_phases(options["phases"], times).tolist(),
            "method": core.method,
            "refined": core.method == "refit",
            "refit": "plateaus" if core.method == "refit" else None,
            "joint": bool(joint),
            "overlap": overlap,
            "baseline": baseline and times[baseline][[0, -1]].tolist(),
            "unit": "dB" if record else unit,
            "is_map": grid is not None,
            "corrected": epochs.baseline is not None,
            "n_permutations": count_permutations(
                n_permutations, len(names), grid is not None
            ),
            "seed": _seed(rng),
            "version": __version__,
            "preprocessing": without_answered_cautions(record, overlap),
        }
        _check_blocks(design, settings)
        if grid is None:
            trials = extract_trials(epochs, names, design)
        else:
            trials = extract_maps(epochs, names, design, grid)
            if not settings["unit"]:
                warn_of_raw_power(epochs, names)
        if broken := find_broken(trials, names, design):
            trials = trials[[name not in broken for name in names]]
            names = [name for name in names if name not in broken]
        warn_of_trials(trials, settings)
        warn_of_losses(trials, names, design, settings)
        if grid is None:
            observed = prepare_trials(
                *(epochs, trials, names, design, unblocked, core, record),
                *(baseline, overlap, n_jobs),
            )
        else:
            observed = prepare_maps(epochs, trials, design, grid, record, baseline)
        settings["separated"] = list(
            observed.overlap.curves if observed.overlap else ()
        )
        settings["shared_baseline"] = [
            term
            for term, own in zip(design.terms, observed.own_baseline, strict=True)
            if not own
        ]

        logger.info(
            f"Fitting {', '.join(design.terms)} at {len(names)} electrodes "
            f"({len(design.rows)} trials) with method={core.method!r}"
        )
        fitted, fits = estimate(observed, core, joint, n_jobs)
        weights = {name: fit.weights for name, fit in zip(names, fits, strict=True)}
        warn_of_outlier_trials(weights, settings)
    info = restore_info(describe_info(epochs.info, names))
    excluded = record.get("excluded", {}) | excluded | broken
    result = Result(fitted, info, settings, excluded)
    result._tables.adopt(fits)
    return result


def extract_trials(
    epochs: mne.BaseEpochs, names: list[str], design: Design
) -> np.ndarray:
    """Copy the trials into (n_channels, n_trials, n_times), refusing absurd sizes."""
    shape = len(names), len(design.rows), len(epochs.times)
    if (size := 8.0 * np.prod(shape, dtype=float)) > _MAX_BYTES:
        raise ValueError(
            f"{shape[0]} channels x {shape[1]} trials x {shape[2]} times would take "
            f"{size / 1e9:.0f} GB; the limit is {_MAX_BYTES / 1e9:.0f} GB. Resample, "
            "crop, or take some channels at a time with picks."
        )
    data = epochs.get_data(copy=False)
    if np.iscomplexobj(data):
        raise TypeError("The data are complex. Convert them to power in dB first.")
    trials = np.empty(shape)
    for target, name in zip(trials, names, strict=True):
        target[:] = data[design.rows, epochs.ch_names.index(name)]
    return trials


def _check_blocks(design: Design, settings: dict[str, Any]) -> None:
    """Refuse blocks that leave nothing to test, before the fit rather than after."""
    errors = []
    terms = [term for term in design.terms if term != INTERCEPT]
    for term in terms:
        try:
            make_hypothesis(design, [term], settings)
        except ValueError as error:
            errors.append(error)
    if terms and len(errors) == len(terms):
        raise errors[0]


def _published(core: Settings) -> dict[str, Any]:
    """Return the options that ``method="paper"`` used, for the result's settings."""
    if core.method != "paper":
        return {}
    return {
        "n_basis": _plain(np.squeeze(core.grid.sizes)),
        "lam": _plain(core.grid.lams),
        "alpha": _plain(core.grid.alphas),
        "covariance": core.covariance if isinstance(core.covariance, str) else "array",
    }


def _plain(option: Any) -> Any:
    return "array" if np.ndim(option) == 2 else np.asarray(option).tolist()


def count_permutations(
    n_permutations: Any, n_channels: int, is_map: bool = False
) -> int:
    """Return the most permutations behind a p-value, raising if the option is wrong."""
    if isinstance(n_permutations, str) and n_permutations == "auto":
        return max(
            _FEWEST_PERMUTATIONS[is_map], _PERMUTATIONS_PER_CHANNEL * n_channels - 1
        )
    if not isinstance(n_permutations, int | np.integer) or not (
        19 <= n_permutations <= _MAX_PERMUTATIONS
    ):
        raise ValueError(
            f"n_permutations must be 'auto' or a whole number from 19 (the fewest that "
            f"can give p = 0.05) to {_MAX_PERMUTATIONS}, got {n_permutations!r}."
        )
    return int(n_permutations)


def _seed(rng: Any) -> int:
    """Return a number that a result can record: ``rng`` itself, if it is one."""
    if isinstance(rng, int | np.integer) and rng >= 0:
        return int(rng)
    if isinstance(rng, np.random.RandomState):
        return int(rng.randint(2**31))
    try:
        return int(np.random.default_rng(rng).integers(2**31))
    except (TypeError, ValueError):
        raise ValueError(
            "rng must be a whole number from 0 up, a NumPy Generator or None, got "
            f"{rng!r}."
        ) from None
