"""Main and simple effects: a fitted model, rewritten so that they are its terms."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np
from scipy.linalg import null_space

from .design import MOST_GROUPS, Design
from .margins import describe_difference, describe_setting, level_name, marginal_mean
from .state import Observed


def compare_levels(
    design: Design,
    factor: str,
    level: Any,
    reference: Any,
    at: Mapping[str, Any] | None,
) -> tuple[Design, np.ndarray]:
    """Return the design of a contrast, and the weights of the old terms in it."""
    if not (margins := design.margins):
        raise ValueError(
            "This result has no factors to compare. Fit them with fit_regression. A "
            "result from an earlier release must be fitted again, and so must one "
            "whose formula computes a statistic other than with center or scale."
        )
    if (level is None) != (reference is None):
        raise ValueError(
            "Give both level and reference, or neither to test all levels."
        )
    where = {name: _level(design, name, value) for name, value in (at or {}).items()}
    if factor in where:
        raise ValueError(f"at must name other factors than {factor!r}.")
    base, *compared = _levels(design, factor)
    if level is not None:
        compared, base = (
            [_level(design, factor, level)],
            _level(design, factor, reference),
        )
    size = design.X.shape[1]
    means = [
        marginal_mean(margins, where | {factor: x}, size) for x in (base, *compared)
    ]
    weights = np.array(means[1:]) - means[0]
    if np.linalg.matrix_rank(weights, 1e-10) < len(weights):
        raise ValueError(
            f"The model makes no difference between these levels of {factor!r}. Name "
            "two different ones, and give the factor a term of its own."
        )
    shared = [part for part in margins["parts"] if factor in part["factors"]]
    others, covariates = (
        [*dict.fromkeys(name for part in shared for name in part[kind])]
        for kind in ("factors", "covariates")
    )
    if idle := [name for name in where if name not in others]:
        raise ValueError(
            f"In this model the effect of {factor} is the same at every {idle[0]}. For "
            f"a simple effect, add their interaction: '{factor} * {idle[0]}'."
        )
    averaged = [name for name in others if name != factor and name not in where]
    setting = describe_setting(where, averaged, covariates)
    terms = [describe_difference(factor, name, base) + setting for name in compared]
    # In an unbalanced design, pooled means would not differ by the main effect.
    shown = [factor, *averaged]
    cells = np.array(
        [np.take(margins["levels"][n], margins["codes"][n]) for n in shown]
    )
    inside = np.isin(cells[0], [base, *compared])
    if len({*map(tuple, cells.T[inside])}) > MOST_GROUPS:
        cells = cells[:1]
    groups = np.where(inside, [*map(", ".join, cells.T)], "").tolist()
    contrast = replace(
        design,
        X=design.X @ np.c_[np.linalg.pinv(weights), null_space(weights)],
        terms=terms,
        groups=dict.fromkeys(terms, groups),
        factors={factor: terms},
        labels={factor: factor + setting},
        confined=dict.fromkeys(terms, where),
        margins=margins | {"parts": []},
        description=design.description | {"comparison": terms},
    )
    return contrast, weights


def observe_contrast(
    observed: Observed, design: Design, weights: np.ndarray
) -> Observed:
    """Return the same trials under the design of ``compare_levels``."""
    involved = np.abs(weights).max(axis=0) > 1e-10
    own = any(
        np.compress(involved[: len(observed.own_baseline)], observed.own_baseline)
    )
    values = {field.name: getattr(observed, field.name) for field in fields(Observed)}
    baselines = [bool(own)] * len(design.terms) if observed.own_baseline else []
    return replace(Observed(**values), design=design, own_baseline=baselines)


def _levels(design: Design, factor: str) -> list[str]:
    if not design.margins["parts"]:
        raise ValueError("This result is a contrast already. Use the model's result.")
    if factor not in (levels := design.margins["levels"]):
        raise ValueError(
            f"The model has no factor {factor!r}. Its factors are {', '.join(levels)}. "
            "To make a factor of numbers, write C(name) in the formula."
        )
    return levels[factor]


def _level(design: Design, factor: str, value: Any) -> str:
    if (name := level_name(value)) not in (levels := _levels(design, factor)):
        is_tag = any(name in level.split("/") for level in levels)
        raise ValueError(
            f"{factor} has no level {value!r}. Its levels are {', '.join(levels)}."
            + " To compare tags, name them in factors (--factors)." * is_tag
        )
    return name
