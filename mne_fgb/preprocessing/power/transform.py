"""The power of all the trials, a batch at a time."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from ..._arrays import centre
from ...core.maps.grid import coarsening
from ..contacts.reference import Reference, Referencer
from ..options import PowerOptions
from ..trials.plan import Cut
from ..trials.reading import Trials
from ..trials.windows import PaddedWindow, PowerTiming
from .morlet import BandPower, MapPower

_SPECTRUM_TRIALS = 4
_WEIGHT_TRIALS = 16  # whose baselines give each wavelet's weight to within about 12%


def transform_cut(
    cut: Cut,
    missing: np.ndarray,
    reference: Reference,
    options: PowerOptions,
    line_freq: float | None,
    n_jobs: int | None,
) -> tuple[list[np.ndarray], np.ndarray, dict[str, Any]]:
    """Return each part's dB, the channels that the reference cancels, and a spectrum.

    With ``normalize="run"``, a band's power is averaged over frequencies before its
    logarithm is taken, which is more precise. Each wavelet is first divided by its
    usual baseline power. Each batch of ``coarse`` maps is at once reduced to the cells
    that a fit uses, and a last column holds its mean over the baseline.
    """
    timing = options.timing
    job = missing, Referencer(reference), timing, line_freq
    weights = None
    if options.normalize == "run" and timing.wavelets.pooled:
        weights = TrialPower(_baselines(cut, timing), *job).weights()
        weights *= timing.wavelets.precise_weights()
    powers = [TrialPower(part, *job) for part in cut.parts]
    computed = []
    for power, part in zip(powers, cut.parts, strict=True):
        reduction = _reduction(cut, part) if options.coarse else None
        computed.append(power.compute(weights, reduction, n_jobs))
    parts, flags = zip(*computed, strict=True)
    cancelled = np.any(flags, axis=0)
    spectrum = {} if cancelled.all() else powers[0].spectrum(~cancelled)
    return list(parts), cancelled, spectrum


def _reduction(cut: Cut, part: Trials) -> np.ndarray:
    mean = np.zeros((len(part.times), 1), np.float32)
    if part is cut.parts[-1] and cut.baseline:
        mean[cut.baseline] = 1 / len(mean[cut.baseline])
    return np.hstack([coarsening(part.times), mean]) if part is cut.trials else mean


def _baselines(cut: Cut, timing: PowerTiming) -> Trials:
    """Return the trials narrowed to their baselines, with the wavelets' margin."""
    trials = cut.parts[-1]
    times = trials.times[cut.baseline]
    window = PaddedWindow((times[0], times[-1]), times, timing.wavelets.margin)
    extents = np.clip(window.extent(trials.info["sfreq"]), *trials.extents.T[..., None])
    return replace(trials, extents=extents, times=times)


class TrialPower:
    """The power of the kept trials, without the inputs ``missing``."""

    def __init__(
        self,
        trials: Trials,
        missing: np.ndarray,
        referencer: Referencer,
        timing: PowerTiming,
        line_freq: float | None,
    ) -> None:
        self._trials, self._missing, self._referencer = trials, missing, referencer
        self._present = ~referencer.lost(missing)
        times, wavelets, sfreq = trials.times, timing.wavelets, timing.sfreq
        self._n_times, self._n_wavelets = len(times), len(wavelets.freqs)
        self._pooled = wavelets.pooled
        self._has_notch = bool(wavelets.harmonics(line_freq, trials.info["sfreq"]))

        @lru_cache(maxsize=4)
        def transform(start: int, stop: int) -> Any:
            rate = trials.info["sfreq"]
            kind = BandPower if wavelets.pooled else MapPower
            return kind(wavelets, rate, (start, stop), times, sfreq, line_freq)

        self._transform = transform

    def compute(
        self,
        weights: np.ndarray | None,
        reduction: np.ndarray | None,
        n_jobs: int | None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return dB, NaN where it is lost, and which channels the reference cancels."""
        trials = self._trials
        shape = [len(trials.kept), self._referencer.n_outputs]
        shape += [self._n_wavelets] * (not self._pooled)
        shape += [self._n_times if reduction is None else reduction.shape[1]]
        data = np.empty(shape, float if self._pooled else np.float32)

        def process(batch: np.ndarray) -> np.ndarray:
            voltage, cancelled = self._read(batch)
            first = np.searchsorted(trials.kept, batch[0])
            present = self._present[batch]
            power = data[first : first + len(batch)]
            power[~present] = np.nan
            if present.any():
                rows = voltage.reshape(-1, voltage.shape[-1])
                transform = self._transform(*trials.extents[batch[0]])
                own = None if weights is None else weights[np.nonzero(present)[1]]
                found = transform(rows if present.all() else voltage[present], own)
                power[present] = found if reduction is None else found @ reduction
            return cancelled

        n_inputs = len(self._referencer.inputs)
        cancelled = trials.map_batches(process, n_inputs, n_jobs, "Power")
        return data, np.any(cancelled, axis=0)

    def weights(self) -> np.ndarray:
        """Return each channel's weight for each wavelet, the inverse of its power.

        They come from a few trials, and their geometric mean is 1 at each channel.
        """
        kept = self._trials.kept
        logs = np.zeros((self._referencer.n_outputs, self._n_wavelets))
        counts = np.zeros(len(logs))
        # Trials are taken from all over the recording, until each channel has enough.
        for trial in np.random.default_rng(0).permutation(kept):
            wanted = self._present[trial] & (counts < _WEIGHT_TRIALS)
            if wanted.any():
                voltage = self._read(np.array([trial]))[0][0, wanted]
                transform = self._transform(*self._trials.extents[trial])
                logs[wanted] += np.log(transform.mean_power(voltage) + 1e-300)
                counts += wanted
        logs /= np.maximum(counts, 1)[:, None]
        return np.exp(logs.mean(axis=1, keepdims=True) - logs)

    def spectrum(self, outputs: np.ndarray) -> dict[str, Any]:
        """Return the mean spectrum of ``outputs`` before and after the notch.

        It is in dB re 1 V²/Hz, at whole Hz, and the median of a few trials.
        """
        kept = self._trials.kept
        kept = kept[(self._present[kept] & outputs).any(axis=1)]
        sample = np.linspace(0, len(kept) - 1, min(len(kept), _SPECTRUM_TRIALS))
        spectra, grid = [], None
        for trial in kept[sample.astype(int)]:
            wanted = self._present[trial] & outputs
            voltage = self._read(np.array([trial]))[0][0, wanted]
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
