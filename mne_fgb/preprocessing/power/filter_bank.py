"""The pooled power of neighbouring Morlet wavelets, from a segment's spectrum.

A Morlet wavelet is a narrow Gaussian in frequency, and neighbouring wavelets overlap
almost wholly. So a group of them shares one short inverse FFT, of the bins under a
wider Gaussian, which gives a slowly sampled complex signal. A few taps on that signal,
fitted by least squares, then give each wavelet at the full rate: a polyphase filter
bank (Crochiere and Rabiner 1983, Multirate Digital Signal Processing, Prentice-Hall),
run as matrix products.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, linalg

from ...core._jit import jit

_GROUP_SIZE = 8
# Of a wavelet's response at any frequency, relative to its peak, and times its weight
# in the mean over wavelets
_TOLERANCE = 5e-6
_MOST_ERROR = 2e-4
_MAX_TAPS = 16  # more would be slower than an FFT for each wavelet
_MOST_GAIN = 20
_GRID = 6 * _MAX_TAPS
_CACHE_VALUES = 2**15
_TINY = np.finfo(np.float32).tiny


@dataclass(frozen=True)
class _Design:
    """The filters of one group.

    The slow signal holds the ``n_slow`` bins from ``origin`` on, times a Gaussian of
    ``mean`` and ``variance`` (in bins). ``taps`` is (n_taps, n_wavelets, step): each
    wavelet has a filter for each of the output samples in a slow one. ``members`` are
    the wavelets' positions among all.
    """

    origin: int
    n_slow: int
    mean: float
    variance: float
    taps: np.ndarray
    members: np.ndarray


@lru_cache(maxsize=16)
def design_banks(
    freqs: tuple[float, ...], widths: tuple[float, ...], n_samples: int
) -> list[_Design]:
    """Share out wavelets with a peak gain of 1 among filter banks.

    Parameters
    ----------
    freqs, widths : tuple of float
        The centre and the standard deviation of each wavelet's response, in bins.
    n_samples : int
        Samples of the output in one period of the FFT.
    """
    wavelets = np.array(sorted(zip(freqs, widths, range(len(freqs)), strict=True)))
    gaps = np.diff(wavelets[:, 0]) > 0.5 * wavelets[1:, 1]
    groups = [
        group
        for run in np.split(wavelets, np.flatnonzero(gaps) + 1)
        for group in np.array_split(run, max(1, round(len(run) / _GROUP_SIZE)))
    ]
    designs, tolerance = [], min(_TOLERANCE * len(freqs), _MOST_ERROR)
    while groups:
        group = groups.pop()
        if design := _design(group, n_samples, tolerance):
            designs.append(design)
        else:  # This ends: a lone wavelet at the full rate is one exact tap.
            groups += np.array_split(group, 2)
    return designs


def _design(group: np.ndarray, n_samples: int, tolerance: float) -> _Design | None:
    """Return filters on the slowest signal that serves, or None if none does."""
    freqs, widths, members = group[:, 0], group[:, 1], group[:, 2].astype(int)
    reach = widths * np.sqrt(-2 * np.log(tolerance))
    low, high = np.min(freqs - reach), np.max(freqs + reach)
    if len(freqs) > 1 and high - low > n_samples:
        return None
    # The shared Gaussian's best width depends on the room around the wavelets.
    variances = widths.max() ** 2 + np.unique(np.ptp(freqs) ** 2 / np.array([4, 10]))
    for step in range(max(1, int(n_samples / (high - low))), 0, -1):
        n_slow, remainder = divmod(n_samples, step)
        # The fit holds between its points only if they resolve every wavelet.
        resolved = n_slow / _GRID <= widths.min() / 2 or len(freqs) * step == 1
        if remainder or not resolved:
            continue
        origin = round((low + high - n_slow) / 2)
        grid = (np.arange(_GRID)[:, None] + 0.5) / _GRID
        bins = origin + grid * n_slow
        advance = np.exp(2j * np.pi * grid * np.arange(step) / step)
        target = _gaussian(bins, freqs, widths**2)[:, :, None] * advance[:, None]
        designs = []
        for variance in variances:
            window = _gaussian(bins, freqs.mean(), variance)
            if (taps := _fit(window, grid, target, tolerance)).size:
                designs.append(
                    _Design(origin, n_slow, freqs.mean(), variance, taps, members)
                )
        if designs:
            return min(designs, key=lambda design: len(design.taps))
    return None


def _fit(
    window: np.ndarray, grid: np.ndarray, target: np.ndarray, tolerance: float
) -> np.ndarray:
    """Return the fewest taps whose response times ``window`` is ``target``, if any.

    All three are given on ``grid``, in cycles per slow sample.
    """
    order = np.arange(_MAX_TAPS)
    lags = (order + 1) // 2 * np.where(order % 2, 1, -1)  # 0, 1, -1, 2, ...
    basis, triangle = np.linalg.qr(window * np.exp(2j * np.pi * grid * lags))
    residual = target.reshape(len(grid), -1).copy()
    coef = basis.conj().T @ residual
    for n_taps in range(1, _MAX_TAPS + 1):
        residual -= np.outer(basis[:, n_taps - 1], coef[n_taps - 1])
        if np.abs(residual).max() <= tolerance:
            taps = linalg.solve_triangular(triangle[:n_taps, :n_taps], coef[:n_taps])
            # Large taps would cancel each other, and leave rounding error.
            if np.abs(taps).sum(axis=0).max() > _MOST_GAIN:
                break
            return taps[np.argsort(lags[:n_taps])].reshape(n_taps, *target.shape[1:])
    return np.empty(0)


class FilterBank:
    """One design, applied to real FFTs of ``n_bins``, at the output samples ``wanted``.

    Attributes
    ----------
    bins : slice
        The bins that it uses.
    """

    def __init__(self, design: _Design, n_bins: int, wanted: slice) -> None:
        origin, self._n_slow = design.origin, design.n_slow
        _, self._n_wavelets, self._step = design.taps.shape
        self._members = design.members
        self.bins = slice(max(origin, 0), min(origin + self._n_slow, n_bins))
        self._place = slice(self.bins.start - origin, self.bins.stop - origin)
        bins = np.arange(self.bins.start, self.bins.stop)
        window = _gaussian(bins, design.mean, design.variance)
        # Denormal numbers would slow the FFT severalfold.
        self._window = (window * (window > 1e-12)).astype(np.float32)[:, None]
        taps = design.taps.reshape(len(design.taps), -1)
        real = np.array([[taps.real, -taps.imag], [taps.imag, taps.real]])
        self._matrix = np.ascontiguousarray(
            real.transpose(0, 3, 2, 1).reshape(-1, 2 * len(taps)), np.float32
        )
        first, last = wanted.start // self._step, (wanted.stop - 1) // self._step
        self._times = (
            np.arange(first, last + len(taps)) - (len(taps) - 1) // 2
        ) % self._n_slow
        skipped = first * self._step
        self._wanted = slice(wanted.start - skipped, wanted.stop - skipped)

    def sum_of_logs(self, spectra: np.ndarray) -> np.ndarray:
        """Return the sum of log power, (n_times, n_rows), from (bins used, n_rows)."""
        windows = self._windows(spectra)
        total = self._reduce(windows, _product)
        # One logarithm of the product saves most of them, if the product is in range.
        if total.min() >= _TINY and total.max() < np.inf:
            return np.log(total, out=total)
        return self._reduce(windows, _sum_of_logs)

    def sum(self, spectra: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return the sum of power, with ``weights`` of shape (all wavelets, n_rows)."""
        own = weights[self._members]

        def combine(parts: np.ndarray, out: np.ndarray) -> None:
            np.einsum("tcwsr,wr->tsr", np.square(parts, out=parts), own, out=out)

        return self._reduce(self._windows(spectra), combine)

    def _windows(self, spectra: np.ndarray) -> np.ndarray:
        """Return the slow signal under the taps, at each of its samples."""
        n_rows, depth = spectra.shape[1], self._matrix.shape[1]
        slow = np.zeros((self._n_slow, n_rows), np.complex64)
        weighted = slow[self._place].view(np.float32)
        np.multiply(spectra.view(np.float32), self._window, out=weighted)
        slow = fft.ifft(slow, axis=0, norm="forward", overwrite_x=True)[self._times]
        planes = np.empty((len(slow), 2, n_rows), np.float32)
        planes[:, 0], planes[:, 1] = slow.real, slow.imag
        # Each window of taps, without a copy
        shape = (len(slow) - depth // 2 + 1, depth, n_rows)
        return np.ndarray(shape, np.float32, planes, strides=planes.strides)

    def _reduce(self, windows: np.ndarray, combine: Callable[..., Any]) -> np.ndarray:
        """Combine the wavelets' power, a few windows at a time to stay in the cache."""
        n_rows = windows.shape[-1]
        total = np.empty((len(windows), self._step, n_rows), np.float32)
        size = max(1, _CACHE_VALUES // (len(self._matrix) * n_rows))
        buffer = np.empty((size, len(self._matrix), n_rows), np.float32)
        for start in range(0, len(windows), size):
            chunk = windows[start : start + size]
            parts = np.matmul(self._matrix, chunk, out=buffer[: len(chunk)])
            # The second axis holds the real and the imaginary parts.
            parts = parts.reshape(-1, 2, self._n_wavelets, self._step, n_rows)
            combine(parts, total[start : start + size])
        return total.reshape(-1, n_rows)[self._wanted]


@jit
def _product(parts: np.ndarray, out: np.ndarray) -> None:
    for t in range(len(parts)):
        total = out[t].ravel()
        total[:] = 1
        for wavelet in range(parts.shape[2]):
            x, y = parts[t, 0, wavelet].ravel(), parts[t, 1, wavelet].ravel()
            for k in range(len(total)):
                total[k] *= x[k] * x[k] + y[k] * y[k]


def _sum_of_logs(parts: np.ndarray, out: np.ndarray) -> None:
    np.log(np.square(parts).sum(axis=1) + _TINY).sum(axis=1, out=out)


def _gaussian(x: np.ndarray, mean: ArrayLike, variance: ArrayLike) -> np.ndarray:
    return np.exp(-0.5 * (x - mean) ** 2 / variance)
