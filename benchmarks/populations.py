"""Subjects whose effects vary, planted in simulated or in real trials.

Real trials come from ``../shared/data``, outside the project. Their conditions are
drawn at random, which leaves no effect but the planted one.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import h5py
import numpy as np
from scipy import stats

from mne_fgb.core.group.contacts import Contacts
from mne_fgb.core.group.region import Region
from mne_fgb.model.options import core_settings

from .trials import PHASES, REAL_DATA, effect, epoch_times, pool

NOISES = ("simulated", "ECoG", "sEEG")
_SHARED = 0.3  # the correlation of contacts that are put together from single ones


def _rise(times: np.ndarray, start: float, duration: float) -> np.ndarray:
    return np.clip((times - start) / duration, 0, 1)


def _decay(times: np.ndarray) -> np.ndarray:
    lag = np.maximum(times / 0.15 - 1, 0)
    return lag * np.exp(1 - lag) * (times <= 1.2)


SHAPES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "brief": lambda t: effect(t, 1, 0.3, 0.1),
    "bump": lambda t: effect(t, 1, 0.2, 0.4),
    "wide": lambda t: effect(t, 1, 0.1, 1),
    "sustained": lambda t: (1 - np.cos(np.pi * _rise(t, 0.15, 0.2))) / 2,
    "ramp": lambda t: _rise(t, 0.15, 1.85),
    "peak and plateau": lambda t: np.fmax(
        effect(t, 1, 0.1, 0.4), _rise(t, 0.1, 0.2) / 2
    ),
    "decay": _decay,
    "biphasic": lambda t: effect(t, 1, 0.1, 0.4) - effect(t, 0.6, 0.5, 0.6),
}


@dataclass(frozen=True)
class Noise:
    """Recordings, each of shape (n_contacts, n_trials, n_times), with their times."""

    recordings: list[np.ndarray]
    times: np.ndarray
    phases: tuple[float, ...]

    def draw(self, contacts: int, trials: int, rng: np.random.Generator) -> np.ndarray:
        """Return one subject's contacts; real ones as they were recorded together."""
        data = self.recordings[rng.integers(len(self.recordings))]
        rows = [rng.choice(data.shape[1], trials, False) for _ in range(contacts + 1)]
        if len(data) > 1:
            return data[rng.permutation(len(data))[:contacts, None], rows[0]]
        shared, *own = data[0, rows]
        return np.sqrt(_SHARED) * shared + np.sqrt(1 - _SHARED) * np.array(own)


@cache
def load_noise(name: str) -> Noise:
    """Return one of ``NOISES``."""
    if name == "simulated":
        return Noise([pool("plain", 100.0, 0, 1000)], epoch_times(100.0), PHASES)
    if name == "ECoG":
        saved = np.load(REAL_DATA.parent / "yab-g14-power.npz")
        return Noise([saved["power"][None].astype(float)], saved["times"], PHASES)
    recordings = []
    for path in sorted(REAL_DATA.parent.glob("learning-seeg/hga*.nc")):
        with h5py.File(path) as file:
            (key,) = (key for key in file if key.startswith("subject"))
            recordings.append(file[key][:].astype(float).transpose(1, 0, 2))
    return Noise(recordings, np.arange(-32, 97) / 64, (0.0,))


@cache
def _unit(name: str, shape: str) -> float:
    """Return the peak at which a matched filter expects z = 1 in a typical subject."""
    noise, rng = load_noise(name), np.random.default_rng(0)
    curve = SHAPES[shape](noise.times)
    spreads = [np.std(noise.draw(4, 64, rng).mean(axis=0) @ curve) for _ in range(51)]
    return float(np.median(spreads) * np.sqrt(4 / 64) / (curve @ curve))


