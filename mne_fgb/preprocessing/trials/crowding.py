"""Warning when the responses to other events lie in the trials' baselines."""

import shlex

import numpy as np

from ..._warn import warn
from ...io.events.latencies import find_response_times
from ...io.events.marks import REPEATED, listing
from ...io.events.timeline import is_rest_mark
from .plan import Cut
from .reading import are_stacked
from .source import TrialSource
from .windows import PowerTiming

# How the warning starts, by which a fit that separates neighbours knows it.
CROWDED = "Other events reach the baseline"
# For how many seconds the response to another trial, and to an event within a trial
# such as a button press, is taken to last.
_TRIAL_LASTS, _EVENT_LASTS = 1.0, 0.5
_SHARE = 0.2  # of the trials, from which the mean of the baselines is affected


def warn_of_crowded_baselines(
    source: TrialSource, cut: Cut, timing: PowerTiming
) -> None:
    """Warn if other events fall in the baselines, or shortly before them."""
    limits, onsets = cut.baseline_limits, cut.onsets[cut.trials.kept]
    if limits is None or timing.baseline_epochs is not None:
        return
    if are_stacked(onsets, np.ptp(cut.trials.times)):
        return
    timeline, all_trials = source.timeline, source.onsets[source.chosen]
    is_trial = timeline.starts_a_trial(all_trials)
    others = {
        name: timeline.times[timeline.names == name]
        for name in sorted(set(timeline.names[~is_trial]))
        if not is_rest_mark(name)  # which is what the baseline is to measure
    }
    responses = find_response_times(
        cut.metadata, cut.onsets, timeline, source.origins(len(cut.onsets))
    )
    others |= {name: np.sort(cut.onsets + own) for name, own in responses.items()}
    start, stop = onsets + limits[0], onsets + limits[1]
    after_trials = _holds(timeline.times[is_trial], start - _TRIAL_LASTS, stop, onsets)
    reached = {
        n: _holds(t, start - _EVENT_LASTS, stop, onsets) for n, t in others.items()
    }
    names = [name for name, where in reached.items() if where.mean() > _SHARE]
    affected = np.any([after_trials, *(reached[name] for name in names)], axis=0)
    if affected.mean() <= _SHARE or affected.sum() < REPEATED:
        return
    if pressed := timeline.responses(set(timeline.names[timeline.at(all_trials)])):
        cause = (
            f"the event before, as the annotations {listing(pressed)} count as trials"
        )
        remedy = (
            "choose the trials with event_id (--conditions), and align them to a later "
            "event with lock (--lock) if you wish"
        )
    elif after_trials.mean() > _SHARE or not names:
        gap = np.median(np.diff(timeline.times[is_trial]))
        cause = f"the previous trial (trials are typically {gap:.2g} s apart)"
        remedy = "separate the trials with overlap='neighbors' (--overlap neighbors)"
    else:
        cause = f"the event {listing(names)}"
        remedy = (
            f"separate it with overlap={['neighbors', *names]} (--overlap neighbors "
            f"{shlex.join(names)}). If the trials are cut at the response, cut them at "
            "the stimulus and align them with lock (--lock)"
        )
    warn(
        f"{CROWDED} ({limits[0]:g} to {limits[1]:g} s) in {affected.sum()} of "
        f"{len(onsets)} trials: {cause}. A response in the baseline "
        "makes later responses look smaller, and makes rest look like suppression. "
        f"Move the baseline (--baseline), or {remedy}."
    )


def _holds(
    times: np.ndarray, start: np.ndarray, stop: np.ndarray, own: np.ndarray
) -> np.ndarray:
    """Return which stretches hold one of ``times`` that is earlier than ``own``."""
    last = np.searchsorted(times, np.minimum(stop, own - 1e-4))
    return last > np.searchsorted(times, start + 1e-4)
