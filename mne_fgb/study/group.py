"""A study's regions across its subjects."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
from mne.utils import logger

from .._warn import record_warnings
from ..group.fit import fit_group
from ..viz.group.section import regions_section
from ..viz.group.words import describe_group_methods
from .regions import StudyRegions
from .settings import WindowOptions


@dataclass(frozen=True)
class StudyGroup:
    """The tables of regions, the report's sections, and what its reader must know."""

    tests: pd.DataFrame = field(default_factory=pd.DataFrame)
    intervals: pd.DataFrame = field(default_factory=pd.DataFrame)
    sections: dict[str, str] = field(default_factory=dict)
    cautions: list[str] = field(default_factory=list)
    methods: str = ""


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
    if len(files) < 2:
        return StudyGroup()
    regions = labels if labels["region"].notna().any() else None
    hemispheres = "pool" if regions is None else options.hemispheres
    logger.info("Testing regions across subjects")
    with record_warnings() as caught:
        try:
            group = fit_group(files, regions, test.term, rng, hemispheres=hemispheres)
        except ValueError as error:
            caution = f"Regions were not tested; use fit_group on the results. {error}"
            logger.warning(caution)
            return StudyGroup(cautions=[caution])
        tests = group.test(test.window, test.alternative, inference=options.inference)
        intervals = group.intervals(inference=options.inference)
        fixed = options.inference == "fixed"
        section = regions_section(group, tests, intervals, fixed)
    cautions = [f"Regions: {warning.message}" for warning in caught]
    for caution in cautions:
        logger.warning(caution)
    methods = describe_group_methods(fixed)
    return StudyGroup(tests, intervals, {"Regions": section}, cautions, methods)
