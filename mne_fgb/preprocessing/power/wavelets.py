"""Morlet power of segments in a band, without the time-frequency array.

One real FFT of a segment is cleared of line noise and goes through filter banks, which
sample each wavelet's power at a low rate. Power is pooled over frequencies at that
rate, as the mean of its logs or as the log of its weighted mean. The result is low-pass
filtered onto the output times.

The wavelets are those of Tallon-Baudry et al. (1997), Journal of Neuroscience
17(2):722-734, with the cycles of RAVE: Magnotti et al. (2020), NeuroImage 223:117341.
"""

from dataclasses import dataclass
from functools import reduce
from operator import iadd

import numpy as np
from scipy import fft, optimize, signal, sparse, special

from .filter_bank import FilterBank, design_banks
from .line_noise import LineRemover

_TAPER = 0.04  # seconds; keeps slow waves from leaking into the band at a cut
_SPECTRAL_SIGMAS = 5.5  # beyond this a Gaussian is below single precision
_LOWPASS_SAMPLES = 6  # half-length of the anti-aliasing filter, in output samples
_RIDGE = 1e-3  # keeps the weights of nearly equal wavelets well defined
_TINY = np.finfo(np.float32).tiny
_DB = 10 / np.log(10)


@dataclass(frozen=True)
class Wavelets:
    """Morlet wavelets, scaled as in :func:`mne.time_frequency.morlet`."""

    freqs: np.ndarray
    n_cycles: np.ndarray

    @property
    def band(self) -> tuple[float, float]:
        """The lowest and the highest frequency."""
        return float(self.freqs.min()), float(self.freqs.max())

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

    def precise_weights(self) -> np.ndarray:
        """Return the weights, of mean 1, whose mean of the power varies least in noise.

        Neighbouring wavelets share most of their noise, and those at the ends of the
        band share the least. So these weights count each frequency about equally.
        """
        variances = (self.freqs / self.n_cycles) ** 2 / 2  # of the response in power
        sums = variances + variances[:, None]
        shared = np.exp(-((self.freqs - self.freqs[:, None]) ** 2) / (2 * sums))
        covariance = shared / np.sqrt(sums)
        covariance += _RIDGE * np.diag(np.diag(covariance))
        root = np.linalg.cholesky(covariance)
        target = np.linalg.solve(root, np.ones(len(root)))
        weights = optimize.nnls(root.T, target, maxiter=50 * len(root))[0]
        return weights / weights.mean()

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
        The wavelets whose power is pooled.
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
        self._n_fft, self._period = n_fft, period
        inside = inner_times[inner_times <= (n_samples - 1) / sfreq]
        lowpass = _lowpass(inside, offsets, out_sfreq)
        wanted = slice(lowpass.indices.min(), lowpass.indices.max() + 1)
        self._lowpass = (lowpass[:, wanted] * (_DB / len(wavelets.freqs))).astype("f4")

        widths = wavelets.freqs / wavelets.n_cycles * period
        designs = design_banks(tuple(wavelets.freqs * period), tuple(widths), n_inner)
        self._banks = [FilterBank(design, n_fft // 2 + 1, wanted) for design in designs]
        # Lines are fitted against their neighbourhood, up to 25 Hz away.
        low = np.min(wavelets.freqs - wavelets.reaches - 25) * period
        high = np.max(wavelets.freqs + wavelets.reaches + 25) * period
        self._bins = slice(
            min(max(0, int(low)), *(bank.bins.start for bank in self._banks)),
            max(int(high) + 1, *(bank.bins.stop for bank in self._banks)),
        )
        self._lines = [
            LineRemover(freq, taper, sfreq, self._bins)
            for freq in wavelets.harmonics(line_freq, sfreq)
        ]
        self._n_bins_under = float(np.sqrt(np.pi) * widths.mean())
        peaks = 4 * np.sqrt(np.pi) * wavelets.sigmas * sfreq / n_fft**2
        loss = _edge_loss(taper, wavelets.sigmas * sfreq, n_inner)[: len(inside)]
        self._gain = _DB * np.log(peaks).mean() - lowpass @ loss
        self._wavelets = wavelets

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


def _edge_loss(taper: np.ndarray, sigmas: np.ndarray, n_points: int) -> np.ndarray:
    """Return the dB that stationary noise loses to the taper, at ``n_points`` times."""
    bins = slice(n_points // 2 + 1)
    spectrum = fft.rfft(taper**2, norm="forward")[bins]
    freqs = fft.rfftfreq(len(taper))[bins]
    smoothed = spectrum * np.exp(-(np.minimum(np.pi * np.outer(sigmas, freqs), 9) ** 2))
    kept = fft.irfft(smoothed, n_points, norm="forward")
    return 10 * np.log10(np.maximum(kept, 1e-12)).mean(axis=0)


def _lowpass(source: np.ndarray, target: np.ndarray, rate: float) -> sparse.csr_array:
    """Return the Kaiser-windowed sinc from one time grid to another of ``rate``.

    This is the band-limited interpolation of Smith and Gossett (1984), Proceedings of
    ICASSP 9:112-115.
    """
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
