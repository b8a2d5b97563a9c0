"""Pulses on an analog line, such as a photodiode or a TTL on a DC input.

Pulses are found by their edges, since an amplifier's high-pass filter makes their
levels sag and undershoot. Triggers repeat with the same height, and spikes do not.
"""

from dataclasses import dataclass

import numpy as np
from mne.utils import logger
from scipy import ndimage

from ..._warn import warn
from .marks import REPEATED
from .options import option

_EDGE = 0.02  # seconds, within which a screen or a filtered TTL makes most of its step
# Spikes up to these widths, in seconds, are removed in turn until the rest is regular.
_SPIKE_WIDTHS = (0, 0.01, 0.04, 0.15, 0.4)
_NOISE_WIDTHS = 8  # Gaussian noise never gets this many deviations from its mean
_LOWER_QUARTILE = 0.3186  # of |z| for a standard normal z
_SAME_HEIGHT = 0.06  # Pulses of one code differ by less than this share.


@dataclass(frozen=True)
class Pulses:
    """The samples at which pulses start and stop, their heights and their levels.

    A pulse whose end is not seen stops at -1.
    """

    starts: np.ndarray
    stops: np.ndarray
    heights: np.ndarray
    levels: np.ndarray

    def take(self, chosen: np.ndarray) -> "Pulses":
        """Return some of the pulses."""
        return Pulses(*(values[chosen] for values in vars(self).values()))

    @property
    def widths(self) -> np.ndarray:
        """The pulses' widths in samples, which are infinite if they do not end."""
        return np.where(self.stops < 0, np.inf, self.stops - self.starts)

    @property
    def regular(self) -> np.ndarray:
        """Which pulses have a height that repeats, unlike the heights beside it."""
        logs = np.log(self.heights)
        reach = _SAME_HEIGHT * np.c_[[-2, -1, 1, 2]]
        below, alike, above = np.diff(
            np.searchsorted(np.sort(logs), logs + reach), axis=0
        )
        return (alike >= REPEATED) & (alike >= 3 * (below + above))

    def codes(self) -> np.ndarray:
        """Group by height, and name each group by its whole volts, or by its rank."""
        order, groups = np.argsort(self.heights), np.empty(len(self.heights), int)
        apart = np.diff(self.heights[order]) > self.heights.max() / 16
        groups[order] = np.r_[0, np.cumsum(apart)]
        levels = [np.median(self.levels[groups == g]) for g in range(groups.max() + 1)]
        volts = np.abs(np.round(levels)).astype(int)
        usable = volts.min() > 0 and len(set(volts)) == len(volts)
        return volts[groups] if usable else groups + 1


def threshold_pulses(signal: np.ndarray, threshold: float, gap: int) -> Pulses:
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
    return Pulses(edges[:, 0], edges[:, 1], np.ones(len(edges)), np.ones(len(edges)))


def _resting_voltage(signal: np.ndarray) -> float:
    """Return the level between pulses, even of a line that is high most of the time."""
    low, middle, high = np.quantile(signal, [0.1, 0.5, 0.9])
    first = np.median(signal[:10])
    starts_elsewhere = abs(first - middle) > (high - low) / 2
    if starts_elsewhere and abs(np.median(signal[-10:]) - first) < (high - low) / 10:
        return float(np.median(signal[np.abs(signal - first) < (high - low) / 2]))
    return float(middle)


def find_pulses(signal: np.ndarray, sfreq: float, gap: int, channel: str) -> Pulses:
    """Return a line's pulses without its spikes, joining those ``gap`` apart."""
    lag = max(2, round(_EDGE * sfreq))
    steps = np.abs(signal[lag:] - signal[:-lag])
    noise = np.quantile(steps, 0.25) / _LOWER_QUARTILE / np.sqrt(2)
    sides = []
    for sign in (1, -1):
        tried = []
        for width in _SPIKE_WIDTHS:
            size = round(width * sfreq) + 1
            smooth = ndimage.grey_opening(sign * signal, size)
            smooth = ndimage.grey_closing(smooth, max(size, gap + 1))
            tried.append(_pulses_between_edges(sign * signal, smooth, lag, noise))
            if tried[-1].regular.all():
                break
        # Filtering can make alike what was not, so a tie goes to the least of it.
        best = max(tried, key=lambda p: np.sum(np.where(p.regular, 1, -0.2)))
        sides.append(best if best.regular.any() else tried[0])
    pulses = _choose_direction(sides[0], sides[1], len(signal))
    kept = _are_triggers(pulses)
    tall = pulses.heights > pulses.heights[kept].max(initial=0) / 2
    if left := np.count_nonzero(~kept & tall):
        logger.info(f"{channel}: left out {left} spikes that are unlike its pulses")
    pulses = pulses.take(kept)
    if len(pulses.starts) > 2 * REPEATED and pulses.regular.mean() < 0.75:
        warn(
            f"The pulses in {channel} have irregular heights, from "
            f"{pulses.heights.min():.3g} to {pulses.heights.max():.3g}, so some may be "
            f"noise. Look at the channel, and give {option('stim_threshold')}, or the "
            "task's log as events (--events) to match them with."
        )
    return pulses


