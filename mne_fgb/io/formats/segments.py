"""A Raw on the clock's time, whose signal is stored in segments."""

import os
from collections.abc import Callable, Sequence
from typing import Any

import mne
import numpy as np

GAP = "BAD_ACQ_SKIP"
# Takes a segment's number, channels' rows, and a start and a stop within the segment.
# Returns volts, shape (n_rows, stop - start).
SegmentReader = Callable[[int, np.ndarray, int, int], np.ndarray]


class SegmentedRaw(mne.io.BaseRaw):
    """Segments at their true times, with zeros and a BAD annotation between them.

    Parameters
    ----------
    info : mne.Info
        The channels.
    source : callable
        Reads the stored signal. It must survive copying and pickling.
    starts : array-like
        When each segment began, in seconds on any clock. One that would overlap the
        segment before it, as after the clock was reset, is put just after that.
    lengths : array-like of int
        The number of samples in each.
    filename : path-like
        The file or folder.
    first_samp : int
        The number of the first sample.
    """

    def __init__(
        self,
        info: mne.Info,
        source: SegmentReader,
        starts: Sequence[float] | np.ndarray,
        lengths: Sequence[int] | np.ndarray,
        filename: str | os.PathLike[str],
        first_samp: int = 0,
    ) -> None:
        info, sfreq = info.copy(), info["sfreq"]
        for channel in info["chs"]:
            channel.update(cal=1.0, range=1.0)
        firsts, gaps, origin = [0], [], starts[0]
        for start, length in zip(starts[1:], lengths, strict=False):
            end = firsts[-1] + int(length)
            # Clocks jitter by a sample. Measuring from the origin stops it adding up.
            gap = round((start - origin) * sfreq) - end
            if gap < -1:
                origin = start - end / sfreq
            if abs(gap) > 1:
                gaps.append((end / sfreq, max(gap, 0) / sfreq))
            firsts.append(end + (gap if gap > 1 else 0))
        spans = np.c_[firsts, np.add(firsts, lengths)].astype(int) + first_samp
        super().__init__(
            info,
            first_samps=[first_samp],
            last_samps=[spans[-1, 1] - 1],
            filenames=[filename],
            raw_extras=[{"source": source, "spans": spans}],
            verbose="error",
        )
        onsets, durations = np.reshape(gaps, (-1, 2)).T
        self.set_annotations(mne.Annotations(onsets, durations, [GAP] * len(gaps)))

    def times_of(self, stored: np.ndarray) -> np.ndarray:
        """Return the seconds from the first sample of samples counted as stored."""
        firsts, ends = self._raw_extras[0]["spans"].T - self.first_samp
        offsets = np.r_[0, np.cumsum(ends - firsts)[:-1]]
        segments = np.searchsorted(offsets, stored, "right") - 1
        return (stored + (firsts - offsets)[segments]) / self.info["sfreq"]

    def from_clock(
        self, times: np.ndarray, stamps: np.ndarray, stored: np.ndarray
    ) -> np.ndarray:
        """Return the seconds from the first sample of ``times`` on the file's clock.

        That clock gave the ``stamps`` to the samples ``stored``. It may run at another
        speed than the nominal sampling rate does.
        """
        return times + np.interp(times, stamps, self.times_of(stored) - stamps)

    def _read_segment_file(
        self,
        data: np.ndarray,
        idx: Any,
        fi: int,
        start: int,
        stop: int,
        cals: np.ndarray,
        mult: np.ndarray | None,
    ) -> None:
        extras = self._raw_extras[fi]
        rows, spans = np.arange(extras["orig_nchan"])[idx], extras["spans"]
        volts = np.zeros((len(rows), stop - start))
        for segment in np.flatnonzero((spans[:, 0] < stop) & (spans[:, 1] > start)):
            first, end = spans[segment].tolist()
            a, b = max(int(start), first), min(int(stop), end)
            volts[:, a - start : b - start] = extras["source"](
                int(segment), rows, a - first, b - first
            )
        data[:] = volts * cals if mult is None else mult @ volts
