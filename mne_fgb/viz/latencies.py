"""Differences of latency, for the brain figure and the report."""

from dataclasses import replace

import pandas as pd

from ._style import LEVEL
from ._summary import Summary
from ._words import count, minus
from .report import parts

_KEYS = ["subject", "ch_name"]
_MEASURES = {
    "onset": "the time at which it reached half of its own peak (Kiesel et al., 2008)",
    "peak": "the centre of its part above 70% of its own peak",
}


def latency_summary(summary: Summary, table: pd.DataFrame, measure: str) -> Summary:
    """Return the summary whose effects are the differences of latency, in ms."""
    rows = summary.table[_KEYS].merge(table, "left", _KEYS)
    return replace(
        summary,
        table=rows.assign(effect=1000 * rows["difference"], p_uncorrected=float("nan")),
        alternative="two-sided",
        effect=f"{measure.capitalize()} latency: {summary.effect}",
        unit="ms",
    )


def describe_latencies(table: pd.DataFrame, conditions: list[str], measure: str) -> str:
    """Say at how many electrodes the first condition responds earlier, or later."""
    found, timed = table[table["p_fdr"] < LEVEL], table["p"].count()
    earlier = int((found["difference"] < 0).sum())
    return (
        f"Of {count(len(table), 'electrode')}, {timed} had a response that could be "
        f"timed in both conditions. Its {measure} was earlier in {conditions[0]} than "
        f"in {conditions[1]} at {earlier} of these, and later at "
        f"{len(found) - earlier} (FDR p < {LEVEL:g})."
    )


def describe_latency_methods(measure: str, by_region: bool) -> str:
    """Return the sentences of a methods section."""
    return (
        "Each condition's mean response was smoothed with a Gaussian kernel of about "
        f"20 ms, and its {measure} was defined as {_MEASURES[measure]}. Electrodes "
        "without a clear response of the same sign in both conditions were not timed. "
        "Confidence intervals and p-values of the differences came from a multiplier "
        "bootstrap of the trials."
    ) + by_region * (
        " In each region, a participant's differences were averaged by their "
        "precision, and these means were tested with Student's t test."
    )


def latencies_section(
    table: pd.DataFrame, regions: pd.DataFrame, conditions: list[str], measure: str
) -> str:
    """Return the answer and the tables, as HTML."""
    html = parts.paragraph(describe_latencies(table, conditions, measure))
    heading = (
        f"{' minus '.join(conditions)} (ms)",
        "95% confidence interval",
        "p",
        "FDR p",
    )
    named = {"Region": "region", "Subjects": "n_subjects"}
    for rows, keys in (
        (regions, named),
        (table, {"Subject": "subject", "Electrode": "ch_name"}),
    ):
        if len(rows) and len(timed := rows.dropna(subset="p").sort_values("p")):
            html += parts.table(
                (*keys, *heading),
                [
                    [row[key] for key in keys.values()]
                    + [1000 * row["difference"]]
                    + [minus(f"{1000 * row['low']:.0f} to {1000 * row['high']:.0f}")]
                    + [row["p"], row["p_fdr"]]
                    for row in timed.to_dict("records")
                ],
            )
    reasons = table.loc[table["p"].isna(), "note"].value_counts()
    return html + "".join(
        parts.paragraph(f"Not timed at {count(n, 'electrode')}: {why}.")
        for why, n in reasons.items()
    )
