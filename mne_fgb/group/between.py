"""The design between subjects: two groups, a score, or groups adjusted for a score."""

from collections.abc import Mapping, Sequence
from typing import Any

from .._warn import warn
from ..io.participants import subject_values
from ..model.margins import describe_difference, level_name


def between_subjects(
    subjects: Sequence[str],
    groups: Any,
    contrast: Sequence[Any] | None,
    covariate: Any,
    participants: Any,
) -> dict[str, Any]:
    """Return a group's settings for the options of :func:`fit_group`.

    They are each subject's row of the ``design``, whose first column is tested, its
    description (``between``), and any ``groups``. Without a question they are empty.
    """
    if contrast is not None and groups is None:
        raise ValueError("contrast names two groups, so give groups too.")
    columns, labels, words = [], {}, ""
    if groups is not None:
        labels = subject_values(groups, "groups", participants, subjects, numbers=False)
        first, second = _two_groups(sorted(set(labels.values())), contrast)
        sides = {first: 1.0, second: 0.0}
        columns.append({name: sides.get(label) for name, label in labels.items()})
        words = describe_difference(_name(groups, "group"), first, second)
    if covariate is not None:
        scores = subject_values(
            covariate, "covariate", participants, subjects, numbers=True
        )
        if len(set(scores.values())) < 2:
            raise ValueError("covariate (--covariate) is the same for every subject.")
        columns.append(scores)
        name = _name(covariate, "the covariate")
        words = f"{words}, adjusted for {name}" if words else f"the slope of {name}"
    if not columns:
        return {}
    if lacking := [s for s in subjects if any(s not in column for column in columns)]:
        warn(f"Left out {', '.join(lacking)}, whose group or score is missing.")
    rows = {s: [column.get(s) for column in columns] + [1.0] for s in subjects}
    design = {subject: row for subject, row in rows.items() if None not in row}
    return {"design": design, "between": words, "groups": labels}


def with_question(
    settings: Mapping[str, Any], more: Mapping[str, Any]
) -> dict[str, Any]:
    """Return a group's settings with a comparison added, and named in its term."""
    words = more.get("between") or " minus ".join(more.get("pair", ()))
    names = {
        key: f"{settings.get(key, settings['term'])}: {words}"
        for key in ("term", "label")
        if words
    }
    if more.get("between") and not more["groups"]:
        names["unit"] = settings["unit"] + " per unit"
    return {**settings, **more, **names}


def _name(option: Any, default: str) -> str:
    name = option if isinstance(option, str) else getattr(option, "name", None)
    return str(name or default)


def _two_groups(present: list[str], contrast: Sequence[Any] | None) -> list[str]:
    chosen = present[::-1] if contrast is None else [*map(level_name, contrast)]
    if len(set(chosen)) != 2 or len(chosen) != 2 or not set(chosen) <= set(present):
        raise ValueError(
            f"The subjects' groups are {', '.join(present)}, and two are compared at a "
            "time. Name two of them in contrast (--groups COLUMN GROUP REF). For a "
            "score, use covariate (--covariate)."
        )
    return chosen
