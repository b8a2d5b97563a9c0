"""The options that override each guess about events."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any

import numpy as np


@dataclass(frozen=True)
class EventOptions:
    """What the user said of the events; :func:`read_events` describes each."""

    condition_column: Sequence[str] = ()
    onset_column: str | None = None
    exclude_column: str | None = None
    event_block: str | None = None
    event_shift: float | None = None
    bad_labels: Sequence[str] = ()
    trial_labels: Sequence[str] = ()
    debounce: float | None = None
    stim_channel: str | None = None
    stim_threshold: float | None = None
    stim_edge: str | None = None
    align: str | None = None
    first_onset: float | None = None

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> "EventOptions":
        """Check keyword arguments, in which a lone name may stand for a list."""
        if unknown := [key for key in options if key not in EVENT_OPTIONS]:
            raise TypeError(
                f"Got an unexpected keyword argument {unknown[0]!r}. The options for "
                f"events are {', '.join(EVENT_OPTIONS)}."
            )
        given: dict[str, Any] = {}
        for key, value in options.items():
            if value is None:
                continue
            if key in ("condition_column", "bad_labels", "trial_labels"):
                given[key] = tuple(map(str, np.atleast_1d(value)))
            elif key in _CHOICES:
                if value not in _CHOICES[key]:
                    raise ValueError(
                        f"{option(key)} must be one of {', '.join(_CHOICES[key])}, got "
                        f"{value!r}."
                    )
                given[key] = None if value == _CHOICES[key][0] else value
            elif key not in _NUMBERS:
                given[key] = str(value)
            elif isinstance(value, Real) and math.isfinite(value):
                given[key] = float(value)
            else:
                raise ValueError(f"{option(key)} must be a number, got {value!r}.")
        if not 0 <= given.get("debounce", 0) <= _LONGEST_DEBOUNCE:
            raise ValueError(
                f"{option('debounce')} must be from 0 to {_LONGEST_DEBOUNCE} seconds, "
                f"got {given['debounce']:g}."
            )
        return cls(**given)


EVENT_OPTIONS = tuple(field.name for field in fields(EventOptions))
_LONGEST_DEBOUNCE = 5
_NUMBERS = ("event_shift", "debounce", "stim_threshold", "first_onset")
# The first choice is the default.
_CHOICES = {
    "stim_edge": ("onset", "offset", "both"),
    "align": ("auto", "always", "order", "never"),
}


def option(name: str) -> str:
    """Name an option for a message, as in Python and at the command line."""
    return f"{name} (--{name.replace('_', '-')})"
