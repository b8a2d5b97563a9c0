"""Which electrodes are fitted, and what a result keeps of their measurement info."""

from collections.abc import Mapping
from typing import Any

import mne
import numpy as np
from mne.utils import logger

from .._warn import warn
from ..preprocessing.channels import intracranial_types, resolve_picks


def choose_channels(info: mne.Info, picks: Any) -> tuple[list[str], dict[str, str]]:
    """Return the good picked channels, and the reason for each bad one."""
    names = (
        list(intracranial_types(info)) if picks is None else resolve_picks(info, picks)
    )
    excluded = {name: "marked bad" for name in names if name in info["bads"]}
    if excluded:
        logger.info(f"Left out the bad channels {', '.join(excluded)}")
    if len(excluded) == len(names):
        raise ValueError(
            "Every picked channel is marked bad. Change picks or the bads."
        )
    return [name for name in names if name not in excluded], excluded


def find_broken(data: np.ndarray, names: list[str], rows: np.ndarray) -> dict[str, str]:
    """Name the unusable channels of (n_channels, n_trials, n_times), with a warning."""
    broken, gaps = {}, np.ones(len(rows), bool)
    for name, curves in zip(names, data, strict=True):
        missing = ~np.isfinite(curves).all(axis=1)
        gaps &= missing
        if missing.any():
            broken[name] = (
                f"NaN or infinite values in {missing.sum()} of {len(rows)} trials"
            )
        elif np.all(curves == curves[0]):
            broken[name] = "flat: the same in every trial"
    if gaps.any() and not gaps.all():
        raise ValueError(
            "Every channel has NaN or infinite values in the trials "
            f"{rows[gaps].tolist()}. Remove them with epochs.drop, or crop the times "
            "concerned."
        )
    listing = ", ".join(f"{name} ({why})" for name, why in broken.items())
    if len(broken) == len(names):
        raise ValueError(
            f"No channel is left to fit: {listing}. Drop the faulty trials or times, "
            "or pick other channels."
        )
    if broken:
        warn(f"Left out {listing}.")
    return broken


def describe_info(info: mne.Info, names: list[str]) -> dict[str, Any]:
    """Return the channels and their positions as JSON values, and nothing personal."""
    index = [info["ch_names"].index(name) for name in names]
    label = (info["subject_info"] or {}).get("his_id") or ""
    return {
        "names": names,
        "types": info.get_channel_types(index),
        "sfreq": float(info["sfreq"]),
        "locs": [info["chs"][i]["loc"].tolist() for i in index],
        "frames": [int(info["chs"][i]["coord_frame"]) for i in index],
        "dig": [
            {key: int(point[key]) for key in ("kind", "ident", "coord_frame")}
            | {"r": np.asarray(point["r"], float).tolist()}
            for point in info["dig"] or []
        ],
        "bids_subject": label if label.startswith("sub-") else None,
    }


def restore_info(description: Mapping[str, Any]) -> mne.Info:
    """Return the measurement info that ``describe_info`` described."""
    info = mne.create_info(
        description["names"], description["sfreq"], description["types"]
    )
    places = zip(description["locs"], description["frames"], strict=True)
    for channel, (loc, frame) in zip(info["chs"], places, strict=True):
        channel.update(loc=np.array(loc, float), coord_frame=frame)
    if description["bids_subject"]:
        info["subject_info"] = {"his_id": description["bids_subject"]}
    dig = [{**point, "r": np.array(point["r"], float)} for point in description["dig"]]
    return mne.Info({**info, "dig": dig or None})
