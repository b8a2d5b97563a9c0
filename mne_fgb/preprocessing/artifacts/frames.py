"""What the detectors need to know of each 0.1 s frame of voltage.

One matrix product projects every frame onto three sets of directions: its slow
waves, high gamma, and the frequencies above. No filter runs over the whole signal, so
the measures are cheap, and a NaN or a burst affects only the frames around it.
"""

from dataclasses import dataclass, fields
from functools import lru_cache

import numpy as np
from scipy import special

from ..._arrays import centre

FRAME_SECONDS = 0.1  # whole cycles of both 50 and 60 Hz
CONTEXT = 2  # frames that the spike filter needs on each side
_MAINS = (50.0, 60.0)
# Janca et al. (2015) start at 10 Hz, which misses sharp waves of 100 to 200 ms.
_SPIKE_BAND = (5.0, 60.0)
_SLOW_COSINES = 14  # up to 70 Hz
_ENVELOPE_SAMPLES = 10  # in a frame: about twice the spike band's width
_WIDEST = 1000.0  # Hz: faster sampling does not make noise any wider
_PILE_UP = 8
_IMPULSE = 20  # times the median step, which is 13 standard deviations of noise
_SAME_WAVE = 0.7  # the share of a frame's fast power that another contact explains
_SHORTEST_HOLD = 16  # samples; fewer can be equal in a coarsely quantised signal


def frame_size(sfreq: float) -> int:
    """Return the number of samples in a frame."""
    return max(8, round(FRAME_SECONDS * sfreq))


def check_real(voltage: np.ndarray) -> np.ndarray:
    """Return ``voltage``, unless it is complex."""
    if np.iscomplexobj(voltage):
        raise TypeError(
            "The data are complex, as after a Hilbert transform. Give the voltage."
        )
    return voltage


