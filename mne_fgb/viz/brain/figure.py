"""The static brain figure, with a row each for sites, effects and p-values."""

import os
import textwrap
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import mne
import numpy as np
import pandas as pd
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, to_rgba_array
from matplotlib.figure import Figure
from mne.utils import logger

from ...model.latencies import Timing, latencies_of_results
from .. import _colors
from .._style import LEVEL
from .._summary import Summary, summarize
from ..latencies import latency_summary
from .options import check_figure_options
from .panels import MAX_MARKER, assign_views, bounding_box, draw_panel, render_view
from .scene import XYZ, Scene, build_scene
from .sheet import Sheet, inches
from .views import View, spacing

_INCHES_PER_MM = 0.016
# Margins in inches: row titles, colour bars, column titles, and between panels.
_LEFT, _RIGHT, _TOP, _GAP = 0.5, 1.25, 0.32, 0.06
_BOTTOM = 0.12
# In the user's axes, text keeps this share of its size, so that it has 6 points or
# more, unless the margins would then fill half of the axes.
_TEXT_ZOOM = 0.8
_TITLE_HEIGHT = 1.6  # inches that a row's title needs
_ROWS = ("electrodes", "effect", "p")
_MIN_MARKER = 3.2  # mm across
_MIN_POINTS = 3.0  # The same on paper, where a smaller marker would show no colour.
_NONSIGNIFICANT_SCALE = 0.8  # the size of a contact that does not survive the FDR
_RING, _OUTLINE = 0.7, 0.3  # points


