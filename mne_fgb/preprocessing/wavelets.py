"""Mean log Morlet power of segments, without the time-frequency array.

A Morlet wavelet is a narrow Gaussian in frequency. So one real FFT of a segment, then
a short inverse FFT of only the bins under each wavelet, gives exact samples of the
wavelet's amplitude at a low rate. Logs are averaged over frequencies at that rate,
then low-pass filtered onto the output times.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, signal, sparse, special

from .line_noise import LineRemover

_TAPER = 0.04  # seconds; keeps slow waves from leaking into the band at a cut
_SPECTRAL_SIGMAS = 5.5  # beyond this a Gaussian is below single precision
_LOWPASS_SAMPLES = 6  # half-length of the anti-aliasing filter, in output samples
_CACHE_BYTES = 2**20
_TINY = np.finfo(np.float32).tiny
_DB = 20 / np.log(10)


@dataclass(frozen=True)
class Wavelets:
    """Morlet wavelets, scaled as in :func:`mne.time_frequency.morlet`."""

    freqs: np.ndarray
    n_cycles: np.ndarray

    @property
    def sigmas(self) -> np.ndarray:
        """Standard deviation of each wavelet's envelope, in seconds."""
        return self.n_cycles / (2 * np.pi * self.freqs)

    @property
    def reaches(self) -> np.ndarray:
        """Distance from each frequency at which its wavelet ends, in Hz."""
        return _SPECTRAL_SIGMAS * self.freqs / self.n_cycles

    @property
    def duration(self) -> float:
        """Length of the longest wavelet, in seconds."""
        return float(10 * self.sigmas.max())

    @property
    def margin(self) -> float:
        """Seconds from a cut in the data within which power is affected by it."""
        return float(np.ceil(100 * (4 * self.sigmas.max() + _TAPER)) / 100)

    def padding(self, out_sfreq: float) -> float:
        """Return the seconds of voltage worth reading on each side of the output."""
        return self.duration / 2 + _TAPER + _LOWPASS_SAMPLES / out_sfreq

    def inner_rate(self, out_sfreq: float) -> float:
        """Return the rate at which log power is sampled before it is filtered."""
        return max(2 * out_sfreq, 2.2 * float(self.reaches.max()))

    def harmonics(self, line_freq: float | None, sfreq: float) -> list[float]:
        """Return the multiples of ``line_freq`` that some wavelet responds to."""
        if line_freq is None:
            return []
        return [
            float(freq)
            for freq in np.arange(line_freq, sfreq / 2 - 1, line_freq)
            if np.any(np.abs(freq - self.freqs) < self.reaches)
        ]


def make_wavelets(
    band: tuple[float, float],
    freqs: np.typing.ArrayLike | None,
    n_cycles: np.typing.ArrayLike | None,
    sfreq: float,
) -> Wavelets:
    """Check the user's frequencies and cycles, and fill in the defaults."""
    if freqs is None:
        edges = np.asarray(band, float)
        if edges.shape != (2,) or not 0 < edges[0] <= edges[1] < np.inf:
            raise ValueError(
                "band (--band) must be a low and a high frequency in Hz, such as "
                f"(70, 150), got {band}."
            )
        _check_nyquist(edges[1], sfreq)
        freqs = np.arange(edges[0], edges[1] + 1e-9, 2.0)
    centres = np.atleast_1d(np.asarray(freqs, float))
    if centres.ndim != 1 or not centres.size or not np.all(centres > 0):
        raise ValueError(f"freqs (--freqs) must be positive, in Hz, got {freqs}.")
    _check_nyquist(centres.max(), sfreq)
    if n_cycles is None:
        n_cycles = np.round(3 * (centres / 2) ** 0.412)
    cycles = np.asarray(n_cycles, float).ravel()
    if cycles.size not in (1, centres.size) or not np.all(
        (cycles > 0) & np.isfinite(cycles)
    ):
        raise ValueError(
            "n_cycles (--n-cycles) must be one positive number, or one for each of "
            f"the {centres.size} frequencies, got {n_cycles}."
        )
    return Wavelets(centres, np.broadcast_to(cycles, centres.shape))