def find_faults(data: np.ndarray, sfreq: float) -> tuple[np.ndarray, np.ndarray]:
    """Return which rows of ``data`` are not finite, and which have a constant frame.

    A dropout or a saturated amplifier has no power, and its logarithm would outweigh
    every other trial. Any constant stretch of 0.2 s is found, and half of 0.15 s.
    """
    with np.errstate(invalid="ignore", over="ignore"):
        not_finite = ~np.isfinite(data.sum(axis=-1))
    size = min(frame_size(sfreq), data.shape[-1])
    whole = data[..., : data.shape[-1] // size * size]
    flat = _constant(whole.reshape(*data.shape[:-1], -1, size)).any(axis=-1)
    return not_finite, flat & ~not_finite


@dataclass
class Frames:
    """Measures of shape (n_contacts, n_segments, n_frames); NaN where there are none.

    Attributes
    ----------
    spread : ndarray
        Mean square about the segment's mean.
    variance : ndarray
        Mean square about the frame's mean.
    gamma, above : ndarray
        Power from 70 to 200 Hz and from 200 to 400 Hz, as the variance of white noise
        that has as much there. Harmonics of the mains do not count.
    peak : ndarray
        The largest value of the envelope from 5 to 60 Hz. The ``CONTEXT`` frames at
        each end of a segment have none.
    log_mean, log_square : ndarray
        The mean of that envelope's logarithm, and of the logarithm's square.
    not_finite, flat, held, clipped : ndarray of bool
        Whether the frame holds a NaN, is constant, is so for its first or last half,
        or sits at the amplifier's limit.
    impulse : ndarray of bool
        Whether the frame holds a step that is far steeper than the voltage on both of
        its sides, or a waveform that many contacts share, as electrical pulses do.
    shared : ndarray, shape (1, n_segments, n_frames)
        ``gamma + above`` of the mean over contacts.
    """

    spread: np.ndarray
    variance: np.ndarray
    gamma: np.ndarray
    above: np.ndarray
    peak: np.ndarray
    log_mean: np.ndarray
    log_square: np.ndarray
    not_finite: np.ndarray
    flat: np.ndarray
    held: np.ndarray
    clipped: np.ndarray
    impulse: np.ndarray
    shared: np.ndarray

    @classmethod
    def empty(cls, shape: tuple[int, int, int]) -> "Frames":
        """Return frames without measures, to be filled by ``put``."""
        measures = [np.full(shape, np.nan, np.float32) for _ in range(7)]
        flags = [np.zeros(shape, bool) for _ in range(5)]
        shared = np.full((1, *shape[1:]), np.nan, np.float32)
        return cls(*[*measures, *flags, shared])

    def put(
        self,
        segments: slice | np.ndarray,
        first: int,
        part: "Frames",
        keep: slice = slice(None),
    ) -> None:
        """Copy the frames ``keep`` of ``part`` into ``segments``, from ``first`` on."""
        for field in fields(self):
            values = getattr(part, field.name)[..., keep]
            span = slice(first, first + values.shape[-1])
            getattr(self, field.name)[:, segments, span] = values

    def pick(self, contacts: slice) -> "Frames":
        """Return a view of some contacts."""
        own = {f.name: getattr(self, f.name)[contacts] for f in fields(self)}
        return Frames(**own | {"shared": self.shared})


class FrameMeter:
    """Measure voltage that was sampled at ``sfreq`` and low-passed at ``lowpass``.

    Attributes
    ----------
    size : int
        The samples in a frame.
    gamma_share : float
        The share of white noise that lies from 70 to 200 Hz.
    chance_ratio : float
        What ``above / gamma`` of white noise exceeds in one frame of a thousand.
    chance_floor : ndarray, shape (2,)
        The share of its mean that ``gamma``, and ``above``, of white noise falls below
        in one frame of ten thousand.
    """

    def __init__(self, sfreq: float, lowpass: float) -> None:
        self.size = size = frame_size(sfreq)
        times = np.arange(size) / sfreq
        # Slow recordings keep a third of their spectrum to compare the rest with.
        top = min(400.0, sfreq / 2, lowpass)
        split = min(200.0, 2 * top / 3)
        phases = np.outer(np.arange(size) + 0.5, np.arange(_SLOW_COSINES)) / size
        # The spike filter can cancel the mains only if they are represented exactly.
        slow = np.hstack([np.cos(np.pi * phases), _sinusoids(times, np.array(_MAINS))])
        slow = np.linalg.qr(slow)[0]
        gamma = _band(times, 0.35 * split, split, top)
        above = _band(times, split, top, top)
        white = min(sfreq / 2, _WIDEST)
        self.gamma_share = 0.65 * split / white
        self._basis = np.hstack([slow, gamma, above]).astype(np.float32)
        counts = [slow.shape[1], gamma.shape[1], above.shape[1]]
        self._n_slow, self._gamma = counts[0], slice(counts[0], sum(counts[:2]))
        self.chance_ratio = max(
            4.0, special.fdtri(*np.maximum(counts[:0:-1], 1), 0.999)
        )
        dof = np.maximum(counts[1:], 1)
        self.chance_floor = special.chdtri(dof, 1 - 1e-4) / dof
        means = np.repeat(np.eye(3)[:, 1:] / dof, counts, axis=0)
        self._means = (means * 2 * white / sfreq).astype(np.float32)
        self._spike_filter = _spike_filter(slow, sfreq)

    def __call__(self, voltage: np.ndarray) -> Frames:
        """Measure the whole frames of (n_segments, n_contacts, n_samples)."""
        return self.with_waves(voltage)[0]

    def with_waves(self, voltage: np.ndarray) -> tuple[Frames, np.ndarray]:
        """Return the frames, and the coefficients of their waveforms in ``gamma``."""
        n_frames = voltage.shape[-1] // self.size
        shape = (len(voltage), voltage.shape[1], n_frames)
        used = voltage[..., : n_frames * self.size]
        with np.errstate(all="ignore"):
            rows = centre(used)
            frames = rows.reshape(-1, self.size)

            coef = frames @ self._basis
            spread = np.vecdot(frames, frames) / self.size
            variance = spread - coef[:, 0] ** 2 / self.size
            gamma, above = (np.square(coef) @ self._means).T
            not_finite = ~np.isfinite(spread)
            if not_finite.any():
                coef[not_finite] = np.nan
            coef = coef.reshape(*shape, -1)
            envelope = self._envelope(coef[..., : self._n_slow])
            logs = np.log(envelope)
            measures = [spread, variance, gamma, above, envelope.max(axis=0)]
            measures += [logs.mean(axis=0), np.square(logs, out=logs).mean(axis=0)]
            exact = used.reshape(*shape, self.size)
            half = max(self.size // 2, _SHORTEST_HOLD)
            flat = _constant(exact).ravel() & ~not_finite
            held = _constant(exact[..., :half]) | _constant(exact[..., -half:])
            if (void := flat | not_finite).any():
                for values in measures:
                    values[void] = np.nan
                coef[void.reshape(shape)] = 0
            common = coef.reshape(*voltage.shape[:2], -1).mean(axis=1)
            shared = np.square(common.reshape(-1, len(self._means))) @ self._means
            shared = shared.sum(axis=1)
            clipped = _clipped(rows.reshape(-1, rows.shape[-1]), self.size) & ~flat
            above = above.reshape(shape)
            raised = above > 16 * np.sort(above)[..., n_frames // 4, None]
            impulse = _impulses(rows, raised, self.size)
            impulse |= _conducted(coef[..., self._n_slow :], raised)
        every = [*measures, not_finite, flat, held, clipped, impulse, shared]
        layout = len(voltage), -1, n_frames
        found = Frames(*(values.reshape(layout).swapaxes(0, 1) for values in every))
        return found, coef[..., self._gamma]

    def _envelope(self, slow: np.ndarray) -> np.ndarray:
        """Return the spike band's envelope, (samples in a frame, all frames)."""
        series = np.ascontiguousarray(slow).reshape(-1, self._n_slow)
        n_inner = max(0, len(series) - 2 * CONTEXT)
        windows = np.ndarray(
            (n_inner, self._spike_filter.shape[1]),
            np.float32,
            series,
            0,
            series.strides,
        )
        parts = np.empty((len(self._spike_filter), len(series)), np.float32)
        parts[:, CONTEXT : CONTEXT + n_inner] = self._spike_filter @ windows.copy().T
        by_segment = parts.reshape(len(parts), -1, slow.shape[-2])
        by_segment[..., :CONTEXT] = by_segment[..., -CONTEXT:] = np.nan
        np.square(parts, out=parts)
        return np.sqrt(parts[:_ENVELOPE_SAMPLES] + parts[_ENVELOPE_SAMPLES:])


@lru_cache(maxsize=4)
def make_meter(sfreq: float, lowpass: float) -> FrameMeter:
    """Return a meter, whose set-up is the same for every run at one rate."""
    return FrameMeter(sfreq, lowpass)


def _sinusoids(times: np.ndarray, freqs: np.ndarray) -> np.ndarray:
    phases = 2 * np.pi * np.outer(times, freqs)
    return np.hstack([np.cos(phases), np.sin(phases)]) * np.sqrt(2 / len(times))


def _span(vectors: np.ndarray, least: float) -> np.ndarray:
    """Return the directions in which ``vectors`` have a singular value over least."""
    directions, sizes, _ = np.linalg.svd(vectors, full_matrices=False)
    return directions[:, sizes > least]


def _band(times: np.ndarray, low: float, high: float, top: float) -> np.ndarray:
    """Return orthonormal sequences from ``low`` to ``high`` Hz, blind to the mains.

    They are band-pass analogues of the prolate spheroidal sequences of Slepian (1978),
    Bell System Technical Journal 57(5):1371-1430, kept orthogonal to the much larger
    slow waves.
    """
    step = 0.25 / (len(times) * times[1])  # singular values in the band are then 2
    slower = _span(_sinusoids(times, np.arange(0, 0.7 * low, step)), 2e-3)
    lines = np.unique(np.r_[*(np.arange(f, top + 20, f) for f in _MAINS)])
    lines = lines[lines * times[1] <= 0.5]
    unwanted = _span(np.hstack([slower, _sinusoids(times, lines)]), 1e-3)
    wanted = _sinusoids(times, np.arange(low, high, step))
    return _span(wanted - unwanted @ (unwanted.T @ wanted), np.sqrt(2))


def _spike_filter(slow: np.ndarray, sfreq: float) -> np.ndarray:
    """Return the map from five frames' slow parts to the middle's analytic signal.

    The filter is a windowed sinc, with zeros at 0 Hz and at the mains.
    """
    size, reach = len(slow), CONTEXT * len(slow)
    lags = np.arange(-reach, reach + 1) / sfreq
    window = np.hanning(len(lags))
    low, high = _SPIKE_BAND[0], max(_SPIKE_BAND[0], min(_SPIKE_BAND[1], sfreq / 2))
    carrier = np.exp(1j * np.pi * (low + high) * lags)
    taps = 2 * (high - low) / sfreq * np.sinc((high - low) * lags) * carrier * window
    for freq in (*(f for f in _MAINS if f < sfreq / 2), 0):
        wave = np.exp(2j * np.pi * freq * lags)
        taps -= np.vdot(wave, taps) * wave * window / window.sum()
    weights = np.zeros((_ENVELOPE_SAMPLES, size + 2 * reach), complex)
    for sample, row in enumerate(weights):
        first = int((sample + 0.5) * size / _ENVELOPE_SAMPLES)
        row[first : first + len(taps)] = taps
    weights = (weights.reshape(-1, size) @ slow).reshape(_ENVELOPE_SAMPLES, -1)
    return np.vstack([weights.real, weights.imag]).astype(np.float32)


def _constant(frames: np.ndarray) -> np.ndarray:
    """Return which frames hold one value throughout."""
    flat = frames[..., 0] == frames[..., -1]
    suspects = frames[flat]
    flat[flat] = np.all(suspects == suspects[:, :1], axis=1)
    return flat


def _conducted(fast: np.ndarray, raised: np.ndarray) -> np.ndarray:
    """Return which ``raised`` frames have one waveform at many contacts.

    ``fast`` has the frames' coefficients above 70 Hz. Neural activity there differs
    between contacts, and that of a reference has the same size at all of them.
    """
    found = np.zeros(raised.shape, bool)
    segments, frames = np.nonzero(raised.any(axis=1))
    waves = fast[segments, :, frames]
    power = np.vecdot(waves, waves)
    largest = np.arange(len(waves)), np.argmax(power * raised[segments, :, frames], 1)
    shared = np.vecdot(waves, waves[largest][:, None]) ** 2 / power[largest][:, None]
    chance = special.betaincinv(0.5, max(fast.shape[-1] - 1, 1) / 2, 1 - 1e-4)
    copies = shared > max(_SAME_WAVE, chance) * power
    many = copies.sum(axis=1) >= max(4, raised.shape[1] / 4)
    fades = np.sum(copies & (4 * shared < power[largest][:, None]), axis=1) > 1
    found[segments, :, frames] = copies & (many & fades)[:, None]
    return found & raised


def _impulses(voltage: np.ndarray, raised: np.ndarray, size: int) -> np.ndarray:
    """Return which frames hold an impulse, among those with much fast power.

    A response may start abruptly, but then it lasts, so one of its sides is steep too.
    """
    found = raised.copy()
    if not found.any():
        return found
    segment, contact, frame = (index[:, None] for index in np.nonzero(found))
    voltage = voltage.reshape(*raised.shape[:2], -1)

    def steps(samples: np.ndarray) -> np.ndarray:
        samples = np.clip(samples, 0, voltage.shape[-1] - 1)
        return np.abs(np.diff(voltage[segment, contact, samples]))

    own = steps(frame * size + np.arange(-1, size))
    peak, side = frame * size + own.argmax(axis=1)[:, None], np.arange(size // 2 + 1)
    sides = [np.median(steps(peak + sign * side), axis=1) for sign in (-1, 1)]
    found[found] = own.max(axis=1) > _IMPULSE * np.maximum(*sides)
    return found


def _clipped(rows: np.ndarray, size: int) -> np.ndarray:
    """Return which frames of ``rows`` touch a limit at which samples pile up.

    A coarsely quantised peak also repeats its value, but no more than those below it.
    """
    clipped = np.zeros(rows.size // size, bool)
    for extreme, inward in [(np.fmax, slice(-4, -1)), (np.fmin, slice(1, 4))]:
        hits = np.flatnonzero(rows == extreme.reduce(rows, axis=1, keepdims=True))
        owners = hits // rows.shape[1]
        counts = np.bincount(owners, minlength=len(rows))
        for row in np.flatnonzero(counts >= _PILE_UP):
            _, usual = np.unique(rows[row][np.isfinite(rows[row])], return_counts=True)
            if len(usual) > 4 and counts[row] >= _PILE_UP * usual[inward].mean():
                clipped[hits[owners == row] // size] = True
    return clipped