def plot_brain(
    results: Any,
    window: Sequence[float | None] | None = None,
    alternative: str = "two-sided",
    *,
    term: str | None = None,
    band: Sequence[float | None] | None = None,
    latency: str | None = None,
    p_value: str = "p",
    vmax: float | None = None,
    views: str | Sequence[str] | None = None,
    rows: str | Sequence[str] = _ROWS,
    space: str | Mapping[str, str] | None = None,
    trans: Any = None,
    subject: str | None = None,
    subjects_dir: str | os.PathLike[str] | None = None,
    snap: bool = False,
    axes: Any = None,
    show: bool = False,
    verbose: bool | str | int | None = None,
) -> Figure:
    """Draw electrode sites, mean effects and p-values on a brain.

    The views are the fewest in which every grid electrode faces the viewer, and two
    glass views hold the depth contacts. Those with FDR p < 0.05 are large and ringed.

    Parameters
    ----------
    results : Result | path-like | list | dict
        One result or its file, a list of them, a dict of them by subject, or a folder.
    window : (float, float) | None
        The times to test and average over, in seconds. None is the whole epoch.
    alternative : "two-sided" | "less" | "greater"
        The direction of the test; ``"less"`` is suppression.
    term : str | None
        The term to show. By default, the contrast or the only term. For a factor with
        several levels, each electrode shows its level with the largest effect.
    band : (float, float) | None
        For time-frequency maps, the frequencies to test and average over, in Hz.
    latency : "onset" | "peak" | None
        Draw instead how much later a contrast's first condition responds than its
        reference, as in :func:`compare_latencies`. Electrodes that cannot be timed are
        hollow.
    p_value : "p" | "p_fdr" | "p_uncorrected"
        Which p-value colours the third row. The FDR is over all the results.
        ``"p_uncorrected"`` keeps ``p`` there, and adds a fourth row with the paper's
        own p, which is not valid. For the published figure, fit with
        ``method="paper"``.
    vmax : float | None
        Where the effect's colour scale ends. By default, at the largest effect.
    views : str | list of str | None
        The columns by their titles, such as ``["left lateral", "ventral"]``, instead
        of the automatic choice. A warning names the electrodes that none shows.
    rows : str | list of str
        Which of the rows ``"electrodes"``, ``"effect"`` and ``"p"`` to draw.
    space : str | dict | None
        The space of the positions, where the result does not know it: ``"fsaverage"``
        (MNI305), ``"MNI152"``, ``"Colin27"``, ``"Talairach"``, or the participant's
        own ``"mri"`` (surface RAS), ``"scanner"`` (also ACPC) or ``"head"``. A dict
        gives one per subject.
    trans : mne.Transform | path-like | "fsaverage" | dict | None
        The transform from head space to the participant's MRI or to ``mni_tal``.
    subject : str | None
        The FreeSurfer subject to draw on, such as ``"N27"`` (see :func:`fetch_n27`).
        By default, the fsaverage that comes with nilearn.
    subjects_dir : path-like | None
        The folder of FreeSurfer subjects. For positions in their own space,
        participants are looked up here by ``Result.subject`` or else their dict key.
    snap : bool
        Whether to move grid electrodes to the nearest point of the outer cortex.
    axes : matplotlib.axes.Axes | None
        One axes, within which all the panels are arranged. The footnote is then
        logged, for your caption. None makes a figure.
    show : bool
        Whether to call ``matplotlib.pyplot.show``.
    verbose : bool | str | int | None
        The logging level, as in MNE.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure. Its footnote says how the positions were converted.

    See Also
    --------
    view_brain : The same, to rotate in a browser.
    make_report : This figure with tables, curves and a methods paragraph.

    References
    ----------
    Fischl B, Sereno MI, Tootell RBH, Dale AM (1999). High-resolution intersubject
    averaging and a coordinate system for the cortical surface. Human Brain Mapping
    8(4):272-284.

    Examples
    --------
    >>> figure = fgb.plot_brain(result, (0, 0.5), "less")
    >>> import matplotlib
    >>> with matplotlib.rc_context({"pdf.fonttype": 42}):  # editable text
    ...     figure.savefig("brain.pdf")
    """
    import matplotlib.pyplot as plt

    wanted = check_figure_options(views, p_value, vmax)
    rows = [rows] if isinstance(rows, str) else list(rows)
    if not rows or not set(rows) <= set(_ROWS):
        raise ValueError(f"rows must be one or more of {_ROWS}, got {rows}.")
    with mne.use_log_level(verbose):
        summary = summarize(results, window, alternative, term, band=band)
        if latency is not None:
            timing = Timing.from_options(window, latency)
            sources = {item.label: item.source for item in summary.subjects}
            summary = latency_summary(
                summary, latencies_of_results(sources, timing), latency
            )
        scene = build_scene(
            summary,
            space=space,
            trans=trans,
            subject=subject,
            subjects_dir=subjects_dir,
            snap=snap,
        )
        figure = draw_brain(
            summary,
            scene,
            p_value=p_value,
            vmax=vmax,
            wanted=wanted,
            kinds=rows,
            axes=axes,
            new=plt.figure,
        )
    if show:
        plt.show()
    return figure


