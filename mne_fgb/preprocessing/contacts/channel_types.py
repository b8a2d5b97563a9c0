"""Which channels are analysed."""

from collections.abc import Sequence
from typing import Any

import mne
import numpy as np

TYPE_NAMES = {"ecog": "ECoG", "seeg": "sEEG", "dbs": "DBS"}
INTRACRANIAL = tuple(TYPE_NAMES)


def intracranial_types(info: mne.Info) -> dict[str, str]:
    """Return the type of each intracranial channel, raising if there is none."""
    types = dict(zip(info["ch_names"], info.get_channel_types(), strict=True))
    found = {name: kind for name, kind in types.items() if kind in INTRACRANIAL}
    if not found:
        raise ValueError(
            "There is no intracranial (ECoG, sEEG or DBS) channel: the types are "
            f"{', '.join(sorted(set(types.values())))}. EDF and BrainVision files do "
            "not store the type. Declare it with read_recording(..., ch_type='ecog') "
            "or 'seeg' (--ch-type), or with set_channel_types."
        )
    return found


def contact_types(info: mne.Info, contacts: Sequence[str]) -> dict[str, str]:
    """Return the intracranial types, with ``contacts`` of the commonest if need be."""
    types = intracranial_types(info)
    if unknown := [str(name) for name in contacts if name not in info["ch_names"]]:
        raise ValueError(
            f"contacts (--contacts) names {', '.join(unknown)}, but the channels are "
            f"{', '.join(info['ch_names'])}."
        )
    usual = max(INTRACRANIAL, key=list(types.values()).count)
    names = [name for name in info["ch_names"] if name in types or name in contacts]
    return {name: types.get(name, usual) for name in names}


def resolve_picks(info: mne.Info, picks: Any) -> list[str]:
    """Return the names that ``picks`` means to MNE, bad channels included."""
    if picks is None:
        return list(info["ch_names"])
    holder = mne.EvokedArray(np.zeros((info["nchan"], 1)), info, verbose="error")
    try:
        return list(holder.pick(picks, exclude=(), verbose="error").ch_names)
    except (ValueError, IndexError) as error:
        raise ValueError(
            f"picks (--picks) {picks!r} does not match the channels, which are "
            f"{', '.join(info['ch_names'])}."
        ) from error
