"""Trials that share a word, a picture or a block, and so are not independent."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._warn import warn
from ..core.items import item_model
from .design import INTERCEPT, Design, check_design, event_names, trial_codes

_FEWEST_TESTABLE = 7  # With fewer items, there are at most 32 distinct rearrangements.
# A column with fewer values is likelier to be a factor, unless its name is one below.
_FEWEST_ITEMS = 6
_ITEM = re.compile(r"(?i)(?<![a-z])(block|run|session|item)")
_NESTED = 0.8  # the share of a term's variance that lies between the items


def add_items(design: Design, items: Any, trials: Any) -> Design:
    """Make whole items the unit of inference, or warn if they seem to be needed."""
    if items is None:
        _warn_of_nesting(design, trials)
        return design
    codes = trial_codes(items, "items", trials, design.rows)
    count = int(codes.max()) + 1
    described = {
        "items": items if isinstance(items, str) else "given labels",
        "n_items": count,
    }
    design = replace(design, items=codes, description=design.description | described)
    try:
        check_items(design.X, codes, design.terms)
    except ValueError:
        raise ValueError(
            f"The {count} items (--items) are too few for this model. "
            "Each condition needs at least two items, and a test needs at least "
            f"{_FEWEST_TESTABLE} in all. Without items, a result holds only for these "
            "items."
        ) from None
    if count < _FEWEST_TESTABLE:
        warn(
            f"There are only {count} items, so even a large effect may "
            "not reach p < 0.05. The curves depend on the same test, so such an effect "
            "may be estimated as zero. For effect sizes, fit without items."
        )
    return design


def check_items(X: np.ndarray, items: np.ndarray, terms: list[str]) -> None:
    """Raise unless each term has an estimate and a variance across the items."""
    for index, term in enumerate(terms):
        reduced = item_model(X, 0 * items, items, [index]).X
        check_design(reduced, [term] * reduced.shape[1], 1)


def _warn_of_nesting(design: Design, trials: Any) -> None:
    """Name a column whose values repeat, but mostly within one value of a term."""
    names = event_names(trials)[design.rows]
    table = pd.DataFrame(trials.metadata).reset_index(drop=True)
    table = table.reindex(design.rows).reset_index(drop=True)
    # A copy of the event names, such as A/dog and V/dog, is judged by their tags.
    columns = [
        (name, column)
        for name, column in table.items()
        if _has_levels(column)
        and not (_is_nested(column, names) and _is_nested(names, column))
    ]
    tags = pd.Series(names).str.split("/", expand=True)
    columns += [("condition", column) for _, column in tags.items()]
    used = " ".join([design.description.get("formula") or "", *design.terms])
    for name, column in columns:
        count = column.nunique()
        fewest = 3 if _ITEM.search(str(name)) else _FEWEST_ITEMS
        in_model = re.search(rf"(?<!\w){re.escape(str(name))}(?!\w)", used)
        if in_model or not fewest <= count <= column.count() / 2:
            continue
        members = pd.get_dummies(pd.factorize(column)[0]).to_numpy(float)
        if np.linalg.matrix_rank(np.c_[design.X, members]) == design.X.shape[1]:
            continue
        for term, values in zip(design.terms, design.X.T, strict=False):
            if term != INTERCEPT and _share_between(column, values) > _NESTED:
                warn(
                    f"The trials share {count} values of {name!r}, and "
                    f"{design.label(term)} compares different ones. If these are "
                    "stimuli or blocks whose responses differ by chance, p is too "
                    f"small. Set items={name!r} (--items {name}) to permute them whole."
                )
                return


def _has_levels(column: pd.Series) -> bool:
    if pd.api.types.is_float_dtype(column):
        return bool((column.dropna() % 1 == 0).all())
    return bool(column.map(pd.api.types.is_scalar).all())


def _share_between(column: pd.Series, values: np.ndarray) -> float:
    """Return the adjusted R squared of ``values`` on the levels of a column."""
    codes = pd.factorize(column)[0]
    known = pd.Series(values)[codes >= 0]
    within = known - known.groupby(codes[codes >= 0]).transform("mean")
    variance = (within**2).sum() / (len(known) - column.nunique())
    return 1 - variance / known.var() if np.ptp(known) else 0.0


def _is_nested(inner: Any, outer: Any) -> bool:
    """Return whether each value of ``inner`` occurs with one value of ``outer``."""
    pairs = pd.DataFrame({"inner": np.asarray(inner), "outer": np.asarray(outer)})
    return not pairs.drop_duplicates()["inner"].duplicated().any()
