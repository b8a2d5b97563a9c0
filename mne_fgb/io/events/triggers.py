"""Events from a trigger line, digital or analog, without its chatter and glitches."""

import copy
from typing import Any

import mne
import numpy as np
from mne.utils import logger

from ..._warn import warn
from .analog import find_pulses, threshold_pulses
from .conditions import name_codes
from .marks import DEBOUNCE, REPEATED
from .options import EventOptions, option

# Seconds. A photodiode falls dark between a screen's frames, 17 ms apart at 60 Hz.
_ANALOG_DEBOUNCE = 0.025
_OFFSET = "offset"
_CREEP = 20  # samples; a digital line holds one of any two neighbouring levels longer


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
        events = _choose_edges(events, options.stim_edge)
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


def _choose_edges(pulses: np.ndarray, edge: str | None) -> np.ndarray:
    """Turn rows of start, code and stop into rows of sample and code.

    Beside the starts, the stops all get one code, which is the highest.
    """
    if edge in (None, "onset") or not len(pulses):
        return pulses[:, :2]
    ended = pulses[pulses[:, 2] >= 0]
    ends = ended[np.unique(ended[:, 2], return_index=True)[1]][:, [2, 1]]
    if not len(ends):
        raise ValueError(
            f"{option('stim_edge')} is {edge!r}, but the trigger line never returns "
            "to rest, so its pulses have no ends. Leave that option out."
        )
    if edge == "offset":
        return ends
    ends[:, 1] = pulses[:, 1].max() + 1
    both = np.r_[pulses[:, :2], ends]
    return both[np.argsort(both[:, 0], kind="stable")]


def name_triggers(events: np.ndarray, options: EventOptions) -> dict[str, int]:
    """Name the codes of :func:`stim_events`."""
    names = name_codes(events[:, 2])
    if options.stim_edge == "both":
        names[_OFFSET] = names.pop(str(events[:, 2].max()))
    return names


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
            # A quiet analog line creeps through its levels, where a digital one jumps.
            _, lengths, levels = _runs(codes)
            small = np.abs(np.diff(levels)) < np.ptp(codes) / 16
            creeps = small & (np.maximum(lengths[:-1], lengths[1:]) < _CREEP)
            return None if creeps.mean() > 0.25 else np.abs(codes).astype(np.int64)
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
    """Return the start, code and stop of each level at which the line settles.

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
    table = table[~_glitches(table, brief, sfreq, channel)]
    returns = starts[settled[levels[settled] == rest]]
    table[:, 2] = np.r_[returns, -1][np.searchsorted(returns, table[:, 0], "right")]
    return table


def _glitches(pulses: np.ndarray, brief: int, sfreq: float, channel: str) -> np.ndarray:
    """Mark brief pulses that are far shorter than their code's, or than all others.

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
    return glitch


def _analog_events(
    signal: np.ndarray, sfreq: float, channel: str, options: EventOptions
) -> np.ndarray:
    """Return the start, code and stop of each pulse."""
    debounce = _ANALOG_DEBOUNCE if options.debounce is None else options.debounce
    gap = round(debounce * sfreq)
    if options.stim_threshold is not None:
        pulses = threshold_pulses(signal, options.stim_threshold, gap)
    else:
        pulses = find_pulses(signal, sfreq, gap, channel)
    if not len(pulses.starts):
        if options.stim_channel and options.stim_threshold is None and np.ptp(signal):
            raise ValueError(
                f"The channel {channel} (--stim-channel) holds no triggers that are "
                f"clearly above its noise. Give {option('stim_threshold')}, or "
                "--events FILE."
            )
        return np.zeros((0, 3), int)
    logger.info(f"{channel} is an analog line, with {len(pulses.starts)} pulses")
    widths = pulses.widths.clip(max=len(signal)).astype(int)
    table = np.c_[pulses.starts, pulses.codes(), widths]
    glitches = _glitches(table, min(gap, round(DEBOUNCE * sfreq)), sfreq, channel)
    table[:, 2] = pulses.stops
    return table[~glitches]
