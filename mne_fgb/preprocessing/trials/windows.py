"""The times of the output and of its baseline."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._warn import warn
from ..power.wavelets import Wavelets

Interval = tuple[float | None, float | None]

# Beyond these lie mistaken units, and fits that would take hours.
_MAX_SECONDS, _MAX_TIMES = 100, 10_000
_MAX_CYCLES = 1000
_SLOW = 30  # Hz, above which any usual baseline is long beside the wavelets


@dataclass(frozen=True)
class PaddedWindow:
    """A stretch of each trial in which power is wanted.

    Attributes
    ----------
    limits : tuple of float
        Its start and stop, in seconds.
    times : ndarray
        The output's times within them.
    padding : float
        The seconds of voltage that are worth reading on each side.
    """

    limits: tuple[float, float]
    times: np.ndarray
    padding: float

    @property
    def reach(self) -> tuple[float, float]:
        """The limits widened by half the padding, beyond which a wavelet is faint."""
        return self.limits[0] - self.padding / 2, self.limits[1] + self.padding / 2

    def extent(self, sfreq: float) -> list[int]:
        """Return the start and stop of the padded voltage, in samples."""
        tmin, tmax = self.limits[0] - self.padding, self.limits[1] + self.padding
        return [round(tmin * sfreq), round(tmax * sfreq) + 1]


@dataclass(frozen=True)
class PowerTiming:
    """When power is wanted, as :func:`compute_high_gamma` was told."""

    tmin: float | None
    tmax: float | None
    baseline: Interval | None
    baseline_epochs: Any
    lock: str | None
    wavelets: Wavelets
    sfreq: float

    @property
    def own_baseline(self) -> Interval | None:
        """The baseline, if it counts from the same event as the output's times."""
        apart = self.baseline_epochs is not None or self.lock is not None
        return None if apart else self.baseline

    def limits(
        self, times: np.ndarray | None, latencies: np.ndarray | None = None
    ) -> tuple[float, float]:
        """Return the output's limits, for epochs with these ``times`` or for Raw.

        ``latencies`` are those of the event that the trials are locked to.
        """
        if times is None:
            return raw_window(self.tmin, self.tmax)
        if latencies is None:
            window = self.tmin, self.tmax
            return epochs_window(times, window, self.own_baseline, self.wavelets)
        start, stop = epochs_window(times, (None, None), None, self.wavelets)
        return (
            start - np.nanmin(latencies) if self.tmin is None else self.tmin,
            stop - np.nanmax(latencies) if self.tmax is None else self.tmax,
        )

    def window(self, limits: tuple[float, float]) -> PaddedWindow:
        """Return the stretch with the multiples of ``1 / sfreq`` within ``limits``."""
        first, last = grid_limits(*limits, self.sfreq)
        times = np.arange(first, last + 1) / self.sfreq
        return PaddedWindow(limits, times, self.wavelets.padding(self.sfreq))


def baseline_window(
    times: np.ndarray | None, timing: PowerTiming, what: str = "epochs"
) -> PaddedWindow:
    """Return a baseline that is cut apart, from epochs with these times or from Raw.

    With ``lock``, a baseline without a stop ends at the trial's own event.
    """
    start, stop = timing.baseline or (None, None)
    if stop is None and timing.baseline_epochs is None:
        stop = 0.0
    if times is None:
        limits = raw_window(start, stop)
        if limits[0] >= limits[1]:
            raise ValueError(
                f"The baseline ({limits[0]:g} to {limits[1]:g} s) is empty. With lock "
                "(--lock) it counts from the trial's own event. Change baseline "
                "(--baseline)."
            )
    else:
        limits = epochs_window(
            times, (None, None), (start, stop), timing.wavelets, what
        )
    whole = timing.window(limits)
    inside = whole.times[baseline_span((start, stop), whole.times, limits)]
    return PaddedWindow((inside[0], inside[-1]), inside, whole.padding)


def beyond_epochs(
    times: np.ndarray, limits: tuple[float, float], latencies: np.ndarray
) -> np.ndarray:
    """Return, with a warning, the epochs that lack ``limits`` after their latency."""
    slack = times[1] - times[0]
    start, stop = limits[0] + latencies, limits[1] + latencies
    beyond = (start < times[0] - slack) | (stop > times[-1] + slack)
    if beyond.any():
        message = (
            f"With lock (--lock), tmin to tmax ({limits[0]:g} to {limits[1]:g} s) "
            f"reaches beyond the epochs ({times[0]:g} to {times[-1]:g} s) in "
            f"{beyond.sum()} of {len(beyond)} trials"
        )
        remedy = "Narrow tmin and tmax (--tmin, --tmax), or pass the Raw."
        if beyond.sum() == np.isfinite(latencies).sum():
            raise ValueError(f"{message}. {remedy}")
        warn(f"{message}, which were dropped. {remedy}")
    return beyond


def check_length(n_times: int, sfreq: float) -> None:
    """Refuse trials so long that milliseconds were probably given for seconds."""
    if n_times > _MAX_TIMES and (seconds := (n_times - 1) / sfreq) > _MAX_SECONDS:
        raise ValueError(
            f"tmin to tmax (--tmin, --tmax) is {seconds:g} s. The limit is "
            f"{_MAX_SECONDS} s or, for longer trials, {_MAX_TIMES} times. Give them in "
            "seconds, or lower sfreq (--sfreq)."
        )


def check_cycles(wavelets: Wavelets) -> None:
    """Refuse wavelets that would blur a response over many trials."""
    if (most := wavelets.n_cycles.max()) > _MAX_CYCLES:
        raise ValueError(
            f"n_cycles (--n-cycles) is {most:g}, which makes a wavelet of "
            f"{wavelets.duration:.0f} s. The limit is {_MAX_CYCLES} cycles; 5 to 20 "
            "are usual."
        )


