"""From the name of a term to what the permutation test needs."""

import re
from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np

from ..core.electrode import Electrode
from ..core.inference.hypothesis import Hypothesis, Shuffles
from .design import INTERCEPT, Design


def main_terms(design: Design) -> list[str]:
    """Return the terms besides the intercept, or the intercept if it is alone."""
    return [term for term in design.terms if term != INTERCEPT] or design.terms


def expand_term(design: Design, term: str | None) -> list[str]:
    """Return the terms that a name stands for: several, for a factor's levels."""
    if term is None and len(main_terms(design)) == 1:
        return main_terms(design)
    if term is None and "comparison" in design.description:
        return design.terms
    if term in design.terms:
        return [term]
    if isinstance(term, str):
        for name, terms in design.factors.items():
            # C(word, ...) answers to "word", and a:b to "b:a".
            parts = {re.sub(r"^C\(\s*([^,)]+).*", r"\1", p) for p in name.split(":")}
            if name == term or parts == set(term.split(":")):
                return terms
    fault = (
        "The model has several terms" if term is None else f"There is no term {term!r}"
    )
    raise ValueError(
        f"{fault}. Set term to one of {', '.join(map(repr, design.terms))}."
    )


def term_label(design: Design, term: str | None) -> str:
    """Return in plain words what ``term`` stands for."""
    if len(terms := expand_term(design, term)) == 1:
        return design.label(terms[0])
    return next(design.label(n) for n, own in design.factors.items() if own == terms)


def term_index(design: Design, term: str | None) -> int:
    """Return the column of the one curve that ``term`` names."""
    terms = expand_term(design, term)
    if len(terms) > 1:
        raise ValueError(
            f"{term or next(iter(design.factors))!r} has a curve for each level. Set "
            f"term to one of {', '.join(map(repr, terms))}."
        )
    return design.terms.index(terms[0])


def make_hypothesis(
    design: Design,
    terms: list[str],
    settings: Mapping[str, Any],
    electrode: Electrode | None = None,
) -> Hypothesis:
    """Return the hypothesis that all of ``terms`` are zero at an electrode."""
    X, blocks = (electrode or design).X, (electrode or design).blocks
    first = electrode.first if electrode else 0
    rows = list(np.eye(X.shape[1])[[design.terms.index(t) - first for t in terms]])
    # With every pair of a factor's levels, its reference level does not matter.
    contrasts = np.array(rows + [a - b for a, b in combinations(rows, 2)])
    shuffles = Shuffles(blocks, settings["n_permutations"], settings["seed"])
    hypothesis = Hypothesis(X, contrasts, shuffles, design.items is not None)
    if not hypothesis.testable:
        raise ValueError(
            f"{', '.join(terms)} does not vary within blocks, so permuting within them "
            "cannot test it. Leave out blocks, bearing in mind that any other "
            "difference between the blocks will then look like an effect."
        )
    return hypothesis
