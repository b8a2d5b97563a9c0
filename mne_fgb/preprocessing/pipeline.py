"""The stages from voltage to power, each of which takes values and returns new ones."""

from dataclasses import dataclass
from typing import Any

import mne
import numpy as np
from mne.utils import logger

from ..io.events import EventOptions
from .artifacts.rejection import Rejection
from .artifacts.screening import screen_cut
from .contacts.choice import Channels, channels_to_read
from .contacts.planning import plan_reference, without_cancelled
from .contacts.reference import Reference
from .contacts.signal_checks import judge_by_signal
from .contacts.survey import survey_trials
from .options import PowerOptions
from .power.memory import check_memory
from .power.normalize import Power, subtract_baselines
from .power.spectrum_checks import check_spectrum
from .power.transform import transform_cut
from .power.wavelets import describe_band
from .trials.crowding import warn_of_crowded_baselines
from .trials.plan import Cut, cut_trials
from .trials.source import TrialSource
from .trials.windows import warn_of_short_baseline


@dataclass(frozen=True)
class Computed:
    """The ``power`` of a recording, with what each stage decided on the way to it."""

    power: Power
    cut: Cut
    channels: Channels
    reference: Reference
    line_freq: float | None
    quality: dict[str, Any]


def compute_stages(
    source: TrialSource,
    channels: Channels,
    options: PowerOptions,
    event_options: EventOptions,
    n_jobs: int | None,
) -> Computed:
    """Return the power of a source's trials, in dB from baseline."""
    timing, band = options.timing, options.timing.wavelets.band
    is_raw = isinstance(source.inst, mne.io.BaseRaw)
    limits = timing.limits(None if is_raw else source.inst.times, source.latencies)
    n_trials = int(source.chosen.sum())
    check_memory(n_trials, channels, limits, timing, source.inst.info, options.coarse)
    cut = cut_trials(source, limits, timing, event_options)
    warn_of_crowded_baselines(source, cut, timing)
    warn_of_short_baseline(cut.baseline_limits, timing)

    channels = channels_to_read(channels, cut, band[1])
    cut, channels, screening = screen_cut(cut, channels, options.reject, n_jobs)
    survey = survey_trials(cut.trials, channels.comparable, band)
    channels = judge_by_signal(channels, survey)
    channels, suspects = screening.judge(channels, cut, options.reject)
    channels, reference = plan_reference(channels)
    rejection = Rejection(cut.trials.kept, screening, reference, options.reject)
    cut = cut.without(rejection.dropped)
    line_freq = check_spectrum(
        cut.trials, channels, survey, band, options.line_freq, options.notch
    )

    times, kept = cut.trials.times, cut.trials.kept
    name = describe_band(timing.wavelets.named_band, timing.wavelets.pooled)
    logger.info(
        f"Computing {name} of {len(kept)} trials x {len(reference.channels)} channels, "
        f"{times[0]:g} to {times[-1]:g} s; reference: {reference.description}"
    )
    parts, cancelled, spectrum = transform_cut(
        cut, rejection.missing, reference, options, line_freq, n_jobs
    )
    channels, reference = without_cancelled(channels, reference, cancelled)
    if np.any(cancelled):
        parts = [part[:, ~cancelled] for part in parts]
    span = slice(-1, None) if options.coarse else cut.baseline
    baselines = cut.baseline and parts[-1][..., span]
    data = parts[0][..., :-1] if options.coarse else parts[0]
    power = subtract_baselines(data, baselines, cut.onsets[kept], options.normalize)
    quality = rejection.report(cut, list(reference.channels), suspects)
    quality["spectrum"] = spectrum
    return Computed(power, cut, channels, reference, line_freq, quality)
