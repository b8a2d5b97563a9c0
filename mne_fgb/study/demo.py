"""A simulated study of audiovisual speech, analysed as a real one would be."""

import os
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from mne.utils import logger

from ..viz._style import LEVEL
from .folder.rerun import Rerun
from .result import Study
from .run import run_study

# Seven patients and 58 superior temporal electrodes, as in the paper.
_IMPLANTS = (
    (8, "left"),
    (9, "left"),
    (8, "right"),
    (8, "left"),
    (9, "left"),
    (8, "right"),
    (8, "left"),
)
_CONTRAST = ("AV", "A")
_POSTERIOR_Y = -0.024  # in metres, where the gyrus is divided into two regions


def run_demo(
    out: str | os.PathLike[str], *, rng: int, n_jobs: int | None, overwrite: bool
) -> tuple[Study, pd.DataFrame]:
    """Simulate the recordings, analyse them, and return the study and the truth."""
    rerun = Rerun(out, {"demo": _IMPLANTS, "rng": rng})
    if (study := rerun.recall()) is not None:
        return study, rerun.extra["truth"]

    # Imported only now, as they take longer than a rerun with nothing to do.
    from ..simulation.speech import simulate_speech
    from .folder.files import StudyFolder
    from .inputs.settings import Question
    from .inputs.sources import absolute

    # Checked here as well, so that a bad folder is refused before the simulation.
    question = str(Question(_CONTRAST, None, False))
    StudyFolder(absolute(out), question, [], overwrite=overwrite)
    files, truths = {}, {}
    seeds = np.random.default_rng(rng).spawn(len(_IMPLANTS))
    with tempfile.TemporaryDirectory(prefix="mne-fgb-demo-") as scratch:
        for number, (n_electrodes, side) in enumerate(_IMPLANTS, start=1):
            subject = f"sim-{number:02d}"
            logger.info(f"{subject}: simulating")
            raw, truths[subject] = simulate_speech(
                n_electrodes, hemisphere=side, rng=seeds[number - 1]
            )
            files[subject] = Path(scratch) / f"{subject}_raw.fif"
            raw.save(files[subject], verbose="error")
            y = np.array([ch["loc"][1] for ch in raw.info["chs"][:n_electrodes]])
            regions = np.where(y < _POSTERIOR_Y, "posterior STG", "anterior STG")
            truths[subject][["ch_name"]].assign(region=regions).to_csv(
                Path(scratch) / f"{subject}_regions.csv", index=False
            )
        picks = {subject: list(truth["ch_name"]) for subject, truth in truths.items()}
        study = run_study(
            files,
            out,
            contrast=_CONTRAST,
            window=(0, 0.5),
            alternative="less",
            phases=(-0.3, 0, 1.5),
            preprocessing={"picks": picks, "normalize": "run"},
            brain={"space": "fsaverage"},
            regions={"table": Path(scratch) / "{subject}_regions.csv"},
            title="Simulated data: audiovisual suppression (AV \u2212 A)",
            rng=rng,
            n_jobs=n_jobs,
            overwrite=overwrite,
        )
    truth = pd.concat(truths, names=["subject"]).reset_index("subject")
    rerun.extra["truth"] = truth = truth.reset_index(drop=True)
    rerun.adopt(absolute(scratch))
    return study, truth


def compare(study: Study, truth: pd.DataFrame) -> str:
    """Return, as text, what the study found against what was planted."""
    keys = ["subject", "ch_name"]
    rows = truth.merge(study.electrodes, on=keys)
    planted, found = rows["suppressed"], rows["p_fdr"] < LEVEL
    counts = pd.DataFrame(
        {
            "electrodes": True,
            "planted": planted,
            "found": planted & found,
            "missed": planted & ~found,
            "false": ~planted & found,
        }
    )
    counts = counts.groupby(rows["subject"].to_numpy()).sum()
    counts.loc["all"] = total = counts.sum()
    lines = [
        f"Suppression (FDR p < {LEVEL}) found against planted, in simulated data:",
        counts.to_string(),
        f"Found {total['found']} of {total['planted']} planted electrodes, and "
        f"{total['false']} of the {(~planted).sum()} without suppression.",
    ]
    dips = study.intervals.query("peak < 0 and significant")
    edges = dips.sort_values("peak").drop_duplicates(keys)
    edges = rows[planted].merge(edges, on=keys, suffixes=("", "_found"))
    if len(edges):
        onset, offset = (
            1000 * (edges[f"{edge}_found"] - edges[edge]).abs().median()
            for edge in ("onset", "offset")
        )
        lines.append(
            f"Median error of the deepest significant interval, at {len(edges)} "
            f"planted electrodes: onset {onset:.0f} ms, offset {offset:.0f} ms."
        )
    return "\n".join(lines)
