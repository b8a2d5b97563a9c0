"""A table of regions in a sentence or two, and how it was made."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ..._lists import short_list
from .._style import LEVEL
from .._words import count

_TESTS = {
    "random": "Each region was tested by flipping the signs of these curves, so that "
    "participants were the unit of inference.",
    "model": "Each region was tested in a Gaussian model with contacts nested in "
    "participants, who were the unit of inference. The null distribution came from "
    "random rotations of the participants' weighted curves.",
    "fixed": "Each region was tested against the variation between trials, so that its "
    "p-value and credible intervals hold for these participants only.",
}


def describe_group_methods(inference: str, *asked: Mapping[str, Any]) -> str:
    """Return the paragraph of a methods section, for groups with these settings."""
    text = (
        "In each participant, the least-squares curves of a region's electrodes were "
        f"averaged. {_TESTS[inference]} P-values were corrected for multiple "
        "comparisons over time, and the false discovery rate was controlled across "
        "regions. A region's curve was estimated from the mean over participants, with "
        "the same estimator as for the electrodes."
    )
    for settings in asked:
        if pair := settings.get("pair"):
            text += (
                f" To compare {' with '.join(pair)}, we combined the differences in "
                "participants who had both regions with the curves of those who had "
                "one. The variance was clustered by participant."
            )
        elif not settings.get("design"):
            text += (
                " The prevalence of the effect among participants is the posterior "
                "mode, with its 95% highest-density interval (Ince et al., 2021)."
            )
        if between := settings.get("between"):
            text += (
                f" A linear model across participants gave {between}, and was tested "
                "in the same way on the residuals of the model without that term."
            )
    return text


def _with_p(row: Any) -> str:
    return f"{row.region} ({count(row.n_subjects, 'subject')}, FDR p = {row.p_fdr:.2g})"


def describe_regions(tests: pd.DataFrame, what: str = "the effect") -> str:
    """Say which regions of ``GroupResult.test`` survive the FDR, and in whom."""
    tested = tests.dropna(subset="p").sort_values("p", kind="stable")
    if tested.empty:
        best = tests.loc[tests["n_subjects"].idxmax()]
        return f"No region could be tested ({best['region']}: {best['note']})."
    fixed = tested["note"].str.startswith("fixed").any()
    scope = "In these subjects only" if fixed else "Across subjects"
    scope += " (Gaussian model)" * any(tested["note"].str.startswith("model"))
    names = [_with_p(row) for row in tested[tested["p_fdr"] < LEVEL].itertuples()]
    among = f"of {len(tested)} regions tested"
    if len(tested) == 1:
        (row,) = tested.itertuples()
        verdict = f"{'' if names else 'not '}significant in {_with_p(row)}."
    elif names:
        verdict = f"found in {len(names)} {among}: {short_list(names, 8)}."
    else:
        verdict = f"found in none {among} (FDR p < {LEVEL:g})."
    text = f"{scope}, {what} was {verdict}"
    if rest := len(tests) - len(tested):
        text += f" {rest} more could not be tested" + (
            "." if fixed else ", because too few subjects have them."
        )
    return text
