"""Telling trials from bad stretches, cuts and the recorder's own notes."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from mne.utils import logger

from ..._warn import warn
from .conditions import Wanted
from .options import EventOptions, option

TRIAL, BAD, CUT, NOTE = "trial", "bad", "cut", "note"
REPEATED = 3  # a name seen this often may be a condition
# Seconds. Faster than any sequence of trials, and slower than a switch's bounce.
DEBOUNCE = 0.01

_CUT = re.compile(
    r"new segment.*|edge[ _]boundary|(?-i:EDGE[ _].*)|dc ?correction.*"
    r"|buffer overflow|(rec|recording|acquisition)[ _](paused?|resumed?|restart(ed)?)"
    r"|(rec|recording|acquisition|data)[ _]?(gap|loss|lost)\b.*",
    re.IGNORECASE,
)
_NOTE = re.compile(
    r"sync[ _]?(status|on|off|pulse|mark).*|time 0.*|[+-]\d+\.\d{6}|segment: .*"
    r"|(rec|recording|acquisition|experiment|task|run|block|session|video)[ _]?"
    r"(start|stop|end|begin)(s|ed|ped)?\b.*"
    r"|(start|stop|end|begin)[ _]?(of[ _])?"
    r"(recording|acquisition|experiment|task|run|block|session)\b.*"
    r"|impedance\W.*|montage:.*|a1\+a2 o(n|ff)|video (on|off)|clip note"
    r"|xl(spike|event)|gain/filter change|controlbox .*|acticap .*",
    re.IGNORECASE,
)
# Ordinary words, which an experiment may also use.
_WORDS = dict.fromkeys(("boundary", "edge", "discontinuity"), CUT) | dict.fromkeys(
    ("sync", "pause", "paused", "resume", "resumed", "impedance", "calibration"), NOTE
)
_ARTEFACT = re.compile(r"art[ie]facts?([\W_].*)?", re.IGNORECASE)
# These name a bad stretch where they come with channels.
_DISCHARGE = re.compile(
    r"spike|ied|nois|hfo|seiz|(inter)?ictal|discharge", re.IGNORECASE
)
_SEIZURE = re.compile(r"\b(seizure|ictal|sz)(\b|_)", re.IGNORECASE)
# What follows "bad" in the name of a stretch.
_FAULT = re.compile(
    r"art[ie]fact|segment|interval|stretch|span|data|signal|channel|epoch|trial|boundary"
    r"|acq|blink|eye|eog|ecg|emg|muscle|move|motion|nois|flat|peak|jump|nan|break|spike"
    r"|ied|seiz|ictal|interictal|discharge|hfo|cough|satur|clip|manual|min-max",
    re.IGNORECASE,
)
_MARKER_TYPE = re.compile(r"^(Comment|Stimulus|Marker|Event)/")


@dataclass(frozen=True)
class Marks:
    """Everything marked in a table or in annotations.

    Attributes
    ----------
    rows : pandas.DataFrame
        ``onset`` (seconds from the first sample), ``duration``, ``name``,
        ``channels`` (a tuple, empty for all) and ``excluded``.
    metadata : pandas.DataFrame
        The other columns, with the same index: a table's line numbers.
    source : str
        Where they are from, for messages.
    is_table : bool
        False for annotations, where MNE's conventions for names hold.
    """

    rows: pd.DataFrame
    metadata: pd.DataFrame
    source: str
    is_table: bool

    def take(self, chosen: pd.Series | np.ndarray) -> "Marks":
        """Return the marks where ``chosen`` is true."""
        mask = np.asarray(chosen, bool)
        return replace(self, rows=self.rows[mask], metadata=self.metadata[mask])

    def assign(self, **columns: Any) -> "Marks":
        """Return the marks with these columns in their rows."""
        return replace(self, rows=self.rows.assign(**columns))

    def sorted_by(self, *columns: str) -> "Marks":
        """Return the marks in the order of some columns of their rows."""
        rows = self.rows.sort_values(list(columns), kind="stable")
        return replace(self, rows=rows, metadata=self.metadata.loc[rows.index])


def listing(names: Iterable[object]) -> str:
    """Quote the first few of some names."""
    quoted = [repr(str(name)) for name in names]
    return ", ".join(quoted[:10]) + ", ..." * (len(quoted) > 10)


def classify(
    marks: Marks, wanted: Wanted, options: EventOptions, *, quietly: bool = False
) -> pd.Series:
    """Return the kind of each mark, and say which kinds were guessed."""
    rows, kinds, doubtful = marks.rows, {}, []
    asked = {tag for name in wanted for tag in str(name).split("/")}
    names = {name.lower() for name in rows["name"]}
    suspect = rows["name"].str.contains(r"^(?:bad|art[ie]fact)", case=False)
    usual = rows["duration"][~suspect].max()
    for name, group in rows.groupby("name", sort=False):
        word, sure = _MARKER_TYPE.sub("", name).strip(), True
        brief = not group["duration"].max() > 2 * usual
        at_channels = group["channels"].map(bool).all()
        if name in options.bad_labels:
            kind = BAD
        elif name in options.trial_labels or name.split("/")[0] in asked:
            kind = TRIAL
        elif _ARTEFACT.fullmatch(word) or (_DISCHARGE.match(word) and at_channels):
            # Experiments on objects oppose artifacts to natural things.
            kind, sure = BAD, at_channels or not (brief and len(group) >= REPEATED)
        elif name.lower().startswith("bad"):
            kind, sure = _bad_or_trial(name, names, brief, len(group), marks.is_table)
        elif name.split("/")[-1] in asked - {""}:
            kind = TRIAL
        elif _SEIZURE.search(word):
            kind, sure = TRIAL, False  # the mark need not cover it, so the user decides
        elif word.lower() in _WORDS:
            kind, sure = _WORDS[word.lower()], bool(wanted)
        elif _CUT.fullmatch(word):
            kind = CUT
        else:
            kind = NOTE if _NOTE.fullmatch(word) else TRIAL
        kinds[name] = kind if word else NOTE
        doubtful += [] if sure else [name]
    if not quietly:
        _report(marks.source, kinds, doubtful)
    return rows["name"].map(kinds)


def trial_marks(marks: Marks, wanted: Wanted, options: EventOptions) -> Marks:
    """Return the marks that are trials, without saying which were guessed."""
    return marks.take(classify(marks, wanted, options, quietly=True) == TRIAL)


def _bad_or_trial(
    name: str, names: set[str], brief: bool, count: int, is_table: bool
) -> tuple[str, bool]:
    """Judge a name that starts with "bad", and say whether that is sure.

    ``brief`` is whether its marks last about as long as the trials do, or less.
    """
    rest = name[3:]
    opposed = f"good{rest.lower()}" in names
    if _FAULT.match(rest.lstrip("_- /")):
        return BAD, not (opposed and brief)
    if opposed:
        return TRIAL, True
    if re.match(r"[a-z]" if not name.isupper() else r"[A-Z]", rest) and (
        name.isupper() or not name.startswith("BAD")
    ):
        return (TRIAL, True) if brief else (BAD, False)  # a word, such as "badge"
    if name.startswith("BAD"):
        return BAD, True
    if not brief:
        return BAD, not is_table or count < REPEATED
    if is_table:
        return TRIAL if count >= REPEATED else BAD, False
    return BAD, count < REPEATED


def _report(source: str, kinds: dict[str, str], doubtful: Sequence[str]) -> None:
    others = [name for name, kind in kinds.items() if kind != TRIAL]
    if others:
        logger.info(f"{source}: not trials: {listing(others)}")
    if left := [name for name in doubtful if name in others]:
        warn(
            f"{source}: {listing(left)} were taken to mark bad stretches, cuts or "
            f"pauses, not trials. If they are trials, list them in "
            f"{option('trial_labels')}; if bad stretches, in {option('bad_labels')}."
        )
    if kept := [name for name in doubtful if name not in others]:
        warn(
            f"{source}: {listing(kept)} were taken to be conditions. Confirm it with "
            f"{option('trial_labels')} or, if they mark bad stretches, list them in "
            f"{option('bad_labels')}."
        )


def drop_chatter(marks: Marks, sfreq: float, options: EventOptions) -> Marks:
    """Keep the first of marks that repeat faster than trials could."""
    limit = DEBOUNCE if options.debounce is None else options.debounce
    samples = (marks.rows["onset"] * sfreq).round()
    # Marks at one sample are refused later, if both are chosen.
    repeats = samples.groupby(marks.rows["name"]).diff().between(1, limit * sfreq)
    if repeats.any():
        warn(
            f"{marks.source}: left out {repeats.sum()} marks that repeat the one "
            f"before within {limit:g} s, the first at "
            f"{marks.rows['onset'][repeats].min():g} s. Change that time with "
            f"{option('debounce')}; 0 keeps them."
        )
    return marks.take(~repeats)


def warn_of_coincident_trials(
    samples: np.ndarray, sfreq: float, options: EventOptions
) -> None:
    """Name chosen trials so close together that they must be one event."""
    limit = DEBOUNCE if options.debounce is None else options.debounce
    if twins := np.count_nonzero(np.diff(np.sort(samples)) <= limit * sfreq):
        warn(
            f"{twins} trials start within {limit:g} s of the one before, as when a "
            "trigger's bits rise a sample apart, so one response counts twice. Read "
            f"the triggers with {option('stim_channel')}, choose with event_id "
            f"(--conditions), or confirm with {option('debounce')} of 0."
        )


def warn_of_odd_names(marks: Marks, wanted: Wanted, options: EventOptions) -> None:
    """Name conditions that look mistyped, and remarks that would count as trials."""
    counts = marks.rows["name"].value_counts().sort_index()
    spellings: dict[str, list[str]] = {}
    for name in counts.index if marks.is_table else ():
        key = unicodedata.normalize("NFKC", name).casefold().replace(" ", "")
        spellings.setdefault(key.rstrip("."), []).append(repr(name))
    if alike := [" and ".join(group) for group in spellings.values() if len(group) > 1]:
        warn(
            f"{marks.source}: {'; '.join(alike)} are taken to be different conditions. "
            "If they are the same, spell them alike."
        )
    once = [n for n in counts.index[counts == 1] if n not in options.trial_labels]
    usual = counts[counts >= REPEATED].sum()
    if once and not wanted and not marks.is_table and usual > REPEATED * len(once):
        warn(
            f"{marks.source}: {listing(once)} occur only once each, like comments, but "
            "are used as trials. Choose the trials with event_id (--conditions), or "
            f"confirm these with {option('trial_labels')}."
        )
