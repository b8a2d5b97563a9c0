"""Deciding which channels come out, and keeping account of those that do not."""

from collections.abc import Sequence
from typing import Any

import mne
import numpy as np
from mne.utils import logger

from .._warn import warn
from .channels import intracranial_types, resolve_picks
from .reference import Reference, make_reference, named_channels
from .screening import screen
from .trials import Trials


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
    """

    def __init__(
        self, info: mne.Info, reference: str | Sequence[str] | None, picks: Any
    ) -> None:
        self._types = intracranial_types(info)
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

    def _set_pairs_aside(self, picks: Any, info: mne.Info) -> Any:
        """Remove from ``picks`` the names of bipolar pairs, which MNE does not know."""
        if np.asarray(picks).dtype.kind != "U":
            return picks
        names = np.atleast_1d(picks).tolist()
        self._pairs = [n for n in names if "-" in n and n not in info["ch_names"]]
        return [name for name in names if name not in self._pairs]

    def _leave_out(self, reasons: dict[str, str], *, quietly: bool = False) -> None:
        for name in self._named:
            if name in reasons:
                raise ValueError(
                    f"The reference channel {name} is unusable ({reasons[name]}). "
                    "Choose another reference (--reference)."
                )
        reasons = {name: why for name, why in reasons.items() if name in self.usable}
        self.usable = [name for name in self.usable if name not in reasons]
        self._report(reasons, quietly=quietly)
        self._check_any([name for name in self.usable if name in self._types])

    def _report(self, reasons: dict[str, str], *, quietly: bool = False) -> None:
        self.excluded.update(reasons)
        if reasons:
            (logger.info if quietly else warn)(f"Left out {_listing(reasons)}.")

    def _check_any(self, names: Sequence[str]) -> None:
        if not names:
            raise ValueError(
                f"No channel is left to analyse: {_listing(self.excluded)}. Change "
                "picks (--picks) or reference (--reference; None needs no other "
                "channel), or mark the faulty stretches with BAD annotations."
            )

    def make_reference(
        self, sources: Sequence[Trials], n_jobs: int | None
    ) -> Reference:
        """Screen the trials, then plan the reference of the picked channels."""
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
        for trials in sources:
            self._leave_out(screen(trials, self.usable, n_jobs))

        types = {name: self._types[name] for name in self.usable if name in self._types}
        plan = make_reference(self._scheme, self._named, types)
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
