"""Morlet power of segments, pooled over a band or at each frequency.

One real FFT of a segment is cleared of line noise. For a band, it goes through filter
banks, which sample each wavelet's power at a low rate. Power is pooled over frequencies
at that rate, as the mean of its logs or as the log of its weighted mean, and low-pass
filtered onto the output times. For a map, each wavelet is evaluated at those times.
"""

from functools import reduce
from operator import iadd

import numpy as np
from scipy import fft, signal, sparse, special

from .filter_bank import FilterBank, design_banks
from .line_noise import LineRemover
from .wavelets import LOWPASS_SAMPLES, TAPER, Wavelets

_TINY = np.finfo(np.float32).tiny
_DB = 10 / np.log(10)


class Spectra:
    """The spectra of voltage segments of one extent, without their line noise.

    Parameters
    ----------
    wavelets : Wavelets
        The wavelets whose power is wanted.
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
        taper = np.zeros(n_fft)
        fraction = min(1.0, 2 * TAPER * sfreq / n_samples)
        taper[:n_samples] = signal.windows.tukey(n_samples + 2, fraction)[1:-1]
        self._taper = taper[:n_samples].astype(np.float32)
        self._n_fft, self._period = n_fft, period
        self._wavelets = wavelets
        # Lines are fitted against their neighbourhood, up to 25 Hz away.
        low = np.min(wavelets.freqs - wavelets.reaches - 25) * period
        high = np.max(wavelets.freqs + wavelets.reaches + 25) * period
        self._bins = slice(max(0, int(low)), min(int(high) + 1, n_fft // 2 + 1))
        # The dB that turn each wavelet's response, with a peak of 1, into MNE's
        self._gains = _DB * np.log(
            4 * np.sqrt(np.pi) * wavelets.sigmas * sfreq / n_fft**2
        )
        self._prepare(sfreq, taper, offsets, out_sfreq)
        self._lines = [
            LineRemover(freq, taper, sfreq, self._bins)
            for freq in wavelets.harmonics(line_freq, sfreq)
        ]

    def _prepare(
        self, sfreq: float, taper: np.ndarray, offsets: np.ndarray, out_sfreq: float
    ) -> None:
        """Design the filters for outputs at ``offsets`` seconds into the segments."""
        raise NotImplementedError

    def mean_power(self, segments: np.ndarray) -> np.ndarray:
        """Return each wavelet's power over whole segments, up to a common factor."""
        spectra, wavelets = self._clean_spectra(segments), self._wavelets
        freqs = (self._bins.start + np.arange(spectra.shape[1])) / self._period
        distances = (freqs[:, None] / wavelets.freqs - 1) * wavelets.n_cycles
        return np.square(np.abs(spectra), dtype=float) @ np.exp(-(distances**2))

    def notch_spectra(self, segments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return frequencies, and the segments' power before and after the notch.

        Power is per Hz, and of shape (2, n_segments, n_freqs).
        """
        spectra = self._spectra(segments)
        before = np.abs(spectra)
        for line in self._lines:
            line.subtract(spectra)
        power = np.square([before, np.abs(spectra)], dtype=float)
        freqs = (self._bins.start + np.arange(spectra.shape[1])) / self._period
        return freqs, power * 2 * self._period / self._n_fft / np.sum(self._taper**2)

    def _clean_spectra(self, segments: np.ndarray) -> np.ndarray:
        spectra = self._spectra(segments)
        for line in self._lines:
            line.subtract(spectra)
        return spectra

    def _spectra(self, segments: np.ndarray) -> np.ndarray:
        n_rows, n_samples = segments.shape
        padded = np.empty((n_rows, self._n_fft), np.float32)
        padded[:, n_samples:] = 0
        padded[:, :n_samples] = segments
        ramp = np.count_nonzero(self._taper < 1) // 2
        for edge in (slice(0, ramp), slice(n_samples - ramp, n_samples)):
            padded[:, edge] *= self._taper[edge]
        return fft.rfft(padded)[:, self._bins]


class BandPower(Spectra):
    """The transform from voltage segments to band power in dB."""

    def _prepare(
        self, sfreq: float, taper: np.ndarray, offsets: np.ndarray, out_sfreq: float
    ) -> None:
        wavelets, n_fft, period = self._wavelets, self._n_fft, self._period
        n_inner = int(np.ceil(wavelets.inner_rate(out_sfreq) * period))
        n_inner = min(fft.next_fast_len(n_inner, real=True), n_fft)
        inner_times = np.arange(n_inner) * period / n_inner
        inside = inner_times[inner_times <= (len(self._taper) - 1) / sfreq]
        lowpass = _lowpass(inside, offsets, out_sfreq)
        wanted = slice(lowpass.indices.min(), lowpass.indices.max() + 1)
        self._lowpass = (lowpass[:, wanted] * (_DB / len(wavelets.freqs))).astype("f4")

        widths = wavelets.freqs / wavelets.n_cycles * period
        designs = design_banks(tuple(wavelets.freqs * period), tuple(widths), n_inner)
        self._banks = [FilterBank(design, n_fft // 2 + 1, wanted) for design in designs]
        used = [self._bins, *(bank.bins for bank in self._banks)]
        self._bins = slice(min(b.start for b in used), max(b.stop for b in used))
        self._n_bins_under = float(np.sqrt(np.pi) * widths.mean())
        loss = _edge_loss(taper, wavelets.sigmas * sfreq, n_inner).mean(axis=0)
        self._gain = self._gains.mean() - lowpass @ loss[: len(inside)]

    def __call__(
        self, segments: np.ndarray, weights: np.ndarray | None = None
    ) -> np.ndarray:
        """Return the power of centred voltage in dB, shape (n_segments, n_times).

        Without ``weights``, this is the mean of each wavelet's dB. With them, of shape
        (n_segments, n_wavelets), it is the dB of the weighted mean of their power.
        """
        spectra = self._clean_spectra(segments)
        # Powers of about 1 can be multiplied together, which saves most logs.
        scale = np.abs(spectra[:, ::4]).mean(axis=1) * self._n_bins_under**0.5 + _TINY
        columns = np.ascontiguousarray(spectra.T)
        columns.view(np.float32)[:] *= np.repeat(1 / scale, 2)
        first = self._bins.start
        parts = [
            (bank, columns[bank.bins.start - first : bank.bins.stop - first])
            for bank in self._banks
        ]
        if weights is None:
            total = reduce(iadd, (bank.sum_of_logs(part) for bank, part in parts))
        else:
            size = len(self._wavelets.freqs)
            shares = np.ascontiguousarray(weights.T / size, np.float32)
            total = reduce(iadd, (bank.sum(part, shares) for bank, part in parts))
            total = size * np.log(total + _TINY)
        level = 2 * _DB * np.log(scale, dtype=float)
        return (self._lowpass @ total).T + (level[:, None] + self._gain)


class MapPower(Spectra):
    """The transform from voltage segments to each wavelet's power in dB.

    The output times need not divide the FFT's period, so each wavelet's few bins are
    summed by a chirp z-transform, without its last factor, which changes only phases.
    """

    def _prepare(
        self, sfreq: float, taper: np.ndarray, offsets: np.ndarray, out_sfreq: float
    ) -> None:
        wavelets, period, self._n_times = self._wavelets, self._period, len(offsets)
        turn, self._chirps = np.pi / (period * out_sfreq), []
        for freq, cycles, reach in zip(
            wavelets.freqs, wavelets.n_cycles, wavelets.reaches, strict=True
        ):
            first = max(int((freq - reach) * period), self._bins.start)
            bins = np.arange(
                first, min(int((freq + reach) * period) + 1, self._bins.stop)
            )
            steps, size = bins - first, fft.next_fast_len(len(bins) + len(offsets) - 1)
            window = np.exp(-0.5 * (cycles * (bins / period / freq - 1)) ** 2)
            window = window * np.exp(
                1j * (2 * np.pi * steps * offsets[0] / period + turn * steps**2)
            )
            lags = np.arange(size)
            kernel = fft.fft(
                np.exp(
                    -1j * turn * np.where(lags < len(offsets), lags, lags - size) ** 2
                )
            )
            self._chirps.append(
                (first - self._bins.start, window.astype("c8"), kernel.astype("c8"))
            )
        n_points = min(self._n_fft, 2 * int(period * out_sfreq) + 2)
        loss = _edge_loss(taper, wavelets.sigmas * sfreq, n_points)
        points = np.arange(n_points) * period / n_points
        losses = [np.interp(offsets, points, row) for row in loss]
        self._gain = (self._gains[:, None] - losses).astype(np.float32)

    def __call__(self, segments: np.ndarray, weights: None = None) -> np.ndarray:
        """Return the power of centred voltage, shape (n_segments, n_freqs, n_times)."""
        spectra = self._clean_spectra(segments)
        scale = np.abs(spectra[:, ::4]).mean(axis=1, keepdims=True) + _TINY
        spectra = spectra / scale
        power = np.empty((len(spectra), len(self._chirps), self._n_times), np.float32)
        for row, (first, window, kernel) in enumerate(self._chirps):
            part = fft.fft(
                spectra[:, first : first + len(window)] * window, len(kernel)
            )
            part *= kernel
            part = fft.ifft(part, overwrite_x=True)[:, : self._n_times]
            power[:, row] = part.real**2 + part.imag**2
        power = np.log(power + _TINY, out=power)
        power += 2 * np.log(scale)[..., None]
        power *= np.float32(_DB)
        return np.add(power, self._gain, out=power)


def _edge_loss(taper: np.ndarray, sigmas: np.ndarray, n_points: int) -> np.ndarray:
    """Return the dB that each wavelet's noise loses to the taper, at ``n_points``."""
    bins = slice(n_points // 2 + 1)
    spectrum = fft.rfft(taper**2, norm="forward")[bins]
    freqs = fft.rfftfreq(len(taper))[bins]
    smoothed = spectrum * np.exp(-(np.minimum(np.pi * np.outer(sigmas, freqs), 9) ** 2))
    kept = fft.irfft(smoothed, n_points, norm="forward")
    return 10 * np.log10(np.maximum(kept, 1e-12))


def _lowpass(source: np.ndarray, target: np.ndarray, rate: float) -> sparse.csr_array:
    """Return the Kaiser-windowed sinc from one time grid to another of ``rate``.

    This is the band-limited interpolation of Smith and Gossett (1984), Proceedings of
    ICASSP 9:112-115.
    """
    reach, step = LOWPASS_SAMPLES / rate, source[1] - source[0]
    first = np.ceil((target - reach - source[0]) / step).astype(int)
    columns = first[:, None] + np.arange(int(2 * reach / step) + 1)
    lag = (source[0] + columns * step - target[:, None]) / reach
    window = special.i0(5 * np.sqrt(np.maximum(1 - lag**2, 0)))
    used = (columns >= 0) & (columns < len(source)) & (np.abs(lag) < 1)
    weights = np.sinc(lag * LOWPASS_SAMPLES) * window * used
    weights /= weights.sum(axis=1, keepdims=True)
    return sparse.csr_array(
        (weights[used], (np.nonzero(used)[0], columns[used])),
        shape=(len(target), len(source)),
    )
