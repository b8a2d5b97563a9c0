"""The options of a computation of power, checked before any voltage is read."""

from dataclasses import dataclass
from typing import Any

import mne

from .artifacts.screening import check_reject
from .power.wavelets import Wavelets
from .trials.windows import Interval, PowerTiming, check_baseline, check_cycles

NORMALIZE = ("trial", "run")


@dataclass(frozen=True)
class PowerOptions:
    """How voltage becomes power; :func:`compute_high_gamma` describes each option.

    A ``coarse`` map has only the cells that a fit uses.
    """

    timing: PowerTiming
    normalize: str
    line_freq: float | None
    notch: bool
    reject: str
    coarse: bool = False


def check_options(
    info: mne.Info,
    wavelets: Wavelets,
    *,
    tmin: float | None,
    tmax: float | None,
    baseline: Interval | None,
    baseline_epochs: Any,
    lock: str | None,
    normalize: str,
    sfreq: float,
    line_freq: float | None,
    notch: bool,
    reject: str | None,
) -> PowerOptions:
    """Return the options for a recording, raising if one is wrong."""
    _check_rates(info["sfreq"], sfreq, line_freq)
    check_cycles(wavelets)
    baseline = check_baseline(baseline)
    if not isinstance(normalize, str) or normalize not in NORMALIZE:
        raise ValueError(
            "normalize (--normalize) must be 'trial' (each trial has its own baseline) "
            f"or 'run' (the trials share theirs), got {normalize!r}."
        )
    if baseline is None and normalize == "run":
        raise ValueError(
            "normalize='run' (--normalize run) needs a baseline. Give one with "
            "baseline (--baseline), or leave normalize out."
        )
    if baseline is None and baseline_epochs is not None:
        raise ValueError(
            "baseline_epochs needs a baseline: (None, None) uses their whole length."
        )
    if not isinstance(lock, str | None):
        raise TypeError(
            "lock must be a column or a mark by its name, such as 'rt' or '9', got "
            f"{type(lock).__name__}. Latencies belong in a column of the metadata."
        )
    timing = PowerTiming(tmin, tmax, baseline, baseline_epochs, lock, wavelets, sfreq)
    return PowerOptions(timing, normalize, line_freq, notch, check_reject(reject))


def _check_rates(input_sfreq: float, sfreq: float, line_freq: float | None) -> None:
    if not 0 < sfreq <= input_sfreq * (1 + 1e-6):
        raise ValueError(
            f"sfreq (--sfreq) must be positive and at most the recording's rate of "
            f"{input_sfreq:g} Hz, got {sfreq}."
        )
    if line_freq is not None and not 10 <= line_freq < float("inf"):
        raise ValueError(
            "line_freq (--line-freq) must be the frequency of the line noise, usually "
            f"50 or 60, got {line_freq}. To leave line noise in, use notch=False "
            "(--no-notch)."
        )
