"""Band power of all the trials, a batch at a time."""

from functools import lru_cache
from typing import Any

import numpy as np

from ..._arrays import centre
from ..contacts.reference import Referencer
from ..trials.reading import Trials
from .wavelets import BandPower, Wavelets

_SPECTRUM_TRIALS = 4


class TrialPower:
    """The power at ``times`` of the kept trials, without the inputs ``missing``."""

    def __init__(
        self,
        trials: Trials,
        missing: np.ndarray,
        times: np.ndarray,
        referencer: Referencer,
        wavelets: Wavelets,
        sfreq: float,
        line_freq: float | None,
    ) -> None:
        self._trials, self._missing, self._referencer = trials, missing, referencer
        self._present = ~referencer.lost(missing)
        self._n_times = len(times)
        self._has_notch = bool(wavelets.harmonics(line_freq, trials.info["sfreq"]))

        @lru_cache(maxsize=4)
        def transform(start: int, stop: int) -> BandPower:
            rate = trials.info["sfreq"]
            return BandPower(wavelets, rate, (start, stop), times, sfreq, line_freq)

        self._transform = transform

    def compute(self, n_jobs: int | None) -> tuple[np.ndarray, np.ndarray]:
        """Return dB, NaN where it is lost, and which channels the reference cancels."""
        trials = self._trials
        data = np.empty((len(trials.kept), self._referencer.n_outputs, self._n_times))

        def process(batch: np.ndarray) -> np.ndarray:
            voltage, cancelled = self._read(batch)
            first, present = (
                np.searchsorted(trials.kept, batch[0]),
                self._present[batch],
            )
            power = data[first : first + len(batch)]
            power[~present] = np.nan
            if present.any():
                rows = voltage.reshape(-1, voltage.shape[-1])
                transform = self._transform(*trials.extents[batch[0]])
                power[present] = transform(rows if present.all() else voltage[present])
            return cancelled

        n_inputs = len(self._referencer.inputs)
        cancelled = trials.map_batches(process, n_inputs, n_jobs, "High gamma")
        return data, np.any(cancelled, axis=0)

    def spectrum(self, outputs: np.ndarray) -> dict[str, Any]:
        """Return the mean spectrum of ``outputs`` before and after the notch.

        It is in dB re 1 V²/Hz, at whole Hz, and the median of a few trials.
        """
        kept = self._trials.kept
        kept = kept[(self._present[kept] & outputs).any(axis=1)]
        sample = np.linspace(0, len(kept) - 1, min(len(kept), _SPECTRUM_TRIALS))
        spectra, grid = [], None
        for trial in kept[sample.astype(int)]:
            voltage = self._read(np.array([trial]))[0][
                0, self._present[trial] & outputs
            ]
            transform = self._transform(*self._trials.extents[trial])
            freqs, power = transform.notch_spectra(voltage)
            if grid is None:
                grid = np.arange(np.ceil(freqs[0]) + 1, freqs[-1] - 1)
            # Power in each band of 1 Hz, so that a narrow line is not missed
            edges, step = np.r_[grid - 0.5, grid[-1:] + 0.5], freqs[1] - freqs[0]
            below = np.cumsum(power.mean(axis=1), axis=1) * step
            spectra.append(
                np.diff([np.interp(edges, freqs + step / 2, x) for x in below])
            )
        before, after = 10 * np.log10(np.maximum(np.median(spectra, axis=0), 1e-300))
        return {
            "freqs": np.asarray(grid, int).tolist(),
            "before": before.round(1).tolist(),
            "after": after.round(1).tolist() if self._has_notch else None,
        }

    def _read(self, batch: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        voltage = self._trials.read(batch, self._referencer.inputs, copy=False)
        return self._referencer(centre(voltage), self._missing[batch])
