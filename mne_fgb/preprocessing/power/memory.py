"""Refusing a request that would not fit in memory."""

import mne

from ..contacts.choice import Channels
from ..trials.windows import Timing, grid_limits

_MAX_OUTPUT_BYTES = 16e9
_MAX_TRIAL_BYTES = 4e9


def check_size(
    n_trials: int,
    channels: Channels,
    limits: tuple[float, float],
    timing: Timing,
    info: mne.Info,
) -> None:
    """Raise if the output, or one trial's working arrays, would be too large."""
    sfreq, input_sfreq, wavelets = timing.sfreq, info["sfreq"], timing.wavelets
    first, last = grid_limits(*limits, sfreq)
    n_channels, n_times = len(channels.wanted), last - first + 1
    output = 8.0 * n_trials * n_channels * n_times
    if output > _MAX_OUTPUT_BYTES:
        raise ValueError(
            f"{n_trials} trials x {n_channels} channels x {n_times} times would take "
            f"{output / 1e9:.0f} GB of memory; the limit is "
            f"{_MAX_OUTPUT_BYTES / 1e9:.0f} GB. Lower sfreq (--sfreq), shorten tmin to "
            "tmax (in seconds), or take some channels at a time with picks (--picks)."
        )
    duration = n_times / sfreq + 2 * wavelets.padding(sfreq)
    inner_rate = min(wavelets.inner_rate(sfreq), input_sfreq)
    per_second = len(channels.usable) * input_sfreq + len(wavelets.freqs) * inner_rate
    if (working := 24 * duration * per_second) > _MAX_TRIAL_BYTES:
        raise ValueError(
            f"One padded trial of {duration:.0f} s, with {len(channels.usable)} "
            f"channels and {len(wavelets.freqs)} frequencies, would take "
            f"{working / 1e9:.0f} GB of memory; the limit is "
            f"{_MAX_TRIAL_BYTES / 1e9:.0f} GB. Shorten tmin to tmax (in seconds), or "
            "use fewer freqs."
        )
