"""From voltage to one high-gamma curve per trial and electrode."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import mne
import numpy as np
from mne.utils import logger
from numpy.typing import ArrayLike

from .._warn import keep_cautions
from ..io.electrodes import find_space, with_bids_positions
from ..io.electrodes.labels import find_regions
from ..io.events import (
    EventOptions,
    resolve_events,
    retype_trigger,
    warn_of_coincident_trials,
)
from ..io.facts import write_facts
from ..io.recordings import with_facts
from .artifacts.rejection import Rejection
from .artifacts.screening import check_reject
from .contacts.choice import ChannelChoice
from .contacts.reference import Referencer
from .output import make_epochs
from .power.memory import check_size
from .power.spectrum_checks import check_spectrum
from .power.transform import TrialPower
from .power.wavelets import make_wavelets
from .record import check_voltage
from .recording_summary import count_conditions, summarise
from .trials import windows
from .trials.baselines import baseline_trials, pair_with_baselines
from .trials.reading import trials_of_epochs, trials_of_raw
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
    n_jobs: int | None = None,
    verbose: bool | str | int | None = None,
    **event_options: Any,
) -> mne.EpochsArray:
    """Compute high-gamma power, in dB from baseline, for each trial and electrode.

    The voltage is referenced and cleared of line noise. Morlet power is converted to
    dB, each trial's mean baseline dB is subtracted at each frequency, and the mean over
    frequencies is low-pass filtered and sampled at ``sfreq``.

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
    baseline_epochs : mne.Epochs | None
        Voltage from which to take each trial's baseline, such as stimulus-locked
        epochs for response-locked trials. ``baseline`` is then in their time.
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
        50 or 60 Hz in the spectrum. Hum that contradicts ``info`` overrules it.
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
    **event_options
        For Raw: ``stim_channel``, ``condition_column``, ``event_block`` and the other
        options of :func:`read_events`.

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
    >>> hg = fgb.compute_high_gamma(raw, -1, 2, baseline=(-1, -0.3), picks=["STG3"])
    >>> hg.get_data().shape  # trials, electrodes, times
    (64, 1, 301)
    """
    _check_inputs(inst, baseline_epochs, sfreq, line_freq)
    how = EventOptions.from_options(event_options)
    inst = with_bids_positions(retype_trigger(inst, how.stim_channel))
    reject = check_reject(reject)
    info, baseline = inst.info, windows.check_baseline(baseline)
    with mne.use_log_level(verbose), keep_cautions() as cautions:
        inst, facts = with_facts(inst)
        choice = ChannelChoice(info, facts, reference, picks, contacts, shafts)
        wavelets = make_wavelets(band, freqs, n_cycles, info["sfreq"])
        windows.check_cycles(wavelets)
        limits = (float(wavelets.freqs.min()), float(wavelets.freqs.max()))
        padding = wavelets.padding(sfreq)
        own_baseline = baseline if baseline_epochs is None else None

        if isinstance(inst, mne.BaseEpochs):
            if not (
                events is None
                and event_id is None
                and metadata is None
                and how == EventOptions()
            ):
                raise ValueError(
                    "events, event_id and metadata are for Raw: Epochs have their own."
                )
            window = windows.epochs_window(
                inst.times, (tmin, tmax), own_baseline, wavelets
            )
            n_trials = len(inst.events)
        else:
            window = windows.raw_window(tmin, tmax)
            inst, table, codes, metadata = resolve_events(
                inst, events, event_id, metadata, how
            )
            n_trials = int(np.isin(table[:, 2], list(codes.values())).sum())
        first, last = windows.grid_limits(*window, sfreq)
        check_size(n_trials, choice, last - first + 1, sfreq, info["sfreq"], wavelets)
        times = base_times = np.arange(first, last + 1) / sfreq
        if own_baseline is not None:
            in_baseline = windows.baseline_mask(own_baseline, times, window)
        if isinstance(inst, mne.BaseEpochs):
            windows.warn_of_edges(inst.times, window, wavelets.margin)
            trials = trials_of_epochs(inst, window, padding)
        else:
            trials = trials_of_raw(inst, table, codes, metadata, window, padding)
            warn_of_coincident_trials(trials.epochs.events[:, 0], info["sfreq"], how)
            # One long trace is power over time; long trials that overlap are a mistake.
            gaps = np.diff(trials.epochs.events[:, 0]) / info["sfreq"]
            if np.any(gaps < window[1] - window[0]):
                windows.check_length(len(times), sfreq)

        sources = [trials]
        if baseline_epochs is not None:
            others, base_times = baseline_trials(
                baseline_epochs, baseline, wavelets, sfreq
            )
            in_baseline = np.ones(len(base_times), bool)
            sources.append(others)
        plan = choice.make_reference(sources, limits, n_jobs, reject)
        screening = choice.screenings[0]
        if baseline_epochs is not None:
            partners = pair_with_baselines(trials, others)
            screening.include(trials.kept, choice.screenings[1], partners[trials.kept])
        rejection = Rejection(trials, screening, plan, reject)
        line_freq = check_spectrum(trials, choice, facts, limits, line_freq, notch)

        logger.info(
            f"High gamma of {len(trials.kept)} trials x {len(plan.channels)} channels, "
            f"{times[0]:g} to {times[-1]:g} s; reference: {plan.description}"
        )
        job = (Referencer(plan), wavelets, sfreq, line_freq)
        power = TrialPower(trials, rejection.missing, times, *job)
        data, cancelled = power.compute(n_jobs)
        if baseline_epochs is not None:
            # A trial and its baseline have the same contacts in their reference.
            missing = np.ones((len(others.extents), rejection.missing.shape[1]), bool)
            missing[partners[trials.kept]] = rejection.missing[trials.kept]
            base, also_cancelled = TrialPower(
                others, missing, base_times, *job
            ).compute(n_jobs)
            rows = np.searchsorted(others.kept, partners[trials.kept])
            data -= base.mean(axis=2, keepdims=True)[rows]
            cancelled |= also_cancelled
        elif baseline is not None:
            span = np.flatnonzero(in_baseline)
            data -= data[..., span[0] : span[-1] + 1].mean(axis=2, keepdims=True)
        if cancelled.any():
            choice.drop_cancelled(plan, cancelled)
            data = data[:, ~cancelled]
        quality = rejection.report(list(plan.channels), choice.suspects)

        record = {
            "band": list(limits),
            "freqs": wavelets.freqs.tolist(),
            "n_cycles": wavelets.n_cycles.tolist(),
            "sfreq": float(sfreq),
            "input_sfreq": float(info["sfreq"]),
            "line_freq": None if line_freq is None else float(line_freq),
            "notch": wavelets.harmonics(line_freq, info["sfreq"]),
            "reference": plan.description,
            "baseline": baseline and base_times[in_baseline][[0, -1]].tolist(),
            "separate_baseline": baseline_epochs is not None,
            "excluded": choice.excluded,
            "quality": quality | {"spectrum": power.spectrum(~cancelled)},
            "space": (space := find_space(inst, facts.space)),
            "regions": find_regions(inst, list(plan.channels)),
            "recording": summarise(
                inst,
                facts,
                choice,
                count_conditions(trials),
                line_freq,
                space,
                cautions,
            ),
        }
        epochs = make_epochs(data, times[0], trials, plan, record)
    write_facts(epochs.info, None)
    types = {name: choice.contacts[plan.channels[name][0]] for name in epochs.ch_names}
    epochs.set_channel_types(types, on_unit_change="ignore", verbose="error")
    # Anonymising erases the record, but not MNE's own note of the baseline.
    if own_baseline is not None:
        epochs.baseline = tuple(times[in_baseline][[0, -1]].tolist())
    return epochs


def _check_inputs(
    inst: Any, baseline_epochs: Any, sfreq: float, line_freq: float | None
) -> None:
    check_voltage(inst, "compute_high_gamma")
    check_rates(inst.info["sfreq"], sfreq, line_freq)
    if baseline_epochs is None:
        return
    if not isinstance(baseline_epochs, mne.BaseEpochs):
        raise TypeError(
            f"baseline_epochs must be Epochs, got {type(baseline_epochs).__name__}."
        )
    if baseline_epochs.info["sfreq"] != inst.info["sfreq"]:
        raise ValueError(
            f"baseline_epochs are sampled at {baseline_epochs.info['sfreq']:g} Hz and "
            f"the trials at {inst.info['sfreq']:g} Hz. Cut both from one recording."
        )


def check_rates(input_sfreq: float, sfreq: float, line_freq: float | None) -> None:
    """Raise unless the output's rate and the line frequency are possible."""
    if not 0 < sfreq <= input_sfreq * (1 + 1e-6):
        raise ValueError(
            f"sfreq (--sfreq) must be positive and at most the recording's rate of "
            f"{input_sfreq:g} Hz, got {sfreq}."
        )
    if line_freq is not None and not 10 <= line_freq < np.inf:
        raise ValueError(
            f"line_freq (--line-freq) must be the mains frequency, usually 50 or 60, "
            f"got {line_freq}. To leave line noise in, use notch=False (--no-notch)."
        )
