"""Simulated recordings of tasks with responses, neighbouring trials and drift."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import mne
import numpy as np
import pandas as pd
from scipy import ndimage

import mne_fgb as fgb

from .trials import effect

RATE = 400.0
_SLOW_RATE = 100.0
Curve = Callable[[np.ndarray], np.ndarray]


def nothing(lags: np.ndarray) -> np.ndarray:
    """Return no response."""
    return 0 * lags


def plateau(peak: float, onset: float = 0.05, offset: float = 0.75) -> Curve:
    """Return a response in dB that rises and falls within 50 ms."""
    return lambda t: peak * np.clip(np.minimum(t - onset, offset - t) / 0.05, 0, 1)


def bump(peak: float, onset: float, duration: float) -> Curve:
    """Return a raised-cosine response in dB."""
    return lambda t: effect(t, peak, onset, duration)


@dataclass(frozen=True)
class Task:
    """An experiment with the conditions a and b, and any others in ``stimulus``.

    ``stimulus`` holds each condition's response in dB, and ``press`` the response to
    the button press, which comes ``slower`` seconds later in b. Trials are ``gap``
    seconds apart, and come in blocks of ``block`` trials or, for 0, in random order.
    Each contact's gain wanders over half a minute by ``drift`` dB.
    """

    stimulus: Sequence[Curve] = (nothing, nothing)
    press: Curve = nothing
    n_trials: int = 64
    gap: tuple[float, float] = (3.5, 4.5)
    block: int = 0
    slower: float = 0.0
    drift: float = 0.0

    def trials(self, rng: np.random.Generator) -> pd.DataFrame:
        """Return each trial's ``onset``, ``condition`` and response time ``rt``."""
        index = np.arange(self.n_trials)
        order = index // self.block if self.block else rng.permutation(index)
        codes = order % len(self.stimulus)
        onsets = 3 + np.cumsum(rng.uniform(*self.gap, self.n_trials))
        rt = 0.4 + self.slower * (codes == 1) + rng.gamma(4, 0.05, self.n_trials)
        names = np.array(list("abcdefgh"))[codes]
        return pd.DataFrame({"onset": onsets, "condition": names, "rt": rt}).round(2)

    def record(self, n_contacts: int, rng: np.random.Generator) -> mne.io.RawArray:
        """Return white noise whose power follows the task, with annotated trials."""
        trials = self.trials(rng)
        times = np.arange(0, trials["onset"].max() + 4, 1 / _SLOW_RATE)
        smooth = ndimage.gaussian_filter1d
        gain = 4 * smooth(rng.standard_normal((n_contacts, len(times))), 15)  # 0.5 dB
        seconds = np.arange(times[-1] + 2)
        wander = smooth(rng.standard_normal((n_contacts, len(seconds))), 30)
        for row, own in zip(gain, wander, strict=True):
            row += self.drift * np.interp(times, seconds, own / own.std())
        for onset, name, rt in trials.itertuples(index=False):
            span = slice(*np.searchsorted(times, [onset - 2, onset + 3]))
            lags, sizes = times[span] - onset, rng.gamma(25, 1 / 25, (2, n_contacts, 1))
            gain[:, span] += sizes[0] * self.stimulus[ord(name) - ord("a")](lags)
            gain[:, span] += sizes[1] * self.press(lags - rt)
        scale = np.repeat(10 ** (gain / 20), round(RATE / _SLOW_RATE), axis=1)
        info = mne.create_info([f"LA{i + 1}" for i in range(n_contacts)], RATE, "seeg")
        voltage = 1e-5 * scale * rng.standard_normal(scale.shape)
        extras = [{"rt": rt} for rt in trials["rt"].tolist()]
        marks = mne.Annotations(trials["onset"], 0, trials["condition"], extras=extras)
        return mne.io.RawArray(voltage, info, verbose=False).set_annotations(marks)


def high_gamma(raw: mne.io.BaseRaw, **options: object) -> mne.EpochsArray:
    """Return the high gamma of a task's recording, which needs no cleaning."""
    plain = {"reference": None, "notch": False, "reject": "ignore"}
    return fgb.compute_high_gamma(raw, **plain | options)
