"""A table of regions, in a sentence or two."""

import pandas as pd

from .._style import LEVEL
from .._words import count, short_list


def describe_regions(tests: pd.DataFrame) -> str:
    """Say which regions of ``GroupResult.test`` survive the FDR, and in whom."""
    tested = tests.dropna(subset="p").sort_values("p", kind="stable")
    if tested.empty:
        best = tests.loc[tests["n_subjects"].idxmax()]
        return f"No region could be tested ({best['region']}: {best['note']})."
    fixed = tested["note"].str.startswith("fixed").any()
    scope = "In these subjects only" if fixed else "Across subjects"
    names = [
        f"{row.region} ({count(row.n_subjects, 'subject')}, FDR p = {row.p_fdr:.2g})"
        for row in tested[tested["p_fdr"] < LEVEL].itertuples()
    ]
    among = f"of {count(len(tested), 'region')} tested"
    text = f"{scope}, the effect was found in " + (
        f"{len(names)} {among}: {short_list(names, 8)}."
        if names
        else f"none {among} (FDR p < {LEVEL:g})."
    )
    if rest := len(tests) - len(tested):
        text += f" {rest} more could not be tested" + (
            "." if fixed else ", for want of subjects."
        )
    return text
