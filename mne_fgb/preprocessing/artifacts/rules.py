"""Which frames and contacts are marked. docs/artifacts.md gives each rule's reason."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .frames import FrameMeter, Frames
from .spikes import spike_threshold

# A mark is an index into this. Where several apply, the last one counts.
REASONS = (
    *("", "spike", "burst", "common", "dropout", "clipping"),
    *("flat", "NaN", "annotation", "reference"),
)
CODES = {reason: code for code, reason in enumerate(REASONS)}
UNUSABLE = CODES["flat"]  # from here on, data are left out without being asked

# Ratios of power
_6_DB = 4.0  # more than two frames of one noise differ by
_12_DB = 16.0
_MINUS_20_DB = 0.01
# Of the trials. Spikes keep no time with the events, as artefacts of the task can, so
# fewer suffice to tell an evoked potential from them.
_RESPONSE_SHARE, _EVOKED_SHARE = 0.3, 0.15
_CHUNK_FRAMES = 2**17


@dataclass
class Findings:
    """What was found in some frames.

    Attributes
    ----------
    marks : ndarray of uint8, shape (n_contacts, n_segments, n_frames)
        Each frame's index in ``REASONS``.
    faint : ndarray of bool
        Which marks are spikes that barely pass the threshold and leave high gamma
        alone, as the sharp waves of healthy cortex do.
    levels : ndarray, shape (2, n_contacts)
        Each contact's median ``Frames.above`` and ``Frames.variance``.
    """

    marks: np.ndarray
    faint: np.ndarray
    levels: np.ndarray


def mark_frames(frames: Frames, meter: FrameMeter) -> Findings:
    """Compare each frame with the rest of its contact. Segments are taken as trials."""
    shape = frames.gamma.shape
    found = Findings(
        np.zeros(shape, np.uint8), np.zeros(shape, bool), np.empty((2, shape[0]))
    )
    votes = np.zeros(shape[1:], int)
    step = max(1, _CHUNK_FRAMES // votes.size)
    with np.errstate(all="ignore"):
        shared = frames.shared * _exceeds_response(frames.shared)
        for first in range(0, shape[0], step):
            rows = slice(first, first + step)
            part = frames.pick(rows)
            votes += _mark_contacts(part, shared, meter, found, rows).sum(axis=0)
    present = np.count_nonzero(found.marks < UNUSABLE, axis=0)
    common = (votes > present / 2) & (votes >= 3)
    found.marks[:, common] = np.maximum(found.marks[:, common], CODES["common"])
    found.faint &= found.marks == CODES["spike"]
    return found


def _mark_contacts(
    frames: Frames, shared: np.ndarray, meter: FrameMeter, found: Findings, rows: slice
) -> np.ndarray:
    """Fill in ``rows`` of ``found``; return which frames speak for common noise."""
    usual_above, sd_squared = _median(frames.above), _median(frames.spread)
    gamma, above = frames.gamma / _median(frames.gamma), frames.above / usual_above
    found.levels[:, rows] = usual_above.ravel(), _median(frames.variance).ravel()

    # A response raises high gamma at least as much as the frequencies above it, and
    # stays far below the slow waves that make up the contact's SD.
    raised = (above > _12_DB) & (gamma > _6_DB)
    burst = raised & (above > meter.chance_ratio * _with_neighbours(gamma))
    large = raised & (frames.above > 3**2 * sd_squared)
    burst |= _exceeds_response(frames.above, large)
    # No response is as brief as an electrical pulse, even if it recurs as one does.
    burst |= raised & frames.impulse

    floor = np.minimum(meter.chance_floor, _MINUS_20_DB)
    dropout = frames.held | ((gamma < floor[0]) & (above < floor[1]))
    threshold = spike_threshold(frames, _with_neighbours(dropout))

    # A response can also reach down into the spike band, but is not mostly there.
    power = frames.peak**2
    crossing = _exceeds_response(power, frames.peak > threshold)
    faster = np.fmax(meter.gamma_share * frames.gamma, _MINUS_20_DB * frames.variance)
    spike = crossing & (power / 2 > _6_DB * faster)
    spike &= ~_with_neighbours(_with_neighbours(burst))  # the filter rings that far
    burst |= crossing & (power > 4**2 * sd_squared) & ~spike
    spike = _exceeds_response(power, spike, _EVOKED_SHARE)
    found.faint[rows] = (frames.peak < 2 * threshold) & (gamma < _12_DB)

    kinds = {
        "burst": burst,
        "spike": spike,
        "dropout": dropout,
        "clipping": frames.clipped,
        "flat": frames.flat,
        "NaN": frames.not_finite,
    }
    for reason, where in kinds.items():
        found.marks[rows][where] = CODES[reason]
    # Responses at different contacts are incoherent, so their mean holds little.
    coherent = shared > (frames.gamma + frames.above) / 2
    return burst | (coherent & ((gamma > _12_DB) | raised))


def _median(values: np.ndarray) -> np.ndarray:
    """Return the median of each contact's measured frames, (n_contacts, 1, 1)."""
    ordered = np.sort(values.reshape(len(values), -1))
    middle = np.count_nonzero(ordered == ordered, axis=1) // 2
    return ordered[np.arange(len(values)), middle][:, None, None]


def _with_neighbours(values: np.ndarray) -> np.ndarray:
    """Return the largest of each frame and the two beside it."""
    largest = values.copy()
    np.fmax(largest[..., 1:], values[..., :-1], out=largest[..., 1:])
    np.fmax(largest[..., :-1], values[..., 1:], out=largest[..., :-1])
    return largest


def _exceeds_response(
    power: np.ndarray, suspect: np.ndarray | None = None, share: float = _RESPONSE_SHARE
) -> np.ndarray:
    """Keep the suspects that clearly exceed what recurs at their contact and latency.

    What recurs in ``share`` of the trials, and in at least four, is a response.
    """
    suspect = np.ones(power.shape, bool) if suspect is None else suspect
    rank = max(4, math.ceil(share * power.shape[1]))
    rows = suspect.any(axis=(1, 2))
    if power.shape[1] >= rank and rows.any():
        ordered = np.sort(np.fmax(_with_neighbours(power[rows]), 0), axis=1)
        usual = ordered[:, -rank, None]
        # The larger a response is, the more it varies from trial to trial.
        margin = np.clip(_6_DB * usual / _median(usual), _6_DB, _12_DB)
        suspect[rows] &= power[rows] > margin * usual
    return suspect


def find_outlying_contacts(levels: np.ndarray, types: Sequence[str]) -> dict[int, str]:
    """Return the contacts that are far noisier or quieter than most of their type.

    One of the conditions is a modified z-score above 3.5 (Iglewicz and Hoaglin, 1993,
    How to Detect and Handle Outliers, ASQC Quality Press).
    """
    odd = {}
    with np.errstate(all="ignore"):
        decibels = 10 * np.log10(levels)
    for kind in dict.fromkeys(types):
        rows = np.flatnonzero((np.array(types) == kind) & np.isfinite(decibels).all(0))
        if len(rows) < 3:
            continue
        excess = decibels[:, rows] - np.median(decibels[:, rows], axis=1, keepdims=True)
        limit = 3.5 * 1.4826 * np.median(np.abs(excess), axis=1)
        for row, noise, size in zip(rows.tolist(), *excess, strict=True):
            if noise > max(limit[0], 10 * np.log10(_12_DB)):
                odd[row] = f"noisy, {noise:.0f} dB above most contacts"
            elif size < min(-limit[1], 10 * np.log10(_MINUS_20_DB)):
                odd[row] = f"nearly flat, {-size:.0f} dB below most contacts"
    return odd