def draw_brain(
    summary: Summary,
    scene: Scene,
    *,
    p_value: str = "p",
    vmax: float | None = None,
    wanted: Sequence[View] | None = None,
    kinds: Sequence[str] = _ROWS,
    axes: Any = None,
    new: Callable[..., Figure] = Figure,
) -> Figure:
    """Lay out rows of panels, all at one scale, in ``axes`` or on a ``new`` figure."""
    rows, views, caption = assign_views(summary, scene, wanted)
    xyz = rows[XYZ].to_numpy()
    effect = rows["effect"].to_numpy()
    columns = ["p", p_value] if p_value == "p_uncorrected" else [p_value]
    limit = _colors.effect_limit(effect, vmax)
    palette = _colors.subject_colors(list(dict.fromkeys(rows["subject"])))
    effects = ScalarMappable(Normalize(-limit, limit), _colors.EFFECT)
    p_values = ScalarMappable(_colors.P_NORM, _colors.P_VALUE)
    survives = rows["p_fdr"].to_numpy() < LEVEL
    # Colours, what decides which of two overlapping markers is on top, and the rings.
    layers = [
        (to_rgba_array(rows["subject"].map(palette).tolist()), None, False),
        (
            effects.to_rgba(effect),
            np.nan_to_num(np.abs(effect) + survives * 2 * limit, nan=-1),
            True,
        ),
    ]
    for column in columns:
        p = rows[column].to_numpy()
        colors = p_values.to_rgba(_colors.p_scale(p))
        layers.append((colors, -np.nan_to_num(p, nan=2), column != "p_uncorrected"))
    titles = _titles(summary, rows, columns)
    if axes is not None:  # A small panel has no room for the counts.
        titles[2:] = [title.splitlines()[0] for title in titles[2:]]
    drawn = [i for i in range(len(layers)) if _ROWS[min(i, 2)] in kinds]
    pictures = {view: render_view(view, view.meshes(scene.cortex)) for view in views}
    boxes = {
        v: bounding_box(pictures[v], xyz[shown] @ v.axes.T)
        for v, shown in views.items()
    }
    spans = np.array([np.ptp(box, axis=0) for box in boxes.values()])
    scale, row_height = _fit_rows(spans, len(drawn), axes)
    widths = spans[:, 0] * scale
    width = _LEFT + (widths + _GAP).sum() + _RIGHT
    key = f"The signal is {summary.signal}. " * bool(summary.signal)
    key += f"Large, ringed contacts have FDR p < {LEVEL:g}."
    key += " Hollow ones have no value." * bool(np.isnan(effect).any())
    key += _describe_uncorrected(summary) * (len(columns) > 1 and "p" in kinds)
    footnote = textwrap.wrap(f"{key} {caption}", int(18 * (width - 0.3)))
    if axes is not None:
        logger.info(f"For the caption: {key} {caption}")
        footnote = []
    bottom = _BOTTOM + 0.125 * len(footnote)
    height = bottom + len(drawn) * row_height + _TOP
    sheet = Sheet((width, height), axes, new)
    heights = bottom + row_height * np.arange(len(drawn) - 0.5, 0, -1)
    middles = dict(zip(drawn, heights, strict=True))
    lefts = _LEFT + np.cumsum([0, *(widths + _GAP)])
    for left, span, (view, shown) in zip(
        lefts, spans * scale, views.items(), strict=False
    ):
        screen = xyz[shown] @ view.axes.T
        size = max(72 * scale * sheet.zoom * _diameter(screen), _MIN_POINTS)
        for row, middle in middles.items():
            colors, rank, ringed = layers[row]
            ax = sheet.add_axes(left, middle - span[1] / 2, span, view.title)
            draw_panel(ax, view, pictures[view], boxes[view], sheet.zoom)
            order = np.argsort(
                screen[:, 2] if rank is None else rank[shown], kind="stable"
            )
            marked = survives[shown][order] & ringed
            sizes = size * np.where(marked | (not ringed), 1, _NONSIGNIFICANT_SCALE)
            ax.scatter(
                screen[order, 0],
                screen[order, 1],
                c=colors[shown][order],
                s=sizes**2,
                edgecolors=np.where(marked, "#000000", "#303030").tolist(),
                linewidths=(sheet.zoom * np.where(marked, _RING, _OUTLINE)).tolist(),
                clip_on=False,
            )
        size = min(9, 130 * span[0] / len(view.title))
        sheet.text(left + span[0] / 2, height - 0.2, view.title, size, ha="center")
    x, tall = lefts[-1] + 0.12, 0.75 * row_height
    for row, y in middles.items():
        size = min(9, 115 * row_height / max(map(len, titles[row].splitlines())))
        sheet.text(0.27, y, titles[row], size, rotation=90, ha="center", va="center")
        if row == 0 and len(set(palette.values())) > 1:
            _legend(sheet, palette, x - 0.1, y)
        elif row == 1:
            clipped = np.nanmax(np.abs(effect), initial=0) > limit
            quantity = "Difference" if summary.unit == "ms" else "Mean effect"
            sheet.colorbar(effects, x, y, tall, f"{quantity} ({summary.unit})", clipped)
        elif row > 1:
            label = textwrap.fill(_colors.p_label(columns[row - 2], summary.axes), 24)
            _mark_p(sheet.colorbar(p_values, x, y, tall, label, False))
    if footnote:
        sheet.text(0.15, 0.07, "\n".join(footnote), 6.5, c="0.3")
    return sheet.figure


