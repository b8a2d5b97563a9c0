"""Time and memory, each pair side by side in one run, as a Markdown table.

Run ``python benchmarks/speed.py`` on an idle machine. All data are simulated.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import mne
import numpy as np
from scipy import signal
from threadpoolctl import threadpool_limits

if not __package__:
    sys.path[0] = str(Path(__file__).resolve().parents[1])

import mne_fgb as fgb
from benchmarks import speed_preprocessing
from benchmarks.trials import PHASES, as_epochs, draw, effect, epoch_times, pool

Rows = Iterator[tuple[str, str, str]]
_LAMS, _ALPHAS = np.geomspace(0.1, 100, 100), np.linspace(0.05, 0.95, 18)
_SAMPLE = 40  # of the paper's 1,800 grid points
_SPLINES = 50
_R = """
read <- function(name) as.matrix(read.table(name))
Y <- read("Y"); X <- read("X"); W <- read("W"); grid <- read("grid")
fit <- function(i) spfda::spfda(Y, X, grid[i, 1], nsp = %d, alpha = grid[i, 2], W = W)
invisible(fit(1))
cat(system.time(for (i in seq_len(nrow(grid))) fit(i))[["elapsed"]])
"""


def _seconds(work: Callable[[], Any], repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def _peak(work: Callable[[], Any]) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def _electrodes(n_trials: int, n_electrodes: int) -> np.ndarray:
    """Return high gamma in which every other electrode has a 3 dB effect."""
    trials = pool("plain", 100.0, 0, 1000)
    data = draw(trials, n_trials, n_electrodes, np.random.default_rng(0))
    data[: n_trials // 2, ::2] += effect(epoch_times(100), 3, 0.2, 0.4)
    return data


def _fitter(data: np.ndarray, sfreq: float = 100, **options: Any) -> Callable[[], Any]:
    epochs = as_epochs(data, len(data) // 2, sfreq)
    return partial(fgb.fit_contrast, epochs, "b", "a", PHASES, rng=0, **options)


def _peer(Y: np.ndarray) -> tuple[str, float]:
    """Return the peer's name, and its mean seconds for one point of the grid."""
    rng = np.random.default_rng(0)
    grid = np.c_[rng.choice(_LAMS, _SAMPLE), rng.choice(_ALPHAS, _SAMPLE)]
    X = np.c_[np.ones(len(Y)), np.arange(len(Y)) < len(Y) // 2]
    has_spfda = shutil.which("Rscript") and not (
        subprocess.run(
            ["Rscript", "-e", "library(spfda)"], capture_output=True
        ).returncode
    )
    if not has_spfda:
        fit = partial(fgb.group_bridge, Y, X, epoch_times(100), None, _SPLINES)
        total = _seconds(lambda: [fit(*point, "identity", "admm") for point in grid], 1)
        return "Algorithm 1 from cold starts (spfda is not installed)", total / _SAMPLE
    arrays = {"Y": Y, "X": X, "W": np.diag(1 / Y.std(axis=0)), "grid": grid}
    with tempfile.TemporaryDirectory() as folder:
        for name, values in arrays.items():
            np.savetxt(Path(folder, name), values)
        Path(folder, "time.R").write_text(_R % (_SPLINES + 2))  # its nsp is K + 2
        command = ["env", "OPENBLAS_NUM_THREADS=1", "Rscript", "time.R"]
        total = float(subprocess.check_output(command, cwd=folder))
    return "spfda", total / _SAMPLE


def high_gamma() -> Rows:
    """Time ``compute_high_gamma`` against MNE's wavelets."""
    for n_channels in (16, 1):
        found = speed_preprocessing.against_mne(n_channels)
        yield (
            f"`compute_high_gamma`, 64 x 4 s, {n_channels} ch.: {found['seconds']:.3f} "
            "s",
            f"`tfr_array_morlet`: {found['mne_seconds']:.2f} s",
            f"{found['ratio']:.1f}",
        )


def fit() -> Rows:
    """Time an electrode of ``fit_contrast`` against the paper's grid."""
    data = _electrodes(64, 32)
    with threadpool_limits(1):
        ours = _seconds(_fitter(data)) / 32
        name, each = _peer(data[:, 0])
    theirs = each * len(_LAMS) * len(_ALPHAS)
    yield (
        f"`fit_contrast`, one electrode of 64 x 301: {1000 * ours:.0f} ms",
        f"{name}, 1,800 fits from a sample of {_SAMPLE}: {theirs:.0f} s",
        f"{theirs / ours:,.0f}",
    )


def _voltage() -> mne.EpochsArray:
    """Return 64 trials of 24 channels at 1 kHz; every third channel has an effect."""
    rng, times = np.random.default_rng(0), np.arange(-1500, 2500) / 1000
    gain = np.tile(effect(times, 5, 0, 0.8), (64, 24, 1))
    gain[:32, ::3] += effect(times, 3, 0.2, 0.4)
    noise = signal.lfilter([1], [1, -0.9], rng.standard_normal(gain.shape))
    index, info = np.arange(64), mne.create_info(24, 1000, "ecog")
    events = np.c_[5000 * index, 0 * index, 1 + (index < 32)]
    data = 1e-5 * noise * 10 ** (gain / 20)
    return mne.EpochsArray(data, info, events, times[0], {"a": 1, "b": 2})


def pipeline() -> Rows:
    """Time voltage to p-values and intervals, against MNE's wavelets and clusters."""
    voltage = _voltage()

    def ours() -> None:
        power = fgb.compute_high_gamma(
            voltage, tmin=-1, tmax=2, baseline=(-1, -0.3), line_freq=60
        )
        result = fgb.fit_contrast(power, "b", "a", PHASES, rng=0)
        result.test()
        result.intervals()

    def theirs() -> None:
        wavelets = speed_preprocessing.FREQS, speed_preprocessing.CYCLES
        power = mne.time_frequency.tfr_array_morlet(
            voltage.get_data(), 1000, *wavelets, decim=10, output="power"
        )[..., 50:351]
        power /= power[..., :70].mean(axis=-1, keepdims=True)
        for trials in 10 * np.log10(power.mean(axis=2)).swapaxes(0, 1):
            mne.stats.permutation_cluster_test(
                [trials[:32], trials[32:]], n_permutations=1024, rng=0
            )

    ours()
    turns = [list(map(speed_preprocessing.cpu_seconds, (ours, theirs))) for _ in "123"]
    seconds, peer = np.min(turns, axis=0)
    yield (
        f"Voltage to `test` and `intervals`, 24 channels x 64 trials: {seconds:.2f} s",
        f"`tfr_array_morlet` and `permutation_cluster_test`: {peer:.1f} s",
        f"{peer / seconds:.1f}",
    )


def jobs() -> Rows:
    """Time two jobs against one, on 128 electrodes."""
    data, rng = _electrodes(64, 128), np.random.default_rng(0)
    info = mne.create_info(128, 2000, "ecog")
    voltage = mne.EpochsArray(rng.standard_normal((64, 128, 8000)), info, tmin=-1.5)
    _fitter(data[:, :2])().test()
    first = _seconds(_fitter(data, n_jobs=2), 1)
    works = {
        "`fit_contrast`": lambda n: _fitter(data, n_jobs=n)(),
        "The same, and `test`": lambda n: _fitter(data, n_jobs=n)().test(
            (0, 0.5), n_jobs=n
        ),
        "`compute_high_gamma`": lambda n: fgb.compute_high_gamma(
            voltage, line_freq=60, n_jobs=n
        ),
    }
    for name, work in works.items():
        turns = [[_seconds(partial(work, n), 1) for n in (1, 2)] for _ in range(5)]
        one, two = np.median(turns, axis=0)
        peer = f"`n_jobs=1`: {one:.1f} s"
        yield (
            f"{name}, 128 electrodes, `n_jobs=2`: {two:.1f} s",
            peer,
            f"{one / two:.2f}",
        )
        if name == "`fit_contrast`":
            label = f"Its first call, which starts the workers: {first:.1f} s"
            yield label, peer, f"{one / first:.2f}"


def scaling() -> Rows:
    """Take ten times the trials, the electrodes or the time points."""
    found = speed_preprocessing.scaling()
    for name in ("trials", "electrodes"):
        yield (
            f"`compute_high_gamma`, ten times the {name}",
            f"64 x 16: {found['base_seconds']:.2f} s, {found['base_peak_mb']:.0f} MB",
            f"time {found[f'{name}_time_ratio']:.1f}, "
            f"memory {found[f'{name}_memory_ratio']:.1f}",
        )
    data = _electrodes(64, 16)
    fitters = {
        "base": _fitter(data),
        "trials": _fitter(_electrodes(640, 16)),
        "electrodes": _fitter(_electrodes(64, 160)),
        "time points": _fitter(signal.resample(data, 3001, axis=2), 1000),
    }
    works = {k: lambda f=f: f().test((0, 0.5)) for k, f in fitters.items()}
    costs = {k: (_seconds(work, 2), _peak(work)) for k, work in works.items()}
    seconds, peak = costs.pop("base")
    for name, (longer, larger) in costs.items():
        yield (
            f"`fit_contrast` and `test`, ten times the {name}",
            f"64 x 16 x 301: {seconds:.2f} s, {peak / 1e6:.0f} MB",
            f"time {longer / seconds:.1f}, memory {larger / peak:.1f}",
        )


def memory() -> Rows:
    """Measure the peak memory for an hour of 256 channels, from a 3.7 GB file."""
    found = speed_preprocessing.peak_memory()
    yield (
        f"`compute_high_gamma`, 256 channels, 1 hour, 600 trials: "
        f"{found['seconds']:.0f} s, peak {found['peak_gb']:.2f} GB",
        f"Its output: {found['output_gb']:.2f} GB",
        f"{found['peak_gb'] / found['output_gb']:.1f}",
    )


def main() -> None:
    """Run the chosen parts."""
    parts = {f.__name__: f for f in (pipeline, high_gamma, fit, jobs, scaling, memory)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    chosen = parser.parse_args().only
    print("| Work | Beside | Ratio |\n|---|---|---|")
    with mne.use_log_level("ERROR"):
        for name in chosen:
            for row in parts[name]():
                print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
