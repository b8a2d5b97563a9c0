"""The report as an ``mne.Report``, to which users can add."""

import html
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import matplotlib.pyplot as plt
import mne
import numpy as np

from ..._warn import record_warnings
from ...anatomy.regions import label_electrodes
from ...model.collection import load_result
from ...model.overlap import NEIGHBORS
from .. import _colors
from .._answer import describe_answer
from .._style import LEVEL, p_value
from .._summary import KEYS, Summary, electrode_curves, significant_times, summarize
from ..brain.figure import draw_brain
from ..brain.scene import Scene, try_scene
from ..group.report import group_sections
from . import parts, sections, static
from .page import explore_page

_EDGES = ("onset", "onset_low", "onset_high", "offset", "offset_low", "offset_high")


def make_report(
    results: Any,
    window: Sequence[float | None] | None = None,
    alternative: str = "two-sided",
    *,
    term: str | None = None,
    band: Sequence[float | None] | None = None,
    title: str | None = None,
    max_curves: int | None = 12,
    space: str | Mapping[str, str] | None = None,
    trans: Any = None,
    subject: str | None = None,
    subjects_dir: str | os.PathLike[str] | None = None,
    snap: bool = False,
    verbose: bool | str | int | None = None,
) -> mne.Report:
    """Gather the brain, tables, curves and a methods paragraph in one report.

    It opens with the answer, and a rotatable brain that is linked to every electrode.

    Parameters
    ----------
    results, window, alternative, term, band
        What to report, as in :func:`plot_brain`. Files are read one at a time. A
        :class:`GroupResult` gets a report of its regions.
    title : str | None
        The report's title. By default, the contrast and the window.
    max_curves : int | None
        How many electrodes, those with the smallest p, get a full figure with their
        trials; None for all. Every electrode has a panel with its estimate and band.
    space, trans, subject, subjects_dir, snap
        How to draw the brain, as in :func:`plot_brain`. If it cannot be drawn, a
        warning and the report say why, and the rest is made all the same.
    verbose : bool | str | int | None
        The logging level, as in MNE.

    Returns
    -------
    report : mne.Report
        Add to it if you wish, then ``report.save("report.html", open_browser=False)``.
        The page needs no network.

    See Also
    --------
    plot_brain : The brain figure alone.
    run_study : From recordings to a report, in one call.

    References
    ----------
    Gramfort A, Luessi M, Larson E, et al. (2013). MEG and EEG data analysis with
    MNE-Python. Frontiers in Neuroscience 7:267. doi:10.3389/fnins.2013.00267

    Examples
    --------
    >>> report = fgb.make_report(result, (0, 0.5), "less", max_curves=1)
    >>> fname = report.save("report.html", open_browser=False)
    """
    if max_curves is not None and (not isinstance(max_curves, int) or max_curves < 0):
        raise ValueError(f"max_curves must be a count or None, got {max_curves!r}.")
    with mne.use_log_level(verbose):
        anatomy: dict[str, Any] = dict(
            space=space, trans=trans, subject=subject, subjects_dir=subjects_dir
        )
        if hasattr(results, "get_subject_curves"):
            content = group_sections(
                results, window, alternative, band, snap=snap, **anatomy
            )
            return _as_report(content, title or results.label)
        summary = summarize(
            results, window, alternative, term, band=band, intervals=True
        )
        scene, no_brain = try_scene(summary, snap=snap, **anatomy)
        summary = _with_regions(summary, anatomy)
        return _assemble(summary, scene, no_brain, title or summary.title, max_curves)


def _with_regions(summary: Summary, anatomy: Mapping[str, Any]) -> Summary:
    """Add the regions that can be found. None were asked for, so nothing is said."""
    sources = {item.label: item.source for item in summary.subjects}
    try:
        with record_warnings():
            regions = label_electrodes(sources, **anatomy)
    except (ValueError, OSError, ImportError):
        return summary
    return replace(summary, table=summary.table.merge(regions, "left", KEYS))


def _assemble(
    summary: Summary,
    scene: Scene | None,
    no_brain: str,
    title: str,
    max_curves: int | None,
) -> mne.Report:
    page = html.escape(explore_page(summary, scene, title=title, no_brain=no_brain))
    description = (
        "The estimate at each electrode. White is exactly zero, stretches that are not "
        "significant are pale, and the dashed box is the tested window. "
        f"Black marks on the right are FDR p < {LEVEL:g}."
    )
    content = {
        "Summary": parts.paragraph(describe_answer(summary)) + sections.counts(summary),
        # In a frame, neither its styles nor MNE's reach the other.
        "Explore": f'<iframe class="fgb-explore" srcdoc="{page}"></iframe>',
        "Brain": parts.paragraph(no_brain)
        if scene is None
        else parts.drawing(draw_brain(summary, scene), "The brain figure"),
        "Electrodes": _electrodes(summary),
        "Intervals": _intervals(summary),
        "Electrodes by time": parts.paragraph(description)
        + parts.drawing(static.plot_map(summary), "Electrodes by time"),
        "Cautions": sections.cautions(sections.list_cautions(summary)),
        "Recordings": sections.recordings(summary),
        "Data quality": sections.data_quality(summary),
        "Left out": sections.left_out(summary, scene, {}),
        "Methods": sections.methods(summary, scene) + sections.versions(),
        **_curves(summary, max_curves),
    }
    return _as_report(content, title)


