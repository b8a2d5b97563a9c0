"""Pages that hold all they need: the one to explore, and a lone plotly figure."""

import html
from collections.abc import Mapping
from importlib.resources import files
from typing import Any

import jinja2
import numpy as np

from .._answer import describe_answer
from .._style import LEVEL
from .._summary import Summary
from ..brain.scene import Scene
from .data import page_data
from .parts import asset, to_base64, to_json

# The browser itself then refuses any request, so patients' data stay in the file.
_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; "
    "img-src data: blob:"
)
_SCRIPTS = (
    *("common", "cortex", "colors", "contacts", "brain", "slider", "table", "lists"),
    *("verdict", "events", "electrode", "maps", "parts", "start"),
)


def _plotly() -> str:
    return (files("plotly") / "package_data" / "plotly.min.js").read_text("utf-8")


def explore_page(
    summary: Summary,
    scene: Scene | None,
    *,
    title: str,
    no_brain: str = "",
    notice: str = "",
    sections: Mapping[str, str] | None = None,
) -> str:
    """Return the page on which to explore ``summary``.

    ``no_brain`` says why there is no ``scene``. ``notice`` and each of ``sections``
    are HTML; without sections the page has no heading either, to go inside another.
    """
    return jinja2.Template(asset("page.html"), autoescape=True).render(
        title=title,
        answer=describe_answer(summary),
        level=f"{LEVEL:g}",
        axes=summary.axes,
        no_brain=no_brain,
        notice=notice,
        sections=sections or {},
        policy=_POLICY,
        style=asset("page.css"),
        data=to_json(page_data(summary, scene)),
        plotly=_plotly(),
        script="\n".join(asset(f"{name}.js") for name in _SCRIPTS),
    )


def figure_page(figure: Mapping[str, Any], title: str) -> str:
    """Return a page that a plotly figure fills."""
    config = {"responsive": True, "displaylogo": False, "showSendToCloud": False}
    traces = [{k: _typed(v) for k, v in trace.items()} for trace in figure["data"]]
    content = {"data": traces, "layout": figure["layout"], "config": config}
    return (
        '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">'
        f'<link rel="icon" href="data:,"><title>{html.escape(title)}</title></head>'
        '<body style="margin: 0"><div id="figure" style="height: 100vh"></div>'
        f"<script>{_plotly()}</script>"
        f'<script>Plotly.newPlot("figure", {to_json(content)})</script></body></html>'
    )


def _typed(value: Any) -> Any:
    """Write an array as bytes, which plotly.js reads far faster than a list."""
    if not isinstance(value, np.ndarray):
        return value
    dtype = "i4" if value.dtype.kind == "i" else "f4"
    return {"dtype": dtype, "bdata": to_base64(value, f"<{dtype}")}
