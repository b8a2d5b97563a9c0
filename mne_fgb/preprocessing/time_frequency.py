"""From voltage to one time-frequency map per trial and electrode."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import mne
import numpy as np
from numpy.typing import ArrayLike

from .computation import compute
from .trials.windows import Interval


def compute_power(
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
    band: tuple[float, float] | None = None,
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
) -> mne.time_frequency.EpochsTFR:
    """Compute power over time and frequency, in dB from baseline, for each trial.

    The steps and the options are those of :func:`compute_high_gamma`, but the
    frequencies are kept apart. Each value is the Morlet power at that instant, as in
    MNE with ``decim``, less the baseline at its frequency.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs
        Voltage. Low frequencies need long padding, which only a Raw is sure to have.
    tmin, tmax : float | None
        Limits of the output, in seconds from each event. None means -1 and 2 for Raw,
        and for Epochs their limits less the wavelets' margin (0.68 s at 4 Hz).
    baseline : tuple of (float | None) | None
        Start and stop of the baseline, in seconds. A warning says if it is too short
        for the lowest frequency. With None, power is in dB re 1 V².
    band : tuple of float | None
        Lowest and highest frequency, in Hz, covered by about five in each octave. None
        means 30 frequencies from 4 to 180 Hz, or as high as the recording allows.
    freqs : array-like | None
        Rising frequencies, in place of ``band``.
    events, event_id, metadata, lock, normalize, baseline_epochs, n_cycles, sfreq
        As in :func:`compute_high_gamma`.
    line_freq, notch, reference, reject, picks, contacts, shafts, n_jobs, verbose
        As in :func:`compute_high_gamma`.
    condition_column, onset_column, exclude_column, event_block, event_shift
        For Raw, how to read a table of ``events``, as in :func:`read_events`.
    bad_labels, trial_labels, debounce, stim_channel, stim_threshold, stim_edge
        For Raw, which annotations and triggers are trials, as in :func:`read_events`.
    align, first_onset
        How a log is matched to the triggers, as in :func:`read_events`.

    Returns
    -------
    power : mne.time_frequency.EpochsTFR
        Power in dB, in single precision. A request that would take more than half of
        the free memory is refused.

    See Also
    --------
    compute_high_gamma : One curve for a band.
    fit_contrast : Fits the maps.

    References
    ----------
    Magnotti JF, Wang Z, Beauchamp MS (2020). RAVE: comprehensive open-source software
    for reproducible analysis and visualization of intracranial EEG data. NeuroImage
    223:117341. doi:10.1016/j.neuroimage.2020.117341

    Examples
    --------
    >>> power = fgb.compute_power(raw, -1, 1, picks=["STG3"])
    >>> power.get_data().shape  # trials, electrodes, frequencies, times
    (64, 1, 30, 201)
    """
    return compute("map", **locals())
