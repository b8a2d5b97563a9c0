"""Real contrasts, and noise to plant effects in.

The real data are in ``../shared/data``, outside the project. docs/validation credits
them.
"""

from dataclasses import dataclass, replace
from typing import Any

import h5py
import mne
import numpy as np

import mne_fgb as fgb

from .trials import PHASES, REAL_DATA, epoch_times, pool

ECOG = REAL_DATA.parent / "yab-g14-power.npz"
SEEG = REAL_DATA.parent / "learning-seeg"
_SEEG_TIMES = np.arange(-32, 97) / 64
_ECOG_PAIRS = [
    ("AV/mouth", "A/mouth"),
    ("AV/voice", "A/voice"),
    ("AV", "A"),
    ("A", "V"),
    ("AV", "V"),
    ("V/mouth", "V/voice"),
]


@dataclass(frozen=True)
class Contrast:
    """``trials`` (n_trials, n_contacts, n_times); the ``second`` minus the others."""

    trials: np.ndarray
    second: np.ndarray
    times: np.ndarray
    phases: tuple[float, ...]

    def take(self, rows: np.ndarray) -> "Contrast":
        """Return some of the trials."""
        return replace(self, trials=self.trials[rows], second=self.second[rows])

    def difference(self) -> np.ndarray:
        """Return the plain difference of the means."""
        return self.trials[self.second].mean(0) - self.trials[~self.second].mean(0)

    def fit(self, seed: int = 0, **options: Any) -> fgb.Result:
        """Return ``fit_contrast``'s result."""
        index, sfreq = np.arange(len(self.second)), round(1 / np.diff(self.times)[0])
        info = mne.create_info(self.trials.shape[1], sfreq, "seeg")
        events, names = np.c_[index, 0 * index, 1 + self.second], {"a": 1, "b": 2}
        epochs = mne.EpochsArray(self.trials, info, events, self.times[0], names)
        options = {"rng": seed, "n_permutations": 999, **options}
        return fgb.fit_contrast(epochs, "b", "a", self.phases, **options)


@dataclass(frozen=True)
class NoiseSource:
    """Contacts' trials with no effect, from which ``n_trials`` are drawn."""

    name: str
    contacts: list[np.ndarray]
    times: np.ndarray
    phases: tuple[float, ...]
    n_trials: int

    def draw(self, n_contacts: int, rng: np.random.Generator) -> Contrast:
        """Return contacts of independently shuffled trials, half in each condition."""
        chosen = rng.integers(len(self.contacts), size=n_contacts)
        trials = [rng.choice(self.contacts[i], self.n_trials, False) for i in chosen]
        second = np.arange(self.n_trials) < self.n_trials // 2
        return Contrast(np.stack(trials, axis=1), second, self.times, self.phases)


def _seeg_subjects() -> list[tuple[np.ndarray, np.ndarray]]:
    subjects = []
    for path in sorted(SEEG.glob("hga*.nc")):
        with h5py.File(path) as file:
            (name,) = (key for key in file if key.startswith("subject"))
            subjects.append((np.array(file[name], float), np.array(file["trials"])))
    return subjects


def real_contrasts() -> dict[str, list[Contrast]]:
    """Return six contrasts at one ECoG contact, and two in five subjects' sEEG."""
    with np.load(ECOG) as file:
        power, times = file["power"][:, None].astype(float), file["times"]
        tags = [set(label.split("/")) for label in file["condition"]]
    found: dict[str, list[Contrast]] = {"ECoG": []}
    for pair in _ECOG_PAIRS:
        b, a = (np.array([own >= set(x.split("/")) for own in tags]) for x in pair)
        found["ECoG"].append(Contrast(power, b, times, PHASES).take(a | b))
    for name, sign in (("sEEG, loss", -1), ("sEEG, gain", 1)):
        found[name] = [
            Contrast(power, code == 2 * sign, _SEEG_TIMES, (0,)).take(code * sign > 0)
            for power, code in _seeg_subjects()
        ]
    return found


def _residuals(trials: np.ndarray, labels: np.ndarray) -> np.ndarray:
    names, index = np.unique(labels, return_inverse=True)
    return trials - np.array([trials[labels == name].mean(0) for name in names])[index]


def simulated_noise(seed: int, size: int = 10_000) -> NoiseSource:
    """Return simulated high gamma, in dB."""
    trials = list(pool("plain", 100.0, seed, size))
    return NoiseSource("simulated", trials, epoch_times(100), PHASES, 64)


def real_noise() -> list[NoiseSource]:
    """Return the real trials less their conditions' means: in dB, and skewed."""
    with np.load(ECOG) as file:
        ecog = _residuals(file["power"].astype(float), file["condition"])
        times = file["times"]
    seeg = [y for s in _seeg_subjects() for y in _residuals(*s).swapaxes(0, 1)]
    return [
        NoiseSource("ECoG", [ecog], times, PHASES, 64),
        NoiseSource("sEEG", seeg, _SEEG_TIMES, (0,), 120),
    ]
