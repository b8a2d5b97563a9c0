"""Refusing a request that would not fit in memory."""

import mne
import numpy as np
import psutil

from ...core.maps.grid import coarse_samples
from ..contacts.choice import Channels
from ..trials.windows import PowerTiming, grid_limits

_MAX_OUTPUT_BYTES = 16e9
_MAX_TRIAL_BYTES = 4e9


def check_memory(
    n_trials: int,
    channels: Channels,
    limits: tuple[float, float],
    timing: PowerTiming,
    info: mne.Info,
    coarse: bool = False,
) -> None:
    """Raise if the output, or one trial's working arrays, would be too large."""
    sfreq, input_sfreq, wavelets = timing.sfreq, info["sfreq"], timing.wavelets
    first, last = grid_limits(*limits, sfreq)
    n_channels, n_times = len(channels.wanted), last - first + 1
    output = 8.0 * n_trials * n_channels * n_times
    sizes, limit = f"{n_trials} trials x {n_channels} channels", _MAX_OUTPUT_BYTES
    remedy = ""
    if not wavelets.pooled:
        kept = len(coarse_samples(np.arange(n_times) / sfreq)) if coarse else n_times
        output *= len(wavelets.freqs) / 2 * kept / n_times
        sizes += f" x {len(wavelets.freqs)} frequencies"
        # A map is often copied, as by MNE's get_data.
        limit = min(limit, psutil.virtual_memory().available / 2)
        remedy = (
            " run_study (mne-fgb run) needs less, as it reduces each trial at once."
            * (not coarse)
        )
    if output > limit:
        raise ValueError(
            f"{sizes} x {n_times} times would take {output / 1e9:.1f} GB of memory; "
            f"the limit is {limit / 1e9:.3g} GB. Lower sfreq (--sfreq), shorten tmin "
            "to tmax (in seconds), or take some channels at a time with picks "
            "(--picks)." + remedy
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
