"""Brief high-frequency waveforms that are the same in all trials of a condition.

High gamma is not phase-locked, so it cancels in the mean of the voltage. A stimulation
pulse does not, even where a low sampling rate has made it as smooth as neural activity.
"""

import threading
from collections.abc import Sequence

import numpy as np
from scipy import ndimage, special

from ..._lists import short_list
from ..._warn import warn
from ..trials.reading import Trials

_FEWEST_TRIALS = 5
# The phase-locked share of a frame's power. With this much, it adds 5 dB to the rest.
_LOCKED = 2 / 3
_LEVEL = 1e-5  # for the share of that rest which a few trials have in common by chance


class EvokedWaves:
    """The sum of each condition's waveforms from 70 to 200 Hz, frame by frame.

    Only the trials with the commonest extent are added, as their frames coincide.
    """

    def __init__(self, trials: Trials) -> None:
        extents, counts = np.unique(trials.extents, axis=0, return_counts=True)
        self._extent, self._trials = extents[counts.argmax()], trials
        self._codes = codes = trials.epochs.events[trials.rows, 2]
        alike = trials.kept[(trials.extents[trials.kept] == self._extent).all(axis=1)]
        common, counts = np.unique(codes[alike], return_counts=True)
        self._used = alike[np.isin(codes[alike], common[counts >= _FEWEST_TRIALS])]
        self._sums: dict[int, list[np.ndarray]] = {}
        self._mutex = threading.Lock()

    def add(self, batch: np.ndarray, waves: np.ndarray) -> None:
        """Add coefficients of shape (n_trials, n_contacts, n_frames, n_waveforms)."""
        with self._mutex:
            for row in np.flatnonzero(np.isin(batch, self._used)):
                own, code = waves[row].astype(float), self._codes[batch[row]]
                total, power = self._sums.get(code, (0, 0))
                self._sums[code] = [total + own, power + np.vecdot(own, own)]

    def warn_if_locked(self, names: Sequence[str], frame_size: int) -> None:
        """Warn of the contacts at which a brief waveform repeats."""
        sfreq, (low, high) = self._trials.info["sfreq"], self._trials.times[[0, -1]]
        found = np.zeros((0, 2), int)
        for code, (total, power) in self._sums.items():
            count = np.sum(self._codes[self._used] == code)
            half = max(total.shape[-1], 1) / 2
            chance = special.betainccinv(half, half * (count - 1), _LEVEL)
            share = _LOCKED + (1 - _LOCKED) * chance
            locked = np.vecdot(total, total) > share * count * power
            # Three frames in a row are an oscillation, such as a steady-state response.
            locked &= ~ndimage.binary_opening(locked, np.ones((1, 3)))
            found = np.vstack([found, np.argwhere(locked)])
        times = (self._extent[0] + (found[:, 1] + 0.5) * frame_size) / sfreq
        if (inside := (low <= times) & (times <= high)).any():
            contacts = [names[row] for row in np.unique(found[inside, 0])]
            where = short_list(contacts, 5, "contacts")
            warn(
                f"At {where}, the voltage above 70 Hz has the "
                "same brief waveform in every trial of a condition, first near "
                f"{round(times[inside].min(), 1) + 0.0} s. It may be an artefact of "
                "electrical stimulation, or a very sharp evoked potential, and it "
                "reads as high gamma within about 0.1 s. Interpolate it, as "
                "mne.preprocessing.fix_stim_artifact does, or test a later window."
            )
