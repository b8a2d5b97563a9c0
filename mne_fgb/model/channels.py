"""Which electrodes are fitted, and what a result keeps of their measurement info."""

from collections.abc import Mapping
from typing import Any

import mne
import numpy as np
from mne.utils import logger

from .._warn import warn
from ..core.electrode import present_trials
from ..preprocessing.contacts.channel_types import intracranial_types, resolve_picks
from ..preprocessing.contacts.choice import describe_reasons
from .design import FEWEST_TRIALS, Design, check_design
from .items import check_items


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


def find_broken(trials: np.ndarray, names: list[str], design: Design) -> dict[str, str]:
    """Name the channels that cannot be fitted, with a warning.

    A trial with any value that is not finite becomes NaN throughout, at that channel.
    ``trials`` has the shape (n_channels, n_trials, n_times).
    """
    broken, n_partial, n_terms = {}, 0, len(design.terms)
    for name, curves in zip(names, trials, strict=True):
        finite = np.isfinite(curves)
        present = finite.all(axis=1)
        curves[~present] = np.nan
        electrode = present_trials(curves, design.X, design.blocks, n_terms)
        if not present.all() and not _is_estimable(electrode.X, design, present):
            broken[name] = (
                f"NaN or infinite values in {np.sum(~present)} of {len(present)} "
                "trials, which leaves too few"
            )
        elif np.all(electrode.Y[0] == electrode.Y):
            broken[name] = "flat: the same in every trial"
        else:
            n_partial += int(np.sum(finite.any(axis=1) & ~present))
    listing = describe_reasons(broken)
    if len(broken) == len(names):
        raise ValueError(
            f"No channel is left to fit: {listing}. Crop the times that are faulty in "
            "most trials, or pick other channels."
        )
    if broken:
        warn(f"Left out {listing}.")
    if n_partial:
        warn(
            f"In {n_partial} cases an electrode's trial is NaN or infinite in part. "
            "All of it is left out at that electrode; get_counts() has the numbers."
        )
    return broken


def _is_estimable(X: np.ndarray, design: Design, present: np.ndarray) -> bool:
    """Return whether the trials that are present meet what all trials had to meet."""
    labels = np.array(design.groups[design.terms[0]])[present]
    conditions = design.description.get("conditions", {})
    if any(np.sum(labels == name) < FEWEST_TRIALS for name in conditions):
        return False
    try:
        check_design(X, [""] * X.shape[1], len(design.terms))
        if design.items is not None:
            check_items(X, design.items[present], design.terms)
    except ValueError:
        return False
    return True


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
    # set_montage would move the points into head space.
    dig = {"dig": description["dig"] or None}
    return mne.Info.from_json_dict(info.to_json_dict() | dig)
