"""Packing high gamma into Epochs that keep what the input knew."""

from collections.abc import Mapping
from typing import Any

import mne
import numpy as np

from .contacts.reference import Reference
from .record import write_record
from .trials.reading import Trials


def make_epochs(
    data: np.ndarray,
    tmin: float,
    trials: Trials,
    reference: Reference,
    record: Mapping[str, Any],
) -> mne.EpochsArray:
    """Wrap ``data``, the kept trials by the reference's channels by time."""
    source, kept = trials.epochs, trials.kept
    drop_log = list(source.drop_log)
    for trial, reason in trials.dropped.items():
        drop_log[source.selection[trial]] += (reason,)
    n_dropped = sum(entry not in ((), ("IGNORED",)) for entry in drop_log)
    info = _make_info(trials.info, reference, record["sfreq"])
    write_record(info, {**record, "n_dropped_trials": n_dropped})
    return mne.EpochsArray(
        data,
        info,
        source.events[kept],
        tmin,
        dict(source.event_id),
        on_missing="ignore",
        metadata=None if source.metadata is None else source.metadata.iloc[kept].copy(),
        selection=source.selection[kept],
        drop_log=tuple(drop_log),
        raw_sfreq=trials.info["sfreq"],
        verbose="error",
    )


def _make_info(info: mne.Info, reference: Reference, sfreq: float) -> mne.Info:
    positions = {ch["ch_name"]: ch["loc"][:3] for ch in info["chs"]}
    contacts = {contact: name for name, (contact, _) in reference.channels.items()}
    info = mne.pick_info(info, [info["ch_names"].index(name) for name in contacts])
    # Resampling a placeholder is MNE's only public way to change an Info's rate.
    n_samples = int(np.ceil(2 * info["sfreq"] / sfreq))
    holder = mne.io.RawArray(
        np.zeros((len(contacts), n_samples)), info, verbose="error"
    )
    # Projectors are for voltage. MNE would apply them again, even active ones.
    for projector in holder.info["projs"]:
        projector["active"] = False
    holder.del_proj()
    holder.resample(sfreq, npad=0, verbose="error")
    if renamed := {old: new for old, new in contacts.items() if old != new}:
        holder.rename_channels(renamed, verbose="error")
    for channel in holder.info["chs"]:
        sites = np.array([positions[n] for n in reference.sites(channel["ch_name"])])
        if len(sites) > 1:
            # Some readers mark an unknown position with zeros.
            known = sites.any(axis=1).all()
            channel["loc"][:3] = sites.mean(axis=0) if known else np.nan
    return holder.info
