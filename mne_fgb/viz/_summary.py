"""What figures and reports need of many results, read one at a time."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np
import pandas as pd

LEVEL = 0.05


@dataclass(frozen=True)
class Subject:
    """One result without its trials; ``source`` is the Result or its file."""

    label: str
    source: Any
    name: str | None
    info: mne.Info
    space: str | None
    settings: dict[str, Any]
    excluded: dict[str, str]
    model: str
    n_trials: int
    times: np.ndarray
    coef: np.ndarray


@dataclass(frozen=True)
class Summary:
    """A window test over subjects; ``table`` follows their channels in order."""

    subjects: list[Subject]
    table: pd.DataFrame
    window: tuple[float, float]
    alternative: str
    term: str | None
    effect: str
    unit: str

    @property
    def when(self) -> str:
        """The window, in words."""
        return f"{self.window[0]:g} to {self.window[1]:g} s"


def load(source: Any) -> Any:
    """Return a Result, reading it first if ``source`` is a file."""
    if isinstance(source, str | os.PathLike):
        from ..model.result import read_result

        return read_result(source)
    if not hasattr(source, "get_coef"):
        raise TypeError(
            "Expected a Result (from fit_contrast, fit_regression or fit_response), "
            f"its file, or a list or dict of them, got {type(source).__name__}."
        )
    return source


def _effect_name(result: Any, term: str | None) -> str:
    kind, conditions = (
        result.settings.get("kind"),
        result.settings.get("conditions", {}),
    )
    term = term or result.default_term
    if term == result.default_term and kind == "contrast" and len(conditions) == 2:
        return " \u2212 ".join(conditions)
    return str(term)


def _unit(result: Any, term: str | None) -> str:
    """Return dB, per unit of the covariate if the term has one."""
    factors = str(term or result.default_term).split(":")
    # Formulas name the levels of a factor in brackets.
    levels = all("[" in factor or factor == "Intercept" for factor in factors)
    return (
        "dB" if levels or result.settings.get("kind") != "regression" else "dB per unit"
    )


def summarize(
    results: Any,
    window: Sequence[float] | None,
    alternative: str,
    term: str | None,
    table: pd.DataFrame | None = None,
) -> Summary:
    """Test each result, or take the tests from ``table``, with FDR over all of them."""
    if isinstance(results, Mapping):
        sources = [(str(label), source) for label, source in results.items()]
    else:
        many = results if isinstance(results, list | tuple) else [results]
        sources = [("", source) for source in many]
    if not sources:
        raise ValueError("There are no results to show. Give at least one.")
    subjects: list[Subject] = []
    tables, effects = [], {}
    for number, (key, source) in enumerate(sources, start=1):
        result = load(source)
        label = key or result.subject or str(number)
        if any(label == other.label for other in subjects):
            label = f"{label} ({number})"
        if window is None:
            window = (max(0.0, result.times[0]), result.times[-1])
            window = window if window[0] < window[1] else result.times[[0, -1]]
        if table is None:
            rows = result.test(window, alternative, term=term)
        else:
            rows = table[table["subject"].astype(str) == label].drop(columns="subject")
        rows = rows.set_index("ch_name").loc[list(result.ch_names)].reset_index()
        rows.insert(0, "subject", label)
        tables.append(rows)
        effects[_effect_name(result, term)] = _unit(result, term)
        subjects.append(
            Subject(
                label=label,
                source=source,
                name=result.subject or key or None,
                info=result.info,
                space=result.space,
                settings=result.settings,
                excluded=dict(result.excluded),
                model=result.describe_model(),
                n_trials=result.n_trials,
                times=np.array(result.times),
                coef=np.array(result.get_coef(term), np.float32),
            )
        )
        del result
    joined = pd.concat(tables, ignore_index=True)
    if table is None and len(subjects) > 1:
        tested = joined["p"].notna()
        p = joined.loc[tested, "p"].to_numpy()
        joined.loc[tested, "p_fdr"] = mne.stats.fdr_correction(p)[1]
    assert window is not None
    span = (float(window[0]), float(window[1]))
    name, unit = " / ".join(effects), " / ".join(dict.fromkeys(effects.values()))
    return Summary(subjects, joined, span, alternative, term, name, unit)


def short_list(names: Sequence[str], limit: int = 20) -> str:
    """Join names with commas, counting those past ``limit``."""
    rest = f" and {len(names) - limit} more" if len(names) > limit else ""
    return ", ".join(names[:limit]) + rest
