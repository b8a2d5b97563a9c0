"""Warnings about trials that can be fitted, but whose results could mislead."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from mne.utils import logger

from .._warn import warn

# With fewer trials, there are at most 40 ways to permute or flip them.
_FEWEST_TESTABLE = {"contrast": 7, "response": 6}
_SMALL_GROUP = 6  # trials, below which its variance cannot be equalised well


def warn_of_trials(trials: np.ndarray, settings: Mapping[str, Any]) -> None:
    """Check trials of shape (n_channels, n_trials, n_times)."""
    n_trials = trials.shape[1]
    if not settings["preprocessing"] and np.abs(trials[0]).max() < 0.01:
        logger.warning(
            "These data look like volts, and will be labelled dB. If they are "
            "voltage, run compute_high_gamma first."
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
            "also varies more, p-values will be too small. Pool conditions or join "
            "runs."
        )
    if copies := n_trials - len(
        {hash(trials[:, i].tobytes()) for i in range(n_trials)}
    ):
        warn(
            f"{copies} of {n_trials} trials are exact copies of others, which makes "
            "p-values and bands too small. Keep each trial once."
        )
