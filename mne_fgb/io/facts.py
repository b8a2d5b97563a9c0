"""What a recording's files say that MNE's ``Info`` has no field for."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from math import isfinite
from typing import Any

from .notes import read_note, write_note

_MARK = "mne_fgb recording: "


@dataclass
class RecordingFacts:
    """Facts from headers and sidecars, which travel in ``info["description"]``.

    Attributes
    ----------
    groups : dict
        The shaft or grid that a sidecar gives each channel.
    bipolar : list of str
        The channels that a sidecar calls bipolar.
    bands : dict
        The lowest and highest frequency that each channel holds, in Hz, where a
        sidecar declares a filter.
    rates : dict
        The true sampling rate of each channel that the reader resampled.
    sensors : dict
        Why each channel that could have been a contact was not declared one.
    numbers : dict
        The logical number of each channel, by which it is known after a renaming.
    untyped : bool
        Whether the contacts' type was given to all channels alike.
    line_freq : float | None
        The line frequency, for a Raw that was opened without its sidecars.
    space : str | None
        The space of the positions.
    places : dict
        The sum of each position's coordinates, which shows if they have been replaced.
    cautions : list of str
        The warnings that were given in reading.
    """

    groups: dict[str, str] = field(default_factory=dict)
    bipolar: list[str] = field(default_factory=list)
    bands: dict[str, list[float]] = field(default_factory=dict)
    rates: dict[str, float] = field(default_factory=dict)
    sensors: dict[str, str] = field(default_factory=dict)
    numbers: dict[str, int] = field(default_factory=dict)
    untyped: bool = False
    line_freq: float | None = None
    space: str | None = None
    places: dict[str, float] = field(default_factory=dict)
    cautions: list[str] = field(default_factory=list)

    def rename(self, names: Mapping[str, str]) -> None:
        """Follow a renaming of channels."""
        for key in ("groups", "bands", "rates", "sensors", "numbers", "places"):
            renamed = {names.get(n, n): v for n, v in getattr(self, key).items()}
            setattr(self, key, renamed)
        self.bipolar = [names.get(name, name) for name in self.bipolar]

    def note_numbers(self, info: Any) -> None:
        """Remember the channels of ``info`` that there are facts of."""
        named = {*self.groups, *self.bipolar, *self.bands, *self.rates, *self.sensors}
        numbers = {channel["ch_name"]: int(channel["logno"]) for channel in info["chs"]}
        if (named or self.space) and len({*numbers.values()}) == len(numbers):
            self.numbers = numbers

    def note_places(self, info: Any) -> None:
        """Remember the positions that ``space`` describes."""
        self.places = _places(info) if self.space else {}

    def follow_names(self, info: Any) -> None:
        """Carry the facts over to the channels of ``info`` that have been renamed."""
        gone = {k: n for n, k in self.numbers.items() if n not in info["ch_names"]}
        new = [c for c in info["chs"] if c["ch_name"] not in self.numbers]
        counts = Counter(channel["logno"] for channel in info["chs"])
        self.rename(
            {
                gone[c["logno"]]: c["ch_name"]
                for c in new
                if c["logno"] in gone and counts[c["logno"]] == 1
            }
        )

    def limit_band(self, name: str, low: float, high: float) -> None:
        """Note that the channel ``name`` holds nothing outside ``low`` to ``high``."""
        known = self.bands.get(name, [low, high])
        self.bands[name] = [max(known[0], low), min(known[1], high)]


def _places(info: Any) -> dict[str, float]:
    sums = {c["ch_name"]: round(float(c["loc"][:3].sum()), 5) for c in info["chs"]}
    return {name: total for name, total in sums.items() if total and isfinite(total)}


def read_facts(info: Any) -> RecordingFacts | None:
    """Return the facts that ``write_facts`` left, or None."""
    stored = read_note(info, _MARK)
    if stored is None:
        return None
    facts = RecordingFacts(
        **{f.name: stored[f.name] for f in fields(RecordingFacts) if f.name in stored}
    )
    facts.follow_names(info)
    now = _places(info)
    shared = now.keys() & facts.places.keys()
    if not shared or any(abs(now[n] - facts.places[n]) > 1e-4 for n in shared):
        facts.space = None
    return facts


def write_facts(info: Any, facts: RecordingFacts | None) -> None:
    """Keep ``facts`` on a line of ``info["description"]``; None removes them."""
    given = {} if facts is None else asdict(facts)
    stated = {key: value for key, value in given.items() if value}
    write_note(info, _MARK, None if facts is None else stated)
