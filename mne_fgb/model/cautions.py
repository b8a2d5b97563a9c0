"""Warnings about trials that can be fitted, but whose results could mislead."""

import re
import shlex
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from mne.utils import logger

from .._lists import short_list
from .._warn import warn
from ..preprocessing.artifacts.imbalance import describe_imbalance
from ..preprocessing.trials.crowding import CROWDED
from .design import Design

# With fewer trials, there are at most 40 ways to permute or flip them.
_FEWEST_TESTABLE = {"contrast": 7, "response": 6}
_SMALL_GROUP = 6  # trials, below which its variance is too uncertain to allow for
_OUTLIER_WEIGHT = 0.25  # of a trial with four times the outlier threshold's variance


def without_answered_cautions(
    record: Mapping[str, Any], overlap: Sequence[str]
) -> dict[str, Any]:
    """Return the record of high gamma without a caution that ``overlap`` answers."""
    if not (summary := record.get("recording")):
        return dict(record)
    cautions = [text for text in summary["cautions"] if not is_answered(text, overlap)]
    return {**record, "recording": summary | {"cautions": cautions}}


def is_answered(caution: str, overlap: Sequence[str]) -> bool:
    """Return whether ``overlap`` is the remedy of a caution on crowded baselines.

    Cautions are saved as text, so the remedy is read as the command line would read it.
    """
    remedy = re.search(r"\(--overlap (.*?)\)\.(?: |$)", caution)
    if remedy is None or not caution.startswith(CROWDED):
        return False
    return set(shlex.split(remedy[1])) <= set(overlap)


def warn_of_trials(trials: np.ndarray, settings: Mapping[str, Any]) -> None:
    """Check trials of shape (n_channels, n_trials, n_times)."""
    n_trials = trials.shape[1]
    if not settings["unit"] and np.nanmax(np.abs(trials[0])) < 0.01:
        logger.warning(
            "These data look like volts. If they are voltage, run compute_high_gamma "
            "first. Otherwise state their unit."
        )
    if dropped := settings["n_dropped"]:
        warn(
            f"Dropped {dropped} of {n_trials + dropped} trials that have missing "
            "values in the formula's columns."
        )
    if n_trials < _FEWEST_TESTABLE.get(settings["kind"], 0):
        warn(
            f"With only {n_trials} trials, no two-sided p can be below 0.05, however "
            "large the effect. Pool conditions or join runs."
        )
    counts = sorted(settings["conditions"].values())
    if counts and counts[0] < _SMALL_GROUP and counts[-1] >= 3 * counts[0]:
        warn(
            f"One condition has only {counts[0]} trials, against {counts[-1]}. If it "
            "also varies more, p-values are only approximate, and effects are easily "
            "missed. Pool conditions or join runs."
        )
    present = np.flatnonzero(~np.isnan(trials[..., 0]).all(axis=0))
    if copies := len(present) - len({hash(trials[:, i].tobytes()) for i in present}):
        warn(
            f"{copies} of {n_trials} trials are exact copies of others, which makes "
            "p-values and bands too small. Keep each trial once."
        )


def warn_of_losses(
    trials: np.ndarray, names: list[str], design: Design, settings: Mapping[str, Any]
) -> None:
    """Warn if missing trials differ between conditions, unless high gamma has."""
    lost = np.isnan(trials[..., 0]).T
    if not lost.any():
        return
    logger.info(f"Fitting without {lost.sum()} of {lost.size} contact-trials")
    if settings["preprocessing"].get("quality", {}).get("imbalance"):
        return
    if imbalance := describe_imbalance(lost, names, design.groups[design.terms[-1]]):
        warn(
            f"Missing trials differ between conditions by more than chance allows "
            f"({imbalance}). Check that what removed them does not depend on the "
            "response."
        )


def warn_of_outlier_trials(
    weights: Mapping[str, np.ndarray], settings: Mapping[str, Any]
) -> None:
    """Name the electrodes at which a trial is a strong outlier."""
    remedy = "drop them, or set them to NaN at those electrodes"
    if record := settings["preprocessing"]:
        remedy = "leave them out with BAD annotations"
        if record.get("quality", {}).get("reject") != "auto":
            remedy += ' or reject="auto" (--reject auto)'
    counts = {
        name: int(np.sum(values < _OUTLIER_WEIGHT)) for name, values in weights.items()
    }
    if named := [f"{name} ({count})" for name, count in counts.items() if count]:
        where = short_list(named, 8, "electrodes")
        warn(
            "There are outlier trials, with unusually large values, at "
            f"{where}. They get less weight in the curves and the "
            f"tests. If they are artefacts, {remedy}."
        )
