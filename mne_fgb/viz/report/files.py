"""The figure files and the page that a study writes."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt

from ..._files import atomic_write
from .._summary import Summary
from ..brain.figure import draw_brain
from ..brain.interactive import draw_interactive
from ..brain.options import check_figure_options
from . import parts
from .assemble import _assemble, _try_scene

FILES = ("brain.png", "brain.html", "report.html")


def write_figures(
    summary: Summary,
    out: Path,
    *,
    title: str | None = None,
    failures: Mapping[str, str] | None = None,
    cautions: Sequence[str] = (),
    command: str = "",
    inputs: Mapping[str, Sequence[str]] | None = None,
    views: str | Sequence[str] | None = None,
    p_value: str = "p_fdr",
    vmax: float | None = None,
    **anatomy: Any,
) -> None:
    """Write a study's ``FILES`` in ``out``."""
    png, page, report = (out / name for name in FILES)
    wanted = check_figure_options(views, p_value, vmax)
    scene, brain = _try_scene(summary, **anatomy)
    if scene is not None:
        figure = draw_brain(summary, scene, p_value=p_value, vmax=vmax, wanted=wanted)
        try:
            with atomic_write(png, overwrite=True) as partial:
                figure.savefig(partial, dpi=300)
            brain = parts.image(figure, "The brain figure", 150)
        finally:
            plt.close(figure)
        with atomic_write(page, overwrite=True) as partial:
            draw_interactive(summary, scene).write_html(partial)
    content = _assemble(summary, scene, brain, title, failures or {}, 12)
    with atomic_write(report, overwrite=True) as partial:
        content.save(partial, open_browser=False, verbose="error")