def _edges(change: np.ndarray, level: float) -> np.ndarray:
    """Return the start, stop and size of each stretch in which a change is large."""
    bounds = np.flatnonzero(np.diff(np.r_[False, change > level / 2, False]))
    if not len(bounds):
        return np.zeros((0, 3))
    sizes = np.maximum.reduceat(np.r_[change, 0], bounds)[::2]
    return np.c_[bounds[::2], bounds[1::2], sizes][sizes > level]


def _pulses_between_edges(
    signal: np.ndarray, smooth: np.ndarray, lag: int, noise: float
) -> Pulses:
    """Pair each rise of the ``smooth`` signal with the fall that undoes it."""
    past = {"size": lag + 1, "origin": lag // 2, "mode": "nearest"}
    up = smooth - ndimage.minimum_filter1d(smooth, **past)
    down = ndimage.maximum_filter1d(smooth, **past) - smooth
    level = max(_NOISE_WIDTHS * noise, up.max() / 64)
    rises = _edges(up, level) if np.ptp(signal) > 2 * level else np.zeros((0, 3))
    edges = np.r_[rises, _edges(down, level) * [1, 1, -1]]
    found: list[list[float]] = []
    opened: list[tuple[int, float]] = []
    last_stop, last_size = -np.inf, 0.0
    for first, last, size in edges[np.argsort(edges[:, 0])].tolist():
        # A smaller step back, directly after an edge, is the filter's sag or ringing.
        if first <= last_stop + lag and -0.7 < size / last_size < 0:
            continue
        start, stop, last_stop, last_size = int(first), int(last), last, size
        if size > 0:
            base = smooth[max(0, start - lag) : start + 1].min()
            own = signal[start:stop]
            height = smooth[start:stop].max() - base
            top = np.median(np.r_[own[own > base + 0.75 * height], base + height])
            half = int(np.argmax(smooth[start:stop] > (base + top) / 2))
            opened.append((len(found), size))
            found.append([start + half, -1, height, top])
            continue
        for depth in reversed(range(max(0, len(opened) - 8), len(opened))):
            index, rise = opened[depth]
            if rise / 2 < -size < 2 * rise:
                found[index][1] = start + int(np.argmax(down[start:stop] > -size / 2))
                del opened[depth:]
                break
    starts, stops, heights, levels = np.reshape(found, (-1, 4)).T
    return Pulses(starts.astype(int), stops.astype(int), heights, levels)


def _choose_direction(rising: Pulses, falling: Pulses, n_times: int) -> Pulses:
    """Tell the pulses from the gaps between them, which have the same edges."""
    sides = [side.take(_are_triggers(side)) for side in (rising, falling)]
    counts = [len(s.starts) + 10 * s.regular.sum() for s in sides]
    ends = np.r_[sides[1].stops, sides[1].stops + 1, sides[1].stops - 1]
    shared = np.isin(sides[0].starts, ends).sum() > len(sides[0].starts) / 2
    if not shared and min(counts) <= 0.75 * max(counts):
        return (rising, falling)[int(np.argmax(counts))]
    brief, long = np.argsort([np.median(s.widths.clip(max=n_times)) for s in sides])
    # The line rests where it is most of the time, unless both of its ends disagree.
    ends_disagree = sides[long].starts[0] < sides[brief].starts[0]
    ends_disagree &= sides[long].starts[-1] < sides[brief].starts[-1]
    return (rising, falling)[long if ends_disagree else brief]


def _are_triggers(pulses: Pulses) -> np.ndarray:
    """Mark the regular pulses, and rare ones of about their width and height."""
    regular, widths, heights = pulses.regular, pulses.widths, pulses.heights
    if regular.any():
        # The pulses that last longest in total set the standard.
        alike = np.abs(np.log(heights[regular] / heights[regular, None])) < _SAME_HEIGHT
        main = alike[np.argmax(alike @ np.nan_to_num(widths[regular], posinf=0) + 1)]
        width, height = (np.median(v[regular][main]) for v in (widths, heights))
        similar = (widths >= width / 2) & (widths <= 2 * width)
        # Among many spikes, a few have the height of a trigger by chance.
        odd = ~similar & ((widths < width / 4) | np.isinf(widths))
        if regular[odd].sum() < 0.75 * odd.sum():
            regular = regular & ~odd
        tallest = heights[regular].max(initial=height)
        kept = regular | (similar & (heights < 2.5 * tallest))
        kept &= heights > tallest / 8.5
    else:
        # An eighth leaves room for codes of several heights, and none for ringing.
        kept = heights > heights.max(initial=0) / 8
    # A step on top of a pulse is a part of it.
    ends = np.maximum.accumulate(np.where(kept, pulses.stops, -1))
    return kept & (pulses.starts >= np.r_[-1, ends][:-1])
