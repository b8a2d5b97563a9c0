"""The HTML report, and the figure files of a study."""

import html
import os
from collections.abc import Mapping, Sequence
from typing import Any

import mne
import numpy as np
import pandas as pd

from ..._warn import warn
from .. import _colors
from .._style import LEVEL
from .._summary import Summary, load, summarize
from ..brain.figure import draw_brain
from ..brain.scene import Scene, build_scene
from . import parts
from .methods import describe_methods


def make_report(
    results: Any,
    window: Sequence[float | None] | None = None,
    alternative: str = "two-sided",
    *,
    term: str | None = None,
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

    Parameters
    ----------
    results, window, alternative, term
        What to report, as in :func:`plot_brain`. Files are read one at a time.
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
    """
    if max_curves is not None and (not isinstance(max_curves, int) or max_curves < 0):
        raise ValueError(f"max_curves must be a count or None, got {max_curves!r}.")
    with mne.use_log_level(verbose):
        summary = summarize(results, window, alternative, term)
        scene, brain = _try_scene(
            summary,
            space=space,
            trans=trans,
            subject=subject,
            subjects_dir=subjects_dir,
            snap=snap,
        )
        if scene is not None:
            brain = parts.image(draw_brain(summary, scene), "The brain figure", 150)
        return _assemble(summary, scene, brain, title, {}, max_curves)


def _try_scene(summary: Summary, **anatomy: Any) -> tuple[Scene | None, str]:
    """Return the scene, or else a paragraph that says why there is none."""
    try:
        return build_scene(summary, strict=False, **anatomy), ""
    except (ValueError, OSError) as error:
        message = f"The brain was not drawn. {error}"
        warn(message)
        return None, parts.paragraph(message)


def _assemble(
    summary: Summary,
    scene: Scene | None,
    brain: str,
    title: str | None,
    failures: Mapping[str, str],
    max_curves: int | None,
) -> mne.Report:
    methods, sources = describe_methods(summary, scene.methods if scene else [])
    references = "".join(f"<li>{html.escape(source)}</li>" for source in sources)
    description = (
        "The estimate at each electrode. White is exactly zero, and the dashed box is "
        f"the tested window. Black marks on the right are FDR p < {LEVEL:g}."
    )
    sections = {
        "Summary": _counts(summary, failures),
        "Brain": brain,
        "Electrodes": _electrodes(summary),
        "Electrodes by time": parts.paragraph(description)
        + parts.image(parts.plot_map(summary), "Electrodes by time", 130),
        "Left out": _left_out(summary, scene, failures),
        "Methods": f"{''.join(map(parts.paragraph, methods))}<ul>{references}</ul>",
        **_curves(summary, max_curves),
    }
    # MNE's templates escape the title themselves.
    report = mne.Report(
        title=title or f"{summary.effect}, {summary.when}", verbose="error"
    )
    report.add_custom_css(parts.CSS)
    report.add_custom_js(parts.SCRIPT)
    for heading, content in sections.items():
        report.add_html(content, heading, tags=(heading.lower().replace(" ", "-"),))
    return report


def _counts(summary: Summary, failures: Mapping[str, str]) -> str:
    rows = summary.table
    hits = (rows[["p", "p_fdr"]] < LEVEL).groupby(rows["subject"]).sum()
    text = (
        f"{summary.effect}, {summary.when}, alternative "
        f"\u201c{summary.alternative}\u201d: {hits['p'].sum()} of {len(rows)} "
        f"electrodes have p < {LEVEL:g}, corrected over time, and "
        f"{hits['p_fdr'].sum()} remain after FDR correction over all of them."
    )
    if failures:
        text += f" Subjects that failed (see \u201cLeft out\u201d): {len(failures)}."
    return parts.paragraph(text) + parts.table(
        ("Subject", "Trials", "Electrodes", f"p < {LEVEL:g}", f"FDR p < {LEVEL:g}"),
        [
            (s.label, s.n_trials, len(s.coef), *hits.loc[s.label])
            for s in summary.subjects
        ],
    )


def _ranked(summary: Summary) -> pd.DataFrame:
    """Return the table by p, and where that ties at its least value, by effect."""
    table = summary.table
    return table.iloc[np.lexsort((-table["effect"].abs(), table["p"]))]


def _electrodes(summary: Summary) -> str:
    subjects = summary.subjects
    limit = _colors.effect_limit(np.array([np.abs(s.coef).max() for s in subjects]))
    lines = [
        parts.sparkline(s.times, curve, summary.window, limit)
        for s in subjects
        for curve in s.coef
    ]
    columns = ["subject", "ch_name", "effect", "z", "p", "p_fdr", "p_uncorrected"]
    rows = _ranked(summary)[columns]
    headings = (
        "Subject",
        "Electrode",
        f"Effect ({summary.unit})",
        *columns[3:],
        "Estimate",
    )
    return parts.paragraph(
        "Click a heading to sort. The effect is the mean over the window. p is "
        "corrected for the search over time, and p_fdr across electrodes as well. "
        "p_uncorrected is the original paper's value, which is too small to be read as "
        f"a p-value. Curves span the epoch and \u00b1{limit:.3g} {summary.unit}, with "
        "the window shaded."
    ) + parts.table(headings, [(*row[1:], lines[row[0]]) for row in rows.itertuples()])


def _left_out(
    summary: Summary, scene: Scene | None, failures: Mapping[str, str]
) -> str:
    rows = [
        (str(label), "Whole subject", "Analysis", why)
        for label, why in failures.items()
    ]
    for item in summary.subjects:
        rows += [
            (item.label, name, "Analysis", why) for name, why in item.excluded.items()
        ]
        record = item.settings.get("preprocessing") or {}
        for count, why in (
            (record.get("n_dropped_trials"), "dropped while computing high gamma"),
            (item.settings.get("n_dropped"), "missing values in the model"),
        ):
            if count:
                rows.append((item.label, f"Trials: {count}", "Analysis", why))
    if scene is not None:
        for (label, why), group in scene.problems.groupby(
            ["subject", "reason"], sort=False
        ):
            rows.append((label, ", ".join(group["ch_name"]), "Brain figure", why))
    if not rows:
        return parts.paragraph(
            "No subject, electrode or trial was left out of the analysis."
        )
    return parts.table(("Subject", "What", "Concerns", "Why"), rows)


def _curves(summary: Summary, max_curves: int | None) -> dict[str, str]:
    """Return the sections with full figures of some electrodes and panels of all."""
    chosen, n = _ranked(summary).index[:max_curves], len(summary.table)
    figures, panels = {}, []
    for item in summary.subjects:
        result, terms = load(item.source), set(item.terms)
        bands = {term: result.get_band(term=term) for term in terms}
        # A pointwise band is centred on least squares.
        plain = {t: np.mean(result.get_band(0.95, False, t), axis=0) for t in terms}
        rows = summary.table[summary.table["subject"] == item.label].itertuples()
        for i, (row, term) in enumerate(zip(rows, item.terms, strict=True)):
            name = f"{item.label} " * (len(summary.subjects) > 1) + row.ch_name
            name += f", {term}" * summary.is_factor
            caption = (
                f"<b>{html.escape(name)}</b>: p = {row.p:.2g}, FDR p = {row.p_fdr:.2g}"
            )
            band = bands[term][0][i], bands[term][1][i]
            curves = item.times, item.coef[i], band, plain[term][i]
            panels.append(f"<div>{caption}{parts.panel(*curves, summary.window)}</div>")
            if row.Index in chosen:
                figure = result.plot(row.ch_name, term=term, show=False)
                figures[row.Index] = (
                    f"<figure><figcaption>{caption}</figcaption>"
                    f"{parts.image(figure, name, 110)}</figure>"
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
        "estimate (dark blue), its 95% simultaneous band (light blue), pointwise least "
        "squares (grey) and the tested window (shaded)."
    )
    full, small = "".join(figures[index] for index in chosen), "".join(panels)
    return {
        "Trials": f'{parts.paragraph(text)}<div class="fgb-curves">{full}</div>',
        "Curves": f'{parts.paragraph(key)}<div class="fgb-panels">{small}</div>',
    }
