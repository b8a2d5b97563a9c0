"""Checks that results answer one question, on one time axis, in different people."""

import hashlib
from typing import Any

import numpy as np

from .._warn import warn
from ..model.description import describe_unit
from ..model.result import Result

_UNIT_RATIO = 100  # between subjects' noise, beyond which their units must differ


class Agreement:
    """Compares each result with the first.

    Attributes
    ----------
    times : ndarray
        The shared times.
    phases : list of float
        The boundaries that all results have.
    """

    def __init__(self, *, same_names: bool) -> None:
        self.times, self.phases = np.empty(0), list[float]()
        self._same_names = same_names
        self._facts: dict[str, dict[str, Any]] = {}
        self._noise: dict[str, float] = {}
        self._owners: dict[str, tuple[str, str | None]] = {}

    def add(
        self, label: str, name: str | None, result: Result, term: str, span: slice
    ) -> None:
        """Raise if a result cannot be averaged with those before it."""
        settings, times = result.settings, result.times[span]
        record = settings.get("preprocessing") or {}
        wavelets = record.get("freqs")
        facts = {
            "term": term,
            "terms": sorted(result.terms),
            "band": wavelets and [min(wavelets), max(wavelets)],
            "freqs": [] if result.freqs is None else result.freqs.tolist(),
            "unit": describe_unit(result.settings),
            "lock": record.get("lock") or "the trial's own event",
            "overlap": ", ".join(sorted(settings.get("overlap", ()))) or "nothing",
        }
        if not self._facts:
            self.times, self.phases = times, settings["phases"]
        self._facts[label] = facts
        first = next(iter(self._facts))
        if self._same_names and term != self._facts[first]["term"]:
            raise ValueError(
                f"{first} has the term {self._facts[first]['term']!r}, but {label} has "
                f"{term!r}. Fit the same contrast for all or, if only the names "
                "differ, give term as a dict by subject."
            )
        self._check_times(first, label, times)
        ours, theirs = (np.array(self._facts[who]["freqs"]) for who in (first, label))
        if ours.shape != theirs.shape or not np.allclose(ours, theirs, rtol=1e-3):
            raise ValueError(
                f"{first} and {label} do not have the same frequencies. Give all "
                "subjects the same freqs (--freqs) or band (--band), and mix no curves "
                "with maps."
            )
        self.phases = [
            bound
            for bound in self.phases
            if bound in settings["phases"] and times[0] < bound < times[-1]
        ]
        trials = result._fitted.trials
        self._noise[label] = float(np.median(np.nanstd(trials[..., -1], axis=1)))
        self._check_copy(label, name, trials)

    def warn_of_differences(self) -> None:
        """Name what differs between results, but need not be a mistake."""
        advice = {
            "terms": "The models have different terms ({}), so the effect may be "
            "adjusted for other things, or measured from another reference level.",
            "band": "The frequency bands differ ({}).",
            "unit": "The data have different units ({}).",
            "lock": "The trials are aligned to different events ({}), so their times "
            "may not mean the same.",
            "overlap": "The fits separate different events ({}), so their curves may "
            "not mean the same.",
        }
        for key, message in advice.items():
            owners = {str(f[key]): who for who, f in self._facts.items() if f[key]}
            if len(owners) > 1 and (self._same_names or key != "terms"):
                warn(message.format("; ".join(f"{v}: {k}" for k, v in owners.items())))
        quiet, *_, loud = sorted([*self._noise] * 2, key=self._noise.__getitem__)
        if self._noise[loud] > _UNIT_RATIO * self._noise[quiet] > 0:
            ratio = self._noise[loud] / self._noise[quiet]
            warn(
                f"The trials of {loud} vary {ratio:.3g} times as much as those of "
                f"{quiet}, and will dominate the mean curve. Fit all subjects in one "
                "unit, such as dB."
            )

    def _check_times(self, first: str, label: str, times: np.ndarray) -> None:
        ours, step = self.times, np.diff(self.times).min()
        if len(times) == len(ours) and np.abs(times - ours).max() < 0.01 * step:
            return
        start, stop = max(ours[0], times[0]), min(ours[-1], times[-1])
        steps = (times - ours[0]) / step
        aligned = np.abs(steps - np.rint(steps[0]) - np.arange(len(steps))).max() < 0.01
        remedy = (
            f"Crop them to the times they share, with tmin={start:g}, tmax={stop:g}."
            if aligned and start < stop
            else "Resample or cut the epochs alike, and fit them again."
        )
        raise ValueError(
            f"The time axes differ: {first} has {_describe(ours)}, and {label} has "
            f"{_describe(times)}. {remedy}"
        )

    def _check_copy(self, label: str, name: str | None, trials: np.ndarray) -> None:
        digest = hashlib.sha256(trials[..., [0, -1]].tobytes()).hexdigest()
        other, other_name = self._owners.setdefault(digest, (label, name))
        if other == label or not self._noise[label]:
            return
        message = (
            f"{other} and {label} hold the same trials, so one subject counts twice "
            "and p is too small. Give each result once."
        )
        if name == other_name:
            raise ValueError(message)
        warn(message)


def _describe(times: np.ndarray) -> str:
    rate = (len(times) - 1) / np.ptp(times)
    return f"{times[0]:g} to {times[-1]:g} s at {rate:g} Hz"