def _as_report(content: Mapping[str, str], title: str) -> mne.Report:
    # MNE's templates escape the title themselves.
    report = mne.Report(title=title, verbose="error")
    report.add_custom_css(parts.asset("mne.css"))
    report.add_custom_js(parts.asset("parts.js"))
    for heading, text in content.items():
        if text:
            report.add_html(text, heading, tags=(heading.lower().replace(" ", "-"),))
    return report


def _intervals(summary: Summary) -> str:
    table = summary.intervals.sort_values("p", kind="stable")
    table["significant"] = table["significant"].map({True: "yes", False: "no"})
    numbers = [*_EDGES, *table.filter(["fmin", "fmax"]), "peak", "p"]
    columns = ["subject", "ch_name", "term", "significant", *numbers]
    return parts.paragraph(
        "These are the intervals in which an estimate is not zero, in seconds. An "
        "interval's p is two-sided. It is corrected over the whole epoch, but not over "
        "electrodes, so it differs from the window's p. Only the significant intervals "
        f"(p < {LEVEL:g}) are findings; the others could be noise."
    ) + parts.table(
        ("Subject", "Electrode", "Term", "Significant", *numbers),
        table[columns].itertuples(index=False),
    )


def _electrodes(summary: Summary) -> str:
    subjects = summary.subjects
    limit = _colors.effect_limit(np.array([np.abs(s.coef).max() for s in subjects]))
    lines = [
        static.sparkline(s.times, *pair, summary.window, limit)
        for s in subjects
        for pair in zip(s.coef, significant_times(s, summary.intervals), strict=True)
    ]
    headings = {
        "subject": "Subject",
        "ch_name": "Electrode",
        "effect": f"Effect ({summary.unit})",
        **{name: name for name in ("z", "p", "p_fdr", "p_epoch", "effect_from")},
        "n_trials": "Trials",
        "region": "Region",
    }
    rows = summary.ranked.dropna(axis=1, how="all").filter([*headings])
    if (rows["effect_from"] == "curve").all():
        rows = rows.drop(columns="effect_from")
    titles = [*map(headings.__getitem__, rows), "Estimate"]
    return parts.paragraph(
        "Click a heading to sort. The effect is the mean over the window. p is "
        f"corrected over {summary.axes}, and p_fdr across electrodes as well. "
        "p_epoch is for the whole epoch, two-sided: where it is large, a significant "
        "window may have no interval. Where effect_from is \u201cwindow\u201d, the "
        "estimate does not show what the test found, and the effect is the test's own. "
        f"Curves span the epoch and \u00b1{limit:.3g} {summary.unit}, with "
        "the window shaded. They are dark where an interval is significant."
    ) + parts.table(titles, [(*row[1:], lines[row[0]]) for row in rows.itertuples()])


def _images(result: Any, ch_name: str, term: str, title: str) -> Iterator[str]:
    """Yield an electrode's figure, and those of the other events in its trials."""
    separated = result.settings.get("separated", [])
    plots = [partial(result.plot, term=term)]
    if result.settings["preprocessing"].get("lock") or set(separated) - {NEIGHBORS}:
        plots.append(partial(result.plot_trials, term=term))
    for plot in [*plots, *(partial(result.plot_event, event=e) for e in separated)]:
        figure = plot(ch_name, show=False)
        yield parts.drawing(figure, title)
        plt.close(figure)


def _curves(summary: Summary, max_curves: int | None) -> dict[str, str]:
    """Return the sections with full figures of some electrodes and panels of all."""
    chosen, n = summary.ranked.index[:max_curves], len(summary.table)
    figures, panels = {}, []
    for item in summary.subjects:
        result = load_result(item.source)
        found = significant_times(item, summary.intervals)
        rows = summary.table[summary.table["subject"] == item.label].itertuples()
        for i, (row, term) in enumerate(zip(rows, item.terms, strict=True)):
            name = f"{item.label} " * (len(summary.subjects) > 1) + row.ch_name
            name += f", {item.labels[term]}" * summary.is_factor
            tests = f"p = {p_value(row.p)}, FDR p = {p_value(row.p_fdr)}"
            caption = f"<b>{html.escape(name)}</b>: {tests}"
            _, plain, band = electrode_curves(result, item, i)
            curves = item.times, item.coef[i], found[i], band, plain
            panel = parts.picture(static.panel(*curves, summary.window), name)
            panels.append(f"<div>{caption}{panel}</div>")
            if row.Index in chosen:
                images = "".join(_images(result, row.ch_name, term, name))
                figures[row.Index] = (
                    f"<figure><figcaption>{caption}</figcaption>{images}</figure>"
                )
        del result
    text = (
        f"The {len(chosen)} of {n} electrodes with the smallest p. For any other, use "
        "mne_fgb.read_result(file).plot(name)."
        if len(chosen) < n
        else "In order of p."
    )
    key = (
        f"{summary.effect} ({summary.unit}) against time (s) at every electrode: the "
        "estimate (thick and dark where it is significant), its 95% simultaneous band "
        "(light blue), pointwise least squares (grey) and the tested window (shaded)."
    )
    full, small = "".join(figures[index] for index in chosen), "".join(panels)
    return {
        "Trials": f'{parts.paragraph(text)}<div class="fgb-curves">{full}</div>',
        "Curves": f'{parts.paragraph(key)}<div class="fgb-panels">{small}</div>',
    }
