"""The Morlet wavelets of a band or of a map, and the band's name.

The wavelets are those of Tallon-Baudry et al. (1997), Journal of Neuroscience
17(2):722-734, with the cycles of RAVE: Magnotti et al. (2020), NeuroImage 223:117341.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import optimize

TAPER = 0.04  # seconds; keeps slow waves from leaking into the band at a cut
_SPECTRAL_SIGMAS = 5.5  # beyond this a Gaussian is below single precision
LOWPASS_SAMPLES = 6  # half-length of the anti-aliasing filter, in output samples
_RIDGE = 1e-3  # keeps the weights of nearly equal wavelets well defined
_MAP_BAND, _PER_OCTAVE = (4.0, 180.0), 5.3  # which makes 30 frequencies
# Above this share of the sampling rate, a wavelet reaches past the Nyquist frequency.
_USABLE = 0.43
# The usual limits of each band, with some room. The first that holds a band names it.
_BANDS = {
    "delta": (0, 4.5),
    "theta": (3, 9),
    "alpha": (7, 15),
    "beta": (12, 35),
    "high-gamma": (55, 260),
    "gamma": (25, 130),
}


@dataclass(frozen=True)
class Wavelets:
    """Morlet wavelets, scaled as in :func:`mne.time_frequency.morlet`.

    Their power is ``pooled`` over the band, or else kept apart as a map. ``requested``
    is the band that they were chosen to cover, whose top may lie above the last one.
    """

    freqs: np.ndarray
    n_cycles: np.ndarray
    pooled: bool = True
    requested: tuple[float, float] | None = None

    @property
    def band(self) -> tuple[float, float]:
        """The lowest and the highest frequency."""
        return float(self.freqs.min()), float(self.freqs.max())

    @property
    def named_band(self) -> tuple[float, float]:
        """The band as the user gave it, for titles."""
        return self.requested or self.band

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
        return float(np.ceil(100 * (4 * self.sigmas.max() + TAPER)) / 100)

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
        return self.duration / 2 + TAPER + LOWPASS_SAMPLES / out_sfreq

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


def describe_band(band: Sequence[float], pooled: bool = True) -> str:
    """Name what is measured, such as "theta power (4 to 8 Hz)"."""
    low, high = band
    names = (f"{n} " for n, (a, b) in _BANDS.items() if a <= low and high <= b)
    name = next(names, "") if pooled else "time-frequency "
    return f"{name}power ({f'{low:.3g} to ' * (low < high)}{high:.3g} Hz)"


def map_wavelets(
    band: tuple[float, float] | None,
    freqs: np.typing.ArrayLike | None,
    n_cycles: np.typing.ArrayLike | None,
    info: Mapping[str, Any],
) -> Wavelets:
    """Return the wavelets of a map, which by default are evenly spaced in octaves."""
    if band is None:
        top = min(_MAP_BAND[1], _USABLE * info["sfreq"], info["lowpass"] or np.inf)
        band = _MAP_BAND[0], top
    if freqs is None:
        make_wavelets(band, None, None, info["sfreq"])  # which checks the band
        count = 1 + round(_PER_OCTAVE * np.log2(band[1] / band[0]))
        freqs = np.geomspace(*band, max(count, 4))
    wavelets = make_wavelets(band, freqs, n_cycles, info["sfreq"])
    if np.any(np.diff(wavelets.freqs) <= 0):
        raise ValueError(f"The frequencies of a map must rise, got {freqs}.")
    return replace(wavelets, pooled=False)


def make_wavelets(
    band: tuple[float, float],
    freqs: np.typing.ArrayLike | None,
    n_cycles: np.typing.ArrayLike | None,
    sfreq: float,
) -> Wavelets:
    """Check the user's frequencies and cycles, and fill in the defaults."""
    requested = None
    if freqs is None:
        edges = np.asarray(band, float)
        if edges.shape != (2,) or not 0 < edges[0] <= edges[1] < np.inf:
            raise ValueError(
                "band (--band) must be a low and a high frequency in Hz, such as "
                f"(70, 150), got {band}."
            )
        _check_nyquist(edges[1], sfreq)
        freqs = np.arange(edges[0], edges[1] + 1e-9, 2.0)
        requested = float(edges[0]), float(edges[1])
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
    return Wavelets(
        centres, np.broadcast_to(cycles, centres.shape), requested=requested
    )


def _check_nyquist(top: float, sfreq: float) -> None:
    if top >= sfreq / 2:
        raise ValueError(
            f"The band reaches {top:g} Hz, but data sampled at {sfreq:g} Hz hold only "
            f"frequencies below {sfreq / 2:g} Hz (Nyquist). Lower band (--band) or "
            "freqs. If the data are already high gamma, fit them directly "
            "(--high-gamma)."
        )
