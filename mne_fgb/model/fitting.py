"""The stages of a fit, from Epochs and their design to a result."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import mne
from mne.time_frequency import EpochsTFR
from mne.utils import logger

from .. import __version__
from ..core.checks import check_phases
from ..core.settings import Settings, check_size, log_method
from ..preprocessing.record import record_of
from .cautions import (
    warn_of_losses,
    warn_of_outlier_trials,
    warn_of_trials,
    without_answered_cautions,
)
from .channels import choose_channels, describe_info, find_broken, restore_info
from .design import INTERCEPT, Design, add_blocks
from .estimation import estimate
from .hypotheses import make_hypothesis
from .items import add_items
from .maps import (
    check_map_options,
    extract_maps,
    map_grid,
    prepare_maps,
    warn_of_raw_power,
)
from .options import (
    ESTIMATOR_OPTIONS,
    check_joint,
    core_settings,
    count_permutations,
    describe_settings,
    make_seed,
)
from .overlap import check_overlap
from .prepare import prepare_trials
from .result import Result
from .trials import extract_trials


@dataclass(frozen=True)
class FitOptions:
    """The arguments that all fit functions share, as the user gave them."""

    estimator: dict[str, Any]
    phases: Any
    overlap: Any
    joint: bool
    blocks: Any
    items: Any
    picks: Any
    unit: str | None
    n_permutations: int | str
    rng: Any
    n_jobs: int | None

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> "FitOptions":
        """Take them from all the arguments of such a function."""
        estimator = {name: arguments[name] for name in ESTIMATOR_OPTIONS}
        return cls(estimator, *(arguments[item.name] for item in fields(cls)[1:]))


def fit_design(
    epochs: mne.BaseEpochs,
    design: Design,
    options: FitOptions,
    baseline: slice | None = None,
) -> Result:
    """Fit each electrode. Each trial first loses its mean over ``baseline``, if any."""
    record, unblocked = record_of(epochs, design.rows), design.X
    core = _check_options(epochs, design, options, record)
    overlap, grid, n_jobs = check_overlap(options.overlap), core.map, options.n_jobs
    design = add_blocks(design, options.blocks, epochs)
    design = add_items(design, options.items, epochs)
    names, excluded = choose_channels(epochs.info, options.picks)
    settings = {
        "conditions": {},
        "formula": None,
        "n_dropped": 0,
        **design.description,
        **describe_settings(core),
        "phases": check_phases(options.phases, epochs.times).tolist(),
        "refined": core.method == "refit",
        "refit": "plateaus" if core.method == "refit" else None,
        "joint": bool(options.joint),
        "overlap": overlap,
        "baseline": baseline and epochs.times[baseline][[0, -1]].tolist(),
        "unit": "dB" if record else options.unit,
        "is_map": grid is not None,
        "corrected": epochs.baseline is not None,
        "n_permutations": count_permutations(
            options.n_permutations, len(names), grid is not None
        ),
        "seed": make_seed(options.rng),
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
    settings["separated"] = list(observed.overlap.curves if observed.overlap else ())
    settings["shared_baseline"] = [
        term
        for term, own in zip(design.terms, observed.own_baseline, strict=True)
        if not own
    ]

    logger.info(
        f"Fitting {', '.join(design.terms)} at {len(names)} electrodes "
        f"({len(design.rows)} trials) with method={core.method!r}"
    )
    fitted, fits = estimate(observed, core, options.joint, n_jobs)
    weights = {name: fit.weights for name, fit in zip(names, fits, strict=True)}
    warn_of_outlier_trials(weights, settings)
    info = restore_info(describe_info(epochs.info, names))
    excluded = record.get("excluded", {}) | excluded | broken
    result = Result(fitted, info, settings, excluded)
    result._tables.adopt(fits)
    return result


def _check_options(
    epochs: mne.BaseEpochs, design: Design, options: FitOptions, record: Any
) -> Settings:
    """Return the estimator's settings, raising if the options do not suit the data."""
    grid, unit = None, options.unit
    if isinstance(epochs, EpochsTFR):
        check_map_options(options.estimator, options.overlap, options.joint)
        grid = map_grid(epochs, record)
    times = grid.times if grid else epochs.times.copy()
    core = core_settings(times, options.phases, grid, **options.estimator)
    if unit is not None and (not isinstance(unit, str) or (record and unit != "dB")):
        raise ValueError(
            f"unit (--unit) is {unit!r}. It must be text, and is for data from "
            "elsewhere. The power that this package computes is in dB."
        )
    check_joint(options.joint, core.method, options.items)
    if core.method == "paper":
        check_size(core.grid, len(design.terms))
    log_method(options.estimator["method"], core)
    return core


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
