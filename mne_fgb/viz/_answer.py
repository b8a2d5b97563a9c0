"""A study's answer: at which electrodes, and from when to when."""

import numpy as np
import pandas as pd

from ._style import LEVEL
from ._summary import Summary
from ._words import count, minus

_KEYS = ["subject", "ch_name"]


def tested_intervals(summary: Summary) -> pd.DataFrame:
    """Return the significant intervals in the window, on the tested side."""
    rows, (start, stop) = summary.intervals, summary.window
    sign = {"less": -1, "greater": 1}.get(summary.alternative, 0)
    inside = (rows["offset"] >= start) & (rows["onset"] <= stop)
    return rows[(rows["p"] < LEVEL) & inside & (sign * rows["peak"] >= 0)]


def describe_answer(summary: Summary) -> str:
    """Say what survives the FDR, and when."""
    table, n_subjects = summary.table, len(summary.subjects)
    found = table[table["p_fdr"] < LEVEL]
    if summary.is_factor:
        claim = f"{summary.effect} had an effect"
    else:
        side = {"less": "was below", "greater": "was above"}
        claim = (
            f"{summary.effect} {side.get(summary.alternative, 'differed from')} zero"
        )
    total = count(len(table), "electrode")
    window = f"in the window {minus(summary.when)}"
    if found.empty:
        n = int((table["p"] < LEVEL).sum())
        return (
            f"The data do not show that {claim} {window}: of {total}, none has FDR "
            f"p < {LEVEL:g}."
        ) + (
            f" Before that correction {n} had p < {LEVEL:g}, where chance gives "
            f"{LEVEL * len(table):.1f}."
        ) * bool(n)
    where = f"{len(found)} of {total}"
    if n_subjects > 1:
        where += f", in {found['subject'].nunique()} of {n_subjects} subjects"
    return f"{claim} {window} at {where} (FDR p < {LEVEL:g}). {_timing(summary, found)}"


def _timing(summary: Summary, found: pd.DataFrame) -> str:
    """Describe the electrodes' intervals, apart for each sign."""
    rows = tested_intervals(summary).merge(found[_KEYS], on=_KEYS)
    if rows.empty:
        return "None of them has a significant interval there, to say when."
    clauses = []
    for sign, side in rows.groupby(np.sign(rows["peak"]), sort=True):
        spans = side.groupby(_KEYS).agg({"onset": "min", "offset": "max"})
        times = minus("{:.2f} to {:.2f} s".format(*spans.median().round(2) + 0.0))
        many = len(summary.subjects) > 1
        names = [f"{subject} " * many + name for subject, name in spans.index]
        who = " and ".join(names) if len(names) <= 2 else f"{len(names)} of them"
        zero = "the reference level" if summary.is_factor else "zero"
        clauses.append(
            f"{'above' if sign > 0 else 'below'} {zero} from {times} at {who}"
        )
    what = "A level" if summary.is_factor else "It"
    medians = rows[_KEYS].drop_duplicates().shape[0] > 1
    source = " (median onset and offset of significant intervals)" * medians
    return f"{what} was {', and '.join(clauses)}{source}."
