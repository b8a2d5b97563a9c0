"""From the extracted trials to those that are fitted: baselines and overlap."""

from collections.abc import Mapping, Sequence
from typing import Any

import mne
import numpy as np
from mne.utils import logger

from .._progress import progress
from ..core.checks import check_window
from ..core.electrode import present_trials
from ..core.overlap.kernels import fit_kernels
from ..core.parallel import map_electrodes
from ..core.settings import Settings
from .baselines import Baselines, choose_own_baselines, find_baselines
from .confounds import warn_of_baselines, warn_of_response_times
from .design import Design
from .overlap import LEAD, NEIGHBORS, named_latencies, plan_overlap
from .state import Observed
from .timing import trial_timing


def prepare_trials(
    epochs: mne.BaseEpochs,
    trials: np.ndarray,
    names: Sequence[str],
    design: Design,
    X: np.ndarray,
    core: Settings,
    record: Mapping[str, Any],
    baseline: slice | None,
    overlap: Sequence[str],
    n_jobs: int | None,
) -> Observed:
    """Correct ``trials`` in place, and warn of what could still confound the model.

    ``X`` is the design without its blocks, and ``baseline`` the times whose mean each
    trial is to lose, if any.
    """
    timing, times = trial_timing(epochs, design.rows, record), core.times
    latencies, onsets = named_latencies(overlap, timing), timing.log.onsets
    if NEIGHBORS in overlap and baseline is None and not (record or epochs.baseline):
        baseline = _assumed_baseline(times)
    baselines = find_baselines(epochs, trials, names, timing, record, baseline)
    plan, kernels = None, []
    if overlap:
        neighbors = NEIGHBORS in overlap
        plan = plan_overlap(
            latencies, neighbors, design, X, times, timing, baselines.windows
        )
    if plan is not None:
        n_terms, events = len(design.terms), plan.events
        designs = (
            present_trials(Y, design.X, design.blocks, n_terms).X for Y in trials
        )
        work = (
            (*pair, events, core.slices) for pair in zip(trials, designs, strict=True)
        )
        done = map_electrodes(fit_kernels, work, n_jobs)
        kernels = list(progress(done, len(trials), "Separating responses"))
        removed = np.empty(trials.shape[:2])
        for channel, found in enumerate(kernels):
            others, removed[channel] = events.removed(found.coef)
            trials[channel] -= others
        baselines = baselines.corrected(trials, removed, onsets)

    warn_of_response_times(timing, latencies, design, times[-1])
    # Once neighbours are separated, what is left in the baselines is partly the error
    # of that estimate.
    if not (
        baselines.shared
        or baselines.levels is None
        or (plan and NEIGHBORS in plan.curves)
    ):
        warn_of_baselines(baselines.levels, names, design, onsets)
    own = choose_own_baselines(baselines, design, onsets)
    offsets = _offsets(trials, baselines, own)
    return Observed(
        times,
        trials,
        design,
        latencies | timing.responses,
        own,
        offsets,
        plan,
        kernels,
    )


def _assumed_baseline(times: np.ndarray) -> slice | None:
    """Return the baseline of data that record none, but may have had one subtracted.

    Neighbours' responses in such a baseline would stay in each trial as an offset.
    """
    for stop in (-LEAD, 0):
        if np.count_nonzero(times < stop) > 1:
            logger.info(f"The times before {stop:g} s are taken as the baseline.")
            return check_window((None, stop), times)
    return None


def _offsets(
    trials: np.ndarray, baselines: Baselines, own: Sequence[bool]
) -> np.ndarray | None:
    """Return what some terms must subtract; if all must, subtract it in place."""
    if not baselines.shared or baselines.levels is None or not any(own):
        return None
    if all(own):
        trials -= baselines.levels[..., None]
        return None
    return baselines.levels
