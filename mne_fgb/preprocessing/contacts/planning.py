"""The output channels: the picked contacts, as far as the reference can serve them."""

from dataclasses import replace

import numpy as np

from ..._warn import warn
from .choice import Channels
from .reference import Reference, make_reference


def plan_reference(channels: Channels) -> tuple[Channels, Reference]:
    """Return the reference of the picked channels, in the order of the picks."""
    request, pairs = channels.request, _recorded_pairs(channels)
    plan = make_reference(
        request.scheme, request.named, channels.contacts, channels.shafts, pairs
    )
    if unknown := [name for name in request.pairs if name not in plan.channels]:
        raise ValueError(
            f"picks (--picks) names {', '.join(unknown)}, but the bipolar pairs are "
            f"{', '.join(plan.channels)}."
        )
    rank = {name: row for row, name in enumerate([*request.pairs, *channels.wanted])}
    ranked = sorted(
        (min(ranks), row, name)
        for row, name in enumerate(plan.channels)
        if (ranks := [rank[n] for n in (name, *plan.sites(name)) if n in rank])
    )
    plan = replace(plan, channels={name: plan.channels[name] for *_, name in ranked})
    unserved = {name: why for name, why in plan.excluded.items() if name in rank}
    channels = channels.noting(unserved, quietly=bool(request.named or not ranked))
    channels.check_any(list(plan.channels))
    return channels, plan


def without_cancelled(
    channels: Channels, plan: Reference, cancelled: np.ndarray
) -> tuple[Channels, Reference]:
    """Leave out the output channels that equal their own reference."""
    names = np.array(list(plan.channels))[cancelled].tolist()
    left = {name: own for name, own in plan.channels.items() if name not in names}
    reasons = dict.fromkeys(names, "flat after referencing")
    channels = channels.noting(reasons, quietly=not left)
    channels.check_any(list(left))
    return channels, replace(plan, channels=left)


def _recorded_pairs(channels: Channels) -> list[str]:
    """Return the usable channels that were recorded bipolar."""
    contacts = channels.contacts
    named = channels.recorded_pairs
    request = channels.request
    declared = [n for n in channels.facts.bipolar if n in contacts and not named]
    if declared and not request.named and request.scheme in ("auto", "bipolar"):
        warn(
            "The sidecars call the recording bipolar, so it was left as recorded, "
            f"though names such as {declared[0]} are not those of pairs. Choose "
            "with reference=None or 'average' (--reference)."
        )
        return declared
    return [name for name in named if name in contacts]
