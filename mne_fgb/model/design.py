"""Which trials are compared, and the design matrix that compares them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from .._warn import warn
from ..core.checks import check_rank
from ..io.events import select_conditions
from ..io.missing import missing_codes

INTERCEPT = "Intercept"
MOST_GROUPS = 6  # into which a figure divides the trials
FEWEST_TRIALS = 3  # in a condition, and beyond a formula's terms


@dataclass(frozen=True)
class Design:
    """A model of some of the trials.

    Attributes
    ----------
    X : ndarray, shape (n_trials, n_columns)
        A column for each of ``terms``, then any that are only adjusted for.
    terms : list of str
        The coefficients that are estimated.
    rows : ndarray of int, shape (n_trials,)
        The trials' positions in the epochs.
    groups : dict
        For each term, a label for each trial, by which figures group them.
    factors : dict
        For each part of a formula, the terms that it expands to.
    blocks : ndarray of int, shape (n_trials,)
        Trials are permuted only within a block.
    description : dict
        ``kind``, ``conditions``, ``formula``, ``blocks``, ``items`` and ``n_dropped``.
    items : ndarray of int, shape (n_trials,) | None
        Each trial's item, if whole items are the unit of inference.
    labels : dict
        Plain words for the terms and factors whose names are not.
    confined : dict
        For each simple effect, the levels of other factors at which it is taken.
    margins : dict
        The tables that ``margins.py`` describes.
    """

    X: np.ndarray
    terms: list[str]
    rows: np.ndarray
    groups: dict[str, list[str]]
    factors: dict[str, list[str]] = field(default_factory=dict)
    blocks: np.ndarray = field(default_factory=lambda: np.zeros(0, int))
    description: dict[str, Any] = field(default_factory=dict)
    items: np.ndarray | None = None
    labels: dict[str, str] = field(default_factory=dict)
    confined: dict[str, dict[str, str]] = field(default_factory=dict)
    margins: dict[str, Any] = field(default_factory=dict)

    def label(self, name: str) -> str:
        """Return a term or a factor in plain words."""
        return self.labels.get(name, name)

    def group_rows(self, term: str) -> dict[str, np.ndarray]:
        """Return the trials of each condition, or of each group that a term makes."""
        labels = np.array(self.groups[term])
        order = self.description.get("conditions") or sorted({*labels.tolist()} - {""})
        return {name: np.flatnonzero(labels == name) for name in order}

    def shown_rows(self, term: str) -> dict[str, np.ndarray]:
        """Return ``group_rows``, for a simple effect only at the levels that it has."""
        inside = np.ones(len(self.X), bool)
        for name, level in self.confined.get(term, {}).items() if self.margins else ():
            code = self.margins["levels"][name].index(level)
            inside &= np.equal(self.margins["codes"][name], code)
        groups = self.group_rows(term).items()
        return {name: rows[inside[rows]] for name, rows in groups if inside[rows].any()}


def event_names(trials: Any) -> np.ndarray:
    """Return the name of each trial's event."""
    names = {code: name for name, code in trials.event_id.items()}
    return np.array([names[code] for code in trials.events[:, 2]])


def contrast_design(trials: Any, condition: Any, reference: Any) -> Design:
    """Return ``condition`` minus ``reference``; ``trials`` is like an Epochs."""
    (name, chosen), (other, rest) = (_select(trials, c) for c in (condition, reference))
    if shared := np.count_nonzero(chosen & rest):
        raise ValueError(
            f"The conditions {name!r} and {other!r} share {shared} trials. Name two "
            "that do not overlap; those present are "
            f"{', '.join(sorted(trials.event_id))}."
        )
    rows, term = np.flatnonzero(chosen | rest), f"{name} - {other}"
    return Design(
        X=np.c_[chosen[rows] - 0.5, np.ones(len(rows))],
        terms=[term],
        rows=rows,
        groups={term: np.where(chosen[rows], name, other).tolist()},
        description={
            "kind": "contrast",
            "conditions": {name: int(chosen.sum()), other: int(rest.sum())},
        },
    )


def response_design(trials: Any, condition: Any) -> Design:
    """Return the mean of ``condition``, or of all trials if it is None."""
    name, chosen = _select(trials, condition)
    rows = np.flatnonzero(chosen)
    return Design(
        X=np.ones((len(rows), 1)),
        terms=[name],
        rows=rows,
        groups={name: [name] * len(rows)},
        description={"kind": "response", "conditions": {name: len(rows)}},
    )


def _select(trials: Any, condition: Any) -> tuple[str, np.ndarray]:
    """Return a condition's name and trials, raising if they are too few."""
    if condition is None:
        name, chosen = "all trials", np.ones(len(trials.events), bool)
    else:
        keys = [str(key) for key in np.atleast_1d(condition)]
        name = " + ".join(keys)
        if len(keys) == 1 and is_query(name, trials.event_id):
            chosen = _query(trials, name)
        else:
            codes = list(select_conditions(trials.event_id, keys).values())
            chosen = np.isin(trials.events[:, 2], codes)
    if chosen.sum() < FEWEST_TRIALS:
        raise ValueError(
            f"Too few trials: {name!r} has {chosen.sum()}, and needs at least "
            f"{FEWEST_TRIALS}. Pool it with another condition, join runs, or check the "
            "drop log."
        )
    return name, chosen


