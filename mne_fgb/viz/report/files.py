"""The figure files and the page that a study writes."""

import zlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..._files import atomic_write
from ..._warn import record_warnings, warn
from .._saving import write_pdf
from .._summary import Summary
from .._words import count
from ..brain.figure import draw_brain
from ..brain.interactive import draw_interactive
from ..brain.options import check_figure_options
from ..brain.scene import Scene, build_scene, try_scene
from ..overview import draw_curves, draw_maps, draw_onsets, first_onsets
from . import parts, sections
from .page import explore_page, figure_page

_LINKED = "*.tsv", "*.pdf", "brain.*"
_UNCORRECTED = (
    "For comparison, the brain figure also shows the p-value of Wang et al. (2023), "
    "which refers the most extreme z in the window to the normal distribution. It is "
    "not corrected for multiple comparisons over time, and was not used for inference."
)
_ONSETS = (
    "Each row shows the first significant interval in the window, at an electrode that "
    "is significant after the FDR correction. A weak effect is detected later than a "
    "strong one. To test whether one response is earlier, use --latency."
)


def write_figures(
    summary: Summary,
    out: Path,
    *,
    title: str | None = None,
    failures: Mapping[str, str] | None = None,
    cautions: Sequence[str] = (),
    command: str = "",
    inputs: Mapping[str, Sequence[str]] | None = None,
    more_sections: Mapping[str, str] | None = None,
    more_methods: str = "",
    more_figures: Mapping[str, Any] | None = None,
    latencies: Summary | None = None,
    views: str | Sequence[str] | None = None,
    p_value: str = "p_fdr",
    vmax: float | None = None,
    **anatomy: Any,
) -> None:
    """Write a study's ``FILES`` in the folder ``out``.

    Positions that are missing or in an unknown space cost only the brains, with a
    warning.

    Parameters
    ----------
    summary : Summary
        The study's tests and intervals. Its files are read one at a time.
    out : pathlib.Path
        The folder.
    title : str | None
        The page's title. By default, the contrast and the window.
    failures : dict | None
        Why each subject that has no result failed.
    cautions : list of str
        Warnings about the whole study. Each subject's own are in its result.
    command, inputs
        How the study was started, and each subject's files.
    more_sections : dict | None
        HTML by heading, to come first under the electrodes.
    more_methods : str
        A last paragraph for the methods.
    more_figures : dict | None
        Figures by the names of their PDF files.
    latencies : Summary | None
        Differences of latency, for a brain figure of their own.
    views, p_value, vmax, **anatomy
        As in :func:`plot_brain`.
    """
    title, failures = title or summary.title, failures or {}
    wanted = check_figure_options(views, p_value, vmax)
    more_sections = dict(more_sections or {})
    with record_warnings() as caught:
        scene, no_brain = try_scene(summary, **anatomy)
        if scene is not None:
            _write_static_brain(
                summary, scene, out, p_value=p_value, vmax=vmax, wanted=wanted
            )
            _write(
                out / "brain.html", figure_page(draw_interactive(summary, scene), title)
            )
    if scene is not None and p_value == "p_uncorrected":
        more_methods = f"{more_methods} {_UNCORRECTED}".strip()
    if scene is not None and latencies is not None:
        # The first brain figure has already given any warning or error.
        with record_warnings(), suppress(ValueError):
            figure = draw_brain(
                latencies, build_scene(latencies, **anatomy), wanted=wanted
            )
            more_sections["Latencies"] += parts.drawing(
                figure, "Latencies on the brain"
            )
            write_pdf(figure, out / "latencies.pdf")
    figures = {"curves": draw_curves(summary), **(more_figures or {})}
    figures |= {"maps": draw_maps(summary)} if summary.band else {}
    for name, figure in figures.items():
        write_pdf(figure, out / f"{name}.pdf")
    if len(onsets := first_onsets(summary)):
        figure = draw_onsets(summary, onsets)
        write_pdf(figure, out / "onsets.pdf")
        drawn = parts.drawing(figure, "Onsets")
        more_sections["Onsets"] = parts.paragraph(_ONSETS) + drawn
    messages = [str(warning.message) for warning in caught]
    listed = sections.list_cautions(summary, [*cautions, *messages])
    written = sorted({p.name for end in _LINKED for p in out.glob(end)})
    content = {
        **more_sections,
        "Cautions": sections.cautions(listed),
        "Subjects": sections.counts(summary) + sections.recordings(summary),
        "Data quality": sections.data_quality(summary),
        "Left out": sections.left_out(summary, scene, failures),
        "Methods": sections.methods(summary, scene, more_methods),
        "Input and versions": sections.provenance(command, inputs or {}, written),
    }
    content = {heading: html for heading, html in content.items() if html}
    notices = {
        "Left out": failures and f"{count(len(failures), 'subject')} failed",
        "Cautions": listed and f"{count(len(listed), 'caution')} to read",
    }
    notice = " \u00b7 ".join(
        f'<a href="#section-{list(content).index(heading) + 1}">{text}</a>'
        for heading, text in notices.items()
        if text
    )
    page = explore_page(
        summary, scene, title=title, no_brain=no_brain, notice=notice, sections=content
    )
    _write(out / "report.html", page)
    for message in messages:
        warn(message)


def _write_static_brain(
    summary: Summary, scene: Scene, out: Path, **options: Any
) -> None:
    try:
        figure = draw_brain(summary, scene, **options)
    except ValueError as error:  # the views that were asked for show no electrode
        warn(f"The brain figure was not drawn. {error}")
        return
    with atomic_write(out / "brain.png", overwrite=True) as partial:
        # Run lengths compress smooth shading as well as the default does, and faster.
        figure.savefig(partial, dpi=200, pil_kwargs={"compress_type": zlib.Z_RLE})
    write_pdf(figure, out / "brain.pdf")


def _write(path: Path, page: str) -> None:
    with atomic_write(path, overwrite=True) as partial:
        partial.write_bytes(page.encode("utf-8", "replace"))
