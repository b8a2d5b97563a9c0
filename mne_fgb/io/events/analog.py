"""Pulses on an analog line, such as a photodiode or a TTL on a DC input.

Pulses are found by their edges, since an amplifier's high-pass filter makes their
levels sag and undershoot. The edges of triggers repeat with the same shape and height,
which tells them from spikes and from the filter's sag.
"""

from dataclasses import dataclass, replace

import numpy as np
import numpy.typing as npt
import pandas as pd
from mne.utils import logger
from scipy import ndimage
from scipy.signal import find_peaks

from ..._warn import warn
from .marks import REPEATED
from .options import option

_EDGE = 0.02  # seconds, within which a screen or a filtered TTL makes most of its step
# Spikes up to these widths, in seconds, are removed in turn until only pulses are left.
_SPIKE_WIDTHS = (0, 0.004, 0.012)
_SPIKE = 0.1  # seconds, within which a spike returns
_LASTING = 0.002 * 2.0 ** np.arange(9)  # seconds from an edge at which its level counts
_NOISE_WIDTHS = 8  # Gaussian noise never gets this many deviations from its mean
_LOWER_QUARTILE = 0.3186  # of |z| for a standard normal z
_SAME_HEIGHT = 0.06  # Pulses of one code differ by less than this share.
_NEAR = 2 * _SAME_HEIGHT
_SAME_SHAPE = 0.04  # the mean difference between two edges of height 1, without noise


@dataclass(frozen=True)
class AnalogPulses:
    """The samples at which pulses start and stop, their heights and their levels.

    A pulse whose end is not seen stops at -1.
    """

    starts: np.ndarray
    stops: np.ndarray
    heights: np.ndarray
    levels: np.ndarray

    def take(self, chosen: np.ndarray) -> "AnalogPulses":
        """Return some of the pulses."""
        return AnalogPulses(*(values[chosen] for values in vars(self).values()))

    @property
    def widths(self) -> np.ndarray:
        """The pulses' widths in samples, which are infinite if they do not end."""
        return np.where(self.stops < 0, np.inf, self.stops - self.starts)

    def codes(self) -> np.ndarray:
        """Group by height, and name each group by its whole volts, or by its rank."""
        order, groups = np.argsort(self.heights), np.empty(len(self.heights), int)
        apart = np.diff(self.heights[order]) > self.heights.max() / 16
        groups[order] = np.r_[0, np.cumsum(apart)]
        levels = [np.median(self.levels[groups == g]) for g in range(groups.max() + 1)]
        volts = np.abs(np.round(levels)).astype(int)
        usable = volts.min() > 0 and len(set(volts)) == len(volts)
        return volts[groups] if usable else groups + 1


def threshold_pulses(signal: np.ndarray, threshold: float, gap: int) -> AnalogPulses:
    """Return the pulses that cross a level, joining those ``gap`` samples apart."""
    rest = _resting_voltage(signal)
    swing = (1 if threshold >= rest else -1) * (signal - rest)
    level = abs(threshold - rest)
    # A pulse lasts until the line is half way back, so noise cannot split a slow edge.
    raised = np.flatnonzero(swing > level / 2)
    spans = np.split(raised, np.flatnonzero(np.diff(raised) > gap + 1) + 1)
    tops = [span[swing[span] > level] for span in spans if len(span) and span[0] > 0]
    edges = np.array([(t[0], t[-1] + 1) for t in tops if len(t)], int).reshape(-1, 2)
    edges[edges == len(signal)] = -1
    return AnalogPulses(
        edges[:, 0], edges[:, 1], np.ones(len(edges)), np.ones(len(edges))
    )


def _resting_voltage(signal: np.ndarray) -> float:
    """Return the level between pulses, even of a line that is high most of the time."""
    low, middle, high = np.quantile(signal, [0.1, 0.5, 0.9])
    first = np.median(signal[:10])
    starts_elsewhere = abs(first - middle) > (high - low) / 2
    if starts_elsewhere and abs(np.median(signal[-10:]) - first) < (high - low) / 10:
        return float(np.median(signal[np.abs(signal - first) < (high - low) / 2]))
    return float(middle)


@dataclass(frozen=True)
class _Edges:
    """The rises of a line, as pulses without ends.

    ``alike`` marks those that have the shape of the ``main`` ones, whose height repeats
    most clearly. ``score`` says how clearly.
    """

    rises: AnalogPulses
    main: np.ndarray
    alike: np.ndarray
    score: float


