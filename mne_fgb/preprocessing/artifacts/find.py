"""Artefacts and spikes in a recording, as annotations by channel."""

from collections import Counter
from itertools import pairwise
from typing import Any

import mne
import numpy as np
from mne.utils import logger

from ..._progress import progress
from ..._threads import one_thread
from ..contacts.channel_types import intracranial_types, resolve_picks
from ..record import check_voltage
from ..trials.reading import event_times
from .annotations import EPOCH, marked_spans
from .frames import CONTEXT, FrameMeter, Frames, check_real, make_meter
from .rules import CODES, REASONS, find_outlying_contacts, mark_frames

# In frames of 0.1 s
_READ = 50
_STRETCH = 3000  # judged together; memory does not grow beyond it
_SHORTEST = 5


def find_artifacts(
    inst: mne.io.BaseRaw | mne.BaseEpochs,
    *,
    picks: Any = None,
    verbose: bool | str | int | None = None,
) -> tuple[mne.Annotations, list[str]]:
    """Find artefacts and interictal spikes at each contact, and the bad contacts.

    Each 0.1 s of a contact is compared with the rest of that contact. The conditions
    are never looked at. Spikes are found by a detector adapted from [1]_.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs
        Voltage with ECoG, sEEG or DBS channels, best before referencing. It need not
        be preloaded, and is never changed. In Epochs, what recurs at one latency in
        30 % of the trials (15 % for a spike) is taken for a response.
    picks : str | array-like | slice | None
        The channels to examine. None means all intracranial channels. Those in
        ``info["bads"]`` are skipped.
    verbose : bool | str | int | None
        The logging level, as in MNE.

    Returns
    -------
    annotations : mne.Annotations
        ``BAD_burst``, ``BAD_spike``, ``BAD_clipping``, ``BAD_dropout``, ``BAD_flat``,
        ``BAD_NaN`` and ``BAD_common`` (noise at all contacts), each with its
        ``ch_names``. For Epochs, the extra ``epoch`` is the entry of ``selection``.
    bads : list of str
        The contacts that are noisy, flat, or marked for over half of the time. They
        get no annotations.

    See Also
    --------
    compute_high_gamma : Runs the same check, and with ``reject="auto"`` acts on it.

    References
    ----------
    .. [1] Janca R, Jezdik P, Cmejla R, et al. (2015). Detection of interictal
       epileptiform discharges using signal envelope distribution modelling:
       application to epileptic and non-epileptic intracranial recordings. Brain
       Topography 28(1):172-183. doi:10.1007/s10548-014-0379-1

    Examples
    --------
    >>> annotations, bads = fgb.find_artifacts(raw)
    >>> marked = raw.copy().set_annotations(raw.annotations + annotations)
    >>> marked.info["bads"] += bads
    """
    check_voltage(inst, "find_artifacts")
    info = inst.info
    good = set(resolve_picks(info, picks)) - set(info["bads"])
    types = {n: kind for n, kind in intracranial_types(info).items() if n in good}
    if not types:
        raise ValueError(
            f"No good intracranial channel is among picks={picks!r}. Change picks, or "
            'info["bads"].'
        )
    meter = make_meter(info["sfreq"], info["lowpass"])
    is_raw = isinstance(inst, mne.io.BaseRaw)
    n_samples = inst.n_times if is_raw else len(inst.times)
    if n_samples < _SHORTEST * meter.size:
        raise ValueError(
            f"The data last {n_samples / info['sfreq']:.2g} s, too short to tell what "
            f"is usual. Give at least {_SHORTEST * meter.size / info['sfreq']:.2g} s."
        )
    with mne.use_log_level(verbose), one_thread():
        if not (is_raw or inst.preload):
            inst = inst.copy().drop_bad(verbose="error")
        marks, levels = (_mark_raw if is_raw else _mark_epochs)(inst, types, meter)
        bads = find_outlying_contacts(levels, list(types.values()))
        for row, own in enumerate(marks):
            if np.count_nonzero(own) > own.size / 2:
                reason = REASONS[np.bincount(own[own > 0]).argmax()]
                bads[row] = f"{reason} most of the time"
        marks[list(bads)] = 0
        names = list(types)
        annotations = _annotate(inst, marks, names, meter.size / info["sfreq"])
        counts = Counter(annotations.description.tolist())
        found = [f"{n} {kind}" for kind, n in counts.items()]
        found += [f"{names[row]} ({why})" for row, why in bads.items()]
        logger.info(f"Found {', '.join(found) or 'no artefact'}")
        if is_raw and inst.first_samp and not info["meas_date"] and inst.annotations:
            logger.warning(
                "This Raw has no date, so adding to its annotations with "
                f"set_annotations would move its own by {inst.first_time:g} s. Call "
                "set_meas_date(0) before find_artifacts."
            )
    return annotations, [names[row] for row in sorted(bads)]


