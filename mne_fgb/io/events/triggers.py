"""Events from a trigger line, digital or analog, without its chatter and glitches."""

import copy
from typing import Any

import mne
import numpy as np
from mne.utils import logger

from ..._warn import warn
from .marks import DEBOUNCE, REPEATED
from .options import EventOptions, option

# Seconds. A photodiode falls dark between a screen's frames, 17 ms apart at 60 Hz.
_ANALOG_DEBOUNCE = 0.025
_NOISE_WIDTHS = 8  # Gaussian noise never gets this many deviations from its mean
_LOWER_QUARTILE = 0.3186  # of |z| for a standard normal z


def stim_events(raw: mne.io.BaseRaw, options: EventOptions) -> np.ndarray | None:
    """Return the MNE events of the trigger channel, or None if it has none."""
    name, sfreq = options.stim_channel, raw.info["sfreq"]
    if name is not None and name not in raw.ch_names:
        raise ValueError(
            f"There is no channel {name!r} (--stim-channel). The channels are "
            f"{', '.join(raw.ch_names)}."
        )
    found = {}
    for channel in _default_channels(raw) if name is None else [name]:
        signal = np.nan_to_num(raw.get_data([raw.ch_names.index(channel)])[0])
        codes = None if options.stim_threshold is not None else _as_codes(signal)
        if codes is None:
            events = _analog_events(signal, sfreq, channel, options)
        else:
            events = _digital_events(codes, sfreq, channel, options)
        if len(events):
            before = 0 * events[:, 0] if codes is None else codes[events[:, 0] - 1]
            found[channel] = np.c_[events[:, 0] + raw.first_samp, before, events[:, 1]]
    if not found:
        return None
    channel, events = next(iter(found.items()))
    if any(not np.array_equal(events[:, 0], other[:, 0]) for other in found.values()):
        warn(
            f"Several channels hold triggers ({', '.join(found)}), and {channel} was "
            f"read. Choose with {option('stim_channel')}."
        )
    return events


def retype_trigger(inst: Any, name: str | None) -> Any:
    """Return a recording in which this channel is no contact, sharing the signal."""
    if name not in inst.ch_names:
        return inst
    inst = copy.copy(inst)
    inst.info = inst.info.copy()
    return inst.set_channel_types({name: "stim"}, on_unit_change="ignore")


def _default_channels(raw: mne.io.BaseRaw) -> list[str]:
    """Return the channel that MNE takes to sum up the others, or else all of them."""
    stims = [raw.ch_names[i] for i in mne.pick_types(raw.info, stim=True, exclude=())]
    usual = (mne.get_config("MNE_STIM_CHANNEL"), "STI101", "STI 014")
    return [name for name in usual if name in stims][:1] or stims


def _as_codes(signal: np.ndarray) -> np.ndarray | None:
    """Return a digital line's whole numbers, which a file may have scaled to volts."""
    # Noise changes an analog line at most samples, even once it is digitised.
    if np.mean(np.diff(signal) != 0) > 0.25:
        return None
    for scaled, limit in ((signal, np.inf), (signal * 1e6, 2**16)):
        codes = np.round(scaled)
        if np.abs(scaled - codes).max() < 0.05 and 0 < np.ptp(codes) < limit:
            return np.abs(codes).astype(np.int64)
    return None