def _check_nyquist(top: float, sfreq: float) -> None:
    if top >= sfreq / 2:
        raise ValueError(
            f"The band reaches {top:g} Hz, but data sampled at {sfreq:g} Hz hold only "
            f"frequencies below {sfreq / 2:g} Hz (Nyquist). Lower band (--band) or "
            "freqs. If the data are already high gamma, fit them directly "
            "(--high-gamma)."
        )


class BandPower:
    """The transform from voltage segments of one extent to band power in dB.

    Parameters
    ----------
    wavelets : Wavelets
        The wavelets whose log power is averaged.
    sfreq : float
        Sampling rate of the voltage.
    extent : tuple of int
        Start and stop of the segments, in samples from the event.
    times : ndarray
        The output times, in seconds from the event.
    out_sfreq : float
        Their rate.
    line_freq : float | None
        The line frequency, or None to leave line noise in.
    """

    def __init__(
        self,
        wavelets: Wavelets,
        sfreq: float,
        extent: tuple[int, int],
        times: np.ndarray,
        out_sfreq: float,
        line_freq: float | None,
    ) -> None:
        n_samples = extent[1] - extent[0]
        offsets = times - extent[0] / sfreq
        # Where data are short, zeros make up the padding, so that the circular
        # convolution does not wrap one end of the segment onto the other.
        spare = min(offsets[0], n_samples / sfreq - offsets[-1])
        shortfall = max(0.0, wavelets.padding(out_sfreq) - spare)
        n_fft = fft.next_fast_len(n_samples + int(shortfall * sfreq), real=True)
        period = n_fft / sfreq
        n_inner = int(np.ceil(wavelets.inner_rate(out_sfreq) * period))
        n_inner = min(fft.next_fast_len(n_inner, real=True), n_fft)
        inner_times = np.arange(n_inner) * period / n_inner

        taper = np.zeros(n_fft)
        fraction = min(1.0, 2 * _TAPER * sfreq / n_samples)
        taper[:n_samples] = signal.windows.tukey(n_samples + 2, fraction)[1:-1]
        self._taper = taper[:n_samples].astype(np.float32)
        self._n_fft, self._n_inner = n_fft, n_inner
        self._set_responses(wavelets, sfreq)
        self._lines = [
            LineRemover(freq, taper, sfreq, self._bins)
            for freq in wavelets.harmonics(line_freq, sfreq)
        ]
        inside = inner_times <= (n_samples - 1) / sfreq
        self._lowpass = _lowpass(inner_times[inside], offsets, out_sfreq)
        self._edge_loss = _edge_loss(taper, wavelets.sigmas * sfreq, n_inner)[inside]

    def _set_responses(self, wavelets: Wavelets, sfreq: float) -> None:
        """Tabulate each wavelet's frequency response on the bins under it."""
        step, n_bins = sfreq / self._n_fft, self._n_fft // 2 + 1
        width = min(int(2 * wavelets.reaches.max() / step) + 1, self._n_inner, n_bins)
        first = np.round(wavelets.freqs / step - width / 2).astype(int)
        index = np.clip(first, 0, n_bins - width)[:, None] + np.arange(width)
        sigmas = wavelets.sigmas[:, None]
        detuning = 2 * np.pi * sigmas * (index * step - wavelets.freqs[:, None])
        peak = 2 * np.sqrt(np.sqrt(np.pi) * sigmas * sfreq)
        response = peak * np.exp(-(detuning**2) / 2) / self._n_fft
        # Denormal numbers would slow the FFT severalfold.
        response[np.abs(detuning) > _SPECTRAL_SIGMAS + 1] = 0
        self._responses = response.astype(np.complex64)
        self._gain = float(np.linalg.norm(response, axis=1).mean())
        spare = int(25 / step) + 1  # for the neighbourhood of a line
        self._bins = slice(max(0, index.min() - spare), index.max() + 1 + spare)
        self._first = index[:, 0] - self._bins.start

    def __call__(self, segments: np.ndarray) -> np.ndarray:
        """Return mean log power, (n_segments, n_times), of voltage segments."""
        n_rows, n_samples = segments.shape
        padded = np.zeros((n_rows, self._n_fft), np.float32)
        # The offset goes first, in double precision: it can dwarf the signal.
        offset = segments.mean(axis=1, keepdims=True)
        np.subtract(segments, offset, out=padded[:, :n_samples], casting="same_kind")
        padded[:, :n_samples] *= self._taper
        spectra = fft.rfft(padded)[:, self._bins]
        for line in self._lines:
            line.subtract(spectra)
        power = self._mean_log_amplitude(spectra)[:, : len(self._edge_loss)]
        return (self._lowpass @ (_DB * power - self._edge_loss).T).T

    def _mean_log_amplitude(self, spectra: np.ndarray) -> np.ndarray:
        n_freqs, width = self._responses.shape
        # Amplitudes of about 1 can be multiplied in fours, which saves most logs.
        scale = np.abs(spectra).mean(axis=1, keepdims=True) * self._gain + _TINY
        under = np.lib.stride_tricks.sliding_window_view(spectra / scale, width, axis=1)
        n_rows = max(1, _CACHE_BYTES // (8 * n_freqs * self._n_inner))
        buffer = np.empty((n_rows, n_freqs, self._n_inner), np.complex64)
        amplitude = np.ones((n_rows, 4 * -(-n_freqs // 4), self._n_inner), np.float32)
        total = np.empty((len(spectra), self._n_inner))
        for start in range(0, len(spectra), n_rows):
            rows = under[start : start + n_rows, self._first]
            work, sizes = buffer[: len(rows)], amplitude[: len(rows)]
            np.multiply(rows, self._responses, out=work[..., :width])
            work[..., width:] = 0
            work = fft.ifft(work, norm="forward", overwrite_x=True)
            np.abs(work, out=sizes[:, :n_freqs])
            products = sizes.reshape(len(rows), 4, -1, self._n_inner).prod(axis=1)
            products += _TINY
            total[start : start + n_rows] = np.log(products, out=products).sum(axis=1)
        return total / n_freqs + np.log(scale, dtype=float)


def _edge_loss(taper: np.ndarray, sigmas: np.ndarray, n_points: int) -> np.ndarray:
    """Return the dB that stationary noise loses to the taper, at ``n_points`` times."""
    bins = slice(n_points // 2 + 1)
    spectrum = fft.rfft(taper**2, norm="forward")[bins]
    freqs = fft.rfftfreq(len(taper))[bins]
    smoothed = spectrum * np.exp(-(np.minimum(np.pi * np.outer(sigmas, freqs), 9) ** 2))
    kept = fft.irfft(smoothed, n_points, norm="forward")
    return 10 * np.log10(np.maximum(kept, 1e-12)).mean(axis=0)


def _lowpass(source: np.ndarray, target: np.ndarray, rate: float) -> sparse.csr_array:
    """Return the Kaiser-windowed sinc from one time grid to another of ``rate``."""
    reach, step = _LOWPASS_SAMPLES / rate, source[1] - source[0]
    first = np.ceil((target - reach - source[0]) / step).astype(int)
    columns = first[:, None] + np.arange(int(2 * reach / step) + 1)
    lag = (source[0] + columns * step - target[:, None]) / reach
    window = special.i0(5 * np.sqrt(np.maximum(1 - lag**2, 0)))
    used = (columns >= 0) & (columns < len(source)) & (np.abs(lag) < 1)
    weights = np.sinc(lag * _LOWPASS_SAMPLES) * window * used
    weights /= weights.sum(axis=1, keepdims=True)
    return sparse.csr_array(
        (weights[used], (np.nonzero(used)[0], columns[used])),
        shape=(len(target), len(source)),
    )