def _mark_raw(
    raw: mne.io.BaseRaw, types: dict[str, str], meter: FrameMeter
) -> tuple[np.ndarray, np.ndarray]:
    """Return the marks, as one segment, and the contacts' levels."""
    rows = np.array([raw.ch_names.index(name) for name in types])
    n_frames = raw.n_times // meter.size
    edges = np.linspace(0, n_frames, -(-n_frames // _STRETCH) + 1).astype(int).tolist()
    marks, levels = np.zeros((len(rows), 1, n_frames), np.uint8), []
    for first, last in progress(pairwise(edges), len(edges) - 1, "Artefacts"):
        frames = Frames.empty((len(rows), 1, last - first))
        for start in range(first, last, _READ):
            stop = min(start + _READ, last)
            low, high = max(0, start - CONTEXT), min(n_frames, stop + CONTEXT)
            voltage = raw.get_data(rows, low * meter.size, high * meter.size)
            part = meter(check_real(voltage)[None])
            frames.put(slice(None), start - first, part, slice(start - low, stop - low))
        found = mark_frames(frames, meter)
        marks[..., first:last] = found.marks
        levels.append(found.levels)
        # A fault that lasts for most of a stretch shows only against other contacts.
        for row, why in find_outlying_contacts(found.levels, [*types.values()]).items():
            code = CODES["burst" if why.startswith("noisy") else "dropout"]
            own = marks[row, :, first:last]
            own[own == 0] = code
    return marks, np.median(levels, axis=0)


def _mark_epochs(
    epochs: mne.BaseEpochs, types: dict[str, str], meter: FrameMeter
) -> tuple[np.ndarray, np.ndarray]:
    """Return the marks, with a segment for each epoch, and the contacts' levels."""
    rows = np.array([epochs.ch_names.index(name) for name in types])
    if not len(epochs):
        raise ValueError("All epochs were dropped. Check their drop_log.")
    frames = Frames.empty((len(rows), len(epochs), len(epochs.times) // meter.size))
    for index in progress(range(len(epochs)), len(epochs), "Artefacts"):
        voltage = epochs.get_data(rows, item=[index], verbose="error")
        frames.put(slice(index, index + 1), 0, meter(check_real(voltage)))
    found = mark_frames(frames, meter)
    return found.marks, found.levels


def _annotate(
    inst: mne.io.BaseRaw | mne.BaseEpochs,
    marks: np.ndarray,
    names: list[str],
    frame_seconds: float,
) -> mne.Annotations:
    """Turn marks into annotations, half a frame wider on each side."""
    is_raw, date = isinstance(inst, mne.io.BaseRaw), inst.info["meas_date"]
    if is_raw:
        # As in MNE's annotate functions, the first sample counts only with a date.
        origins = [inst.first_time if date else 0.0]
        length = (inst.n_times - 1) / inst.info["sfreq"]
    else:
        origins, length = event_times(inst) + inst.tmin, inst.tmax - inst.tmin
    onsets, durations, descriptions, channels, extras = [], [], [], [], []
    for segment, origin in enumerate(origins):
        for first, last, text, own in marked_spans(marks[:, segment], names):
            start = max(0.0, (first - 0.5) * frame_seconds)
            onsets.append(origin + start)
            durations.append(min(length, (last + 0.5) * frame_seconds) - start)
            descriptions.append(text)
            channels.append(own)
            extras.append({} if is_raw else {EPOCH: int(inst.selection[segment])})
    return mne.Annotations(
        onsets, durations, descriptions, date, channels, extras=extras
    )