def find_pulses(
    signal: np.ndarray, sfreq: float, gap: int, channel: str
) -> AnalogPulses:
    """Return a line's pulses without its spikes, joining those ``gap`` apart."""
    # Line noise cancels over one of these lags.
    steps = (
        np.abs(signal[k:] - signal[:-k]) for k in _samples([1 / 50, 1 / 60], sfreq)
    )
    noise = min(np.quantile(s, 0.25) for s in steps) / _LOWER_QUARTILE / np.sqrt(2)
    sides = [_rising_pulses(sign * signal, sfreq, gap, noise) for sign in (1, -1)]
    # Pulses and the gaps between them have the same edges, so both sides may be good.
    starts, scores = [side[0].starts for side in sides], [side[1] for side in sides]
    counts = [len(each) for each in starts]
    if min(scores) <= max(scores) / 2:
        chosen = int(np.argmax(scores))
    elif min(counts) <= 0.75 * max(counts):
        chosen = int(np.argmax(counts))
    else:
        chosen = _direction(*starts)
    pulses, _, n_spikes = sides[chosen]
    if n_spikes:
        logger.info(f"{channel}: left out {n_spikes} spikes that are unlike its pulses")
    if len(pulses.starts) > 2 * REPEATED:
        heights = pd.Series(pulses.heights).groupby(pulses.codes())
        usual = np.abs(np.log(pulses.heights / heights.transform("median")))
        repeats = (usual < _NEAR) & (heights.transform("size") >= REPEATED)
        if repeats.mean() < 0.75:
            warn(
                f"The pulses in {channel} have irregular heights, from "
                f"{pulses.heights.min():.3g} to {pulses.heights.max():.3g}, so some "
                "may be noise. Look at the channel, and give "
                f"{option('stim_threshold')}, or the task's log as events (--events) "
                "to match them with."
            )
    return pulses


def _samples(seconds: npt.ArrayLike, sfreq: float) -> np.ndarray:
    return np.maximum(1, np.round(np.multiply(seconds, sfreq))).astype(int)


def _rising_pulses(
    signal: np.ndarray, sfreq: float, gap: int, noise: float
) -> tuple[AnalogPulses, float, int]:
    """Return the pulses that go up, their edges' score and the number of spikes."""
    best, most = (AnalogPulses(*np.zeros((4, 0), int)), 0.0), -1.0
    n_tall = []
    for width in _SPIKE_WIDTHS:
        size = round(width * sfreq) + 1
        smooth = ndimage.grey_closing(
            ndimage.grey_opening(signal, size), max(size, gap + 1)
        )
        up = _find_edges(smooth, sfreq, noise)
        if not up.main.any():
            break
        down, main = _find_edges(-smooth, sfreq, noise), up.main[up.alike]
        pulses = _with_ends(up, down, sfreq)
        kept = _are_triggers(pulses, main)
        height = np.median(up.rises.heights[up.main])
        n_tall.append(np.sum(up.rises.heights > height / 2))
        n_spikes = n_tall[-1] - np.sum(kept & (pulses.heights > height / 2))
        # Spikes cut pulses short. A tie goes to the least filtering.
        whole = np.isin(pulses.stops, down.rises.starts[down.main])
        shortest = np.quantile(pulses.widths[main].clip(max=_EDGE * sfreq), 0.25)
        merit = np.sum((kept & main) * (1 + whole)) * np.sqrt(shortest)
        if merit > 1.01 * most:
            best, most = (pulses.take(kept), up.score), merit
        if not n_spikes:
            break
    return *best, max(0, max(n_tall, default=0) - len(best[0].starts))


