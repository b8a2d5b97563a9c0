"""The baselines of the model's trials: where they lie, and which a term may share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import mne
import numpy as np
from mne.utils import logger

from .._warn import warn
from ..core.checks import check_window
from ..core.drift import follow_drift, is_slow
from .design import Design
from .hypotheses import main_terms
from .timing import TrialTiming


@dataclass(frozen=True)
class Baselines:
    """What was subtracted from the trials.

    Attributes
    ----------
    windows : ndarray, shape (n_trials, 2)
        The start and stop of each trial's baseline; NaN if that is not known.
    shared : bool
        Whether the trials share one baseline, as after ``normalize="run"``.
    levels : ndarray, shape (n_channels, n_trials) | None
        How far each trial's baseline was from the usual one, if that is known.
    """

    windows: np.ndarray
    shared: bool
    levels: np.ndarray | None

    def corrected(
        self, trials: np.ndarray, removed: np.ndarray, onsets: np.ndarray
    ) -> "Baselines":
        """Correct ``trials`` anew, in place, for baselines that lost ``removed``."""
        levels = None if self.levels is None else self.levels - removed
        if levels is None or not self.shared:
            trials += removed[..., None]
            return replace(self, levels=levels)
        usual = follow_drift(levels.T, onsets).T
        trials -= usual[..., None]
        return replace(self, levels=levels - usual)


def find_baselines(
    epochs: mne.BaseEpochs,
    trials: np.ndarray,
    names: Sequence[str],
    timing: TrialTiming,
    record: Mapping[str, Any],
    span: slice | None,
) -> Baselines:
    """Return the trials' baselines, after subtracting their means over any ``span``."""
    n_trials, levels = trials.shape[1], timing.log.levels_at(names)
    levels = (
        None if levels is None else np.where(np.isnan(trials[..., 0]), np.nan, levels.T)
    )
    if span is not None:
        means = trials[..., span].mean(axis=2)
        trials -= means[..., None]
        return Baselines(
            np.tile(epochs.times[span][[0, -1]], (n_trials, 1)), False, means
        )
    # Anonymising erases the record, which says how the baseline was subtracted.
    unsure = (epochs.info["description"] or "").startswith("Anonymized") and not record
    shared = record.get("normalize") == "run"
    windows = np.full((n_trials, 2), np.nan)
    if epochs.baseline is not None:
        windows[:] = start, stop = epochs.baseline
        slack = 0.5 / epochs.info["sfreq"]
        if (
            shared or unsure
        ) and epochs.tmin - slack < start < stop < epochs.tmax + slack:
            inside = check_window(
                np.clip([start, stop], epochs.tmin, epochs.tmax), epochs.times
            )
            means = trials[..., inside].mean(axis=2)
            # A later correction of each trial leaves nothing to share.
            shared = np.nanmax(np.abs(means)) > 1e-4 * np.nanmax(np.abs(trials[0]))
            levels = means if shared else levels
    elif record.get("baseline") and not record["separate_baseline"]:
        windows = np.array(record["baseline"]) - timing.zeros[:, None]
    return Baselines(windows, bool(shared), levels)


def choose_own_baselines(
    baselines: Baselines, design: Design, onsets: np.ndarray
) -> list[bool]:
    """Return, for each term, whether it needs each trial's own baseline.

    A shared baseline has an error that neighbouring trials share. It cancels between
    conditions that are interleaved, but not between blocks, nor in a mean response.
    """
    if not baselines.shared:
        return [True] * len(design.terms)
    influence = np.linalg.pinv(design.X)[
        : len(design.terms), np.argsort(onsets, kind="stable")
    ]
    own = [is_slow(weights) for weights in influence]
    slow = ", ".join(t for t in main_terms(design) if own[design.terms.index(t)])
    if slow and baselines.levels is None:
        warn(
            f"The trials share a baseline (normalize='run'), so drift can make the "
            f"p-values of {slow} too small. Each trial's own baseline would prevent "
            "that, but it lies outside the epochs, and its record was lost when they "
            "were joined or renamed. Use run_study to join runs, or normalize='trial'."
        )
    elif slow:
        logger.info(
            f"The term {slow} uses each trial's own baseline, as only a comparison of "
            "interleaved conditions can share one."
        )
    return own
