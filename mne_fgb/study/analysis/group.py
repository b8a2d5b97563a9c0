"""A study's regions across its subjects."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
from mne.utils import logger

from ..._warn import record_warnings, warn
from ...group.between import with_question
from ...group.fit import fit_group
from ...group.latencies import latencies_by_region
from ...group.membership import Membership
from ...group.result import GroupResult
from ...model.tables import fdr
from ...viz.group.section import draw_region_rows, regions_section
from ...viz.group.words import describe_group_methods, describe_regions
from ...viz.latencies import (
    describe_latencies,
    describe_latency_methods,
    latencies_section,
)
from ..inputs.settings import WindowOptions
from .regions import StudyRegions

_MOST_DRAWN = 6  # regions in a PDF file; the report has them all


@dataclass
class StudyGroup:
    """Tables by their name in a Study, the report's sections, and its cautions."""

    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    sections: dict[str, str] = field(default_factory=dict)
    cautions: list[str] = field(default_factory=list)
    answers: list[str] = field(default_factory=list)
    methods: str = ""
    figures: dict[str, Any] = field(default_factory=dict)


def analyse_regions(
    files: Mapping[str, Path],
    labels: pd.DataFrame,
    options: StudyRegions,
    test: WindowOptions,
    rng: int,
) -> StudyGroup:
    """Test the regions of several subjects, or all electrodes as one if none has any.

    Results that cannot be averaged cost only the regions, and a caution says why.
    """
    found, inference = StudyGroup(), options.inference
    if len(files) < 2:
        return found
    regions, hemispheres = named_regions(labels, options)
    logger.info("Testing regions across subjects")
    with record_warnings() as caught:
        try:
            group = fit_group(
                files,
                regions,
                test.term,
                rng,
                hemispheres=hemispheres,
                inference=inference,
            )
        except ValueError as error:
            caution = f"Regions were not tested; use fit_group on the results. {error}"
            logger.warning(caution)
            return StudyGroup(cautions=[caution])
        groups = [group, *_comparisons(group, options)]
        tests = [
            each.test(test.window, test.alternative, band=test.band) for each in groups
        ]
        intervals = [each.intervals() for each in groups]
        paired = [t for g, t in zip(groups, tests, strict=True) if "pair" in g.settings]
        for table, p in zip(paired, fdr([t["p"][0] for t in paired]), strict=True):
            table["p_fdr"] = p
        for each, *tables in zip(groups, tests, intervals, strict=True):
            name = each.label.removeprefix(f"{group.label}: ")
            heading = "Regions" if each is group else f"Comparison: {name}"
            found.sections[heading] = regions_section(
                each, tables[0], tables[1], inference
            )
            what = "the effect" if each is group else f"the comparison ({name})"
            what = "the difference" if "pair" in each.settings else what
            found.answers.append(describe_regions(tables[0], what))
        best = tests[0].sort_values("p", kind="stable")["region"][:_MOST_DRAWN]
        rows = {
            "regions": [(group, [region]) for region in best],
            "comparisons": [
                (each, [region])
                for each, table in zip(groups[1:], tests[1:], strict=True)
                for region in table.sort_values("p")["region"][:_MOST_DRAWN]
            ],
        }
        found.figures = {
            k: draw_region_rows(v, inference) for k, v in rows.items() if v
        }
    found.tables = {"regions": tests[0], "region_intervals": intervals[0]}
    if len(groups) > 1:
        compared = [t.assign(term=g.term) for g, t in zip(groups, tests, strict=True)]
        table = pd.concat(compared[1:], ignore_index=True)
        table.insert(1, "term", table.pop("term"))
        found.tables["comparisons"] = table.drop(
            columns=table.filter(regex="preval|n_sig")
        )
        found.tables["comparison_intervals"] = pd.concat(
            intervals[1:], ignore_index=True
        )
    found.cautions = [f"Regions: {warning.message}" for warning in caught]
    for caution in found.cautions:
        logger.warning(caution)
    found.methods = describe_group_methods(inference, *(g.settings for g in groups))
    return found


def named_regions(labels: pd.DataFrame, options: StudyRegions) -> tuple[Any, str]:
    """Return the ``regions`` and ``hemispheres`` of :func:`fit_group`."""
    return (
        (labels, options.hemispheres)
        if labels["region"].notna().any()
        else (None, "pool")
    )


def _comparisons(group: GroupResult, options: StudyRegions) -> Iterator[GroupResult]:
    for pair in options.pairs:
        try:
            yield group.compare(*pair)
        except ValueError as error:
            warn(f"{' and '.join(pair)} were not compared. {error}")
    if set(options.between.get("design", ())) & set(group.subjects):
        settings = with_question(group.settings, options.between)
        yield GroupResult(group._members, group.times, settings)


def add_latencies(
    found: StudyGroup,
    table: pd.DataFrame,
    labels: pd.DataFrame,
    options: StudyRegions,
    conditions: list[str],
    measure: str,
) -> None:
    """Add the electrodes' latencies, and the regions' if those were tested."""
    regions = pd.DataFrame()
    if "regions" in found.tables:
        with record_warnings():  # The test of the regions has given them.
            regions = latencies_by_region(
                table, Membership(*named_regions(labels, options))
            )
    found.tables |= {"latencies": table, "region_latencies": regions}
    found.sections["Latencies"] = latencies_section(table, regions, conditions, measure)
    found.answers.append(describe_latencies(table, conditions, measure))
    methods = describe_latency_methods(measure, by_region=not regions.empty)
    found.methods = f"{found.methods} {methods}".strip()