def is_query(condition: str, event_id: Mapping[str, int]) -> bool:
    """Return whether a condition compares metadata, rather than naming events."""
    tags = {tag for name in event_id for tag in name.split("/")}
    named = set(condition.split("/")) <= tags
    return not named and bool(re.search(r"[<>=(]| in ", condition))


def _query(trials: Any, query: str) -> np.ndarray:
    table = pd.DataFrame(trials.metadata, copy=True).reset_index(drop=True)
    for name in table:
        if re.search(rf"(?<!\w){re.escape(str(name))}(?!\w)", query):
            table[name] = without_missing_codes(table[name], mentioned=query)
    try:
        return np.asarray(table.index.isin(table.query(query).index))
    except Exception as error:
        raise ValueError(
            f"Cannot select the condition {query!r} ({error}). The conditions present "
            f"are {', '.join(sorted(trials.event_id))}, and the metadata's columns "
            f"are {', '.join(map(str, table.columns)) or 'missing'}."
        ) from None


def without_missing_codes(column: pd.Series, mentioned: str = "") -> pd.Series:
    """Return a column with NaN for codes such as 999, unless a query tests for them."""
    if not pd.api.types.is_numeric_dtype(column):
        return column
    values = column.to_numpy(float, na_value=np.nan)
    sure, doubtful = missing_codes(str(column.name), values)
    named = [float(n) for n in re.findall(r"[=<>]\s*(-?\d+)(?![\d.])", mentioned)]
    if np.isin(values[sure | doubtful], named).any():
        return column
    for marked, fate in (
        (sure, "They were taken to be missing, and those trials were left out."),
        (doubtful, "They were kept as values."),
    ):
        if marked.any():
            codes = ", ".join(f"{value:g}" for value in np.unique(values[marked])[:5])
            warn(
                f"The column {column.name!r} holds {codes} in {marked.sum()} trials, "
                f"as programs write for a response that was not given. {fate} If they "
                "are missing, leave their cells empty. If they are real, change the "
                "column's name or unit."
            )
    return column.mask(sure) if sure.any() else column


def add_blocks(design: Design, blocks: Any, trials: Any) -> Design:
    """Restrict permutations to blocks, and adjust for the blocks' own means."""
    labels = np.zeros(len(trials.events)) if blocks is None else blocks
    X, codes = design.X, trial_codes(labels, "blocks", trials, design.rows)
    if codes.any():
        members = np.eye(codes.max() + 1)[codes]
        members -= members.mean(axis=0)
        # Only the differences between blocks that the model does not already have.
        members = np.linalg.qr(members[:, 1:])[0]
        q = np.linalg.qr(X)[0]
        _, sizes, axes = np.linalg.svd(members - q @ (q.T @ members), False)
        X = np.c_[X, members @ axes[sizes > 1e-7].T]
    name = blocks if isinstance(blocks, str | None) else "given labels"
    design = replace(
        design, X=X, blocks=codes, description={**design.description, "blocks": name}
    )
    check_design(
        X,
        [*design.terms, *["blocks"] * (X.shape[1] - len(design.terms))],
        len(design.terms),
    )
    return design


def trial_codes(labels: Any, name: str, trials: Any, rows: np.ndarray) -> np.ndarray:
    """Return codes for the ``labels`` at ``rows``, which the option ``name`` gave."""
    if isinstance(labels, str):
        table = {} if trials.metadata is None else dict(trials.metadata)
        if labels not in table and labels != "condition":
            raise ValueError(
                f"{name} is {labels!r}, but the metadata's columns are "
                f"{', '.join(map(str, table)) or 'missing'}. Name one of them, or "
                "give a label for each trial."
            )
        labels = table[labels] if labels in table else event_names(trials)
    if np.shape(labels) != (len(trials.events),):
        raise ValueError(
            f"{name} must be a metadata column's name or a label for each of the "
            f"{len(trials.events)} trials, got shape {np.shape(labels)}."
        )
    codes = pd.factorize(np.asarray(labels, object)[rows])[0]
    if missing := np.count_nonzero(codes < 0):
        raise ValueError(
            f"{name} has no value for {missing} trials. Fill them in, or drop them."
        )
    return codes


def check_design(X: np.ndarray, names: Sequence[str], n_terms: int) -> None:
    """Raise unless the first ``n_terms`` columns have estimates and variances."""
    if len(X) < X.shape[1] + FEWEST_TRIALS - 1:
        raise ValueError(
            f"Too few trials: {len(X)} for a model with {X.shape[1]} columns. Use "
            "fewer terms or blocks, and check that numeric columns hold numbers, not "
            "text."
        )
    check_rank(X, names)
    q, r = np.linalg.qr(X)
    influence = np.abs(np.linalg.solve(r, q.T)[:n_terms])
    decisive = np.sum(q**2, axis=1) > 1 - 1e-6
    alone = influence[:, decisive].sum(axis=1) > 1e-6 * influence.max(axis=1)
    if alone.any():
        raise ValueError(
            f"Too few trials: {names[int(np.flatnonzero(alone)[-1])]} depends on a "
            "single trial, so it has no variance. Drop that trial, or pool rare levels."
        )
