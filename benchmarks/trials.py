"""Trials of high gamma with no difference between conditions, and effects to plant.

Simulated trials start as voltage and pass through ``compute_high_gamma``. Real trials
come from the recording in ``../shared/data/yab-bids``, outside the project.
"""

from functools import lru_cache
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from scipy import fft, ndimage

import mne_fgb as fgb

PHASES = (-0.3, 0.0, 1.5)
REAL_DATA = Path(__file__).parents[2] / "shared" / "data" / "yab-bids"
_RATE = 500.0
_TIMES = np.arange(-700, 1200) / _RATE
_EPOCH = {"tmin": -1, "tmax": 2, "baseline": (-1, -0.3), "reference": None}
_EPOCH["reject"] = "ignore"  # spikes are planted on purpose


def effect(times: np.ndarray, peak: float, onset: float, duration: float) -> np.ndarray:
    """Return a raised-cosine bump, exactly zero outside its interval."""
    position = (times - onset) / duration
    inside = (position > 1e-9) & (position < 1 - 1e-9)
    return peak * inside * np.sin(np.pi * position) ** 2


def _smooth(rng: np.random.Generator, n_trials: int, seconds: float) -> np.ndarray:
    """Return Gaussian curves of unit variance, smooth over about ``seconds``."""
    knots = np.arange(_TIMES[0] - 4 * seconds, _TIMES[-1] + 4 * seconds, seconds / 2)
    kernel = np.exp(-0.5 * ((_TIMES - knots[:, None]) / seconds) ** 2)
    kernel /= np.linalg.norm(kernel, axis=0)
    return rng.standard_normal((n_trials, len(knots))) @ kernel


def _gain(kind: str, n_trials: int, rng: np.random.Generator) -> np.ndarray:
    """Return each trial's power over time, in dB: a response and random effects."""
    lag = np.maximum(_TIMES, 0) / 0.2
    gain = rng.normal(5, 1, (n_trials, 1)) * lag * np.exp(1 - lag)
    if kind != "phased":
        return gain + 0.5 * _smooth(rng, n_trials, 0.25)
    phase = np.searchsorted(PHASES, _TIMES, side="right")
    for number, size in enumerate((0.2, 0.6, 1.5, 3.0)):
        own = rng.standard_normal((n_trials, 1)) + 0.5 * _smooth(rng, n_trials, 0.3)
        gain += size * own * (phase == number)
    return gain


def _spikes(n_trials: int, rng: np.random.Generator) -> np.ndarray:
    """Return interictal spikes in one trial of ten, in units of the background."""
    lag = _TIMES - rng.uniform(-1, 2, (n_trials, 1))
    sharp = np.exp(-0.5 * (lag / 0.004) ** 2) - 0.3 * np.exp(-0.5 * (lag / 0.06) ** 2)
    ripple = ndimage.gaussian_filter1d(rng.standard_normal(lag.shape), 0.5)
    sharp += 0.3 * ripple * np.exp(-0.5 * (lag / 0.04) ** 2)
    size = rng.lognormal(np.log(15), 0.4, (n_trials, 1))
    return size * sharp * (rng.random((n_trials, 1)) < 0.1)


def simulate(
    n_trials: int,
    rng: np.random.Generator,
    kind: str = "plain",
    sfreq: float = 100.0,
    extra: np.ndarray | float = 0.0,
) -> np.ndarray:
    """Return simulated high gamma from -1 to 2 s, shape (n_trials, n_times).

    ``kind`` is ``"plain"``, ``"spikes"`` or ``"phased"`` (random effects that jump and
    grow from phase to phase). ``extra`` is in dB, and scales the voltage.
    """
    freqs = fft.rfftfreq(len(_TIMES), 1 / _RATE)
    white = rng.standard_normal((n_trials, len(_TIMES)))
    voltage = fft.irfft(fft.rfft(white) / np.hypot(freqs, 10), len(_TIMES))
    voltage /= voltage.std()
    gain = _gain(kind, n_trials, rng) + extra
    voltage *= 10 ** (gain / 20)
    if kind == "spikes":
        voltage += _spikes(n_trials, rng)
    voltage += 0.5 * np.sin(2 * np.pi * (60 * _TIMES + rng.random((n_trials, 1))))
    info = mne.create_info(["E"], _RATE, "ecog")
    epochs = mne.EpochsArray(
        5e-5 * voltage[:, None], info, tmin=_TIMES[0], verbose=False
    )
    return fgb.compute_high_gamma(
        epochs, **_EPOCH, sfreq=sfreq, line_freq=60, verbose=False
    ).get_data()[:, 0]


@lru_cache(maxsize=4)
def pool(
    kind: str,
    sfreq: float,
    seed: int,
    size: int = 10_000,
    planted: tuple[float, float, float] | None = None,
) -> np.ndarray:
    """Return trials to draw electrodes from, shape (n_sites, n_trials, n_times).

    ``kind`` is one of ``simulate``'s, or ``"real"``: six sites of 72 trials, which keep
    their responses to whatever was presented. ``planted`` is the peak, onset and
    duration of a bump in the simulated voltage's power.
    """
    if kind == "real":
        raw = fgb.read_recording(next(REAL_DATA.rglob("*_ieeg.vhdr")))
        epochs = fgb.compute_high_gamma(raw, **_EPOCH, sfreq=sfreq, verbose="error")
        return epochs.get_data().transpose(1, 0, 2)
    rng = np.random.default_rng([seed, *f"{kind}{planted}".encode()])
    extra = effect(_TIMES, *planted) if planted else 0.0
    parts = [
        simulate(min(size, 500), rng, kind, sfreq, extra) for _ in range(0, size, 500)
    ]
    return np.concatenate(parts)[None]


def draw(
    trials: np.ndarray, n_trials: int, n_electrodes: int, rng: np.random.Generator
) -> np.ndarray:
    """Return electrodes of shuffled trials, shape (n_trials, n_electrodes, n_times)."""
    electrodes = [
        trials[
            index % len(trials), rng.choice(trials.shape[1], n_trials, replace=False)
        ]
        for index in range(n_electrodes)
    ]
    return np.stack(electrodes, axis=1)


def epoch_times(sfreq: float) -> np.ndarray:
    """Return the times of the trials."""
    return np.arange(-round(sfreq), 2 * round(sfreq) + 1) / sfreq


def as_epochs(
    data: np.ndarray, n_first: int, sfreq: float = 100.0, **columns: np.ndarray
) -> mne.EpochsArray:
    """Wrap electrodes; the first ``n_first`` trials are ``"b"``, the rest ``"a"``."""
    index = np.arange(len(data))
    return mne.EpochsArray(
        data,
        mne.create_info([f"E{i}" for i in range(data.shape[1])], sfreq, "ecog"),
        np.c_[index, 0 * index, 1 + (index < n_first)],
        tmin=-1,
        event_id={"a": 1, "b": 2},
        metadata=pd.DataFrame(columns) if columns else None,
        verbose=False,
    )
