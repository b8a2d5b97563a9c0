"""The written sections that both reports share, each as HTML or "" if it is empty."""

import html
import platform
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from urllib.parse import quote

from ... import __version__
from ..._lists import short_list
from ...preprocessing.recording_summary import describe_summary
from .._style import LEVEL
from .._summary import SubjectSummary, Summary
from .._words import count
from ..brain.scene import Scene
from . import parts
from .alignment import alignment_figure
from .methods import describe_methods
from .quality import quality_section

_LIBRARIES = ("mne", "numpy", "scipy", "pandas", "matplotlib", "plotly")


def counts(summary: Summary) -> str:
    """Count each subject's trials and significant electrodes."""
    rows = summary.table
    hits = (rows[["p", "p_fdr"]] < LEVEL).groupby(rows["subject"]).sum()
    text = (
        f"{summary.effect}, {summary.when}, alternative "
        f"\u201c{summary.alternative}\u201d: {hits['p'].sum()} of {len(rows)} "
        f"electrodes have p < {LEVEL:g}, corrected over {summary.axes}, and "
        f"{hits['p_fdr'].sum()} remain after FDR correction over all of them."
    )
    return parts.paragraph(text) + parts.table(
        ("Subject", "Trials", "Electrodes", f"p < {LEVEL:g}", f"FDR p < {LEVEL:g}"),
        [
            (s.label, s.n_trials, len(s.coef), *hits.loc[s.label])
            for s in summary.subjects
        ],
    )


def _record(item: SubjectSummary) -> Mapping:
    return item.settings.get("preprocessing") or {}


def list_cautions(summary: Summary, more: Sequence[str] = ()) -> list[tuple[str, str]]:
    """Return each warning, after the subjects that it concerns."""
    owners: dict[str, dict[str, None]] = {text: {} for text in more}
    for item in summary.subjects:
        read = _record(item).get("recording", {}).get("cautions", [])
        for text in (*read, *item.warnings):
            owners.setdefault(text, {})[item.label] = None
    return [(", ".join(labels) or "All", text) for text, labels in owners.items()]


def cautions(listed: Sequence[tuple[str, str]]) -> str:
    """Repeat the warnings, which a reader of the report never saw."""
    return parts.table(("Subject", "Warning"), listed) if listed else ""


def recordings(summary: Summary) -> str:
    """Say what was found in each subject's recording."""
    records = {s.label: _record(s).get("recording") for s in summary.subjects}
    return "".join(
        parts.folded(
            f"What was read for {label}",
            parts.table(("What", "Found"), describe_summary(record))
            + "".join(map(alignment_figure, record.get("alignments", []))),
            opened=len(records) == 1,
        )
        for label, record in records.items()
        if record
    )


def data_quality(summary: Summary) -> str:
    """Show what was marked in each subject's trials, and the notch's effect."""
    return quality_section({s.label: _record(s) for s in summary.subjects})


def left_out(summary: Summary, scene: Scene | None, failures: Mapping[str, str]) -> str:
    """List the subjects, electrodes and trials that are missing, and why."""
    rows = [
        (str(label), "Whole subject", "Analysis", why)
        for label, why in failures.items()
    ]
    for item in summary.subjects:
        rows += [
            (item.label, name, "Analysis", why) for name, why in item.excluded.items()
        ]
        for n, why in (
            (_record(item).get("n_dropped_trials"), "dropped while computing power"),
            (item.settings.get("n_dropped"), "missing values in the model"),
        ):
            if n:
                rows.append((item.label, f"Trials: {n}", "Analysis", why))
    for label, tests in summary.table.groupby("subject", sort=False):
        item = next(s for s in summary.subjects if s.label == label)
        most = item.n_trials
        for n, short in tests[tests["n_trials"] < most].groupby("n_trials"):
            what = (
                f"{count(most - int(n), 'trial')} at {short_list([*short['ch_name']])}"
            )
            why = "marked in Data quality" if _record(item) else "NaN in the input"
            rows.append((label, what, "That electrode only", why))
    if scene is not None:
        problems = scene.problems.groupby(["subject", "reason"], sort=False)
        for (label, why), group in problems:
            rows.append((label, ", ".join(group["ch_name"]), "Brain figure", why))
    if not rows:
        return parts.paragraph(
            "No subject, electrode or trial was left out of the analysis."
        )
    return parts.table(("Subject", "What", "Concerns", "Why"), rows)


def methods(summary: Summary, scene: Scene | None, more: str = "") -> str:
    """Give the methods paragraphs, with ``more`` as the last, and their references."""
    anatomy = scene.methods if scene else []
    paragraphs, sources = describe_methods(summary, anatomy, more)
    references = "".join(f"<li>{html.escape(source)}</li>" for source in sources)
    return f"{''.join(map(parts.paragraph, paragraphs))}<ul>{references}</ul>"


def versions() -> str:
    """State the versions that made the report."""
    names = [f"mne_fgb {__version__}", f"Python {platform.python_version()}"]
    return parts.paragraph(", ".join(names + [f"{n} {version(n)}" for n in _LIBRARIES]))


def provenance(
    command: str, inputs: Mapping[str, Sequence[str]], written: Sequence[str]
) -> str:
    """State the command, its inputs, the versions, and the files beside the page."""
    rows = [(label, file) for label, files in inputs.items() for file in files]
    links = [f'<a href="{quote(name)}">{html.escape(name)}</a>' for name in written]
    content = {
        "Command": f"<p><code>{html.escape(command)}</code></p>",
        "Input": parts.table(("Subject", "File"), rows),
        "Versions": versions(),
        "In this folder": f"<p>{', '.join(links)}</p>",
    }
    return "".join(f"<h3>{heading}</h3>{text}" for heading, text in content.items())
