"""Which marks of a recording are trials, and of which conditions.

``table``, ``annotations`` and ``sidecar`` read marks, ``marks`` tells trials from the
rest, ``triggers`` decodes a channel, and ``trials`` chooses among these sources.
``arguments`` checks what the user passed. ``timeline`` and ``latencies`` place the
other events around each trial.
"""

from .annotations import names_in_metadata
from .arguments import NamedEvents, read_events, resolve_events
from .conditions import select_conditions, without_conditions
from .marks import warn_of_coincident_trials
from .options import EVENT_OPTIONS, EventOptions
from .sidecar import apply_bids_events
from .trials import FoundTrials, find_trials
from .triggers import retype_trigger

__all__ = [
    "EVENT_OPTIONS",
    "EventOptions",
    "FoundTrials",
    "NamedEvents",
    "apply_bids_events",
    "find_trials",
    "names_in_metadata",
    "read_events",
    "resolve_events",
    "retype_trigger",
    "select_conditions",
    "warn_of_coincident_trials",
    "without_conditions",
]
