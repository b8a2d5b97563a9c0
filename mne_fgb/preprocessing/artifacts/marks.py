"""The record of which contact-trials were marked and why, as plain JSON values.

=============  =========================================================================
``reject``     ``"warn"``, ``"auto"`` or ``"ignore"``
``contacts``   The output channels
``trials``     Each trial's entry in ``selection``; ``"run:entry"`` in joined runs
``conditions`` Each trial's condition
``samples``    Each trial's event sample, by which it is known again; None if dropped
``marks``      For each reason, for each contact, positions in ``trials``
``dropped``    For each reason, the positions of trials that no contact has
``bads``       The contacts that look bad, with the reason
``spectrum``   ``freqs``, and the dB ``before`` and ``after`` the notch (None without)
``imbalance``  In words, how the marks differ between conditions; None if they do not
=============  =========================================================================
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import mne
import numpy as np
import pandas as pd

from ..._warn import warn
from ..trials.plan import Cut
from .imbalance import describe_imbalance
from .rules import CODES, REASONS, UNUSABLE

Quality = dict[str, Any]
_BY_TRIAL = ("trials", "conditions", "samples")


def make_quality(
    cut: Cut,
    names: Sequence[str],
    marks: np.ndarray,
    reject: str,
    bads: Mapping[str, str],
) -> Quality:
    """Record ``marks``, which has a row for each trial that was read."""
    trials, epochs = cut.trials, cut.trials.epochs
    labels = {code: name for name, code in reversed(epochs.event_id.items())}
    codes = dict(zip(epochs.selection.tolist(), epochs.events[:, 2], strict=True))
    numbers = sorted(codes := {**codes, **cut.unread})
    rows = np.searchsorted(numbers, epochs.selection)
    samples = dict(zip(rows[trials.kept], epochs.events[trials.kept, 0], strict=True))
    reasons = {numbers.index(n): epochs.drop_log[n][0] for n in cut.unread}
    reasons |= {int(rows[trial]): why for trial, why in trials.dropped.items()}
    table = np.zeros((len(numbers), len(names)), np.uint8)
    table[rows[trials.kept]] = marks[trials.kept]
    quality = {
        "reject": reject,
        "contacts": list(names),
        "trials": numbers,
        "conditions": [labels.get(codes[n], str(codes[n])) for n in numbers],
        "samples": [
            int(samples[row]) if row in samples else None for row in range(len(numbers))
        ],
        "bads": dict(bads),
        "spectrum": None,
    }
    return _with_marks(quality, table, [reasons.get(i) for i in range(len(numbers))])


def mark_table(quality: Quality) -> tuple[np.ndarray, list[str | None]]:
    """Return indices in ``REASONS``, trials by contacts, and why each trial went."""
    columns = {name: column for column, name in enumerate(quality["contacts"])}
    table = np.zeros((len(quality["trials"]), len(columns)), np.uint8)
    for reason, contacts in quality["marks"].items():
        for name, rows in contacts.items():
            table[rows, columns[name]] = CODES[reason]
    reasons = {row: why for why, rows in quality["dropped"].items() for row in rows}
    return table, [reasons.get(row) for row in range(len(table))]


def is_left_out(reason: str, reject: str) -> bool:
    """Return whether contact-trials marked for ``reason`` are NaN in the output."""
    return reject == "auto" or CODES[reason] >= UNUSABLE


def list_marks(quality: Quality | None) -> pd.DataFrame:
    """Return a row for each marked contact-trial, dropped trial and bad contact."""
    rows: list[tuple[Any, ...]] = []
    if quality:
        reject = quality["reject"]
        trials = [*zip(map(str, quality["trials"]), quality["conditions"], strict=True)]
        found = [
            (row, name, why, is_left_out(why, reject))
            for why, contacts in quality["marks"].items()
            for name, own in contacts.items()
            for row in own
        ]
        for why, own in quality["dropped"].items():
            found += [(row, "all", why, True) for row in own]
        rows += [(*trials[row], *rest) for row, *rest in sorted(found)]
        for name, why in quality["bads"].items():
            rows.append(("all", "all", name, why, reject == "auto"))
    columns = ["trial", "condition", "ch_name", "reason", "left_out"]
    return pd.DataFrame(rows, columns=columns).astype({"left_out": bool})


def _with_marks(
    quality: Quality, table: np.ndarray, dropped: Sequence[str | None]
) -> Quality:
    """Return ``quality`` with the inverse of ``mark_table``, and its imbalance."""
    marks: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for column, row in np.argwhere(table.T).tolist():
        marks[REASONS[table[row, column]]][quality["contacts"][column]].append(row)
    whole = defaultdict(list)
    for row, why in enumerate(dropped):
        if why is not None:
            whole[why].append(row)
    lost = (table > 0) | np.array([why is not None for why in dropped], bool)[:, None]
    return quality | {
        "marks": {reason: dict(contacts) for reason, contacts in marks.items()},
        "dropped": dict(whole),
        "imbalance": describe_imbalance(
            lost, quality["contacts"], quality["conditions"]
        ),
    }


def warn_of_imbalance(quality: Quality) -> None:
    """Warn if the marks or losses differ between conditions beyond chance."""
    if quality["imbalance"]:
        warn(
            "Marked or lost trials differ between conditions more than chance allows "
            f"({quality['imbalance']}). An artefact may be tied to the task, or a "
            "response may have been marked. Look at those trials before you interpret "
            "a difference there."
        )


def select_quality(
    quality: Quality, samples: Sequence[int], names: Sequence[str]
) -> Quality:
    """Narrow the record to the trials at the event ``samples``, and to ``names``.

    Dropped trials stay if their condition does. If the record does not know every one
    of the trials, as after ``mne.concatenate_epochs``, it is left with none.
    """
    wanted = set(samples)
    if not wanted <= set(quality["samples"]):
        nothing: Quality = {"marks": {}, "dropped": {}, "imbalance": None}
        return quality | {key: [] for key in _BY_TRIAL} | nothing
    trials = list(zip(quality["samples"], quality["conditions"], strict=True))
    conditions = {condition for sample, condition in trials if sample in wanted}
    conditions |= set(quality["conditions"]) - {c for s, c in trials if s is not None}
    rows = [
        row
        for row, (sample, condition) in enumerate(trials)
        if sample in wanted or (sample is None and condition in conditions)
    ]
    present = set(names)
    columns = [i for i, name in enumerate(quality["contacts"]) if name in present]
    table, dropped = mark_table(quality)
    narrowed = {key: [quality[key][row] for row in rows] for key in _BY_TRIAL}
    narrowed["contacts"] = [quality["contacts"][column] for column in columns]
    table = table[np.ix_(rows, columns)]
    return _with_marks(quality | narrowed, table, [dropped[row] for row in rows])


def join_quality(
    qualities: Sequence[Quality], parts: Sequence[mne.BaseEpochs], names: Sequence[str]
) -> Quality:
    """Join the records of ``parts``, whose events are renumbered 0, 1, 2, ..."""
    joined: Quality = {key: [] for key in _BY_TRIAL}
    tables, dropped, first = [], [], 0
    for run, (quality, part) in enumerate(zip(qualities, parts, strict=True), 1):
        new = {old: first + i for i, old in enumerate(part.events[:, 0].tolist())}
        first += len(part.events)
        joined["trials"] += [f"{run}:{trial}" for trial in quality["trials"]]
        joined["conditions"] += quality["conditions"]
        joined["samples"] += [new.get(sample) for sample in quality["samples"]]
        table, reasons = mark_table(quality)
        tables.append(table[:, [quality["contacts"].index(name) for name in names]])
        dropped += reasons
    joined |= {
        "reject": qualities[0]["reject"],
        "contacts": list(names),
        "bads": {n: why for q in qualities for n, why in q["bads"].items()},
        "spectrum": _mean_spectrum([quality["spectrum"] for quality in qualities]),
    }
    return _with_marks(joined, np.vstack(tables), dropped)


def _mean_spectrum(spectra: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """Average the spectra that are on the same frequencies as the first."""
    mean = dict(spectra[0])
    for key in ("before", "after"):
        alike = [s[key] for s in spectra if s["freqs"] == mean["freqs"] and s[key]]
        mean[key] = np.mean(alike, axis=0).round(1).tolist() if alike else None
    return mean