def _fit_rows(spans: np.ndarray, n_rows: int, axes: Any) -> tuple[float, float]:
    """Return the inches per mm and the height of a row, for views of ``spans`` mm."""
    brains = np.array([spans[:, 0].sum(), spans[:, 1].max()])
    if axes is None:
        return _INCHES_PER_MM, brains[1] * _INCHES_PER_MM + _GAP
    margins = np.array([_LEFT + _RIGHT + len(spans) * _GAP, _TOP + _BOTTOM])
    size = inches(axes)
    room = (size / min(_TEXT_ZOOM, *(size / margins / 2)) - margins) / [1, n_rows]
    scale = float(min((room - [0, _GAP]) / brains))
    return scale, min(room[1], max(brains[1] * scale + _GAP, _TITLE_HEIGHT))


def _titles(summary: Summary, rows: pd.DataFrame, columns: list[str]) -> list[str]:
    """Return the rows' titles, for the sites, the effect and each column of p."""
    sign = {"less": "< 0", "greater": "> 0"}.get(summary.alternative, "\u2260 0")
    name = summary.effect
    name = textwrap.shorten(name, 90) if " " in name else name
    n, below = (rows[["p", "p_fdr", "p_uncorrected"]] < LEVEL).sum(), f"p < {LEVEL:g}"
    titles = {
        "p": f"{name} {sign}\n{n['p']} with {below}, {n['p_fdr']} after FDR",
        "p_fdr": f"{name} {sign}\n{n['p_fdr']} with FDR {below}",
        "p_uncorrected": "The paper's uncorrected p\n"
        f"{n['p_uncorrected']} with {below}",
    }
    first = [f"Electrodes\nn = {len(rows)}", f"{name}\n{summary.when}"]
    return first + [titles[column] for column in columns]


def _describe_uncorrected(summary: Summary) -> str:
    methods = sorted({repr(subject.settings["method"]) for subject in summary.subjects})
    return (
        " The last row is the test of Wang et al. (2023), applied to the curves of the "
        f"method {' and '.join(methods)}: the most extreme z in the window, against "
        "the normal distribution. It ignores the search over time, so it is not a "
        "valid p-value. The row above it is valid."
    )


def _diameter(screen: np.ndarray) -> float:
    """Return the size (mm) of marker at which three in four touch no neighbour."""
    gaps = np.minimum(spacing(screen[:, :2]), 2 * MAX_MARKER) if len(screen) else [0]
    return float(np.clip(0.95 * np.percentile(gaps, 25), _MIN_MARKER, MAX_MARKER))


def _mark_p(bar: Any) -> None:
    ticks = np.log10(1 / np.array([*_colors.P_TICKS.values()]))
    bar.set_ticks(ticks.tolist(), labels=[*_colors.P_TICKS])
    bar.ax.axhline(-np.log10(LEVEL), -0.4, 1, color="k", linewidth=1.4, clip_on=False)
    for tick in bar.ax.get_yticklabels():
        tick.set_fontweight("bold" if tick.get_text() == f"{LEVEL:g}" else "normal")


def _legend(sheet: Sheet, palette: dict[str, str], x: float, y: float) -> None:
    n_columns, room, size = (1, 14, 7.5) if len(palette) <= 10 else (2, 7, 6)
    entries = [
        (name if len(name) <= room else f"\u2026{name[1 - room :]}", color)
        for name, color in palette.items()
    ]
    style = {"ncols": n_columns, "title": "Subject", "columnspacing": 0.4}
    sheet.legend(x, y, entries, size, style | {"loc": "center left"})
