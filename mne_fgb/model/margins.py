"""What a formula's terms mean, and the marginal means from which contrasts are made.

A marginal mean weights the levels of other factors equally, and holds covariates at
their means. The tables are made when the model is fitted, so that a saved result never
has to evaluate its formula.

=========== ============================================================================
``levels``  For each factor, the names of its levels
``codes``   For each factor, each trial's position among those levels
``parts``   For each part of the formula, its ``factors``, ``covariates`` and
            ``columns``, and the ``rows`` of those columns in each cell of its factors
=========== ============================================================================
"""

import re
from collections.abc import Mapping
from itertools import product
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .design import INTERCEPT

Margins = dict[str, Any]
# A part of a formula: its columns, and the variables in each of its expressions.
Part = tuple[list[int], dict[str, list[str]]]


def level_name(value: Any) -> str:
    """Return a level as text, in which 1 and 1.0 are the same."""
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    return f"{value:.10g}" if is_number else str(value)


def find_factors(table: pd.DataFrame, formula: str) -> dict[str, list[Any]]:
    """Return the levels of text columns, of ``C(name)``, and of two-valued numbers."""
    return {
        str(name): column.drop_duplicates().sort_values().tolist()
        for name, column in table.items()
        if not pd.api.types.is_numeric_dtype(column)
        or column.nunique() == 2
        or re.search(rf"\bC\(\s*`?{re.escape(str(name))}`?\s*[,)]", formula)
    }


def make_margins(
    matrix: Any, table: pd.DataFrame, parts: list[Part], levels: dict[str, list[Any]]
) -> Margins:
    """Tabulate each part of formulaic's ``matrix``; empty if that cannot be done."""
    typical = {n: levels[n][0] if n in levels else table[n].mean() for n in table}
    described: list[dict[str, Any]] = []
    cells = []
    for columns, expressions in parts:
        names = sorted({name for own in expressions.values() for name in own})
        factors = [name for name in names if name in levels]
        described.append(
            {
                "factors": factors,
                "covariates": [name for name in names if name not in levels],
                "columns": columns,
            }
        )
        grid = product(*(levels[name] for name in factors))
        cells.append([typical | dict(zip(factors, c, strict=True)) for c in grid])
    if not levels:
        return {}
    grid = pd.DataFrame([cell for own in cells for cell in own])
    grid = pd.concat([grid.astype(table[list(levels)].dtypes), table])
    with np.errstate(all="ignore"):
        rows = matrix.model_spec.get_model_matrix(grid.reset_index(drop=True))
    rows = rows.to_numpy(float)
    # A function such as rank gives a trial a value that depends on the other rows.
    if not (np.isfinite(rows).all() and np.allclose(rows[-len(table) :], matrix)):
        return {}
    blocks = np.split(rows, np.cumsum([len(own) for own in cells]))
    for part, block in zip(described, blocks, strict=False):
        part["rows"] = block[:, part["columns"]].tolist()
    return {
        "levels": {name: [*map(level_name, own)] for name, own in levels.items()},
        "codes": {
            name: pd.Index(own).get_indexer(table[name]).tolist()
            for name, own in levels.items()
        },
        "parts": described,
    }


def marginal_mean(margins: Margins, at: Mapping[str, str], size: int) -> np.ndarray:
    """Return the weights of the coefficients in the mean at some factors' levels."""
    weights, levels = np.zeros(size), margins["levels"]
    for part in margins["parts"]:
        rows = np.reshape(
            part["rows"], [len(levels[f]) for f in part["factors"]] + [-1]
        )
        for name in part["factors"]:
            rows = rows[levels[name].index(at[name])] if name in at else rows.mean(0)
        weights[part["columns"]] = rows
    return weights


def describe_difference(factor: str, level: str, reference: str) -> str:
    """Name a difference, with its factor if the levels alone would say nothing."""
    is_bare = re.fullmatch(r"True|False|[-+.\de]*\d", level)
    return f"{factor} " * bool(is_bare) + f"{level} minus {reference}"


def describe_setting(
    at: Mapping[str, str], averaged: list[str], means: list[str]
) -> str:
    """Say where the variables that interact with an effect are held."""
    clauses = {
        "where": [f"{name} is {level}" for name, level in at.items()],
        "averaged over": averaged,
        "at the mean": means,
    }
    return "".join(
        f", {words} {' and '.join(names)}" for words, names in clauses.items() if names
    )


def describe_terms(
    terms: list[str], parts: list[Part], levels: dict[str, list[Any]], names: list[str]
) -> tuple[dict[str, str], dict[str, dict[str, str]]]:
    """Return a plain label for each term and each of the parts' ``names``.

    Also return the levels of other factors to which each term is confined.
    """
    text, labels, confined = " ".join(terms), {}, {}

    def reference(expression: str, variables: list[str]) -> str | None:
        """Return the level at which an expression's columns are zero, if it has one."""
        own = levels.get(variables[0], []) if len(variables) == 1 else []
        if (
            own == [0, 1]
            and expression == variables[0]
            and f"{expression}[" not in text
        ):
            return level_name(own[0])
        absent = [level for level in own if f"{expression}[T.{level}]" not in text]
        return level_name(absent[0]) if len(absent) == 1 else None

    def describe(expression: str, variables: list[str], term: str) -> str | None:
        if (base := reference(expression, variables)) is not None:
            own = levels[variables[0]]
            level = next((x for x in own if f"{expression}[T.{x}]" in term), own[-1])
            return describe_difference(variables[0], level_name(level), base)
        if f"{expression}[" in term or not variables:
            return None
        return "the slope of " + re.sub(r"^center\((.*)\)$", r"\1", expression)

    for name, (columns, own) in zip(names, parts, strict=True):
        others = {
            expression: variables
            for _, wider in parts
            if own.keys() <= wider.keys()
            for expression, variables in wider.items()
            if expression not in own
        }
        at, zeros, averaged, means = {}, {}, [], []
        for expression, variables in others.items():
            if (level := reference(expression, variables)) is not None:
                at[variables[0]] = level
            elif f"{expression}[S." in text:
                averaged += variables
            elif re.match(r"(center|scale|standardize)\(`?[\w. ]+`?\)", expression):
                means += variables
            else:
                zeros[expression] = "0"
        setting = describe_setting(at | zeros, averaged, means)
        labels[name] = name + setting
        for term in (terms[column] for column in columns):
            words = [describe(*item, term) for item in own.items()]
            if term == INTERCEPT:
                labels[term] = "the intercept"
            elif None in words:
                labels[term] = term + setting
            elif len(words) == 1:
                labels[term] = f"{words[0]}{setting}"
            else:
                labels[term] = f"the interaction of ({') and ('.join(map(str, words))})"
                labels[term] += setting
            if at and term != INTERCEPT:
                confined[term] = at
    return labels, confined
