"""From the argument ``overlap`` to the events whose responses are separated."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from mne.utils import logger

from .._warn import warn
from ..core.overlap.builder import EventsBuilder
from ..core.overlap.events import Events
from ..core.overlap.separability import separable_share
from ..io.events.marks import listing
from ..io.events.timeline import OTHER, is_response_mark, nearest
from ..preprocessing.trials.reading import are_stacked
from .design import Design
from .hypotheses import main_terms
from .timing import TRIAL_ONSET, TrialTiming

NEIGHBORS = "neighbors"
_FLAG = "overlap (--overlap)"
# Where no baseline says otherwise, a response may start this long before its event.
LEAD = 0.3
# The prior probability that the response to another event differs between conditions.
# Faint differences cannot be told from the trial's own effect, and count as that.
# But conditions often differ in the event that starts their trials.
_DIFFERS, _ONSET_DIFFERS = 0.02, 0.5
_MOST_KINDS = 3  # of other trials with a response of their own; the rest share one
# Below this share of a response, too little is left to estimate it by. Latencies with a
# standard deviation of about 25 ms leave so much.
_SEPARABLE = 0.1
_MAX_BYTES = 4e9


@dataclass(frozen=True)
class Overlap:
    """The responses that a model separates.

    Attributes
    ----------
    events : Events
        Their events and kernels.
    curves : dict
        For each event and each group of trials, the factors of the kernels that sum to
        its mean response.
    """

    events: Events
    curves: dict[str, dict[str, list[float]]]


def check_overlap(overlap: Any) -> list[str]:
    """Return the names in ``overlap``, raising unless it is None, one or a list."""
    names = [overlap] if isinstance(overlap, str) else overlap
    if names is None:
        return []
    if not isinstance(names, list | tuple) or not all(
        isinstance(n, str) for n in names
    ):
        raise TypeError(
            f"{_FLAG} must be a name, such as 'rt', '9' or 'neighbors', or a list of "
            f"names, got {type(overlap).__name__}. Latencies belong in a column of the "
            "metadata."
        )
    return list(dict.fromkeys(NEIGHBORS if n == "neighbours" else n for n in names))


def named_latencies(names: Sequence[str], timing: TrialTiming) -> dict[str, np.ndarray]:
    """Return the time in each trial of the events that ``overlap`` names."""
    found = dict(timing.latencies(name, _FLAG) for name in names if name != NEIGHBORS)
    for name, latencies in found.items():
        absent = np.count_nonzero(np.isnan(latencies))
        logger.info(
            f"Separating {name!r}, typically at {np.nanmedian(latencies):+.2f} s"
            + f"; {absent} trials lack it, and are kept" * bool(absent)
        )
    return found


def plan_overlap(
    latencies: Mapping[str, np.ndarray],
    neighbors: bool,
    design: Design,
    X: np.ndarray,
    times: np.ndarray,
    timing: TrialTiming,
    baselines: np.ndarray,
) -> Overlap | None:
    """Return the kernels to estimate, or None if no other event reaches any trial.

    Responses may differ along the columns of ``X``, the design without its blocks.
    """
    factors, groups = _factors(X), design.group_rows(main_terms(design)[0])
    zeros = timing.log.onsets + timing.zeros
    if neighbors and are_stacked(zeros, np.ptp(times)):
        raise ValueError(
            "overlap='neighbors' needs the trials' real times, but their events are "
            "only numbered. Give each event its sample in the recording, at the rate "
            "of the epochs, or add the onsets in seconds as a column 'onset'."
        )
    builder = EventsBuilder(times, zeros, baselines)
    # No response to any event of a trial starts before that trial's baseline ends.
    ends = (baselines[:, 1] + timing.zeros)[np.isfinite(baselines[:, 1])]
    start = min(np.median(ends) if len(ends) else -LEAD, -2 * builder.spacing)
    kernels, log = {}, timing.log
    others = _other_trials(timing, latencies) if neighbors else np.empty(0, int)
    starts = np.sort(np.r_[log.onsets, log.timeline.times[others]])
    if neighbors := neighbors and _are_near(starts, times, baselines):
        support = start - max(np.median(timing.zeros), 0), times[-1]
        kernels[NEIGHBORS] = _add_neighbors(
            builder, factors, timing, others, support, start
        )
    for name, own in latencies.items():
        since = max(np.nanmedian(own + timing.zeros), 0)
        support = start - since, max(times[-1] - np.nanmin(own), start)
        differs = _ONSET_DIFFERS if name == TRIAL_ONSET else _DIFFERS
        presence = [1, *[differs] * (factors.shape[1] - 1)]
        kernels[name] = builder.add(zeros + own, factors, support, presence, neighbors)
    if not kernels:
        return None
    events = builder.build(start - np.median(timing.zeros) if neighbors else None)
    _check_size(events)
    curves: dict[str, dict[str, list[float]]] = {
        name: {} for name in sorted(kernels, key=NEIGHBORS.__eq__)
    }
    for name, indices in kernels.items():
        for group, rows in groups.items():
            weights = np.zeros(len(events.supports))
            weights[indices] = factors[rows].mean(axis=0)
            curves[name][str(group)] = weights.tolist()
    _warn_of_little_variation(events, kernels, design, timing)
    return Overlap(events, curves)


def _factors(X: np.ndarray) -> np.ndarray:
    """Return a constant, and uncorrelated columns of unit variance that span ``X``."""
    centred = X - X.mean(axis=0)
    sizes = np.linalg.norm(centred, axis=0)
    varying = sizes > 1e-9 * np.linalg.norm(X, axis=0)
    axes, values, _ = np.linalg.svd(centred[:, varying] / sizes[varying], False)
    return np.c_[np.ones(len(X)), axes[:, values > 1e-7] * np.sqrt(len(X))]


def _other_trials(
    timing: TrialTiming, latencies: Mapping[str, np.ndarray]
) -> np.ndarray:
    """Return which events of the timeline are trials, but not those of the model."""
    timeline, onsets = timing.log.timeline, timing.log.onsets
    zeros = onsets + timing.zeros
    # An event that has a kernel by its name is no neighbour as well.
    named = np.concatenate(
        [onsets, zeros, *(zeros + own for own in latencies.values())]
    )
    free = ~timeline.at(named[np.isfinite(named)])
    conditions = [name for name in timing.conditions if not is_response_mark(name)]
    starts = timeline.starts_a_trial(onsets) | np.isin(timeline.names, conditions)
    if within := sorted(
        set(timeline.names[free & ~starts]) - {*latencies, timing.lock}
    ):
        logger.info(
            f"The events {listing(within)} were taken to be parts of the trials, and "
            f"not neighbours. To separate them too, name them in {_FLAG}."
        )
    return starts & free


def _are_near(starts: np.ndarray, times: np.ndarray, baselines: np.ndarray) -> bool:
    """Return whether any trial is near enough to another, and say so if not."""
    gaps = np.diff(starts)
    earliest = min(times[0], np.nanmin(baselines, initial=np.inf))
    if np.any(gaps < times[-1] - earliest):
        return True
    logger.info(
        f"No trial is near enough to another to overlap it: they are at least "
        f"{gaps.min(initial=np.inf):.3g} s apart."
    )
    return False


def _add_neighbors(
    builder: EventsBuilder,
    factors: np.ndarray,
    timing: TrialTiming,
    others: np.ndarray,
    support: tuple[float, float],
    start: float,
) -> list[int]:
    """Add the model's trials and the ``others``; return the former's kernels.

    A trial that was left out has the mean response of the model's trials with its name.
    """
    timeline, onsets = timing.log.timeline, timing.log.onsets
    names = timeline.names[nearest(timeline.times, onsets)[0]]
    means = pd.DataFrame(factors).groupby(names).mean()
    alike = others & np.isin(timeline.names, names)
    kernels = builder.add(
        np.r_[onsets + timing.zeros, timeline.times[alike] + np.median(timing.zeros)],
        np.vstack([factors, means.loc[timeline.names[alike]]]),
        support,
        [1] * factors.shape[1],
        everywhere=True,
        own=True,
    )
    rest = pd.Series(timeline.names[others & ~alike], timeline.times[others & ~alike])
    if len(rest):
        logger.info(f"The neighbouring trials include {listing(sorted(set(rest)))}.")
    kinds = rest.str.split("/").str[0] if rest.nunique() > _MOST_KINDS else rest
    kinds = kinds.where(kinds.isin(kinds.value_counts().index[:_MOST_KINDS]), OTHER)
    lags = start, support[1] + np.median(timing.zeros)
    for _, kind in kinds.groupby(kinds):
        builder.add(kind.index.to_numpy(), np.ones((len(kind), 1)), lags, [1], True)
    return kernels


def _check_size(events: Events) -> None:
    size = 32.0 * events.n_trials * len(events.binning) * events.n_coefficients
    size += 100.0 * len(events.trial) * len(events.times)  # four splines at each time
    if size > _MAX_BYTES:
        raise ValueError(
            f"{_FLAG} would estimate {len(events.supports)} responses from "
            f"{events.n_trials} trials, which needs {size / 1e9:.0f} GB; the limit is "
            f"{_MAX_BYTES / 1e9:.0f} GB. Use fewer terms or events, shorter epochs "
            "or a lower rate (--sfreq)."
        )


def _warn_of_little_variation(
    events: Events,
    kernels: Mapping[str, list[int]],
    design: Design,
    timing: TrialTiming,
) -> None:
    """Say which responses the data can hardly tell from the trials' own."""
    terms = [design.terms.index(term) for term in main_terms(design)]
    for name, indices in kernels.items():
        if name != NEIGHBORS:
            if separable_share(events, indices[0], design.X) < _SEPARABLE:
                event = timing.lock if name == TRIAL_ONSET else name
                warn(
                    f"The latencies of {event!r} vary too little within conditions to "
                    "separate the responses to the two events. Their separation then "
                    "depends on assumptions, so an effect near that time may be "
                    "missed, or may belong to the other event. Do not interpret it "
                    "without trials whose latencies vary more."
                )
        elif any(
            separable_share(events, index, design.X, term) < _SEPARABLE
            for index in indices
            for term in terms
        ):
            warn(
                "The gaps between trials and the order of conditions vary too little "
                "to separate a trial's response from those of its neighbours. Their "
                "separation then depends on assumptions, mainly that no response "
                "starts before the baseline ends or lasts beyond tmax (--tmax). Set "
                "tmax to where responses end, and interpret late times with care."
            )