def _runs(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the start, length and value of each run of equal values."""
    starts = np.r_[0, np.flatnonzero(values[1:] != values[:-1]) + 1]
    return starts, np.diff(np.r_[starts, len(values)]), values[starts]


def _resting_level(lengths: np.ndarray, levels: np.ndarray) -> int:
    """Return the level between pulses: 0, unless the line plainly rests elsewhere."""
    values, index = np.unique(levels, return_inverse=True)
    time = np.bincount(index, lengths)
    main = int(values[time.argmax()])
    returns = np.mean(levels == main) > 1 / 3 and np.sum(levels == main) > 1
    idles = levels[0] == levels[-1] == main
    return main if returns and idles and time.max() > 2 / 3 * time.sum() else 0


def _digital_events(
    codes: np.ndarray, sfreq: float, channel: str, options: EventOptions
) -> np.ndarray:
    """Return the sample and code of each level at which the line settles.

    A level shorter than the debounce time is passed through on the way to the next,
    as when the bits of a code rise a sample apart, or a contact bounces.
    """
    starts, lengths, levels = _runs(codes)
    rest = _resting_level(lengths, levels)
    brief = round((DEBOUNCE if options.debounce is None else options.debounce) * sfreq)
    brief = max(brief, 1) if options.debounce is None else brief
    # A line that is never reset holds each code until the next.
    held = np.sum(levels[1:-1] == rest) == 0 and len(levels) > REPEATED + 1
    events: list[tuple[int, int, int]] = []
    active: list[int] = []  # the levels that the line has climbed through
    settled = np.flatnonzero(np.r_[True, lengths[1:-1] > brief, True][: len(levels)])
    for before, now in zip(settled[:-1], settled[1:], strict=True):
        passing = np.arange(before + 1, now)
        level, last = int(levels[now]), int(levels[before])
        if last == rest or not active:
            active = [last]
        onset = int(starts[before + 1])
        if level != rest and level != last:
            # Letting go of a bit uncovers an earlier code, and is no new event.
            if held or not (level in active or (level ^ rest) & ~(last ^ rest) == 0):
                events.append((onset, level, int(lengths[now])))
            active.append(level)
        elif level == last == rest and (levels[passing] != rest).any():
            pulse = passing[levels[passing] != rest]
            widths = {
                v: lengths[pulse][levels[pulse] == v].sum() for v in levels[pulse]
            }
            code = max(widths, key=lambda v: (widths[v], int(v ^ rest).bit_count()))
            events.append((onset, int(code), int(widths[code])))
    table = np.array(events, np.int64).reshape(-1, 3)
    table[table[:, 1] == 0, 1] = rest  # a line that is active low
    return _without_glitches(table, brief, sfreq, channel)


def _without_glitches(
    pulses: np.ndarray, brief: int, sfreq: float, channel: str
) -> np.ndarray:
    """Drop brief pulses that are far shorter than their code's, or than all others.

    ``pulses`` has a row of sample, code and width for each.
    """
    codes, widths = pulses[:, 1], pulses[:, 2]
    glitch = np.zeros(len(pulses), bool)
    for code in np.unique(codes):
        own = codes == code
        peers = np.sort(widths[own if own.sum() >= REPEATED else slice(None)])
        # Several wide pulses make a standard, however many glitches there are.
        usual = peers[-REPEATED] if len(peers) >= REPEATED else 0
        glitch |= own & (widths <= brief) & (4 * widths <= usual)
    if glitch.any():
        warn(
            f"{channel}: left out {glitch.sum()} pulses too short to be triggers (at "
            f"most {widths[glitch].max()} samples), the first at "
            f"{pulses[glitch, 0][0] / sfreq:g} s. To keep them, set "
            f"{option('debounce')} to 0."
        )
    return pulses[~glitch, :2]


def _analog_events(
    signal: np.ndarray, sfreq: float, channel: str, options: EventOptions
) -> np.ndarray:
    """Return the sample at which each pulse passes half its height, and its code."""
    rest, threshold = _resting_voltage(signal), options.stim_threshold
    swing = signal - rest
    if threshold is None:
        sign = 1 if swing.max() >= -swing.min() else -1
        noise = np.quantile(np.abs(swing), 0.25) / _LOWER_QUARTILE
        peak = np.max(sign * swing)
        if peak <= 2 * _NOISE_WIDTHS * noise:
            if options.stim_channel is not None and peak > 0:
                raise ValueError(
                    f"The channel {channel} (--stim-channel) holds no triggers that "
                    f"stand clear of its noise. Give {option('stim_threshold')}, or "
                    "--events FILE."
                )
            return np.zeros((0, 2), int)
        # An eighth leaves room for codes of several heights, and none for ringing.
        level = max(_NOISE_WIDTHS * noise, peak / 8)
    else:
        sign, level = (1 if threshold >= rest else -1), abs(threshold - rest)
    swing = sign * swing
    debounce = _ANALOG_DEBOUNCE if options.debounce is None else options.debounce
    gap = round(debounce * sfreq)
    # A pulse lasts until the line is half way back, so noise cannot split a slow edge.
    raised = np.flatnonzero(swing > level / 2)
    pulses, heights = [], []
    for span in np.split(raised, np.flatnonzero(np.diff(raised) > gap + 1) + 1):
        if len(top := span[swing[span] > level]) and span[0] > 0:
            height = np.median(swing[top])
            start = (
                top[0] if threshold is not None else span[swing[span] > height / 2][0]
            )
            pulses.append((start, 1, len(top)))
            heights.append(height)
    table = np.array(pulses, np.int64).reshape(-1, 3)
    if len(table) and threshold is None:
        table[:, 1] = _height_codes(np.array(heights), rest, sign)
    logger.info(
        f"{channel} is an analog line, with {len(table)} pulses past "
        f"{rest + sign * level:.3g}. To change that level, give "
        f"{option('stim_threshold')}."
    )
    return _without_glitches(table, min(gap, round(DEBOUNCE * sfreq)), sfreq, channel)


def _resting_voltage(signal: np.ndarray) -> float:
    """Return the level between pulses, even of a line that is high most of the time."""
    low, middle, high = np.quantile(signal, [0.1, 0.5, 0.9])
    first = np.median(signal[:10])
    starts_elsewhere = abs(first - middle) > (high - low) / 2
    if starts_elsewhere and abs(np.median(signal[-10:]) - first) < (high - low) / 10:
        return float(np.median(signal[np.abs(signal - first) < (high - low) / 2]))
    return float(middle)


def _height_codes(heights: np.ndarray, rest: float, sign: int) -> np.ndarray:
    """Group pulses by height, and name each group by its whole volts, or its rank."""
    order = np.argsort(heights)
    groups = np.empty(len(heights), int)
    groups[order] = np.r_[0, np.cumsum(np.diff(heights[order]) > heights.max() / 16)]
    levels = [np.median(heights[groups == g]) for g in range(groups.max() + 1)]
    volts = np.abs(np.round(rest + sign * np.array(levels))).astype(int)
    usable = volts.min() > 0 and len(set(volts)) == len(volts)
    return volts[groups] if usable else groups + 1
