"""Matching a table's electrodes to a recording's channels."""

import re
import warnings
from collections import Counter
from collections.abc import Sequence
from typing import Any

import mne
import numpy as np

from ..channel_names import bare_names, bipolar_names, split_name
from .units import has_position

_POSITIONED = ("ecog", "seeg", "dbs", "eeg")
_DASH = r"\s*[-\u2013_/]\s*"


def _normalised(name: str) -> str:
    return re.sub(r"(?<!\d)0+(?=\d)", "", name.replace(" ", "").casefold())


def _unpunctuated(name: str) -> str:
    return _normalised(re.sub(r"(?<!\d)[_.-]+(?=\d)", "", name))


def match_names(names: Sequence[str], listed: Sequence[str]) -> dict[str, list[str]]:
    """Return each channel's electrode, or the two of a bipolar pair.

    Spelling is forgiven only where the match is one to one.
    """
    ours, theirs = bare_names(names), bare_names(listed)
    found = {name: [name] for name in names if name in theirs}
    for ours_, theirs_, key in [
        ({n: n for n in names}, {n: n for n in listed}, _normalised),
        (ours, theirs, _unpunctuated),
    ]:
        uses = Counter(map(key, ours_.values()))
        counts = Counter(map(key, theirs_.values()))
        unique = {key(t): n for n, t in theirs_.items() if counts[key(t)] == 1}
        for name, text in ours_.items():
            if name not in found and uses[key(text)] == 1 and key(text) in unique:
                found[name] = [unique[key(text)]]
    pairs = set(bipolar_names(names))
    for name, text in ours.items():
        for dash in re.finditer(_DASH, text) if name not in found else ():
            first, second = text[: dash.start()], text[dash.end() :]
            if second.isdecimal() and name in pairs:
                second = split_name(first)[0] + second
            elif second.isdecimal() and not first.isdecimal():
                continue
            halves = [bare_names([half])[half] for half in (first, second)]
            if all(_unpunctuated(half) in unique for half in halves):
                found[name] = [unique[_unpunctuated(half)] for half in halves]
    # A contact that many channels are measured against is their reference.
    seconds = Counter(sites[1] for sites in found.values() if len(sites) == 2)
    return {
        name: sites[:1] if seconds[sites[-1]] > 2 else sites
        for name in names
        if (sites := found.get(name))
    }


def contact_names(info: mne.Info) -> list[str]:
    """List the channels that can have a position."""
    types = zip(info.ch_names, info.get_channel_types(), strict=True)
    return [name for name, kind in types if kind in _POSITIONED]


def known_positions(info: mne.Info) -> dict[str, np.ndarray]:
    """Return the positions that the contacts have."""
    own = {ch["ch_name"]: ch["loc"][:3].copy() for ch in info["chs"]}
    return {name: own[name] for name in contact_names(info) if has_position(own[name])}


def set_positions(
    inst: Any, montage: mne.channels.DigMontage, *, space: str | None = None
) -> list[str]:
    """Write a montage's numbers into ``inst.info``, in place and unmoved.

    ``set_montage`` would move them to head space if the montage had fiducials.
    Names match whatever their case, spaces, leading zeros and clinical decoration
    (``EEG A01-Ref``), and a bipolar channel is put midway between its contacts.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs | Result
        What receives the positions. Those it had are forgotten.
    montage : mne.channels.DigMontage
        The positions.
    space : str | None
        Their space, which replaces a Result's ``space``.

    Returns
    -------
    missing : list of str
        The channels that are left without a position.
    """
    info = inst.info
    given = montage.get_positions()
    listed = {n: x for n, x in (given["ch_pos"] or {}).items() if np.isfinite(x).all()}
    names = contact_names(info)
    found = {
        name: np.mean([listed[n] for n in sites], axis=0)
        for name, sites in match_names(names, list(listed)).items()
    }
    if listed and not found:
        raise ValueError(
            f"No electrode in the table ({[*listed][:5]}, ...) has the name of a "
            f"channel ({names[:5]}, ...). Use the recording's channel names."
        )
    info.set_montage(None)
    if found:
        bare = mne.channels.make_dig_montage(found, coord_frame=given["coord_frame"])
        with warnings.catch_warnings(), mne.use_log_level("ERROR"):
            warnings.filterwarnings("ignore", "Fiducial point")
            info.set_montage(bare, on_missing="ignore")
    if hasattr(inst, "space"):
        inst.space = space
    return [name for name in names if name not in found]
