"""Measurements of each channel in a few trials, from which to judge what it is."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import fft, signal

from ..._arrays import centre, median
from ..trials.reading import Trials

_N_TRIALS, _LONGEST_SECONDS = 16, 4.0
# How many trials of a condition show what happens in all of them.
FEWEST_TRIALS = 4
# The QRS complex's band, in Hz, and the time between beats at 40 to 150 a minute.
_QRS_BAND, _BEAT_SECONDS = (8.0, 40.0), (0.4, 1.5)


@dataclass
class Survey:
    """What trials spread over the recording show of each channel.

    Attributes
    ----------
    names : list of str
        The channels.
    conditions : ndarray, shape (n_trials,)
        The event code of each trial.
    amplitude : ndarray, shape (n_trials, n_channels)
        The median spectral amplitude in the band, which line noise does not move.
    slow_amplitude : ndarray, shape (n_trials, n_channels)
        The same for 4 to 30 Hz.
    two_level : ndarray, shape (n_trials, n_channels)
        The share of variance that a step between two levels explains.
    heartbeat : ndarray of bool, shape (n_channels,)
        Whether sharp peaks recur at a heart's rate, unrelated to the events.
    similarity : ndarray, shape (n_channels, n_channels)
        The correlation of whitened signals, which is 1 only for a copy.
    freqs, power : ndarray, shape (n_freqs,)
        The spectrum: the mean over trials of the median over channels.
    is_envelope : bool
        Whether most channels hold an amplitude or a power, rather than a voltage.
    """

    names: list[str]
    conditions: np.ndarray
    amplitude: np.ndarray
    slow_amplitude: np.ndarray
    two_level: np.ndarray
    heartbeat: np.ndarray
    similarity: np.ndarray
    freqs: np.ndarray
    power: np.ndarray
    is_envelope: bool


def survey_trials(
    trials: Trials, names: Sequence[str], band: tuple[float, float]
) -> Survey:
    """Measure the channels ``names``, holding one trial in memory at a time."""
    sfreq, kept = trials.info["sfreq"], trials.kept
    # Conditions take turns, since a microphone may be live in only one of them.
    drawn = np.random.default_rng(0).permutation(kept)
    codes = trials.epochs.events[:, 2]
    turns = pd.Series(codes[drawn]).groupby(codes[drawn]).cumcount().to_numpy()
    count = np.clip(FEWEST_TRIALS * np.sum(turns == 0), _N_TRIALS, 2 * _N_TRIALS)
    sample = np.sort(drawn[np.argsort(turns, kind="stable")[:count]])
    start, stop = trials.extents[sample, 0].max(), trials.extents[sample, 1].min()
    longest = round(_LONGEST_SECONDS * sfreq)
    start = max(start, min(-longest // 4, stop - longest))
    size = int(min(stop - start, longest))
    n_fft = fft.next_fast_len(size, real=True)
    freqs = fft.rfftfreq(n_fft, 1 / sfreq)
    taper = signal.get_window(("tukey", 0.25), size).astype(np.float32)
    in_band = _bins(freqs, min(band[0], band[1] - 20), band[1])
    slow, qrs = _bins(freqs, 4, 30), _bins(freqs, *_QRS_BAND)
    top = _bins(freqs, 0, max(band[1], 200) + 10).stop

    measures, energies, power = [], [], np.zeros(top)
    phases: list[np.ndarray] = []
    rectified: list[bool] = []
    for trial in sample:
        offset = start - trials.extents[trial, 0]
        voltage = trials.read(np.array([trial]), names, copy=False)
        data = centre(voltage[0, :, offset : offset + size])
        data[~np.isfinite(data).all(axis=1)] = 0
        spectra = fft.rfft(data * taper, n_fft)[:, :top]
        modulus = np.abs(spectra)
        levels = [median(modulus[:, bins]) for bins in (in_band, slow)]
        measures.append([*levels, _two_level_share(data)])
        power += median(modulus.T).astype(float) ** 2
        energies.append(np.abs(fft.ifft(spectra[:, qrs], 2 * qrs.stop)) ** 2)
        if len(phases) < 2:
            rectified += _is_rectified(voltage[0]).tolist()
            phases.append(_ratio(spectra, modulus)[:, slow.start : in_band.stop])
    whitened = np.hstack(phases)
    amplitude, slow_amplitude, two_level = np.array(measures, float).transpose(1, 0, 2)
    # A band-pass filter leaves no slow waves, unless its envelope was then taken.
    has_slow_waves = np.median(slow_amplitude) > np.median(amplitude)
    is_high_passed = trials.info["highpass"] > 40
    return Survey(
        list(names),
        codes[sample],
        amplitude,
        slow_amplitude,
        two_level,
        _has_heartbeat(np.array(energies, float), 2 * qrs.stop * freqs[1]),
        (whitened @ whitened.conj().T).real / max(whitened.shape[1], 1),
        freqs[:top],
        power / len(sample),
        bool(np.mean(rectified) > 0.7 or (is_high_passed and has_slow_waves)),
    )


def _is_rectified(data: np.ndarray) -> np.ndarray:
    """Mark the rows that are hardly ever negative, and skewed upwards from near zero.

    Voltage with an offset may be positive too, but is symmetric or far from zero.
    """
    with np.errstate(all="ignore"):
        mean = data.mean(axis=1)
        centred = data - mean[:, None]
        squares = centred * centred
        sd = np.sqrt(squares.mean(axis=1))
        skewed = np.vecdot(squares, centred) / data.shape[1] > 0.1 * sd**3
        return (
            (data.min(axis=1) >= -0.5 * sd) & (sd / 4 < mean) & (mean < 6 * sd) & skewed
        )


def _bins(freqs: np.ndarray, low: float, high: float) -> slice:
    start = min(int(np.searchsorted(freqs, low)), len(freqs) - 1)
    return slice(start, max(start + 1, int(np.searchsorted(freqs, high, "right"))))


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return top / np.where(bottom > 0, bottom, np.inf)


def _two_level_share(data: np.ndarray) -> np.ndarray:
    """Split each centred row at its mid-range; return the variance between halves.

    As a share of the total, this is the separability of Otsu (1979), IEEE Transactions
    on Systems, Man, and Cybernetics 9(1):62-66.
    """
    high = data > (data.max(axis=1) + data.min(axis=1))[:, None] / 2
    n_high, size = np.count_nonzero(high, axis=1), data.shape[1]
    total = np.einsum("ct,ct->c", data, high).astype(float)
    between = _ratio(total**2 * size, n_high * (size - n_high))
    return _ratio(between, np.einsum("ct,ct->c", data, data))


def _has_heartbeat(energy: np.ndarray, rate: float) -> np.ndarray:
    """Judge the QRS band's energy, shape (n_trials, n_channels, n_times)."""
    n_trials, n_channels, n_times = energy.shape
    first, last = (round(seconds * rate) for seconds in _BEAT_SECONDS)
    if n_trials < 8 or n_times < 4 * first:
        return np.zeros(n_channels, bool)
    # Noise has exponential energy, whose peak is about 8 times its median.
    peaks = energy.max(axis=2)
    sharp = np.median(_ratio(peaks, median(energy)), axis=0) > 30
    # An evoked potential recurs too, but at the same time in every trial.
    locked = _ratio(energy, peaks[..., None]).mean(axis=0).max(axis=1) > 0.5
    found = sharp & ~locked
    for row in np.flatnonzero(found):
        height = np.median(peaks[:, row]) / 4
        beats = [
            signal.find_peaks(trace, height, distance=first / 2)[0]
            for trace in energy[:, row]
        ]
        gaps = np.concatenate([np.diff(times) for times in beats])
        usual = np.median(gaps) if len(gaps) >= n_trials else 0
        found[row] = (
            first <= usual <= last and np.mean(abs(gaps / usual - 1) < 0.2) > 0.8
        )
    return found
