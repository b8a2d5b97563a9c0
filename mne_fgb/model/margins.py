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
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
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
    variables = {e: own for _, expressions in parts for e, own in expressions.items()}
    coded = {
        terms[column]: _codes(terms[column], expressions)
        for columns, expressions in parts
        for column in columns
    }
    # Without a constant, a column of 0 and 1 is not the difference of its two levels.
    has_constant = INTERCEPT in terms or any(
        code == f"[{level}]"
        for own in coded.values()
        for e, code in own.items()
        for level in levels.get("".join(variables[e]), ())
    )
    codings = {
        expression: _Coding.of(expression, own, levels, coded.values(), has_constant)
        for expression, own in variables.items()
    }
    # A variable that has a column for each of its levels only selects trials.
    effects = {
        term: {e: code for e, code in own.items() if code not in codings[e].cells}
        for term, own in coded.items()
    }
    labels, confined = {}, {}
    for name, (columns, expressions) in zip(names, parts, strict=True):
        whole = " and ".join(codings[e].name for e in expressions)
        whole = "the interaction of " * (len(expressions) > 1) + whole
        for term in (terms[column] for column in columns):
            own = effects[term]
            wider = (e for t in terms if {*own} <= {*coded[t]} for e in effects[t])
            held = [codings[e] for e in dict.fromkeys(wider) if e not in coded[term]]
            at = {
                codings[e].name: codings[e].cells[code]
                for e, code in coded[term].items()
                if e not in own
            }
            if term == INTERCEPT:
                labels[term] = "the intercept"
                continue
            # The columns of a nested part are simple effects, not an interaction.
            labels[name] = (name if at else whole) + _describe_held({}, held)
            words = [codings[e].describe(code) for e, code in own.items()]
            if len(words) > 1:
                words = [f"the interaction of ({') and ('.join(words)})"]
            labels[term] = "".join(words or ["the mean"]) + _describe_held(at, held)
            if at := at | {c.name: c.base for c in held if c.base is not None}:
                confined[term] = at
    return labels, confined


def _codes(term: str, expressions: Iterable[str]) -> dict[str, str]:
    """Return what follows each expression in a column's name, such as ``[T.good]``."""
    found = {
        e: re.search(rf"(?:^|:){re.escape(e)}(\[.*?\])?(?=:|$)", term)
        for e in expressions
    }
    return {e: match[1] or "" for e, match in found.items() if match}


@dataclass(frozen=True)
class _Coding:
    """How one expression of a formula was turned into columns.

    Attributes
    ----------
    expression, name : str
        The expression, and the variable in it.
    cells, differences : dict
        By their code, the levels that have a column of their own, and those that are
        compared with ``base``.
    base : str | None
        The level at which all its columns are zero, if there is one.
    is_balanced : bool
        Whether its columns sum to zero over the levels.
    """

    expression: str
    name: str
    cells: dict[str, str]
    differences: dict[str, str]
    base: str | None
    is_balanced: bool

    @classmethod
    def of(
        cls,
        expression: str,
        variables: list[str],
        levels: dict[str, list[Any]],
        coded: Iterable[dict[str, str]],
        has_constant: bool,
    ) -> "_Coding":
        name = variables[0] if len(variables) == 1 else expression
        used = {own[expression] for own in coded if expression in own}
        own = levels.get(name, [])
        treated = {f"[T.{level}]": level_name(level) for level in own}
        if own == [0, 1] and expression == name and used == {""} and has_constant:
            treated = {"[T.0]": level_name(own[0]), "": level_name(own[1])}
        absent = [level for code, level in treated.items() if code not in used]
        base = absent[0] if len(absent) == 1 else None
        is_factor = expression == name or expression.startswith("C(")
        return cls(
            expression,
            name,
            {f"[{level}]": level_name(level) for level in own if is_factor},
            {} if base is None else treated,
            base,
            any(re.match(r"\[[SHD]?\.", code) for code in used),
        )

    @property
    def is_centred(self) -> bool:
        pattern = r"(center|scale|standardize)\(`?[\w. ]+`?\)$"
        return bool(re.match(pattern, self.expression))

    def describe(self, code: str) -> str:
        if self.base is not None and code in self.differences:
            return describe_difference(self.name, self.differences[code], self.base)
        if code.startswith("[S."):
            return f"{code[3:-1]} minus the mean over {self.name}"
        if code:
            return self.expression + code
        return "the slope of " + re.sub(r"^center\((.*)\)$", r"\1", self.expression)


def _describe_held(at: dict[str, str], held: list[_Coding]) -> str:
    """Describe the setting in which all columns of the ``held`` variables are zero."""
    at, averaged, means = dict(at), [], []
    for coding in held:
        if coding.base is not None:
            at[coding.name] = coding.base
        elif coding.is_balanced:
            averaged.append(coding.name)
        elif coding.is_centred:
            means.append(coding.name)
        else:
            at[coding.expression] = "0"
    return describe_setting(at, averaged, means)