def _beside(heights: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Sum the weights of the heights that equal each, and of those just beside it."""
    logs = np.log(heights)
    order, reach = np.argsort(logs), _SAME_HEIGHT * np.c_[[-2, -1, 1, 2]]
    sums = np.r_[0, np.cumsum(weights[order])]
    below, same, above = np.diff(
        sums[np.searchsorted(logs[order], logs + reach)], axis=0
    )
    return same, below + above


def _repeats(heights: np.ndarray) -> np.ndarray:
    """Mark the heights that repeat, unlike the heights beside them."""
    same, beside = _beside(heights, np.ones(len(heights)))
    return (same >= REPEATED) & (same >= 3 * beside)


def _find_edges(signal: np.ndarray, sfreq: float, noise: float) -> _Edges:
    """Find where a line rises abruptly, and which of those rises are alike."""

    def around(samples: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        return signal[np.clip(samples[:, None] + offsets, 0, len(signal) - 1)]

    lag = max(2, round(_EDGE * sfreq))
    near = np.arange(-lag, lag + 1)
    up = signal - ndimage.minimum_filter1d(
        signal, lag + 1, mode="nearest", origin=lag // 2
    )
    level = max(_NOISE_WIDTHS * noise / 2, up.max() / 256, np.finfo(float).tiny)
    peaks, found = find_peaks(up, level, distance=lag, prominence=0, wlen=6 * lag)
    peaks = peaks[found["prominences"] > up[peaks] / 2]
    stretches, bases = around(peaks, near), signal[peaks] - up[peaks]
    heights = stretches[:, lag:].max(axis=1) - bases
    below = (
        stretches[:, lag::-1]
        <= (bases + np.minimum(heights, 1.5 * up[peaks]) / 2)[:, None]
    )
    starts = peaks + 1 - below.argmax(axis=1)
    rises = AnalogPulses(starts, 0 * starts - 1, heights, bases + heights)

    def scaled(offsets: np.ndarray) -> np.ndarray:
        return (around(starts, offsets) - bases[:, None]) / heights[:, None]

    # An edge counts more if it is steep, leaves a line at rest, and its level lasts.
    lags = _samples(_LASTING, sfreq) - 1
    lasting = scaled(lags).clip(0, 1) - np.abs(scaled(-1 - lags)).clip(0, 1)
    steep = np.diff(scaled(np.r_[-1 - lags[0], lags[0]]))[:, 0]
    weights = np.sqrt(lasting.mean(axis=1).clip(1e-4) * steep.clip(1e-4))
    weights *= heights > 0.7 * _NOISE_WIDTHS * noise
    same, beside = _beside(heights, weights)
    # Crosstalk and ringing repeat as well as the triggers do, but they are smaller.
    scores = (same - 0.75 * beside).clip(1e-3) * (weights > 0)
    scores *= heights**0.2
    if not scores.any() or heights[top := scores.argmax()] < _NOISE_WIDTHS * noise:
        return _Edges(rises, scores < 0, scores < 0, 0.0)
    main = np.abs(np.log(heights / heights[top])) < _NEAR
    # How long a pulse lasts is no part of its edge's shape.
    shapes = np.c_[
        scaled(near[:lag]), np.maximum.accumulate(scaled(near[lag:]), axis=1)
    ]
    misfits = np.abs(shapes - np.median(shapes[main], axis=0)).mean(axis=1)
    usual = np.median(misfits[main]) * np.maximum(1, heights[top] / heights)
    alike = misfits < _SAME_SHAPE * (1 + 2 * main) + 3 * usual
    alike &= (weights > 0) & (heights > heights[top] / 8.5)
    return _Edges(rises, main & alike, alike, float(same[top] * heights[top] ** 0.2))


def _with_ends(up: _Edges, down: _Edges, sfreq: float) -> AnalogPulses:
    """End each rise at the first fall that undoes it, before the next such rise."""
    rises, falls = up.rises, down.rises
    stops, reach = rises.stops.copy(), _SPIKE * sfreq * np.c_[[-1, 1]]
    beside = np.searchsorted(rises.starts, falls.starts + reach).T
    logs, drops = np.log(rises.heights), np.log(falls.heights)
    for row in np.flatnonzero(up.alike):
        same = (np.abs(logs - logs[row]) < _NEAR) & up.alike
        later = rises.starts[row + 1 :][same[row + 1 :]]
        bounds = rises.starts[row] + 1, later.min(initial=np.iinfo(int).max)
        for fall in range(*np.searchsorted(falls.starts, bounds)):
            size = drops[fall] - logs[row]
            others = [k for k in range(*beside[fall]) if k != row and not same[k]]
            of_a_spike = np.any(np.abs(logs[others] - drops[fall]) < 3 * _NEAR)
            # Bridging gaps takes the tip off a fall that the filter undoes at once.
            is_large = size > (-1 if down.main[fall] else -3 * _NEAR)
            is_usual = down.alike[fall] and abs(size) < _NEAR
            if is_usual or (is_large and not of_a_spike):
                stops[row] = falls.starts[fall]
                break
    return replace(rises, stops=stops).take(up.alike)


def _are_triggers(pulses: AnalogPulses, main: np.ndarray) -> np.ndarray:
    """Mark the pulses that last about as long as the ``main`` ones, and other codes."""
    starts, widths, heights = pulses.starts, pulses.widths, pulses.heights
    ended = widths[main & (pulses.stops >= 0)]
    low, high = np.quantile(ended, [0.25, 0.75]) if len(ended) else (0, np.inf)
    # Among many spikes, a few have the height of a trigger by chance.
    kept = main & (widths >= low / 4)
    similar = (widths >= low / 1.5) & (widths <= 1.5 * high)
    kept |= similar & _repeats(heights)
    # A code of another length marks trials of its own, or comes once in most trials.
    others = _repeats(heights) & ~kept & np.isfinite(widths)
    if others.sum() >= REPEATED and kept.sum() > 1:
        trials = np.searchsorted(starts[kept], starts[others])
        once = len(set(trials)) > max(0.9 * len(trials), kept.sum() / 2)
        gaps = (np.diff(starts[chosen]) for chosen in (kept, kept | others))
        kept |= others & (once or next(gaps).min() < 1.5 * next(gaps).min())
    tallest = heights[kept | main].max()
    kept |= similar & (heights < 2.5 * tallest)
    # An eighth leaves room for codes of several heights, and none for crosstalk.
    kept &= heights > tallest / 8.5
    # A step on top of a pulse is a part of it.
    ends = np.maximum.accumulate(np.where(kept, pulses.stops, -1))
    return kept & (starts >= np.r_[-1, ends][:-1])


def _direction(rising: np.ndarray, falling: np.ndarray) -> int:
    """Return 0 if pulses start at the samples ``rising``, and 1 if they end there."""
    order = np.argsort(np.r_[rising, falling])
    kinds, dwells = order >= len(rising), np.diff(np.r_[rising, falling][order])
    # A line that rests at both of its ends leaves that level first, and returns last.
    if kinds[0] != kinds[-1]:
        return int(kinds[0])
    # Otherwise, it rests where it is most of the time.
    return int(dwells[kinds[:-1]].sum() < dwells[~kinds[:-1]].sum())
