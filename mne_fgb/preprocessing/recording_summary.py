"""What was read and used, for the result, the report and ``mne-fgb inspect``."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import mne

from ..io.breaks import count_breaks
from ..io.electrodes.names import known_positions
from ..io.events.alignment import describe_alignment
from .contacts.channel_types import TYPE_NAMES
from .contacts.choice import Channels
from .trials.reading import Trials


def count_conditions(trials: Trials) -> dict[str, int]:
    """Return the number of kept trials in each condition."""
    counts = Counter(trials.epochs.events[trials.kept, 2].tolist())
    return {str(name): counts[code] for name, code in trials.epochs.event_id.items()}


def summarise(
    inst: mne.io.BaseRaw | mne.BaseEpochs,
    channels: Channels,
    conditions: Mapping[str, int],
    line_freq: float | None,
    space: str | None,
    cautions: Sequence[str],
) -> dict[str, Any]:
    """Return the facts of one recording as JSON values."""
    contacts, facts = channels.contacts, channels.facts
    types = dict(zip(inst.ch_names, inst.get_channel_types(), strict=True))
    reasons = {**facts.sensors, **channels.excluded}
    is_raw = isinstance(inst, mne.io.BaseRaw)
    return {
        "sfreq": float(inst.info["sfreq"]),
        "duration": float(inst.duration) if is_raw else None,
        "n_breaks": count_breaks(inst) if is_raw else 0,
        "line_freq": None if line_freq is None else float(line_freq),
        "contacts": contacts,
        "other_channels": {
            name: reasons.get(
                name, "not picked" if kind in TYPE_NAMES else f"of type {kind}"
            )
            for name, kind in types.items()
            if name not in contacts
        },
        "shafts": channels.shafts.group(contacts),
        "conditions": dict(conditions),
        "n_positions": len(known_positions(inst.info).keys() & contacts.keys()),
        "space": space,
        "cautions": list(dict.fromkeys([*facts.cautions, *cautions])),
    }


def join_summaries(parts: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """Return the facts of runs that are joined on the contacts they share."""
    first = parts[0]
    contacts = {
        name: kind
        for name, kind in first["contacts"].items()
        if all(name in part["contacts"] for part in parts)
    }
    others = {n: "not in every run" for part in parts for n in part["contacts"]}
    conditions: Counter[str] = Counter()
    for part in parts:
        others |= part["other_channels"]
        conditions.update(part["conditions"])
    shafts = {k: [n for n in s if n in contacts] for k, s in first["shafts"].items()}
    durations = [part["duration"] for part in parts]
    return {
        **first,
        "duration": None if None in durations else sum(durations),
        "n_breaks": sum(part["n_breaks"] for part in parts),
        "contacts": contacts,
        "other_channels": {n: why for n, why in others.items() if n not in contacts},
        "shafts": {label: shaft for label, shaft in shafts.items() if shaft},
        "conditions": dict(conditions),
        "n_positions": min(len(contacts), *(part["n_positions"] for part in parts)),
        "alignments": [each for part in parts for each in part.get("alignments", [])],
        "cautions": list(dict.fromkeys(c for part in parts for c in part["cautions"])),
    }


def describe_summary(summary: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Return the facts, except the cautions, as headings with their text."""
    kinds = Counter(summary["contacts"].values())
    by_reason = defaultdict(list)
    for name, reason in summary["other_channels"].items():
        by_reason[reason].append(name)
    shafts = [
        f"{label} ({len(s)}: {s[0]} to {s[-1]})" if len(s) > 1 else s[0]
        for label, s in summary["shafts"].items()
    ]
    time = f"{summary['sfreq']:g} Hz"
    if summary["duration"] is not None:
        time += f", {summary['duration']:.1f} s"
    if summary["n_breaks"]:
        time += f"; breaks, which no trial spans: {summary['n_breaks']}"
    positions = "none"
    if summary["n_positions"]:
        positions = (
            f"{summary['n_positions']} of {kinds.total()} contacts, in "
            f"{summary['space'] or 'an undeclared'} space"
        )
    line_freq = summary["line_freq"]
    line = f"{line_freq:g} Hz" if line_freq else "unknown, or not removed"
    rows = {
        "Contacts": ", ".join(f"{n} {TYPE_NAMES[kind]}" for kind, n in kinds.items()),
        "Other channels": "; ".join(
            f"{', '.join(names)} ({reason})" for reason, names in by_reason.items()
        ),
        "Shafts and grids": ", ".join(shafts),
        "Conditions": ", ".join(f"{c} ({n})" for c, n in summary["conditions"].items()),
        "Sampling": time,
        "Line frequency": line,
        "Positions": positions,
    }
    return [(heading, text or "none") for heading, text in rows.items()] + [
        ("Log and pulses", describe_alignment(each))
        for each in summary.get("alignments", [])
    ]
