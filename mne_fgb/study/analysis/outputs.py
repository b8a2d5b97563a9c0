"""From the subjects' outcomes to a study's tables, figures and report."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import pandas as pd
from mne.utils import logger

from ... import __version__
from ..._warn import record_warnings, warn
from ...io.writing import write_table
from ...model.latencies import join_subjects
from ...model.tables import fdr
from ...viz._answer import describe_answer
from ...viz._style import LEVEL
from ...viz._summary import summarize
from ...viz.latencies import latency_summary
from ...viz.report.files import write_figures
from ..folder.digests import digest, plain
from ..folder.files import StudyFolder
from ..inputs.settings import Analysis
from ..result import Study
from .group import add_latencies, analyse_regions
from .subject import Job, Outcome


def write_outputs(
    outcomes: Sequence[Outcome],
    jobs: Sequence[Job],
    analysis: Analysis,
    folder: StudyFolder,
    *,
    brain: Mapping[str, Any],
    title: str | None,
    command: str,
) -> tuple[Study, list[str]]:
    """Write the joint files; return the study and the warnings that were given."""
    study, test = gather(outcomes, jobs), asdict(jobs[0].test)
    done = [outcome for outcome in outcomes if outcome.error is None]
    implants = [outcome.implant for outcome in done if outcome.implant]
    with record_warnings() as of_regions:
        regions, notes = jobs[0].regions.label(implants, brain)
    electrodes = study.electrodes.merge(regions, "left", on=["subject", "ch_name"])
    group = analyse_regions(
        study.files, regions, jobs[0].regions, jobs[0].test, analysis.rng
    )
    if latency := test.pop("latency"):
        table = join_subjects({o.subject: o.latencies for o in done})
        conditions = analysis.question.conditions
        add_latencies(group, table, regions, jobs[0].regions, conditions, latency)
    tables: dict[str, Any] = group.tables
    study = replace(study, electrodes=electrodes, **tables)
    description = {
        "regions": jobs[0].regions.describe() | {"notes": notes},
        "labels": digest(regions.to_csv()),
        "version": __version__,
        "settings": analysis.describe()
        | plain(test | {"brain": brain, "latency": latency}),
        "fingerprints": {o.subject: o.fingerprint for o in done},
    }
    with folder.replace_shared_files(digest(description), description) as drafts:
        for name in ("electrodes", "intervals", "subjects"):
            write_table(getattr(study, name), drafts / f"{name}.tsv")
        if len(study.artifacts):
            write_table(study.artifacts, drafts / "artifacts.tsv")
        curves = {o.subject: o.event_curves for o in done}
        if any(table is not None for table in curves.values()):
            table = pd.concat(curves, names=["subject"]).reset_index("subject")
            write_table(table, drafts / "event_curves.tsv")
        for name, table in group.tables.items():
            if len(table) or name.endswith("intervals"):
                write_table(table, drafts / f"{name}.tsv")
        folder.publish()  # The tables can be used even if the drawing is killed.
        logger.info("Drawing the brain and the report")
        with record_warnings() as caught:
            caught += of_regions
            _warn_of_pooling(done)
            summary = summarize(
                study.files, **test, table=study.electrodes, intervals=study.intervals
            )
            summary = replace(
                summary, atlas=jobs[0].regions.options.atlas, more=group.answers
            )
            write_figures(
                summary,
                drafts,
                title=title,
                failures=study.failed,
                cautions=[str(w.message) for w in caught] + notes + group.cautions,
                more_sections=group.sections,
                more_methods=group.methods,
                more_figures=group.figures,
                latencies=latency
                and latency_summary(summary, study.latencies, latency),
                command=command,
                inputs={job.source.subject: _inputs(job) for job in jobs},
                **brain,
            )
        messages = list(dict.fromkeys(str(warning.message) for warning in caught))
        for message in messages:
            warn(message)
    for job in jobs:
        if reason := study.failed.get(job.source.subject):
            stale = f" {job.path.name} is left from earlier." * job.path.exists()
            warn(
                f"{job.source.subject} failed and is not in the study: {reason}{stale}"
            )
    return replace(study, answer=describe_answer(summary)), messages


def _inputs(job: Job) -> list[str]:
    source = job.source
    files = *source.runs, source.events, source.electrodes, source.regions
    return [str(file) for file in files if file]


def _warn_of_pooling(done: Sequence[Outcome]) -> None:
    """Warn of what is sound for each subject, but not for their joint table."""
    meanings = {outcome.meaning: outcome.subject for outcome in reversed(done)}
    if len(meanings) > 1:
        examples = "; ".join(f"{who}: {what}" for what, who in meanings.items())
        warn(
            f"The tested term is not the same in every subject ({examples}), as their "
            "trials have different levels. Choose shared ones with conditions "
            "(--conditions)."
        )
    n_electrodes = sum(len(outcome.table) for outcome in done)
    fewest = min(outcome.n_permutations for outcome in done)
    if n_electrodes / (fewest + 1) >= LEVEL:
        warn(
            f"With {fewest} permutations, an effect at only one of the {n_electrodes} "
            f"electrodes could not reach FDR p < {LEVEL}. Raise n_permutations "
            f"(--n-permutations) to {round(2 * n_electrodes / LEVEL)}."
        )


def gather(outcomes: Sequence[Outcome], jobs: Sequence[Job]) -> Study:
    """Join the subjects' tables, with the FDR over all of them."""
    done = [outcome for outcome in outcomes if outcome.error is None]
    failed = {o.subject: str(o.error) for o in outcomes if o.error is not None}

    def stack(name: str) -> pd.DataFrame:
        frames = {outcome.subject: getattr(outcome, name) for outcome in done}
        filled = {key: frame for key, frame in frames.items() if len(frame)} or frames
        stacked = pd.concat(filled, names=["subject"]).reset_index("subject")
        return stacked.reset_index(drop=True)

    table = stack("table")
    table["p_fdr"] = fdr(table["p"])
    hits = (table[["p", "p_fdr"]] < LEVEL).groupby(table["subject"]).sum()
    counts = pd.DataFrame(
        {
            "n_trials": {outcome.subject: outcome.n_trials for outcome in done},
            "n_electrodes": table.groupby("subject").size(),
            "n_significant": hits["p"],
            "n_significant_fdr": hits["p_fdr"],
        }
    )
    counts = counts.reindex([outcome.subject for outcome in outcomes]).astype("Int64")
    counts["error"] = pd.Series(failed, dtype=object)
    return Study(
        electrodes=table,
        intervals=stack("intervals"),
        subjects=counts.rename_axis("subject").reset_index(),
        files={
            j.source.subject: j.path for j in jobs if j.source.subject not in failed
        },
        failed=failed,
        artifacts=stack("artifacts"),
        resumed=[outcome.subject for outcome in done if outcome.resumed],
    )
