"""Refusing a request that would not fit in memory."""

from ..contacts.choice import ChannelChoice
from .wavelets import Wavelets

_MAX_OUTPUT_BYTES = 16e9
_MAX_TRIAL_BYTES = 4e9


def check_size(
    n_trials: int,
    choice: ChannelChoice,
    n_times: int,
    sfreq: float,
    input_sfreq: float,
    wavelets: Wavelets,
) -> None:
    """Raise if the output, or one trial's working arrays, would be too large."""
    n_channels = len(choice.wanted)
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
    per_second = len(choice.usable) * input_sfreq + len(wavelets.freqs) * inner_rate
    if (working := 24 * duration * per_second) > _MAX_TRIAL_BYTES:
        raise ValueError(
            f"One padded trial of {duration:.0f} s, with {len(choice.usable)} channels "
            f"and {len(wavelets.freqs)} frequencies, would take {working / 1e9:.0f} GB "
            f"of memory; the limit is {_MAX_TRIAL_BYTES / 1e9:.0f} GB. Shorten tmin to "
            "tmax (in seconds), or use fewer freqs."
        )
