"""The methods paragraph, written from the settings that were used."""

import re
from collections.abc import Mapping
from typing import Any

import mne

from .. import __version__
from ._summary import LEVEL, Summary

_SOURCES = {
    "Wang": "Wang Z, Magnotti JF, Beauchamp MS, Li M (2023). "
    "Functional group bridge for simultaneous regression and support estimation. "
    "Biometrics 79(2):1226-1238. doi:10.1111/biom.13684",
    "Magnotti": "Magnotti JF, Wang Z, Beauchamp MS (2020). NeuroImage 223:117341.",
    "Benjamini": "Benjamini Y, Hochberg Y (1995). "
    "Controlling the false discovery rate: a practical and powerful approach to "
    "multiple testing. Journal of the Royal Statistical Society B 57(1):289-300.",
    "Holmes": "Holmes et al. (1998). doi:10.1097/00004728-199803000-00032",
}
_ALTERNATIVES = {
    "less": "below zero (one-sided)",
    "greater": "above zero (one-sided)",
    "two-sided": "different from zero (two-sided)",
}


def _span(values: Any) -> str:
    low, high = (min(values), max(values)) if isinstance(values, list) else [values] * 2
    return f"{low:.4g}" if low == high else f"{low:.4g} to {high:.4g}"


def _preprocessing(record: Mapping[str, Any]) -> str:
    if not record:
        return "The responses were computed elsewhere, and analysed as supplied."
    notch = ", ".join(f"{f:g}" for f in record.get("notch") or ())
    sentences = [
        f"Signals were sampled at {record['input_sfreq']:g} Hz.",
        f"Line noise was removed at {notch} Hz." if notch else "No notch was applied.",
        f"Re-referencing: {str(record['reference']).rstrip('.')}.",
        f"Power was estimated with Morlet wavelets of {_span(record['n_cycles'])} "
        f"cycles at {len(record['freqs'])} frequencies ({_span(record['freqs'])} Hz), "
        "and converted to decibels.",
    ]
    if record.get("separate_baseline") or record.get("baseline"):
        when = f" from {_span(record['baseline'])} s" if record.get("baseline") else ""
        where = " of its separate baseline epoch" * bool(
            record.get("separate_baseline")
        )
        sentences.append(
            f"At each frequency, each trial's mean{when}{where} was subtracted."
        )
    else:
        sentences.append("No baseline was subtracted.")
    sentences.append(
        f"Values were averaged over frequencies and resampled to {record['sfreq']:g} "
        "Hz."
    )
    return " ".join(sentences)


def _by_subject(texts: dict[str, str]) -> str:
    """Say a text once if all subjects share it, and otherwise say whose each is."""
    groups: dict[str, list[str]] = {}
    for label, text in texts.items():
        groups.setdefault(text, []).append(label)
    if len(groups) == 1:
        return next(iter(groups))
    return " ".join(f"For {', '.join(who)}: {text}" for text, who in groups.items())


def _merged(texts: dict[str, str]) -> str:
    """Join the subjects' accounts, repeating only the sentences that differ."""
    split = {k: re.split(r"(?<=\.) (?=[A-Z])", text) for k, text in texts.items()}
    if len({len(sentences) for sentences in split.values()}) > 1:
        return _by_subject(texts)
    columns = zip(*split.values(), strict=True)
    return " ".join(_by_subject(dict(zip(split, c, strict=True))) for c in columns)


def describe_methods(summary: Summary, notes: list[str]) -> tuple[str, list[str]]:
    """Return the paragraph and its references; ``notes`` describe the brain figure."""
    subjects, n = summary.subjects, len(summary.subjects)
    records = {s.label: s.settings.get("preprocessing") or {} for s in subjects}
    versions = sorted({s.settings.get("version", __version__) for s in subjects})
    parts = [
        f"We analysed {len(summary.table)} electrode{'s' * (len(summary.table) != 1)} "
        f"in {n} participant{'s' * (n != 1)} ({_span([s.n_trials for s in subjects])} "
        f"trials{' each' * (n != 1)}) with mne_fgb {', '.join(versions)}, which "
        "implements the functional group bridge (Wang et al., 2023) on MNE-Python "
        f"{mne.__version__}.",
        _merged({label: _preprocessing(record) for label, record in records.items()}),
        _merged({s.label: s.model for s in subjects}),
        f"At each electrode we tested whether {summary.effect} was "
        f"{_ALTERNATIVES[summary.alternative]} at any time from {summary.when}. The "
        f"false discovery rate was controlled at {LEVEL:g} over all "
        f"{len(summary.table)} electrodes by the procedure of Benjamini and Hochberg "
        "(1995).",
        *(note.replace("on N27", "on N27 (Holmes et al., 1998)") for note in notes),
    ]
    text = " ".join(parts)
    return text, [
        source
        for name, source in _SOURCES.items()
        if re.search(rf"{name} (et al|and)", text)
    ]
