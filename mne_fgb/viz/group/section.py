"""The section of a study's report on regions across subjects."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..._lists import short_list
from .._style import LEVEL, PLAIN
from .._words import count, minus
from ..report import parts
from .words import describe_regions

_MOST_OPENED = 4
_FEW = (
    "inference='model' (--inference model) tests the population from three subjects "
    "up. 'fixed' (--inference fixed) asks about these subjects only."
)


def regions_section(
    group: Any, tests: pd.DataFrame, intervals: pd.DataFrame, inference: str
) -> str:
    """Return the answer, tables and curves of a GroupResult, as HTML."""
    ranked = tests.sort_values(["p", "n_subjects"], ascending=[True, False])
    is_mean = not group.settings.keys() & {"pair", "design"}
    text = describe_regions(tests, f"the effect ({group.label})")
    if inference == "random" and tests["p"].isna().any():
        text += f" {_FEW}"
    headings = "Region", "Subjects", "Electrodes", f"Effect ({group.settings['unit']})"
    rows = [
        (r.region, r.n_subjects, r.n_electrodes, r.effect, r.p, r.p_fdr)
        + (*[_prevalence(r)] * is_mean, r.note)
        for r in ranked.itertuples()
    ]
    html = parts.paragraph(text)
    html += parts.table(
        (*headings, "p", "FDR p", *["Prevalence"] * is_mean, "Note"), rows
    )
    if len(found := intervals[intervals["significant"]]):
        html += parts.paragraph(
            f"Intervals with p < {LEVEL:g} (two-sided, corrected over the epoch), in "
            "seconds, with their 95% credible intervals:"
        ) + parts.table(
            (
                "Region",
                "Onset (s)",
                "Offset (s)",
                "Peak",
                "p",
                *found.filter(["fmin", "fmax"]),
            ),
            [
                (r["region"], _edge(r, "onset"), _edge(r, "offset"), r["peak"], r["p"])
                + tuple(r[key] for key in ("fmin", "fmax") if key in r)
                for r in found.to_dict("records")
            ],
        )
    untimed = tests["p_fdr"].lt(LEVEL) & ~tests["region"].isin(found["region"])
    if untimed.any():
        html += parts.paragraph(
            f"No interval is significant in {short_list([*tests['region'][untimed]])}. "
            "Intervals are tested two-sided over the whole epoch, which is stricter "
            "than a test in a window or on one side."
        )
    together = [*ranked["region"][:_MOST_OPENED]]
    if len(together) > 1 and group.freqs is None:
        html += _figure(group, together, inference)
    for rank, row in enumerate(ranked.itertuples()):
        html += parts.folded(
            f"{row.region}: curves of {count(row.n_subjects, 'subject')}",
            _figure(group, [row.region], inference),
            opened=not rank or (rank < _MOST_OPENED and row.p_fdr < LEVEL),
        )
    return html + parts.paragraph(
        "p is corrected for the search over time, and FDR p also across regions."
        + is_mean
        * (
            " Prevalence is the share of the population in whom the effect would be "
            "found at some contact of the region, with its 95% credible interval."
        )
    )


def _figure(group: Any, regions: list[str], inference: str) -> str:
    figure = draw_region_rows([(group, regions)], inference)
    return parts.drawing(figure, ", ".join(regions))


def draw_region_rows(rows: Sequence[tuple[Any, list[str]]], inference: str) -> Figure:
    """Draw a panel for each row, which names some regions of a GroupResult."""
    height = 3.4 * len(rows)
    figure = Figure(figsize=(8.4, height))
    figure.set_layout_engine("none")
    figure.subplots_adjust(0.12, 0.5 / height, 0.69, 1 - 0.5 / height, hspace=0.42)
    panels = figure.subplots(len(rows), squeeze=False)[:, 0]
    for axes, (group, regions) in zip(panels, rows, strict=True):
        group.plot(regions, inference=inference, axes=axes, show=False)
        if group.freqs is None:
            place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
            for text in axes.legend(frameon=False, fontsize=8, **place).get_texts():
                text.update(PLAIN)
    return figure


def _prevalence(row: Any) -> str:
    if np.isnan(row.prevalence):
        return ""
    limits = f"{row.prevalence_low:.2f} to {row.prevalence_high:.2f}"
    return f"{row.prevalence:.2f} ({limits}), found in {row.n_significant:g}"


def _edge(row: dict[str, Any], name: str) -> str:
    values = (row[name + end] for end in ("", "_low", "_high"))
    return minus("{:.2f} ({:.2f} to {:.2f})".format(*values))
