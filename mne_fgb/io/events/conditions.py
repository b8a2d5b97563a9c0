"""Conditions by name, with MNE's ``/`` tags, or by code."""

from collections.abc import Iterable, Mapping, Sequence

import mne
import numpy as np

# The conditions asked for: names, or a dict from names to codes.
Wanted = Mapping[str, int] | Sequence[str]


def matches(names: Iterable[str], condition: str) -> list[str]:
    """Return the names that have all of a condition's tags."""
    return mne.event.match_event_names(list(names), [condition], on_missing="ignore")


def count_wanted(names: Iterable[str], wanted: Wanted) -> int:
    """Count the wanted conditions that are among ``names``, by name or by code."""
    present = {name for name in names if isinstance(name, str)}
    codes = wanted if isinstance(wanted, Mapping) else {}
    return sum(
        bool(matches(present, str(key)))
        or (key in codes and str(codes[key]) in present)
        for key in wanted
    )


def select_conditions(
    event_id: Mapping[str, int], conditions: Sequence[str]
) -> dict[str, int]:
    """Return the part of ``event_id`` that the conditions, with their tags, name."""
    chosen = set()
    for condition in conditions:
        if not (names := matches(event_id, condition)):
            raise ValueError(
                f"There is no condition {condition!r}. The conditions present are "
                f"{', '.join(sorted(event_id))}. If a table has it in another column, "
                "name that with condition_column (--condition-column)."
            )
        chosen.update(names)
    return {name: code for name, code in event_id.items() if name in chosen}


def without_conditions(
    event_id: Mapping[str, int], conditions: Sequence[str]
) -> dict[str, int]:
    """Return ``event_id`` without these conditions, unless they are all that it has."""
    named = {name for condition in conditions for name in matches(event_id, condition)}
    return {n: code for n, code in event_id.items() if n not in named} or dict(event_id)


def name_codes(codes: np.ndarray) -> dict[str, int]:
    """Name each code by its number."""
    return {str(code): int(code) for code in np.unique(codes)}


def apply_mapping(
    table: np.ndarray, codes: dict[str, int], event_id: Mapping[str, int], named: bool
) -> tuple[np.ndarray, dict[str, int]]:
    """Give named events the user's codes, or numbered events the user's names."""
    chosen = {str(name): int(code) for name, code in event_id.items()}
    if named and any(name in codes for name in chosen):
        missing = [name for name in chosen if name not in codes]
        recode = {codes[name]: chosen[name] for name in chosen if name in codes}
    else:
        missing = [name for name, code in chosen.items() if str(code) not in codes]
        recode = {codes[str(c)]: c for c in chosen.values() if str(c) in codes}
    if missing:
        raise ValueError(
            f"event_id names {', '.join(map(repr, missing))}, which no event matches. "
            f"The events are {', '.join(codes)}."
        )
    unused = max(chosen.values(), default=0) + 1
    table = table.copy()
    table[:, 2] = [recode.get(code, unused) for code in table[:, 2]]
    return table, chosen