def raw_window(tmin: float | None, tmax: float | None) -> tuple[float, float]:
    """Fill in the default limits of trials cut from Raw."""
    tmin, tmax = -1.0 if tmin is None else tmin, 2.0 if tmax is None else tmax
    if not np.isfinite([tmin, tmax]).all():
        raise ValueError(
            f"tmin and tmax (--tmin, --tmax) must be seconds, got {tmin} and {tmax}."
        )
    return tmin, tmax


def check_baseline(baseline: Interval | None) -> Interval | None:
    """Return ``baseline`` as a pair of floats or Nones."""
    if baseline is None:
        return None
    try:
        start, stop = (None if edge is None else float(edge) for edge in baseline)
    except (TypeError, ValueError):
        raise ValueError(
            "baseline (--baseline) must be a start and a stop in seconds, such as "
            f"(-1, -0.3), or None, got {baseline!r}. Separate baseline epochs go in "
            "baseline_epochs."
        ) from None
    return start, stop


def grid_limits(tmin: float, tmax: float, sfreq: float) -> tuple[int, int]:
    """Return the first and last multiple of 1 / sfreq within tmin to tmax."""
    if np.isfinite([tmin, tmax]).all():
        first = int(np.ceil(tmin * sfreq - 1e-6))
        last = int(np.floor(tmax * sfreq + 1e-6))
        if first < last:
            return first, last
    raise ValueError(
        f"tmin (--tmin) must be at least two samples before tmax (--tmax), got "
        f"{tmin:g} and {tmax:g} s at {sfreq:g} Hz."
    )


def epochs_window(
    times: np.ndarray,
    window: Interval,
    baseline: Interval | None,
    wavelets: Wavelets,
    what: str = "epochs",
) -> tuple[float, float]:
    """Choose the output's limits within epochs that cannot be padded.

    A limit left open stays clear of the edge, unless the baseline lies there.
    """
    start, stop, margin = times[0], times[-1], wavelets.margin
    slack = times[1] - times[0] if len(times) > 1 else 0.0
    needed = max(wavelets.duration, 2 * margin if None in window else 0)
    if stop - start <= needed:
        raise ValueError(
            f"The {what} last {stop - start:.3g} s, but the longest wavelet, with "
            f"its margins, needs more than {needed:.3g} s. Cut longer epochs, pass "
            "the Raw, lower n_cycles (--n-cycles), or raise the lowest frequency."
        )
    edges = [edge for edge in baseline or () if edge is not None]
    inside = [edge for edge in edges if start - slack <= edge <= stop + slack]
    tmin = min([start + margin, *inside]) if window[0] is None else window[0]
    tmax = max([stop - margin, *inside]) if window[1] is None else window[1]
    if tmin < start - slack or tmax > stop + slack:
        raise ValueError(
            f"tmin to tmax ({tmin:g} to {tmax:g} s) is outside the {what}, which run "
            f"from {start:g} to {stop:g} s. Change --tmin and --tmax, or cut longer "
            "epochs."
        )
    return tmin, tmax


def warn_of_edges(
    times: np.ndarray, window: tuple[float, float], margin: float, what: str = "epochs"
) -> None:
    """Warn if ``window`` comes within ``margin`` of the ends of ``times``."""
    tmin, tmax = window
    if min(tmin - times[0], times[-1] - tmax) < margin - (times[1] - times[0]):
        warn(
            f"Power within {margin:g} s of the edge of the {what} ({times[0]:g} to "
            f"{times[-1]:g} s) has edge effects from the wavelets, and {tmin:g} to "
            f"{tmax:g} s reaches into that margin. Cut the {what} from "
            f"{tmin - margin:g} to {tmax + margin:g} s, pass the Raw, or narrow tmin, "
            "tmax and baseline."
        )


def warn_of_short_baseline(baseline: list[float] | None, timing: PowerTiming) -> None:
    """Warn if slow wavelets leave little of the baseline clear of the response."""
    sigma, lowest = timing.wavelets.sigmas.max(), timing.wavelets.band[0]
    if baseline is None or lowest >= _SLOW:
        return
    # Power spreads by two of its standard deviations, which are sigma / sqrt(2).
    (start, stop), gap, needed = baseline, np.sqrt(2) * sigma, 3 * sigma
    if start < 0 and timing.baseline_epochs is None:
        stop = min(stop, -gap)
    if stop - start < needed:
        warn(
            f"At {lowest:.3g} Hz, the baseline should last {needed:.2f} s and end "
            f"{gap:.2f} s before the event, but it runs from {start:g} to "
            f"{baseline[1]:g} s. It is then noisy, or holds a part of the response. "
            "Start tmin and baseline (--tmin, --baseline) earlier, or raise the lowest "
            "frequency."
        )


def baseline_span(
    baseline: Interval, times: np.ndarray, window: tuple[float, float]
) -> slice:
    """Return the ``times`` that are in the baseline, which must lie in ``window``."""
    start = window[0] if baseline[0] is None else baseline[0]
    stop = window[1] if baseline[1] is None else baseline[1]
    inside = np.flatnonzero((times >= start - 1e-9) & (times <= stop + 1e-9))
    if not (window[0] - 1e-9 <= start < stop <= window[1] + 1e-9 and len(inside)):
        raise ValueError(
            f"The baseline ({start:g} to {stop:g} s) is empty or outside the epoch "
            f"({window[0]:g} to {window[1]:g} s). Change baseline (--baseline), or "
            "tmin and tmax (--tmin, --tmax)."
        )
    return slice(int(inside[0]), int(inside[-1]) + 1)
