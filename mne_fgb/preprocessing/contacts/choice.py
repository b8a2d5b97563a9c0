"""Deciding which channels come out, and keeping account of those that do not."""

from collections.abc import Mapping, Sequence
from typing import Any

import mne
import numpy as np
from mne.utils import logger

from ..._warn import warn
from ...io.channel_names import bipolar_names, named_sensors
from ...io.electrodes.names import known_positions
from ...io.facts import Facts
from ..artifacts.screening import Screening, screen
from ..trials.reading import Trials
from .channel_types import contact_types, resolve_picks
from .reference import Reference, make_reference, named_channels
from .shafts import Shafts
from .signal_checks import (
    find_analog_inputs,
    find_copies,
    find_other_signals,
    find_outlying_gains,
    warn_of_unequal_types,
)
from .survey import Survey, survey_trials

# How mne.set_bipolar_reference marks its channels, whatever they are named.
_PAIR = mne.io.constants.FIFF.FIFFV_COIL_EEG_BIPOLAR
_KEEP = " If that is wrong, name the channels in contacts (--contacts)."
_FLAT = " To lose only those trials there, use reject='auto' (--reject auto)."


class ChannelChoice:
    """The channels to read and to return.

    Attributes
    ----------
    usable : list of str
        The channels to read: good intracranial ones and any named reference.
    wanted : list of str
        The intracranial contacts that were picked.
    excluded : dict
        The reason for each channel that is left out.
    shafts : Shafts
        Which contacts share a shaft, and which are neighbours.
    survey : Survey
        What the signal showed, once the reference has been planned.
    screenings : list of Screening
        What was marked in each source of trials, from then on.
    suspects : dict
        The contacts that look bad, with the reason, from then on.
    """

    survey: Survey
    screenings: list[Screening]
    suspects: dict[str, str]

    def __init__(
        self,
        info: mne.Info,
        facts: Facts,
        reference: str | Sequence[str] | None,
        picks: Any,
        contacts: Sequence[str] | str | None = None,
        shafts: Mapping[str, Sequence[str]] | None = None,
    ) -> None:
        self._facts = facts
        self._declared_contacts = (
            [] if contacts is None else np.atleast_1d(contacts).tolist()
        )
        self._types = contact_types(info, self._declared_contacts)
        self._scheme = reference
        self._named = named_channels(reference, info["ch_names"])
        self._pairs: list[str] = []
        if isinstance(reference, str) and reference == "bipolar":
            picks = self._set_pairs_aside(picks, info)
        picked = resolve_picks(info, picks) if np.size(picks) or not self._pairs else []
        self.wanted = [name for name in picked if name in self._types]
        if not self.wanted and not self._pairs:
            raise ValueError(
                f"picks (--picks) {picks!r} holds no intracranial channel. Those are "
                f"{', '.join(self._types)}."
            )
        self.excluded: dict[str, str] = {}
        self.usable = list(dict.fromkeys([*self._types, *self._named]))
        self._leave_out(dict.fromkeys(info["bads"], "marked bad"), quietly=True)

        # A position shows a contact, unless the name is one that no shaft is given.
        positions = self._positions = known_positions(info)
        sensors, doubtful = named_sensors(list(self._types))
        placed = [n for n in positions if sensors.get(n) not in ("an ECG", "a trigger")]
        trusted = {*self._declared_contacts, *self._named, *placed}
        self._input_series = [
            series for series in doubtful if trusted.isdisjoint(series)
        ]
        sensors = {n: f"named like {s}" for n, s in sensors.items() if n not in trusted}
        self._leave_out(sensors, remedy=_KEEP)
        implant = {n: kind for n, kind in self._types.items() if n not in sensors}
        coils = {channel["ch_name"]: channel["coil_type"] for channel in info["chs"]}
        pairs = bipolar_names(list(implant))
        self._recorded_pairs = [n for n in implant if n in pairs or coils[n] == _PAIR]
        self.shafts = Shafts(
            implant, facts.groups, positions, shafts, self._recorded_pairs
        )

    @property
    def contacts(self) -> dict[str, str]:
        """The type of each usable contact."""
        return {name: self._types[name] for name in self.usable if name in self._types}

    def _set_pairs_aside(self, picks: Any, info: mne.Info) -> Any:
        """Remove from ``picks`` the names of bipolar pairs, which MNE does not know."""
        if np.asarray(picks).dtype.kind != "U":
            return picks
        names = np.atleast_1d(picks).tolist()
        self._pairs = [n for n in names if "-" in n and n not in info["ch_names"]]
        return [name for name in names if name not in self._pairs]

    def _leave_out(
        self, reasons: dict[str, str], *, quietly: bool = False, remedy: str = ""
    ) -> None:
        for name in self._named:
            if name in reasons:
                raise ValueError(
                    f"The reference channel {name} is unusable ({reasons[name]}). "
                    "Choose another reference (--reference)."
                )
        reasons = {name: why for name, why in reasons.items() if name in self.usable}
        self.usable = [name for name in self.usable if name not in reasons]
        self._report(reasons, quietly=quietly, remedy=remedy)
        self._check_any([name for name in self.usable if name in self._types])

    def _report(
        self, reasons: dict[str, str], *, quietly: bool = False, remedy: str = ""
    ) -> None:
        self.excluded.update(reasons)
        if reasons:
            (logger.info if quietly else warn)(f"Left out {_listing(reasons)}.{remedy}")

    def _check_any(self, names: Sequence[str]) -> None:
        if not names:
            raise ValueError(
                f"No channel is left to analyse: {_listing(self.excluded)}. Change "
                "picks (--picks), shafts (--shafts) or reference (--reference; None "
                "needs no other channel), or mark the faulty stretches with BAD "
                "annotations."
            )

    def make_reference(
        self,
        sources: Sequence[Trials],
        band: tuple[float, float],
        n_jobs: int | None,
        reject: str = "warn",
    ) -> Reference:
        """Screen the trials, then plan the reference of the picked channels."""
        self._leave_out_slow(band[1])
        everything = self.usable
        if self._scheme is None or self._named:
            needed = {*self.wanted, *self._named}
            self.usable = [name for name in self.usable if name in needed]
            self._check_any([name for name in self.usable if name in self.wanted])
        for trials in sources[1:]:
            missing = [n for n in self.usable if n not in trials.info["ch_names"]]
            if missing:
                raise ValueError(
                    f"baseline_epochs lack the channels {', '.join(missing)}. Cut them "
                    "from the same recording as the trials."
                )
            bads = dict.fromkeys(trials.info["bads"], "marked bad in the baseline")
            self._leave_out(bads, quietly=True)
        self.screenings = []
        for trials in sources:
            self.screenings.append(found := screen(trials, self.usable, reject, n_jobs))
            remedy = _FLAT if found.is_flat_at_times(trials.kept, reject) else ""
            self._leave_out(found.broken(trials.kept, reject), remedy=remedy)
        # Contacts that were not picked still show what a contact looks like.
        good = [name for name in everything if name not in self.excluded]
        self.survey = survey_trials(sources[0], good, band)
        self._leave_out_by_signal()
        suspects = self.screenings[0].suspects(sources[0].kept, self.contacts)
        self.suspects = {
            n: why for n, why in suspects.items() if n not in self._declared_contacts
        }
        if reject == "auto":
            self._leave_out(self.suspects, remedy=_KEEP)

        plan = make_reference(
            self._scheme, self._named, self.contacts, self.shafts, self._find_pairs()
        )
        unknown = [name for name in self._pairs if name not in plan.channels]
        if unknown:
            raise ValueError(
                f"picks (--picks) names {', '.join(unknown)}, but the bipolar pairs "
                f"are {', '.join(plan.channels)}."
            )
        rank = {name: row for row, name in enumerate([*self._pairs, *self.wanted])}
        ranked = sorted(
            (min(ranks), row, name)
            for row, name in enumerate(plan.channels)
            if (ranks := [rank[n] for n in (name, *plan.sites(name)) if n in rank])
        )
        plan.channels = {name: plan.channels[name] for *_, name in ranked}
        unserved = {n: why for n, why in plan.excluded.items() if n in rank}
        self._report(unserved, quietly=bool(self._named or not plan.channels))
        self._check_any(list(plan.channels))
        return plan

    def _leave_out_slow(self, top: float) -> None:
        """Leave out contacts whose own rate cannot hold frequencies up to ``top``."""
        slow = {n: r for n, r in self._facts.rates.items() if r <= 2 * top}
        if self.contacts.keys() <= slow.keys():
            rate = max(slow[name] for name in self.contacts)
            raise ValueError(
                f"The contacts were sampled at {rate:g} Hz, though other channels were "
                f"faster, so {top:g} Hz is beyond their Nyquist frequency. Lower band "
                f"(--band) to below {rate / 2:g} Hz."
            )
        reasons = {name: f"sampled at only {rate:g} Hz" for name, rate in slow.items()}
        self._leave_out(reasons, remedy=" To use them, lower band (--band).")

    def _leave_out_by_signal(self) -> None:
        """Leave out the channels whose signal is no contact's."""
        survey, protected = self.survey, {*self._declared_contacts, *self._named}
        types = {
            name: self._types[name] for name in survey.names if name in self._types
        }
        found = find_other_signals(survey)
        # A copy of a named reference cancels, and is reported for that.
        for copy, original in find_copies(survey, self._positions).items():
            if original not in self._named:
                found.setdefault(copy, f"a copy of {original}")
        found = {name: why for name, why in found.items() if name not in protected}
        doubted = {name for series in self._input_series for name in series}
        peers = [name for name in types if name not in doubted and name not in found]
        for series in self._input_series:
            if not (peers and (alive := [name for name in series if name in types])):
                continue
            inputs, confirmed = find_analog_inputs(survey, alive, peers)
            if 2 * len(alive) < len(series):
                inputs = alive
            found |= dict.fromkeys(inputs, "an analog input by name and signal")
            kept = [n for n in alive if n not in found and n in self.usable]
            if kept and self._facts.untyped and not confirmed:
                warn(
                    f"{', '.join(kept)} are named like analog inputs, but were taken "
                    "for a shaft, as their signal is like the contacts'. Settle it "
                    "with contacts (--contacts) or bads (--bads)."
                )
        types = {name: kind for name, kind in types.items() if name not in found}
        outliers = find_outlying_gains(survey, types)
        outliers = {
            n: why for n, why in outliers.items() if n not in self._declared_contacts
        }
        # Decibels do not depend on the gain, so it harms only through a reference.
        if self._scheme is not None and not self._named:
            found |= outliers
        elif odd := {
            name: why for name, why in outliers.items() if name in self.usable
        }:
            warn(
                f"Kept {_listing(odd)}, which may be no contact. Settle it with "
                "contacts (--contacts) or bads (--bads)."
            )
        self._leave_out(found, remedy=_KEEP)
        self._warn_of_unnumbered()
        if not self._named and self._scheme in ("auto", "average"):
            warn_of_unequal_types(survey, self.contacts)

    def _warn_of_unnumbered(self) -> None:
        """Doubt the few channels without a number, if all were given one type."""
        known = {*self._declared_contacts, *self._positions}
        bare = [n for n in self.contacts if not any(map(str.isdigit, n))]
        odd = [name for name in bare if name not in known]
        if self._facts.untyped and odd and 2 * len(bare) < len(self.contacts):
            warn(
                f"Kept {', '.join(odd)}, though the other contacts' names have "
                "numbers. Settle it with contacts (--contacts) or bads (--bads)."
            )

    def _find_pairs(self) -> list[str]:
        """Return the usable channels that were recorded bipolar."""
        contacts, named = self.contacts, self._recorded_pairs
        declared = [n for n in self._facts.bipolar if n in contacts and not named]
        if declared and not self._named and self._scheme in ("auto", "bipolar"):
            warn(
                "The sidecars call the recording bipolar, so it was left as recorded, "
                f"though names such as {declared[0]} are not those of pairs. Settle it "
                "with reference=None or 'average' (--reference)."
            )
            return declared
        return [name for name in named if name in contacts]

    def drop_cancelled(self, plan: Reference, cancelled: np.ndarray) -> None:
        """Remove from ``plan`` the channels that equal their own reference."""
        names = np.array(list(plan.channels))[cancelled].tolist()
        for name in names:
            del plan.channels[name]
        reasons = dict.fromkeys(names, "flat after referencing")
        self._report(reasons, quietly=not plan.channels)
        self._check_any(list(plan.channels))


def _listing(reasons: dict[str, str]) -> str:
    return ", ".join(f"{name} ({why})" for name, why in reasons.items())