@dataclass(frozen=True)
class Population:
    """People with 40 to 100 trials each, of which one in ``every`` has the effect.

    Sizes are the z of a matched filter in a typical subject. Their mean is ``z``, and
    their SD between subjects is ``spread``. Latencies have the SD ``jitter`` between
    subjects, and half of it between contacts. Contacts' sizes vary by 70% of their
    subject's, so one in 13 has the other sign, and trials' by 35%. Each contact lacks
    the share ``missing`` of its trials. From 0 s, each subject also has a smooth random
    effect of its own, whose SD is the peak that would give z = ``wander``.
    """

    noise: str
    shape: str
    z: float
    spread: float
    jitter: float = 0.0
    n_subjects: int = 8
    contacts: tuple[int, int] = (1, 8)
    missing: float = 0.0
    every: int = 2
    wander: float = 0.0

    @property
    def times(self) -> np.ndarray:
        """The times of the trials."""
        return load_noise(self.noise).times

    @property
    def truth(self) -> np.ndarray:
        """The population's mean curve."""
        lags = stats.norm.ppf(np.arange(0.5, 200) / 200) * self.jitter * np.sqrt(1.25)
        return self.z * self._curves(lags).mean(axis=0)

    def _curves(self, lags: np.ndarray) -> np.ndarray:
        shifted = self.times - lags[:, None]
        return _unit(self.noise, self.shape) * SHAPES[self.shape](shifted)

    def draw(
        self, rng: np.random.Generator, delays: np.ndarray | None = None
    ) -> list[np.ndarray]:
        """Return each subject's trials, of shape (n_contacts, n_trials, n_times).

        ``delays`` are added to the subjects' latencies.
        """
        subjects = []
        for delay in np.zeros(self.n_subjects) if delays is None else delays:
            size = rng.integers(*self.contacts, endpoint=True), rng.integers(40, 101)
            data = load_noise(self.noise).draw(*size, rng)
            subjects.append(self._plant(data, delay, rng))
        return subjects

    def draw_pair(
        self, sides: list["Population"], rng: np.random.Generator
    ) -> tuple[np.ndarray, ...]:
        """Return one recording's contacts in two regions, whose sizes correlate 0.5."""
        data = load_noise(self.noise).draw(
            rng.integers(2, 9), rng.integers(40, 101), rng
        )
        parts, shared = np.split(data, [rng.integers(1, len(data))]), rng.normal()
        return tuple(
            replace(
                side,
                z=side.z + side.spread * shared / 2**0.5,
                spread=side.spread / 2**0.5,
            )._plant(part, 0, rng)
            for side, part in zip(sides, parts, strict=True)
        )

    def _plant(
        self, data: np.ndarray, delay: float, rng: np.random.Generator
    ) -> np.ndarray:
        lags = delay + self.jitter * rng.normal(rng.normal(), 0.5, len(data))
        sizes = rng.normal(self.z, self.spread) * rng.normal(1, 0.7, len(data))
        planted = sizes[:, None] * self._curves(lags)
        if self.wander:
            planted += self._own_effect(rng)
        chosen = data[:, 1 :: self.every]
        chosen += planted[:, None] * rng.gamma(8, 1 / 8, (chosen.shape[1], 1))
        data[rng.random(data.shape[:2]) < self.missing] = np.nan
        return data

    def _own_effect(self, rng: np.random.Generator) -> np.ndarray:
        bumps = [effect(self.times, 1, start, 0.5) for start in np.arange(0, 2, 0.25)]
        size = self.wander * _unit(self.noise, self.shape)
        return rng.normal(0, size, len(bumps)) @ bumps

    def region(self, subjects: list[Any], X: np.ndarray | None = None) -> Region:
        """Return what ``fit_group`` would make of the trials, without their fits.

        A subject may be a pair of regions' trials, with None for one that it lacks.
        """
        settings = core_settings(self.times, load_noise(self.noise).phases)
        return Region([[self._reduce(data)] for data in subjects], settings, 0, X)

    def labels(self, data: np.ndarray) -> np.ndarray:
        """Return 1 for each of a subject's trials that has the effect, or else 0."""
        return 1 * (np.arange(data.shape[1]) % self.every == 1)

    def _reduce(self, data: Any) -> Any:
        if data is None or isinstance(data, tuple):
            return data and tuple(map(self._reduce, data))
        labels = self.labels(data)
        X = np.c_[labels, np.ones(len(labels))]
        return Contacts.from_trials(list(data), X, 0 * labels, 0)
