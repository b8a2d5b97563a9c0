"""The report of regions across subjects."""

from typing import Any

import matplotlib.pyplot as plt

from ..._warn import warn
from ..report import parts, sections
from ..report.methods import cited_sources
from .section import regions_section
from .words import describe_group_methods


def group_sections(
    group: Any, window: Any, alternative: str, band: Any, **anatomy: Any
) -> dict[str, str]:
    """Return the HTML of a GroupResult's report, by heading."""
    inference, tests = (
        group._inference(None),
        group.test(window, alternative, band=band),
    )
    start, stop = (group.times[0], group.times[-1]) if window is None else window
    start = group.times[0] if start is None else start
    stop = group.times[-1] if stop is None else stop
    frequencies = "" if band is None else " and from {} to {} Hz".format(*band)
    asked = (
        f"We tested {group.label} from {start:g} to {stop:g} s{frequencies} "
        f"(alternative: {alternative}), in {len(group.subjects)} participants."
    )
    try:
        figure = group.plot_brain(window, alternative, band=band, **anatomy)
        brain = parts.drawing(figure, "The regions on the brain")
        plt.close(figure)
    except ValueError as error:
        warn(f"The brain was not drawn. {error}")
        brain = parts.paragraph(f"The brain was not drawn. {error}")
    methods = f"{asked} {describe_group_methods(inference, group.settings)}"
    electrodes = group.electrodes.groupby(["region", "subject"])["ch_name"].agg(
        ", ".join
    )
    return {
        "Regions": parts.paragraph(asked)
        + regions_section(group, tests, group.intervals(), inference),
        "Brain": brain,
        "Electrodes": parts.table(
            ("Region", "Subject", "Electrodes"),
            electrodes.reset_index().itertuples(index=False),
        ),
        "Methods": "".join(map(parts.paragraph, [methods, *cited_sources(methods)]))
        + sections.versions(),
    }
