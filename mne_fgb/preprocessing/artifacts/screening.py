"""A first pass over the trials, for what is missing, broken or artefact."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from ..._warn import warn
from ..contacts.choice import KEEP, Channels
from ..trials.plan import Cut
from ..trials.reading import Trials
from .annotations import annotated_trials
from .frames import Frames, check_real, find_faults, make_meter
from .locking import EvokedWaves
from .rules import CODES, UNUSABLE, find_outlying_contacts, mark_frames

REJECT = ("warn", "auto", "ignore")
_FLAT = " To lose only those trials there, use reject='auto' (--reject auto)."
FEW_TRIALS = 4  # Marks in no more than these say nothing about a contact.


def check_reject(reject: str | None) -> str:
    """Return one of ``REJECT``. None, as in MNE, rejects nothing."""
    if reject is None:
        return "warn"
    if not isinstance(reject, str) or reject not in REJECT:
        raise ValueError(
            "reject (--reject) must be 'warn' (report artefacts), 'auto' (leave them "
            f"out) or 'ignore' (do not look), got {reject!r}. For limits in volts, "
            "give them to mne.Epochs and pass those."
        )
    return reject


@dataclass(frozen=True)
class Screening:
    """What was found in the trials.

    Attributes
    ----------
    names : list of str
        The channels.
    marks : ndarray of uint8, shape (n_trials, n_channels)
        Each contact-trial's index in ``rules.REASONS``. Dropped trials keep
        their rows.
    serious : ndarray of bool, shape (n_trials, n_channels)
        Where the detectors found more than a faint spike.
    levels : ndarray, shape (2, n_channels)
        As in ``rules.Findings``; NaN if the detectors did not run.
    """

    names: list[str]
    marks: np.ndarray
    serious: np.ndarray
    levels: np.ndarray

    def columns(self, names: Sequence[str]) -> np.ndarray:
        """Return the place of each of ``names``."""
        index = {name: column for column, name in enumerate(self.names)}
        return np.array([index[name] for name in names])

    def including(self, other: "Screening") -> "Screening":
        """Add the marks of other stretches of the same trials, at their channels."""
        marks = self.marks.copy()
        serious = self.serious.copy()
        ours = self.columns(other.names)
        marks[:, ours] = np.maximum(marks[:, ours], other.marks)
        serious[:, ours] |= other.serious
        return replace(self, marks=marks, serious=serious)

    def judge(
        self, channels: Channels, cut: Cut, reject: str
    ) -> tuple[Channels, dict[str, str]]:
        """Return the channels that ``reject`` keeps, and the contacts that look bad."""
        found = self._suspects(cut.trials.kept, channels.contacts)
        declared = channels.request.declared
        suspects = {name: why for name, why in found.items() if name not in declared}
        if reject == "auto":
            channels = channels.without(suspects, remedy=KEEP)
        return channels, suspects

    def broken(self, kept: np.ndarray, reject: str) -> dict[str, str]:
        """Return the channels to leave out for NaN, flat or annotated trials."""
        marks, n, broken = self.marks[kept], len(kept), {}
        for name, own in zip(self.names, marks.T, strict=True):
            counts = np.bincount(own, minlength=len(CODES))
            n_flat, n_nan = counts[CODES["flat"]], counts[CODES["NaN"]]
            if n_flat > (n / 2 if reject == "auto" else 0):
                broken[name] = f"flat in {n_flat} of {n} trials"
            elif counts[UNUSABLE:].sum() == n:
                fault = "NaN or infinite values" if n_nan else "annotated as bad"
                broken[name] = f"{fault} in {n_nan or n} of {n} trials"
        return broken

    def is_flat_at_times(self, kept: np.ndarray, reject: str) -> bool:
        """Return whether ``reject="auto"`` would save a channel that is broken."""
        return self.broken(kept, reject).keys() > self.broken(kept, "auto").keys()

    def _suspects(self, kept: np.ndarray, types: Mapping[str, str]) -> dict[str, str]:
        """Return those of the contacts ``types`` that are noisy or mostly marked."""
        names, columns = list(types), self.columns(list(types))
        odd = find_outlying_contacts(self.levels[:, columns], list(types.values()))
        marks = self.marks[np.ix_(kept, columns)]
        # Trials that the user marked, or that are lost to all, say nothing of it.
        judged = (marks < UNUSABLE) & (marks != CODES["common"])
        n_judged, n_marked = judged.sum(axis=0), (judged & (marks > 0)).sum(axis=0)
        mostly = n_marked > np.maximum(n_judged / 2, FEW_TRIALS)
        for row in np.flatnonzero(mostly).tolist():
            odd[row] = f"artefacts in {n_marked[row]} of {n_judged[row]} trials"
        return {names[row]: odd[row] for row in sorted(odd)}


def screen_cut(
    cut: Cut, channels: Channels, reject: str, n_jobs: int | None
) -> tuple[Cut, Channels, Screening]:
    """Mark each contact-trial, and leave out the trials and channels without data."""
    screenings = []
    for index in range(len(cut.parts)):
        found = _screen(cut.parts[index], channels.usable, reject, n_jobs)
        cut = cut.without(_gaps(cut.trials.kept, found.marks))
        kept = cut.trials.kept
        remedy = _FLAT if found.is_flat_at_times(kept, reject) else ""
        channels = channels.without(found.broken(kept, reject), remedy=remedy)
        screenings.append(found)
    return cut, channels, reduce(Screening.including, screenings)


def _screen(
    trials: Trials, names: Sequence[str], reject: str, n_jobs: int | None
) -> Screening:
    check_real(trials.read(trials.kept[:1], names[:1]))
    _warn_of_projectors(trials, names)
    sfreq, shape = trials.info["sfreq"], (len(trials.extents), len(names))
    marks, serious = np.zeros(shape, np.uint8), np.zeros(shape, bool)
    meter = make_meter(sfreq, trials.info["lowpass"])
    # Trials whose padding is cut short start at a later frame.
    starts, lengths = trials.extents[:, 0], np.diff(trials.extents)[:, 0] // meter.size
    firsts = (starts - starts.min()) // meter.size
    detect = reject != "ignore" and lengths.min() > 0
    n_frames = int(np.max(firsts + lengths)) if detect else 0
    frames = Frames.empty((len(names), len(starts), n_frames))
    evoked = EvokedWaves(trials)

    def process(batch: np.ndarray) -> None:
        voltage = trials.read(batch, names, copy=False)
        if detect:
            part, waves = meter.with_waves(voltage)
            frames.put(batch, firsts[batch[0]], part)
            evoked.add(batch, waves)
            # Only the end, which fills no frame, is left to check.
            not_finite, flat = find_faults(voltage[..., -meter.size :], sfreq)
            not_finite |= part.not_finite.any(axis=2).T
            flat |= part.flat.any(axis=2).T
        else:
            not_finite, flat = find_faults(voltage, sfreq)
        marks[batch] = np.where(not_finite, CODES["NaN"], CODES["flat"] * flat)

    trials.map_batches(process, len(names), n_jobs, "Artefacts")
    levels = np.full((2, len(names)), np.nan)
    if detect:
        found = mark_frames(frames, meter)
        edges = starts[:, None] + (np.arange(n_frames) - firsts[:, None]) * meter.size
        low, high = np.multiply(trials.reach, sfreq)
        found.marks[:, (edges + meter.size <= low) | (edges > high)] = 0
        pulses = frames.impulse & (found.marks > 0)
        pulses = _recurring_pulses(pulses, (edges + meter.size / 2) / sfreq)
        if not pulses.any():
            evoked.warn_if_locked(names, meter.size)
        # A pulse at several contacts reaches the others too, where it is too small to
        # be recognised.
        spread = pulses.sum(axis=0) > 1
        found.marks[:, spread] = np.maximum(found.marks[:, spread], CODES["common"])
        found.faint[:, spread] = False
        np.maximum(marks, found.marks.max(axis=2).T, out=marks)
        serious = ((found.marks > 0) & ~found.faint).any(axis=2).T & (marks < UNUSABLE)
        levels = found.levels
    annotated = annotated_trials(
        trials.annotations, trials.epochs, trials.reach, names, trials.shifts / sfreq
    )[trials.rows]
    marks[annotated], serious[annotated] = CODES["annotation"], False
    return Screening(list(names), marks, serious, levels)


def _recurring_pulses(pulses: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Keep and warn of the impulses that recur at one latency.

    Their shape is (n_contacts, n_trials, n_frames).
    """
    counts = pulses.sum(axis=1)
    recurring = counts > max(FEW_TRIALS, pulses.shape[1] / 10)
    found = pulses & recurring[:, None]
    if recurring.any():
        when = times[found.any(axis=0)]
        warn(
            f"Brief pulses recur between {when.min() - 0.05:.1f} and "
            f"{when.max() + 0.05:.1f} s, in {found.any(axis=(0, 2)).sum()} trials and "
            f"at {recurring.any(axis=1).sum()} contacts. They look like artefacts of "
            "electrical stimulation, which read as high gamma within about 0.1 s. "
            "reject='auto' (--reject auto) leaves out those trials. To keep them, "
            "first interpolate the pulses, as mne.preprocessing.fix_stim_artifact does."
        )
    return found


def _warn_of_projectors(trials: Trials, names: Sequence[str]) -> None:
    idle = [
        projector["desc"]
        for projector in trials.info["projs"]
        if not projector["active"] and set(projector["data"]["col_names"]) & set(names)
    ]
    if idle:
        warn(
            f"The projectors {', '.join(idle)} have not been applied, and are ignored. "
            "To use them, call apply_proj() first."
        )


def _gaps(kept: np.ndarray, marks: np.ndarray) -> dict[int, str]:
    """Return the trials in which no channel has data, with a warning."""
    marks = marks[kept]
    gaps = ((marks == CODES["flat"]) | (marks == CODES["NaN"])).all(axis=1)
    if gaps.all():
        fault = "has NaN or infinite values" if CODES["NaN"] in marks else "is flat"
        raise ValueError(
            f"Every channel {fault} in every trial. Check the recording and the "
            "times of its events."
        )
    if gaps.any():
        warn(
            f"Dropped {gaps.sum()} of {len(gaps)} trials in which every channel is "
            f"flat or NaN (trials {', '.join(map(str, kept[gaps]))})."
        )
    return dict.fromkeys(kept[gaps].tolist(), "NO_SIGNAL")
