"""Designs from a formula on the trials' metadata."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from formulaic import Formula
from formulaic.errors import FormulaicError

from .design import (
    MOST_GROUPS,
    Design,
    check_design,
    event_names,
    without_missing_codes,
)
from .margins import describe_terms, find_factors, make_margins

_MISSING = ("", "n/a")
_MISSING_NUMBER = (*_MISSING, "na", "nan")  # among words, "na" is a syllable
# In backticks, or a word that is not quoted, a function, an attribute or a keyword.
_NAME = re.compile(r"""`(.*?)`|'.*?'|".*?"|(?<![.\w])(\w+)\b(?!\s*(?:\(|=[^=]))""")


def formula_design(trials: Any, formula: str, factors: Any = None) -> Design:
    """Return the design of ``formula``, without the trials that lack a value."""
    if not isinstance(formula, str):
        raise TypeError(
            f"formula must be text, such as 'condition + rt', got {formula!r}."
        )
    table = pd.DataFrame(trials.metadata, copy=True).reset_index(drop=True)
    table = table.reindex(range(len(trials.events)))
    kinds = event_names(trials)
    for name, tags in _tag_factors(kinds, factors).items():
        if name in table:
            raise ValueError(
                f"factors (--factors) names {name!r}, which is a column of the "
                "metadata already. Leave out factors to use that column, or give the "
                "tags another name."
            )
        table[name] = tags
    if "condition" not in table:
        table["condition"] = kinds.tolist()
    columns = ", ".join(map(str, table.columns))
    try:
        # The response is always the data, so any left-hand side is only a label.
        parsed = Formula(_quote_columns(formula.rpartition("~")[2], table.columns))
        used = _variables(parsed, table)
    except (FormulaicError, SyntaxError) as error:
        raise ValueError(
            f"Cannot read the formula {formula!r}: {str(error).splitlines()[0]} Write "
            "it like 'condition + rt' or 'condition * rt'."
        ) from None
    if unknown := [name for name in used if name not in table]:
        raise ValueError(
            f"The formula uses {', '.join(unknown)}, which the metadata lack. Their "
            f"columns are {columns}."
            + " To use the tags in the event names, name them in factors (--factors)."
            * any("/" in kind for kind in kinds)
        )
    table = pd.DataFrame({name: _tidy(table[name]) for name in used}, table.index)
    for name in used:
        # As a level of a factor, a code is a condition like any other.
        if not re.search(rf"\bC\(\s*`?{re.escape(name)}(?!\w)", formula):
            table[name] = without_missing_codes(table[name], mentioned=formula)
    complete = table.dropna().apply(_drop_unused_levels) if used else table
    if not len(complete):
        raise ValueError(
            f"No trial has values for all of {', '.join(used)}. Fill them in, or "
            "remove the empty column from the formula."
        )
    try:
        with np.errstate(all="ignore"):
            matrix = parsed.get_model_matrix(complete, na_action="ignore", context={})
        X = matrix.to_numpy(float)
    except (FormulaicError, ValueError, TypeError, AttributeError) as error:
        raise ValueError(
            f"Cannot evaluate the formula {formula!r}: {error} The metadata's columns "
            f"are {columns}."
        ) from None
    terms, expansions, groups, parts = list(map(str, matrix.columns)), {}, {}, []
    for part, indices in matrix.model_spec.term_indices.items():
        if not len(indices):
            raise ValueError(
                f"The design is rank-deficient: {part} has one level in these trials. "
                "Remove it from the formula."
            )
        expansions[str(part)] = own = [terms[index] for index in indices]
        variables = sorted(_columns_in(part.factors, used))
        groups.update(dict.fromkeys(own, _labels(complete[variables])))
        expressions = {f.expr: sorted(_columns_in([f], used)) for f in part.factors}
        parts.append((list(indices), expressions))
    if not terms:
        raise ValueError(f"The formula {formula!r} has no terms. Add one.")
    for column in np.flatnonzero(~np.isfinite(X).all(axis=0))[:1]:
        raise ValueError(
            f"{terms[column]} is NaN or infinite in "
            f"{np.sum(~np.isfinite(X[:, column]))} trials. Set those values to NaN in "
            "the metadata to drop the trials."
        )
    check_design(X, terms, len(terms))
    description = {
        "kind": "regression",
        "formula": formula,
        "trial_types": np.unique(kinds[complete.index]).tolist(),
        "n_dropped": len(table) - len(complete),
    }
    levels = find_factors(complete, formula)
    labels, confined = describe_terms(terms, parts, levels, list(expansions))
    return Design(
        *(X, terms, complete.index.to_numpy(), groups, expansions),
        description=description,
        labels=labels,
        confined=confined,
        margins=make_margins(matrix, complete, parts, levels),
    )


def _tag_factors(kinds: np.ndarray, factors: Any) -> dict[str, list[str | None]]:
    """Return each trial's level of the factors that its event name's tags hold."""
    tags = [kind.split("/") for kind in kinds]
    if factors is None:
        return {}
    present = f"The event names are {', '.join(sorted(set(kinds)))}."
    if not isinstance(factors, Mapping):
        names = np.atleast_1d(factors).tolist()
        if len(names) > max(map(len, tags)):
            raise ValueError(
                f"factors (--factors) has {len(names)} names, which is more than any "
                f"event name has tags. {present}"
            )
        return {
            name: [
                own[i] if i < len(own) and len(own) >= len(names) else None
                for own in tags
            ]
            for i, name in enumerate(names)
        }
    columns = {}
    for name, levels in factors.items():
        wanted = set(map(str, np.atleast_1d(levels)))
        found = [wanted.intersection(own) for own in tags]
        if wanted.difference(*found) or max(map(len, found)) > 1:
            raise ValueError(
                f"Each level of the factor {name!r} ({', '.join(sorted(wanted))}) must "
                f"be a tag, and no event name may have two of them. {present}"
            )
        columns[name] = [next(iter(own), None) for own in found]
    return columns


def _quote_columns(formula: str, columns: Iterable[Any]) -> str:
    """Put backticks round columns such as ``key_resp.rt`` and ``reaction time``.

    A name that is also a formula of other columns, as ``a-b`` may be, is left as that.
    """
    names = {str(name) for name in columns}
    awkward = [
        re.escape(name)
        for name in sorted(names, key=len, reverse=True)
        if not name.isidentifier()
        and not set(re.findall(r"[^\W\d][\w. ]*\b", name)) <= names - {name}
    ]
    if not awkward:
        return formula
    pattern = rf"""`.*?`|'.*?'|".*?"|(?<![.\w])({"|".join(awkward)})(?![.\w])"""
    return re.sub(pattern, lambda m: f"`{m[1]}`" if m[1] else m[0], formula)


def _columns_in(factors: Iterable[Any], columns: Iterable[Any]) -> set[str]:
    """Return the columns that a formula's factors mention."""
    found: set[str] = set()
    for factor in factors:
        if factor.eval_method.value == "lookup":
            found.add(factor.expr)
        elif factor.eval_method.value == "python":
            found.update(a or b for a, b in _NAME.findall(factor.expr))
            found.update(re.findall(r"""\bQ\(['"](.*?)['"]\)""", factor.expr))
    return found & set(columns)


def _variables(formula: Formula, table: pd.DataFrame) -> list[str]:
    """Return the columns in use, and any names that are none.

    Formulaic overlooks those in ``center(rt)``, and cuts a name at its first dot.
    """
    factors = [factor for term in formula for factor in term.factors]
    used = _columns_in(factors, table.columns)
    stems = {name.partition(".")[0] for name in used}
    return sorted(used | (set(map(str, formula.required_variables)) - stems))


def _tidy(column: pd.Series) -> pd.Series:
    """Read ``n/a`` as missing, and numbers that it had turned into text as numbers."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column
    if pd.api.types.is_numeric_dtype(column):
        return column if isinstance(column.dtype, np.dtype) else column.astype(float)
    column = column.astype(object)
    words = column.map(lambda v: v.strip().lower() if isinstance(v, str) else None)
    marked = words.isin(_MISSING_NUMBER)
    numbers = pd.to_numeric(column.mask(marked), errors="coerce")
    all_text = words.count() == column.count()
    if numbers.count() == column[~marked].count() and (marked.any() or not all_text):
        return numbers.astype(float)
    column = column.mask(words.isin(_MISSING))
    return column.map(str, na_action="ignore").astype(object)


def _drop_unused_levels(column: pd.Series) -> pd.Series:
    categorical = isinstance(column.dtype, pd.CategoricalDtype)
    return column.cat.remove_unused_categories() if categorical else column


def _labels(table: pd.DataFrame) -> list[str]:
    """Group trials for a figure: by level, or about the median of a covariate."""
    parts = []
    for name, column in table.items():
        if not pd.api.types.is_numeric_dtype(column):
            parts.append(column.astype(str).tolist())
        elif column.nunique() <= MOST_GROUPS // 2:
            parts.append([f"{name} = {value:g}" for value in column])
        else:
            middle = column.median()
            sides = np.where(column > middle, ">", "\u2264")
            parts.append([f"{name} {side} {middle:.3g}" for side in sides])
    labels = [", ".join(row) for row in zip(*parts, strict=True)]
    return (
        labels if 0 < len(set(labels)) <= MOST_GROUPS else ["all trials"] * len(table)
    )
