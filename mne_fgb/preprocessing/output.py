"""Packing power into Epochs that keep what the input knew, and how it was made."""

from collections.abc import Mapping, Sequence
from typing import Any

import mne
import numpy as np
import pandas as pd
from mne.time_frequency import EpochsTFRArray

from ..core.maps.grid import coarse_samples
from ..io.electrodes import find_space
from ..io.electrodes.labels import find_regions
from ..io.facts import write_facts
from .contacts.reference import Reference
from .options import PowerOptions
from .pipeline import Computed
from .record import write_record
from .recording_summary import count_conditions, summarise
from .trial_log import TrialLog, write_log
from .trials.source import TrialSource


def make_epochs(
    computed: Computed,
    source: TrialSource,
    options: PowerOptions,
    cautions: Sequence[str],
) -> Any:
    """Return the power as Epochs or EpochsTFR, with its record and its log."""
    cut, reference, levels = computed.cut, computed.reference, computed.power.levels
    epochs = _wrap(computed, _record(computed, source, options, cautions))
    write_facts(epochs.info, None)
    is_map = not options.timing.wavelets.pooled
    contacts = computed.channels.contacts
    types = {name: contacts[own[0]] for name, own in reference.channels.items()}
    epochs.set_channel_types(types, on_unit_change="ignore", verbose="error")
    # Anonymising erases the record, but not MNE's own note of the baseline.
    if len(cut.parts) == 1 and cut.baseline_limits and not is_map:
        epochs.baseline = tuple(cut.baseline_limits)
    onsets, zeros = cut.onsets[cut.trials.kept], cut.zeros[cut.trials.kept]
    origins = source.origins(len(onsets))
    table = None
    if levels is not None and not is_map:
        table = pd.DataFrame(levels, columns=epochs.ch_names)
    write_log(epochs, TrialLog(source.timeline, onsets, origins, zeros, table))
    if is_map:
        times = cut.trials.times
        times = times[coarse_samples(times)] if options.coarse else times
        return as_maps(
            epochs, computed.power.data, times, options.timing.wavelets.freqs
        )
    return epochs


def as_maps(epochs: Any, data: np.ndarray, times: np.ndarray, freqs: np.ndarray) -> Any:
    """Return maps with the channels and the trials of ``epochs``."""
    names = "events", "event_id", "selection", "drop_log", "metadata"
    trials = {name: getattr(epochs, name) for name in names}
    return EpochsTFRArray(epochs.info, data, times, freqs, method="morlet", **trials)


def _record(
    computed: Computed,
    source: TrialSource,
    options: PowerOptions,
    cautions: Sequence[str],
) -> dict[str, Any]:
    """Return what ``read_record`` describes, but for the number of dropped trials."""
    inst, cut, channels = source.inst, computed.cut, computed.channels
    wavelets, line_freq = options.timing.wavelets, computed.line_freq
    space, counts = find_space(inst, channels.facts.space), count_conditions(cut.trials)
    alignment = source.found and source.found.alignment
    return {
        "band": list(wavelets.named_band),
        "is_map": not wavelets.pooled,
        "fine_times": cut.trials.times[[0, -1]].tolist() if options.coarse else None,
        "freqs": wavelets.freqs.tolist(),
        "n_cycles": wavelets.n_cycles.tolist(),
        "sfreq": float(options.timing.sfreq),
        "input_sfreq": float(inst.info["sfreq"]),
        "line_freq": None if line_freq is None else float(line_freq),
        "notch": wavelets.harmonics(line_freq, inst.info["sfreq"]),
        "reference": computed.reference.description,
        "baseline": cut.baseline_limits,
        "separate_baseline": options.timing.baseline_epochs is not None,
        "lock": options.timing.lock,
        "normalize": options.normalize,
        "excluded": dict(channels.excluded),
        "quality": computed.quality,
        "space": space,
        "regions": find_regions(inst, list(computed.reference.channels)),
        "recording": summarise(inst, channels, counts, line_freq, space, cautions)
        | {"alignments": [alignment] if alignment else []},
    }


def _wrap(computed: Computed, record: Mapping[str, Any]) -> mne.EpochsArray:
    trials = computed.cut.trials
    metadata = computed.cut.metadata
    reference = computed.reference
    source, kept, data = trials.epochs, trials.kept, computed.power.data
    drop_log = list(source.drop_log)
    for trial, reason in trials.dropped.items():
        drop_log[source.selection[trial]] += (reason,)
    n_dropped = sum(entry not in ((), ("IGNORED",)) for entry in drop_log)
    info = _make_info(trials.info, reference, record["sfreq"])
    write_record(info, {**record, "n_dropped_trials": n_dropped})
    return mne.EpochsArray(
        # Maps borrow everything but their data from Epochs.
        data if data.ndim == 3 else np.zeros((*data.shape[:2], 2)),
        info,
        source.events[kept],
        trials.times[0],
        dict(source.event_id),
        on_missing="ignore",
        metadata=None if metadata is None else metadata.iloc[kept].copy(),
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
