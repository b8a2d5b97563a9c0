"""What a recording's files say that MNE's ``Info`` has no field for."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Any

_MARK = "mne_fgb recording: "


@dataclass
class Facts:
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
    untyped : bool
        Whether the contacts' type was given to all channels alike.
    line_freq : float | None
        The line frequency, for a Raw that was opened without its sidecars.
    space : str | None
        The space of the positions.
    cautions : list of str
        The warnings that were given in reading.
    """

    groups: dict[str, str] = field(default_factory=dict)
    bipolar: list[str] = field(default_factory=list)
    bands: dict[str, list[float]] = field(default_factory=dict)
    rates: dict[str, float] = field(default_factory=dict)
    sensors: dict[str, str] = field(default_factory=dict)
    untyped: bool = False
    line_freq: float | None = None
    space: str | None = None
    cautions: list[str] = field(default_factory=list)

    def rename(self, names: Mapping[str, str]) -> None:
        """Follow a renaming of channels."""
        for key in ("groups", "bands", "rates", "sensors"):
            setattr(
                self, key, {names.get(n, n): v for n, v in getattr(self, key).items()}
            )

    def limit_band(self, name: str, low: float, high: float) -> None:
        """Note that the channel ``name`` holds nothing outside ``low`` to ``high``."""
        known = self.bands.get(name, [low, high])
        self.bands[name] = [max(known[0], low), min(known[1], high)]


def read_facts(info: Any) -> Facts | None:
    """Return the facts that ``write_facts`` left, or None."""
    _, mark, text = (info["description"] or "").rpartition(_MARK)
    try:
        stored, _ = json.JSONDecoder().raw_decode(text if mark else "")
    except json.JSONDecodeError:
        return None
    return Facts(**{f.name: stored[f.name] for f in fields(Facts) if f.name in stored})


def write_facts(info: Any, facts: Facts | None) -> None:
    """Keep ``facts`` on a line of ``info["description"]``; None removes them."""
    lines = (info["description"] or "").splitlines()
    lines = [line for line in lines if not line.startswith(_MARK)]
    if facts is not None:
        stated = {key: value for key, value in asdict(facts).items() if value}
        lines.append(_MARK + json.dumps(stated))
    info["description"] = "\n".join(lines) or None
