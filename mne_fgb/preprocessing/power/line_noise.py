"""Finding the line frequency, and removing line noise from short segments."""

from collections.abc import Iterable

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy import fft, signal

from ..._arrays import median

# Evidence, in units of the noise floor, at which a term starts to be removed and at
# which it is removed in full. Noise alone rarely reaches the first pair. A ramp, unlike
# a threshold, keeps the output continuous in the input.
_LINE_RAMP = (11.0, 17.0)
_DRIFT_RAMP = (3.0, 7.0)
_TERM_COST = 2.5


class LineRemover:
    """Subtract one harmonic of the line from the spectra of tapered segments.

    The line is modelled as a sinusoid times a complex polynomial in time, which lets
    its amplitude and frequency drift. Terms are fitted to each segment by least
    squares and subtracted only as far as they stand above the neighbouring spectrum.
    Unlike a filter this has no start-up transient, and it leaves clean data alone.
    Mitra and Pesaran (1999), Biophysical Journal 76(2):691-708, remove nearly periodic
    artefacts by a related, multitaper method.

    Parameters
    ----------
    freq : float
        Frequency of the harmonic, in Hz.
    taper : ndarray, shape (n_fft,)
        What the segments were multiplied by.
    sfreq : float
        Sampling rate of the segments.
    bins : slice
        The part of the real FFT that the spectra hold.
    """

    def __init__(
        self, freq: float, taper: np.ndarray, sfreq: float, bins: slice
    ) -> None:
        used = np.flatnonzero(taper)
        duration = len(used) / sfreq
        distance = np.abs(fft.rfftfreq(len(taper), 1 / sfreq)[bins] - freq)
        near = np.flatnonzero(distance <= np.clip(30 / duration, 4, 25))
        n_terms = max(1, min(4 + int(2 * duration), len(near) // 4, 40))

        terms = np.zeros((n_terms, len(taper)), np.complex64)
        carrier = taper[used] * np.exp(2j * np.pi * freq * used / sfreq)
        ramp = np.linspace(-1, 1, len(used))
        drifts = legvander(ramp, n_terms - 1).T.astype(np.float32)
        terms[:, used[0] : used[-1] + 1] = drifts * carrier.astype(np.complex64)
        spectra = fft.fft(terms, overwrite_x=True).T
        index = np.arange(len(taper) // 2 + 1)[bins]
        terms, images = spectra[index], spectra[-index].conj()
        orthonormal, triangle = np.linalg.qr(terms[near])
        inverse = np.linalg.inv(triangle)

        self._near = slice(near[0], near[-1] + 1)
        self._analysis = orthonormal.conj()
        self._synthesis = inverse.T @ terms.T
        # A real sinusoid also has a negative frequency, whose skirt reaches the band.
        self._image = inverse.conj().T @ images.T
        leverage = np.sum(np.abs(orthonormal) ** 2, axis=1)
        self._flanks = np.argsort(leverage)[: max(1, len(near) - n_terms)]
        # The median of exponentially distributed power is log(2) times its mean.
        self._floor_scale = 1 / (np.log(2) * (1 - leverage[self._flanks].mean()))
        self._ramps = np.array([_LINE_RAMP] + [_DRIFT_RAMP] * (n_terms - 1)).T

    def subtract(self, spectra: np.ndarray) -> None:
        """Remove the line in place from ``spectra``, shape (n_segments, n_bins)."""
        near = spectra[:, self._near]
        coef = near @ self._analysis
        residual = (near - coef @ self._synthesis[:, self._near])[:, self._flanks]
        floor = median(np.abs(residual)).astype(float) ** 2
        floor = floor * self._floor_scale + np.finfo(float).tiny ** 0.5
        gain = np.abs(coef).astype(float) ** 2 / floor[:, None] - _TERM_COST

        # A term's evidence is the best total gain of a run of terms starting at it.
        total = np.cumsum(gain, axis=1)
        best = np.maximum.accumulate(total[:, ::-1], axis=1)[:, ::-1]
        start, full = self._ramps
        share = np.clip((best - total + gain - start) / (full - start), 0, 1)
        share = np.minimum.accumulate(share, axis=1)
        if share.any():
            coef *= share.astype(np.float32)
            spectra -= coef @ self._synthesis + coef.conj() @ self._image


def detect_line_freq(segments: Iterable[np.ndarray], sfreq: float) -> float:
    """Return 50 or 60, whichever clearly stands out in the segments' spectra.

    Parameters
    ----------
    segments : iterable of ndarray, shape (n_channels, n_samples)
        Unreferenced voltage.
    sfreq : float
        Their sampling rate.

    Returns
    -------
    line_freq : float
        The line frequency, in Hz.
    """
    # Harmonics count too, as many amplifiers notch only the fundamental.
    harmonics = np.outer([50.0, 60.0], [1, 2, 3])
    heights, n_segments = np.zeros(harmonics.shape), 0
    for segment in segments:
        freqs, power = signal.periodogram(segment, sfreq, "hann", detrend="linear")
        width = max(0.3, 0.6 * freqs[1])
        for index, harmonic in np.ndenumerate(harmonics):
            distance = np.abs(freqs - harmonic)
            flanks = (distance > 4 * width) & (distance < max(8, 12 * width))
            if harmonic < sfreq / 2 and flanks.any():
                floor = np.median(power[:, flanks], axis=1) / np.log(2)
                peak = power[:, distance <= width].mean(axis=1)
                heights[index] += np.mean(peak / np.maximum(floor, 1e-300))
        n_segments += 1
    at_50, at_60 = np.maximum(heights.max(axis=1) / n_segments, 1e-3)
    # Channels may share their noise, so only segments count as independent.
    clear = 2 + 20 / n_segments
    high, low = max(at_50, at_60), min(at_50, at_60)
    if high < clear or (low >= clear and high < 10 * low):
        raise ValueError(
            "The line frequency is not in the recording's info, and its spectrum "
            f"does not show it (peaks of {10 * np.log10(at_50):.1f} dB for 50 Hz "
            f"and {10 * np.log10(at_60):.1f} dB for 60 Hz). Give line_freq=50 or 60 "
            "(--line-freq), or notch=False (--no-notch) if there is no line noise."
        )
    return 50.0 if at_50 > at_60 else 60.0
