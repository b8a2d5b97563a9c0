"""Which channels are contacts by their type and name, and which are left out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import mne
import numpy as np
from mne.utils import logger

from ..._warn import warn
from ...io.channel_names import bipolar_names, named_sensors
from ...io.electrodes.names import known_positions
from ...io.facts import RecordingFacts
from ..trials.plan import Cut
from .channel_types import contact_types, resolve_picks
from .reference import named_channels
from .shafts import Shafts

# How mne.set_bipolar_reference marks its channels, whatever they are named.
_PAIR = mne.io.constants.FIFF.FIFFV_COIL_EEG_BIPOLAR
KEEP = " If that is wrong, name the channels in contacts (--contacts)."


@dataclass(frozen=True)
class Request:
    """What the user said of the channels.

    Attributes
    ----------
    scheme : str | list of str | None
        The argument ``reference``.
    named : list of str
        The channels that it names.
    declared : list of str
        The channels that are contacts, whatever they look like.
    pairs : list of str
        The bipolar pairs that were picked by their names.
    """

    scheme: str | Sequence[str] | None
    named: list[str]
    declared: list[str]
    pairs: list[str]

    @property
    def mixes_contacts(self) -> bool:
        """Whether the reference is made of contacts that need not have been picked."""
        return self.scheme is not None and not self.named


@dataclass(frozen=True)
class Channels:
    """The channels to read and to return.

    Attributes
    ----------
    request : Request
        What the user said of them.
    facts : RecordingFacts
        What the files say of them.
    types : dict
        The type of each intracranial channel.
    positions : dict
        The position of each channel that has one.
    wanted : list of str
        The intracranial contacts that were picked.
    usable : list of str
        The channels to read: good intracranial ones and any named reference.
    excluded : dict
        The reason for each channel that is left out.
    shafts : Shafts
        Which contacts share a shaft, and which are neighbours.
    recorded_pairs : list of str
        The channels that were recorded bipolar.
    input_series : list of list of str
        The series of channels that are named like an amplifier's analog inputs.
    """

    request: Request
    facts: RecordingFacts
    types: Mapping[str, str]
    positions: Mapping[str, Any]
    wanted: list[str]
    usable: list[str]
    shafts: Shafts
    recorded_pairs: list[str]
    input_series: list[list[str]]
    excluded: Mapping[str, str] = field(default_factory=dict)

    @property
    def contacts(self) -> dict[str, str]:
        """The type of each usable contact."""
        return {name: self.types[name] for name in self.usable if name in self.types}

    @property
    def comparable(self) -> list[str]:
        """The good channels, picked or not, which show what a contact looks like."""
        names = dict.fromkeys([*self.types, *self.request.named])
        return [name for name in names if name not in self.excluded]

    def without(
        self, reasons: Mapping[str, str], *, quietly: bool = False, remedy: str = ""
    ) -> "Channels":
        """Return the channels less some that must not be read, and say why."""
        for name in self.request.named:
            if name in reasons:
                raise ValueError(
                    f"The reference channel {name} is unusable ({reasons[name]}). "
                    "Choose another reference (--reference)."
                )
        reasons = {name: why for name, why in reasons.items() if name in self.usable}
        usable = [name for name in self.usable if name not in reasons]
        left = replace(
            self.noting(reasons, quietly=quietly, remedy=remedy), usable=usable
        )
        left.check_any(list(left.contacts))
        return left

    def noting(
        self, reasons: Mapping[str, str], *, quietly: bool = False, remedy: str = ""
    ) -> "Channels":
        """Return the channels with more that have no output, and say why."""
        if reasons:
            say = logger.info if quietly else warn
            say(f"Left out {describe_reasons(reasons)}.{remedy}")
        return replace(self, excluded={**self.excluded, **reasons})

    def check_any(self, names: Sequence[str]) -> None:
        """Raise if ``names``, the channels that are left, is empty."""
        if not names:
            raise ValueError(
                f"No channel is left to analyse: {describe_reasons(self.excluded)}. "
                "Change picks (--picks), shafts (--shafts) or reference (--reference; "
                "None needs no other channel), or mark the faulty stretches with BAD "
                "annotations."
            )


def choose_contacts(
    info: mne.Info,
    facts: RecordingFacts,
    reference: str | Sequence[str] | None,
    picks: Any,
    contacts: Sequence[str] | str | None = None,
    shafts: Mapping[str, Sequence[str]] | None = None,
) -> Channels:
    """Return the channels that the header shows to be good contacts."""
    declared = [] if contacts is None else np.atleast_1d(contacts).tolist()
    types = contact_types(info, declared)
    if isinstance(reference, str) and reference == "none":  # as in a study file
        reference = reference if reference in info["ch_names"] else None
    named, pairs = named_channels(reference, info["ch_names"]), []
    is_bipolar = isinstance(reference, str) and reference == "bipolar"
    if is_bipolar and np.asarray(picks).dtype.kind == "U":
        # MNE does not know the names of bipolar pairs.
        names = np.atleast_1d(picks).tolist()
        pairs = [n for n in names if "-" in n and n not in info["ch_names"]]
        picks = [name for name in names if name not in pairs]
    picked = resolve_picks(info, picks) if np.size(picks) or not pairs else []
    wanted = [name for name in picked if name in types]
    if not wanted and not pairs:
        raise ValueError(
            f"picks (--picks) {picks!r} holds no intracranial channel. Those are "
            f"{', '.join(types)}."
        )

    # A position shows a contact, unless the name is one that no shaft is given.
    positions = known_positions(info)
    sensors, doubtful = named_sensors(list(types))
    placed = [n for n in positions if sensors.get(n) not in ("an ECG", "a trigger")]
    trusted = {*declared, *named, *placed}
    sensors = {n: f"named like {s}" for n, s in sensors.items() if n not in trusted}
    implant = {n: kind for n, kind in types.items() if n not in sensors}
    coils = {channel["ch_name"]: channel["coil_type"] for channel in info["chs"]}
    by_name = bipolar_names(list(implant))
    recorded = [n for n in implant if n in by_name or coils[n] == _PAIR]
    channels = Channels(
        request=Request(reference, named, declared, pairs),
        facts=facts,
        types=types,
        positions=positions,
        wanted=wanted,
        usable=list(dict.fromkeys([*types, *named])),
        shafts=Shafts(implant, facts.groups, positions, shafts, recorded),
        recorded_pairs=recorded,
        input_series=[series for series in doubtful if trusted.isdisjoint(series)],
    )
    bads = dict.fromkeys(info["bads"], "marked bad")
    return channels.without(bads, quietly=True).without(sensors, remedy=KEEP)


def channels_to_read(channels: Channels, cut: Cut, top: float) -> Channels:
    """Keep the channels that the output needs, and that hold frequencies to ``top``."""
    slow = {n: rate for n, rate in channels.facts.rates.items() if rate <= 2 * top}
    if channels.contacts.keys() <= slow.keys():
        rate = max(slow[name] for name in channels.contacts)
        raise ValueError(
            f"The contacts were sampled at {rate:g} Hz, though other channels were "
            f"faster, so {top:g} Hz is beyond their Nyquist frequency. Lower band "
            f"(--band) to below {rate / 2:g} Hz."
        )
    reasons = {name: f"sampled at only {rate:g} Hz" for name, rate in slow.items()}
    channels = channels.without(reasons, remedy=" To use them, lower band (--band).")
    if not channels.request.mixes_contacts:
        needed = {*channels.wanted, *channels.request.named}
        channels = replace(channels, usable=[n for n in channels.usable if n in needed])
        channels.check_any([n for n in channels.usable if n in channels.wanted])
    info = cut.parts[-1].info
    if missing := [name for name in channels.usable if name not in info["ch_names"]]:
        raise ValueError(
            f"baseline_epochs lack the channels {', '.join(missing)}. Cut them from "
            "the same recording as the trials."
        )
    bads = dict.fromkeys(info["bads"], "marked bad in the baseline")
    return channels.without(bads, quietly=True)


def describe_reasons(reasons: Mapping[str, str]) -> str:
    """List channels, each with the reason for which it is named."""
    return ", ".join(f"{name} ({why})" for name, why in reasons.items())
