"""A study's answer: at which electrodes, and from when to when."""

import re

import numpy as np
import pandas as pd

from ._style import LEVEL
from ._summary import KEYS, Summary, clearest_first
from ._words import count, minus


def tested_intervals(summary: Summary) -> pd.DataFrame:
    """Return the significant intervals in the window, on the tested side."""
    rows, (start, stop) = summary.intervals, summary.window
    sign = {"less": -1, "greater": 1}.get(summary.alternative, 0)
    inside = (rows["offset"] >= start) & (rows["onset"] <= stop)
    if summary.band:
        inside &= (rows["fmax"] >= summary.band[0]) & (rows["fmin"] <= summary.band[1])
    return rows[(rows["p"] < LEVEL) & inside & (sign * rows["peak"] >= 0)]


def describe_answer(summary: Summary) -> str:
    """Say where and when the effect is significant, then give further answers."""
    return " ".join([_describe_electrodes(summary), *summary.more])


def _describe_electrodes(summary: Summary) -> str:
    table, n_subjects = summary.table, len(summary.subjects)
    found = table[table["p_fdr"] < LEVEL]
    tested = summary.tested
    # A name in lower case cannot start a sentence.
    if tested[0].islower() and not tested.startswith("the "):
        kind = "contrast" if "\u2212" in tested else "term"
        tested = f"the {'factor' if summary.is_factor else kind} {tested}"
    if summary.is_factor:
        claim = f"{tested} had an effect"
    else:
        side = {"less": "was below", "greater": "was above"}
        claim = f"{tested} {side.get(summary.alternative, 'differed from')} zero"
    total = count(len(table), "electrode")
    window = f"in the window {summary.when}"
    if found.empty:
        n = int((table["p"] < LEVEL).sum())
        text = (
            f"The data do not show that {claim} {window}: of {total}, none has FDR "
            f"p < {LEVEL:g}."
        )
        if n:
            text += (
                f" Before that correction {n} had p < {LEVEL:g}, where chance would "
                f"give {LEVEL * len(table):.1f}."
            )
        return text
    where = f"{len(found)} of {total}"
    if n_subjects > 1:
        where += f", in {found['subject'].nunique()} of {n_subjects} subjects"
    claim = re.sub("^the ", "The ", claim)
    return f"{claim} {window} at {where} (FDR p < {LEVEL:g}). {_timing(summary, found)}"


def _timing(summary: Summary, found: pd.DataFrame) -> str:
    """Describe the electrodes' intervals, so that each electrode is counted once."""
    rows = tested_intervals(summary).merge(found[KEYS], on=KEYS)
    rows = rows.assign(sign=np.sign(rows["peak"]))
    n_mixed = (rows.groupby(KEYS)["sign"].nunique() > 1).sum()
    if summary.band:  # Patches may lie far apart, so only the clearest is described.
        rows = clearest_first(rows).drop_duplicates(KEYS)
    n_timed = len(rows.drop_duplicates(KEYS))
    if not n_timed:
        subject = "It has no" if len(found) == 1 else "None of them has a"
        return f"{subject} significant interval there, so the timing is unknown."
    sides = rows.groupby(KEYS)["sign"]
    rows = rows.assign(side=(sides.transform("min") + sides.transform("max")) / 2)
    clauses = sorted(
        (_clause(summary, own, side, len(found)) for side, own in rows.groupby("side")),
        key=lambda clause: -clause[0],
    )
    if len(rows) == 1:
        onset, offset = (
            _span(rows.iloc[0][[f"{edge}_low", f"{edge}_high"]])
            for edge in ("onset", "offset")
        )
        basis = f" (95% credible intervals: onset {onset}, offset {offset})"
    else:
        what = "clearest patches" if summary.band else "significant intervals"
        has_medians = any("typically" in words for _, words in clauses)
        basis = f" (medians of the electrodes' {what})" * has_medians
    *first, last = (words for _, words in clauses)
    text = "; ".join([*first, "and " * bool(first) + last])
    verb = "A level was" if summary.is_factor else "It was"
    verb = verb if summary.alternative == "two-sided" else "This lasted"
    text = f"{verb} {text}{basis}."
    if summary.band and n_mixed:
        text += f" {count(n_mixed, 'electrode')} also had a patch of the opposite sign."
    if rest := len(found) - n_timed:
        other = "other one" if rest == 1 else f"other {rest}"
        text += (
            f" At the {other}, no interval was significant, so the timing is unknown."
        )
    return text


def _clause(
    summary: Summary, rows: pd.DataFrame, side: float, n_found: int
) -> tuple[int, str]:
    """Count and describe the electrodes of one ``side``, which is 0 for both signs."""
    spans = rows.groupby(KEYS).agg({"onset": "min", "offset": "max"})
    many = len(summary.subjects) > 1
    names = [f"{subject} " * many + name for subject, name in spans.index]
    n = len(names)
    who = f"all {n}" if n == n_found else f"{n} of them"
    who = " and ".join(names) if n <= 2 else who
    when = f"{'typically ' * (n > 1)}from {_span(spans.median())}"
    if summary.band:
        when += " and from {:.0f} to {:.0f} Hz".format(*rows[["fmin", "fmax"]].median())
    if summary.alternative != "two-sided":  # The side has been named already.
        return n, when if n == n_found > 2 else f"{when} at {who}"
    zero = "the reference level" if summary.is_factor else "zero"
    if not side:
        return n, f"both above and below {zero}, at different times, at {who}"
    return n, f"{'above' if side > 0 else 'below'} {zero} at {who}, {when}"


def _span(ends: pd.Series) -> str:
    return minus("{:.2f} to {:.2f} s".format(*ends.astype(float).round(2) + 0.0))
