"""From voltage to one high-gamma curve per trial and electrode."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import mne
import numpy as np
from numpy.typing import ArrayLike

from .computation import compute
from .trials.windows import Interval


def compute_high_gamma(
    inst: mne.io.BaseRaw | mne.BaseEpochs,
    tmin: float | None = None,
    tmax: float | None = None,
    baseline: Interval | None = (None, -0.3),
    *,
    events: np.ndarray | str | os.PathLike[str] | None = None,
    event_id: Mapping[str, int] | Sequence[str | int] | str | int | None = None,
    metadata: Any = None,
    lock: str | None = None,
    normalize: str = "trial",
    baseline_epochs: mne.BaseEpochs | None = None,
    band: tuple[float, float] = (70, 150),
    freqs: ArrayLike | None = None,
    n_cycles: ArrayLike | None = None,
    sfreq: float = 100,
    line_freq: float | None = None,
    notch: bool = True,
    reference: str | Sequence[str] | None = "auto",
    reject: str | None = "warn",
    picks: Any = None,
    contacts: Sequence[str] | str | None = None,
    shafts: Mapping[str, Sequence[str]] | None = None,
    condition_column: str | Sequence[str] | None = None,
    onset_column: str | None = None,
    exclude_column: str | None = None,
    event_block: str | int | None = None,
    event_shift: float | None = None,
    bad_labels: str | Sequence[str] | None = None,
    trial_labels: str | Sequence[str] | None = None,
    debounce: float | None = None,
    stim_channel: str | None = None,
    stim_threshold: float | None = None,
    stim_edge: str = "onset",
    align: str = "auto",
    first_onset: float | None = None,
    n_jobs: int | None = None,
    verbose: bool | str | int | None = None,
) -> mne.EpochsArray:
    """Compute high-gamma power, in dB from baseline, for each trial and electrode.

    The voltage is referenced and cleared of line noise. Morlet power is averaged over
    frequencies in dB from baseline, low-pass filtered and sampled at ``sfreq``.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs
        Voltage with ECoG, sEEG or DBS channels. It need not be preloaded, and is never
        changed. From Raw, trials that overlap a BAD annotation are dropped. A NaN, or
        a BAD annotation with ``ch_names``, costs the trial only at those contacts.
    tmin, tmax : float | None
        Limits of the output, in seconds from each event. None means -1 and 2 for Raw,
        and for Epochs their limits less the wavelets' margin (0.16 s by default).
    baseline : tuple of (float | None) | None
        Start and stop of the baseline, in seconds; None stands for an end of the
        output. With ``baseline=None``, power is in dB re 1 V² and not corrected.
    events : ndarray, shape (n_events, 3) | path-like | None
        For Raw: MNE events, or a table for :func:`read_events`. None takes a BIDS
        recording's ``events.tsv``, the annotations or, without any, the stim channel.
    event_id : dict | list | str | int | None
        For Raw: the events to use, as names (with ``/`` tags), codes, or a dict from
        name to code. None uses all.
    metadata : pandas.DataFrame | None
        For Raw: a row for each event.
    lock : str | None
        Another event of each trial, such as the response, to align the trials to.
        ``tmin`` and ``tmax`` then count from that event, and ``baseline`` still counts
        from the trial's own (None stands for -1 and 0 s, or the start of Epochs). It is
        a column of seconds since the trial's event, a column of onsets, or the name of
        a mark in the recording, whose latencies become a column of the metadata. Trials
        without that event are dropped, with a warning that counts them.
    normalize : "trial" | "run"
        ``"trial"`` is the recipe of the paper and of RAVE: at each frequency, each
        trial's own mean baseline dB is subtracted. ``"run"`` is more precise, and is
        recommended. Power is averaged over frequencies before it is converted to dB,
        and the trials share one baseline, which follows any slow drift.
    baseline_epochs : mne.Epochs | None
        Voltage from which to take each trial's baseline, if it is in other epochs.
        ``baseline`` is then in their time.
    band : tuple of float
        Lowest and highest frequency, in Hz, covered in steps of 2 Hz.
    freqs : array-like | None
        The frequencies, in place of ``band``.
    n_cycles : float | array-like | None
        Cycles per wavelet. None means ``round(3 * (freqs / 2) ** 0.412)``.
    sfreq : float
        Rate of the output, in Hz. Its times are exact multiples of ``1 / sfreq``.
    line_freq : float | None
        The line frequency. None takes ``info["line_freq"]`` or, failing that, detects
        50 or 60 Hz in the spectrum. If the spectrum contradicts ``info``, the spectrum
        is used.
    notch : bool
        Whether to remove line noise.
    reference : str | list of str | None
        ``"average"`` of all good intracranial channels, ``"average_per_type"``,
        ``"average_per_shaft"`` (or grid), ``"bipolar"`` along shafts, ``"laplacian"``
        along shafts and strips, the names of channels whose mean is subtracted, or
        None to keep the recording's reference.
        ``"auto"`` is ``"average"``, but leaves channels that are bipolar already.
    reject : "warn" | "auto" | "ignore" | None
        What to do about artefacts and spikes (see :func:`find_artifacts`). ``"warn"``
        or None reports them. ``"auto"`` leaves out each marked trial at its contact,
        also from the reference, and the bad contacts. ``"ignore"`` does not look.
    picks : str | array-like | slice | None
        Channels to return, chosen after referencing. None means all good intracranial
        channels. A bipolar pair is picked by its name or by either contact.
    contacts : list of str | None
        Channels to treat as contacts, whatever their name, type or signal suggests.
    shafts : dict | None
        Each shaft's contacts in order, where names and BIDS groups do not show them.
    n_jobs : int | None
        Number of threads. None means 1, unless in a ``joblib.parallel_config`` context.
    verbose : bool | str | int | None
        The logging level, as in MNE.
    condition_column, onset_column, exclude_column, event_block, event_shift
        For Raw, how to read a table of ``events``, as in :func:`read_events`.
    bad_labels, trial_labels, debounce, stim_channel, stim_threshold, stim_edge
        For Raw, which annotations and triggers are trials, as in :func:`read_events`.
    align, first_onset
        How a log is matched to the triggers, as in :func:`read_events`.

    Returns
    -------
    high_gamma : mne.EpochsArray
        Power in dB, with the input's events, metadata, drop log and positions. A trial
        that is left out at one contact is NaN there. Bad and flat channels are left
        out; ``info["description"]`` says which, and records the marks and settings.

    See Also
    --------
    find_artifacts : The same check, as annotations to look at and edit.
    fit_contrast : Fits the curves.

    References
    ----------
    Magnotti JF, Wang Z, Beauchamp MS (2020). RAVE: comprehensive open-source software
    for reproducible analysis and visualization of intracranial EEG data. NeuroImage
    223:117341. doi:10.1016/j.neuroimage.2020.117341

    Examples
    --------
    >>> hg = fgb.compute_high_gamma(raw, -1, 2, normalize="run", picks=["STG3"])
    >>> hg.get_data().shape  # trials, electrodes, times
    (64, 1, 301)
    """
    return compute("band", **locals())
