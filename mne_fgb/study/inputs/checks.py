"""Checks of a study's options against its subjects, before any long work."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ...anatomy.cortex import load_cortex
from ...io.spaces import check_space, known_space
from ...viz.brain.options import FIGURE_OPTIONS, SCENE_OPTIONS, check_figure_options
from ..folder.files import SHARED_FILES
from .settings import Analysis
from .sources import Source, absolute

_BRAIN_OPTIONS = (*SCENE_OPTIONS, *FIGURE_OPTIONS)


def check_brain(anatomy: dict[str, Any], sources: Sequence[Source]) -> None:
    """Refuse mistakes that would otherwise show only when the brain is drawn."""
    if unknown := [key for key in anatomy if key not in _BRAIN_OPTIONS]:
        raise TypeError(
            f"brain does not take {unknown}. It takes {', '.join(_BRAIN_OPTIONS)}."
        )
    check_figure_options(
        **{key: anatomy[key] for key in anatomy.keys() & FIGURE_OPTIONS}
    )
    if anatomy.get("subject") is not None:
        load_cortex(anatomy["subject"], anatomy.get("subjects_dir"))
    trans = anatomy.get("trans")
    is_path = isinstance(trans, str | os.PathLike) and trans != "fsaverage"
    if is_path and not absolute(str(trans)).is_file():
        raise FileNotFoundError(f"trans (--trans) is {trans}, which is not a file.")
    for item in sources:
        if item.space is not None and not any(
            f"_space-{item.space}_" in file.name
            for file in item.runs[0].parent.iterdir()
        ):
            check_space(item.space)
    # A label that only BIDS knows has done its work once it has chosen the table.
    anatomy["space"] = {
        item.subject: item.space for item in sources if known_space(item.space)
    }


def check_tables_are_kept(sources: Sequence[Source], folder: Path) -> None:
    """Refuse to read a table that the study's own would replace."""
    outputs = {(folder / name).resolve() for name in SHARED_FILES}
    for item in sources:
        for table in filter(None, (item.events, item.electrodes, item.regions)):
            if Path(table).resolve() in outputs:
                raise ValueError(
                    f"{table} is an input, but the study writes a file of that name. "
                    "Copy it elsewhere first, or choose another folder (--out)."
                )


def pin_baseline_epochs(analysis: Analysis, sources: Sequence[Source]) -> None:
    """Make the path of the baselines' file absolute, for workers."""
    if (path := analysis.preprocessing.get("baseline_epochs")) is None:
        return
    if sum(len(item.runs) for item in sources) > 1:
        raise ValueError(
            "baseline_epochs (--baseline-epochs) belong to one recording. Compute each "
            "recording's power in Python, save it, and give the study those files."
        )
    analysis.preprocessing["baseline_epochs"] = absolute(path)
