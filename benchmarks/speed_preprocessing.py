"""Time and memory of ``compute_high_gamma``, on simulated noise with line noise.

Times are CPU seconds of one thread. ``speed.py`` prints the figures.
"""

import multiprocessing
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import mne
import numpy as np
from mne.time_frequency import tfr_array_morlet
from threadpoolctl import threadpool_limits

from mne_fgb import compute_high_gamma, read_recording

SFREQ = 2000
SPACING = 6  # seconds between trials: 600 fill an hour
FREQS = np.arange(70, 151, 2.0)
CYCLES = np.round(3 * (FREQS / 2) ** 0.412)


def against_mne(n_channels: int = 16, repeats: int = 3) -> dict[str, float]:
    """Time all of high gamma, and MNE's Morlet power alone, on the same epochs.

    There are 64 trials of 4 s at 2000 Hz, and 41 frequencies; both return 100 Hz. The
    two take turns, and each one's best time counts.
    """
    rng = np.random.default_rng(0)
    data = 1e-7 * np.array([_noise(4, n_channels, rng).T for _ in range(64)])
    info = mne.create_info(n_channels, SFREQ, "ecog")
    epochs = mne.EpochsArray(data, info, tmin=-1.5, verbose="error")
    options = {"reference": "average" if n_channels > 1 else None, "line_freq": 60}

    def ours() -> None:
        compute_high_gamma(epochs, baseline=(-1, -0.3), **options, verbose="error")

    def theirs() -> None:
        tfr_array_morlet(
            data, SFREQ, FREQS, CYCLES, decim=20, output="power", verbose="error"
        )

    pairs = [(cpu_seconds(ours), cpu_seconds(theirs)) for _ in range(repeats)]
    seconds, mne_seconds = np.min(pairs, axis=0).tolist()
    return {
        "n_channels": n_channels,
        "seconds": seconds,
        "mne_seconds": mne_seconds,
        "ratio": mne_seconds / seconds,
    }


def scaling(repeats: int = 3) -> dict[str, float]:
    """Compare 64 trials x 16 electrodes with ten times the trials, or the electrodes.

    The voltage is in a file that is not preloaded. Memory is the peak of what the call
    allocates, output included; the output itself grows ten times.
    """
    seconds, peaks = {}, {}
    sizes = {"base": (64, 16), "trials": (640, 16), "electrodes": (64, 160)}
    for name, size in sizes.items():
        with tempfile.TemporaryDirectory() as folder:
            path = write_recording(Path(folder), *size)
            seconds[name] = min(cpu_seconds(from_file, path) for _ in range(repeats))
            tracemalloc.start()
            from_file(path)
            peaks[name] = tracemalloc.get_traced_memory()[1] / 1e6
            tracemalloc.stop()
    figures = {"base_seconds": seconds["base"], "base_peak_mb": peaks["base"]}
    for name in ("trials", "electrodes"):
        figures[f"{name}_time_ratio"] = seconds[name] / seconds["base"]
        figures[f"{name}_memory_ratio"] = peaks[name] / peaks["base"]
    return figures


def peak_memory(n_trials: int = 600, n_channels: int = 256) -> dict[str, float]:
    """Measure a fresh process's peak resident memory on an hour at 2000 Hz.

    The 16-bit BrainVision file takes 3.7 GB of the temporary folder until this returns.
    A script that calls this needs an ``if __name__ == "__main__"`` guard.
    """
    context = multiprocessing.get_context("spawn")
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, mp_context=context) as pool,
    ):
        path = write_recording(Path(folder), n_trials, n_channels)
        figures = pool.submit(_measure_process, path).result()
        return figures | {"file_gb": path.with_suffix(".eeg").stat().st_size / 1e9}


def _measure_process(path: Path) -> dict[str, float]:
    start = time.process_time()
    output = from_file(path).get_data(copy=False)
    return {
        "n_trials": output.shape[0],
        "n_channels": output.shape[1],
        "seconds": time.process_time() - start,
        "output_gb": output.nbytes / 1e9,
        "peak_gb": peak_bytes() / 1e9,
    }


def peak_bytes() -> int:
    """Return the most memory that this process has held."""
    # On Linux, ru_maxrss would include the parent's peak.
    if (status := Path("/proc/self/status")).exists():
        return 1024 * int(status.read_text().partition("VmHWM:")[2].split()[0])
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def cpu_seconds(function: Callable[..., Any], *arguments: Any) -> float:
    """Time one call on one thread."""
    with threadpool_limits(1):
        start = time.process_time()
        function(*arguments)
        return time.process_time() - start


def _noise(seconds: int, n_channels: int, rng: np.random.Generator) -> np.ndarray:
    """Return (n_samples, n_channels) of 16-bit noise, with 60 and 120 Hz lines."""
    phase = 2 * np.pi * 60 * np.arange(seconds * SFREQ) / SFREQ
    line = np.outer(np.sin(phase) + np.sin(2 * phase), np.linspace(50, 500, n_channels))
    return rng.integers(-500, 500, line.shape, np.int16) + line.astype(np.int16)


def write_recording(folder: Path, n_trials: int, n_channels: int) -> Path:
    """Write a BrainVision file a trial at a time, as exporters need it all at once."""
    rng = np.random.default_rng(0)
    with (folder / "noise.eeg").open("wb") as stream:
        for _ in range(n_trials):
            _noise(SPACING, n_channels, rng).astype("<i2").tofile(stream)
    lines = [
        "Brain Vision Data Exchange Header File Version 1.0",
        "[Common Infos]",
        "DataFile=noise.eeg",
        "DataFormat=BINARY",
        "DataOrientation=MULTIPLEXED",
        f"NumberOfChannels={n_channels}",
        f"SamplingInterval={1e6 / SFREQ}",
        "[Binary Infos]",
        "BinaryFormat=INT_16",
        "[Channel Infos]",
        *(f"Ch{i}=G{i},,0.1,uV" for i in range(1, n_channels + 1)),
    ]
    (folder / "noise.vhdr").write_text("\n".join(lines) + "\n")
    return folder / "noise.vhdr"


def from_file(path: Path) -> mne.EpochsArray:
    """Compute the high gamma of what ``write_recording`` wrote."""
    raw = read_recording(path, ch_type="ecog")
    samples = np.arange(2 * SFREQ, raw.n_times, SPACING * SFREQ)
    events = np.column_stack([samples, 0 * samples, np.ones_like(samples)])
    return compute_high_gamma(raw, events=events, line_freq=60, verbose="error")
