"""Telling contacts from other channels by their signal."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..._warn import warn
from .choice import KEEP, Channels, describe_reasons
from .survey import FEWEST_TRIALS, Survey

# Amplitudes, against the other contacts'. The 394 contacts of MNE's sample implant lie
# within 0.57 to 1.9 times their median. At 8 times, one contact among eight puts as
# much into their average as each of the others holds.
_HIGH_GAIN, _LOW_GAIN = 8.0, 1 / 30
# Over a whole trial, which a response of 20 dB throughout would not reach.
_HIGH_IN_TRIALS = 12.0
# A series named like inputs needs less evidence than a channel named like a contact.
_INPUT_RATIO = 4.0
# A sinusoid reaches 0.81 and a triangular spike 0.85.
_TWO_LEVEL = 0.95
_COPY = 0.999


def judge_by_signal(channels: Channels, survey: Survey) -> Channels:
    """Leave out the channels whose signal is unlike that of a contact."""
    if survey.is_envelope:
        warn(
            "The data look like an envelope or like power already, not like voltage. "
            "Taking high gamma of them again gives a wrong result. Give the voltage, "
            "or fit these data directly (--high-gamma)."
        )
    request = channels.request
    protected = {*request.declared, *request.named}
    types = {
        name: channels.types[name] for name in survey.names if name in channels.types
    }
    found = _find_other_signals(survey)
    # A copy of a named reference cancels, and is reported for that.
    for copy, original in _find_copies(survey, channels).items():
        if original not in request.named:
            found.setdefault(copy, f"a copy of {original}")
    found = {name: why for name, why in found.items() if name not in protected}
    doubted = {name for series in channels.input_series for name in series}
    peers = [name for name in types if name not in doubted and name not in found]
    for series in channels.input_series:
        if not (peers and (alive := [name for name in series if name in types])):
            continue
        inputs, confirmed = _find_analog_inputs(survey, alive, peers)
        if 2 * len(alive) < len(series):
            inputs = alive
        found |= dict.fromkeys(inputs, "an analog input by name and signal")
        kept = [n for n in alive if n not in found and n in channels.usable]
        if kept and channels.facts.untyped and not confirmed:
            warn(
                f"{', '.join(kept)} are named like analog inputs, but were taken "
                "for a shaft, as their signal is like the contacts'. Keep them with "
                "contacts (--contacts), or leave them out with bads (--bads)."
            )
    types = {name: kind for name, kind in types.items() if name not in found}
    outliers = _find_outlying_gains(survey, types)
    outliers = {n: why for n, why in outliers.items() if n not in request.declared}
    # Decibels do not depend on the gain, so it harms only through a reference.
    if request.mixes_contacts:
        found |= outliers
    elif odd := {n: why for n, why in outliers.items() if n in channels.usable}:
        warn(
            f"Kept {describe_reasons(odd)}, which may not be intracranial contacts. "
            "Keep them with contacts (--contacts), or leave them out with bads "
            "(--bads)."
        )
    channels = channels.without(found, remedy=KEEP)
    _warn_of_unnumbered(channels)
    if not request.named and request.scheme in ("auto", "average"):
        _warn_of_unequal_types(survey, channels.contacts)
    return channels


def _warn_of_unnumbered(channels: Channels) -> None:
    """Doubt the few channels without a number, if all were given one type."""
    known = {*channels.request.declared, *channels.positions}
    bare = [n for n in channels.contacts if not any(map(str.isdigit, n))]
    odd = [name for name in bare if name not in known]
    if channels.facts.untyped and odd and 2 * len(bare) < len(channels.contacts):
        warn(
            f"Kept {', '.join(odd)}, though the other contacts' names have "
            "numbers. Keep them with contacts (--contacts), or leave them out with "
            "bads (--bads)."
        )


def _find_other_signals(survey: Survey) -> dict[str, str]:
    """Return the triggers and ECGs among the channels, with the reason."""
    found: dict[str, str] = {}
    steps = np.mean(survey.two_level > _TWO_LEVEL, axis=0) >= 1 / 3
    for flags, reason in [
        (steps, "steps between two levels, like a trigger"),
        (survey.heartbeat, "beats like an ECG"),
    ]:
        # What most channels share, such as stimulation, says nothing of any one.
        if flags.mean() < 0.5:
            found |= {survey.names[row]: reason for row in np.flatnonzero(flags)}
    return found


def _find_copies(survey: Survey, channels: Channels) -> dict[str, str]:
    """Return the channel that each copy repeats, at any gain and with either sign.

    Channels that have a position are contacts, even if they are bridged.
    """
    found: dict[str, str] = {}
    placed = channels.positions
    shafts = channels.shafts.group(survey.names).values()
    groups = [set(names) for names in (survey.names, *shafts)]
    for first, second in np.argwhere(np.triu(np.abs(survey.similarity) > _COPY, 1)):
        original, copy = survey.names[first], survey.names[second]
        # Two contacts that are referenced to their mean are each other's inverse.
        if survey.similarity[first, second] < 0 and {original, copy} in groups:
            continue
        if copy not in placed:
            found.setdefault(copy, original)
        elif original not in placed:
            found.setdefault(original, copy)
    return found


def _find_outlying_gains(survey: Survey, types: Mapping[str, str]) -> dict[str, str]:
    """Return the contacts whose amplitude is far from that of others of their type."""
    rows = {name: survey.names.index(name) for name in types if name in survey.names}
    found = {}
    for kind in dict.fromkeys(types.values()):
        own = [name for name in rows if types[name] == kind]
        peers = [rows[name] for name in (own if len(own) > 2 else rows)]
        if len(peers) < 3 or not own:
            continue
        ratios = _relative(survey.amplitude, [rows[name] for name in own], peers)
        low, usual, often = np.quantile(ratios, [0.25, 0.5, 0.75], axis=0)
        for code in np.unique(survey.conditions):
            if len(within := ratios[survey.conditions == code]) >= FEWEST_TRIALS:
                often = np.maximum(often, np.quantile(within, 0.25, axis=0))
        for name, least, level, burst in zip(own, low, usual, often, strict=True):
            if burst > _HIGH_IN_TRIALS or least > _HIGH_GAIN or 0 < level < _LOW_GAIN:
                steady = least > _HIGH_GAIN or level < _LOW_GAIN
                found[name] = (
                    f"{float(f'{level if steady else burst:.2g}'):g} times the other "
                    f"contacts' amplitude{'' if steady else ' in many trials'}"
                )
    return found


def _warn_of_unequal_types(survey: Survey, types: Mapping[str, str]) -> None:
    """Warn if one type of contact would take over the common average."""
    levels = {
        kind: np.median(
            survey.amplitude[:, [types.get(n) == kind for n in survey.names]]
        )
        for kind in dict.fromkeys(types.values())
    }
    smallest, largest = (pick(levels, key=levels.__getitem__) for pick in (min, max))
    if levels[largest] > _HIGH_GAIN * levels[smallest] > 0:
        warn(
            f"The {largest} contacts have {levels[largest] / levels[smallest]:.0f} "
            f"times the amplitude of the {smallest} contacts, and dominate their "
            "common average. Check the units, or use reference='average_per_type' "
            "(--reference)."
        )


def _find_analog_inputs(
    survey: Survey, series: Sequence[str], contacts: Sequence[str]
) -> tuple[list[str], bool]:
    """Compare a series of channels named like inputs with the undoubted ``contacts``.

    Returns
    -------
    inputs : list of str
        Those that are unlike contacts; all of the series if half of it is.
    confirmed : bool
        Whether the others have the falling spectrum of brain signals.
    """
    rows, peers = ([survey.names.index(n) for n in part] for part in (series, contacts))
    fast = _relative(survey.amplitude, rows, peers)
    slow = np.median(_relative(survey.slow_amplitude, rows, peers), axis=0)
    unlike = (
        (np.quantile(fast, 0.75, axis=0) > _INPUT_RATIO)
        | (np.median(fast, axis=0) < 1 / _INPUT_RATIO)
        | (slow > _INPUT_RATIO**2)
        | (slow < np.median(fast, axis=0) / _INPUT_RATIO)
    )
    inputs = list(series) if unlike.mean() >= 0.5 else np.array(series)[unlike].tolist()
    slow_level = np.median(survey.slow_amplitude[:, rows])
    falls = slow_level > 2 * np.median(survey.amplitude[:, rows])
    return inputs, bool(falls)


def _relative(
    values: np.ndarray, rows: Sequence[int], peers: Sequence[int]
) -> np.ndarray:
    """Divide some channels' values by their peers' median in the same trial."""
    typical = np.median(values[:, peers], axis=1, keepdims=True)
    ratios = np.ones((len(values), len(rows)))
    return np.divide(values[:, rows], typical, out=ratios, where=typical > 0)
