"""A table of regions in a sentence or two, and how it was made."""

import pandas as pd

from .._style import LEVEL
from .._words import count, short_list

_RANDOM = (
    "Each region was tested by flipping the signs of these curves, so that "
    "participants were the unit of inference."
)
_FIXED = (
    "Each region was tested by shuffling each participant's trials, so that its p and "
    "the limits on its intervals hold for these participants only."
)


def describe_group_methods(fixed: bool) -> str:
    """Return the paragraph of a methods section."""
    return (
        "In each participant, the least-squares curves of a region's electrodes were "
        f"averaged. {_FIXED if fixed else _RANDOM} P-values were corrected for the "
        "search over time, and for the false discovery rate across regions. A region's "
        "curve was estimated from the participants' mean as an electrode's was. The "
        "prevalence of the effect among participants is the posterior mode, with its "
        "95% highest-density interval (Ince et al., 2021)."
    )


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
