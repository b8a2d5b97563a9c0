"""Time-frequency maps: false alarms, detection, overlap, time and memory.

    python -m benchmarks.maps [--only patches null limits speed memory] [--scale 0.2]

Patches are simulated, by scaling a band of the voltage. That voltage is the real
recording in ``../shared/data`` if it is there, and otherwise pink noise.
"""

import argparse
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import mne
import numpy as np
from joblib import Parallel, delayed
from scipy import ndimage, stats

import mne_fgb as fgb

from .markdown import print_table
from .trials import PHASES, REAL_DATA, effect

_RATE = 500
# A patch's band in Hz, its start and duration in seconds, and its peak in dB.
Patch = tuple[tuple[float, float], float, float, float]
PATCHES: dict[str, list[Patch]] = {
    "Delta-theta rise": [((4, 7), 0.1, 1.0, 5)],
    "Alpha fall": [((8, 13), 0.3, 1.2, -5)],
    "Long beta rebound": [((18, 30), 0.2, 1.7, 2.5)],
    "Narrow gamma": [((40, 50), 0.1, 1.5, 4)],
    "Brief high gamma": [((70, 160), 0.1, 0.3, 3)],
    "Brief broadband": [((10, 120), 0.1, 0.25, 3)],
    "Beta fall below a gamma rise": [
        ((13, 30), 0.2, 0.9, -4),
        ((40, 150), 0.1, 0.6, 2.5),
    ],
    "Strong, with rising frequency": [
        ((15 * 1.5**i, 22.5 * 1.5**i), 0.2 * i, 0.5, 12) for i in range(5)
    ],
}


def pink_noise(n_channels: int, n_samples: int, rng: np.random.Generator) -> np.ndarray:
    """Return simulated voltage whose power falls as one over the frequency."""
    spectra = np.fft.rfft(rng.standard_normal((n_channels, n_samples)))
    freqs = np.fft.rfftfreq(n_samples, 1 / _RATE)
    return 1e-4 * np.fft.irfft(spectra / np.sqrt(1 + freqs), n_samples)


@cache
def _voltage() -> np.ndarray:
    if not REAL_DATA.is_dir():
        return pink_noise(6, 320 * _RATE, np.random.default_rng(0))
    raw = fgb.read_recording(next(REAL_DATA.rglob("*_ieeg.vhdr")))
    return raw.load_data().resample(_RATE).get_data("ecog")


def planted(
    voltage: np.ndarray, patches: Sequence[Patch], is_b: np.ndarray, rng: Any
) -> mne.io.RawArray:
    """Put trials at random times, and add the patches to those of condition b."""
    times, data = np.arange(voltage.shape[1]) / _RATE, voltage.copy()
    gap = (times[-1] - 8) / len(is_b)
    onsets = (
        3 + gap * np.arange(len(is_b)) + rng.uniform(0, max(gap - 3.5, 0), len(is_b))
    )
    before = np.searchsorted(onsets[is_b], times + 1) - 1
    since = times - np.r_[onsets[is_b], -99][before]
    for band, start, duration, peak in patches:
        part = mne.filter.filter_data(voltage, _RATE, *band, verbose="error")
        data += part * (10 ** (effect(since, peak, start, duration) / 20) - 1)
    info = mne.create_info([f"E{i}" for i in range(len(data))], _RATE, "ecog")
    info["line_freq"] = 60
    marks = mne.Annotations(onsets, 0, np.where(is_b, "b", "a"))
    return mne.io.RawArray(data, info, verbose="error").set_annotations(marks)


def _power(patches: Sequence[Patch], n_b: int, rng: Any) -> tuple[Any, np.ndarray]:
    is_b = rng.permutation(60) < n_b
    raw = planted(np.roll(_voltage(), rng.integers(10**5), axis=1), patches, is_b, rng)
    return fgb.compute_power(raw, reference=None, reject="ignore"), is_b


def _peers(maps: np.ndarray, is_b: np.ndarray, rng: Any) -> list[np.ndarray]:
    """Return the signs that cluster mass and TFCE find, from 199 permutations of t.

    TFCE has the usual exponents, 0.5 and 2, and steps of 0.5. MNE's takes minutes here.
    """
    labels = np.array([is_b] + [rng.permutation(is_b) for _ in range(199)])
    units = stats.zscore(maps.reshape(len(maps), -1))
    r = stats.zscore(labels, axis=1) @ units / len(maps)
    t = (r * np.sqrt((len(maps) - 2) / (1 - r**2))).reshape(-1, *maps.shape[1:])
    within = np.pad(
        ndimage.generate_binary_structure(2, 1)[None], [(1, 1), (0, 0), (0, 0)]
    )

    def totals(height: float, weights: Any = None) -> np.ndarray:
        cells, count = ndimage.label(t > height, within)
        cells = np.where(
            cells,
            cells,
            (ndimage.label(t < -height, within)[0] + count) * (t < -height),
        )
        return np.r_[0, np.bincount(cells.ravel(), weights)[1:]][cells]

    mass = totals(stats.t.isf(0.025, len(maps) - 2), np.abs(t).ravel())
    tfce = sum(np.sqrt(totals(h)) * h**2 for h in np.arange(0.5, np.abs(t).max(), 0.5))
    return [
        np.sign(t[0]) * (each[0] > np.quantile(each[1:].max(axis=(1, 2)), 0.95))
        for each in (mass, tfce)
    ]


def _truth(
    patches: Sequence[Patch], freqs: np.ndarray, times: np.ndarray
) -> np.ndarray:
    return sum(
        np.sign(peak)
        * np.outer((freqs >= low) & (freqs <= high), effect(times, 1, *when) > 0.1)
        for (low, high), *when, peak in patches
    )


def detection(patches: Sequence[Patch], scale: float, rng: Any) -> dict[str, float]:
    """Return how often 48 electrodes are found, and the Dice overlap with the truth."""
    rows = []
    for _ in range(max(round(8 * scale), 1)):
        power, is_b = _power(patches, 30, rng)
        result = fgb.fit_contrast(power, "b", "a", PHASES, rng=0, n_permutations=999)
        truth = _truth(patches, power.freqs, power.times[::2])
        found = (
            np.sign(result.get_coef())
            * (result.test()["p"].to_numpy() < 0.05)[:, None, None]
        )
        for ours, maps in zip(found, power.data.swapaxes(0, 1), strict=True):
            signs = ours[:, ::2], *_peers(maps[..., ::2].astype(float), is_b, rng)
            dice = [
                2 * np.sum(s * truth > 0) / (abs(s).sum() + abs(truth).sum())
                for s in signs
            ]
            rows.append([*(s.any() for s in signs), *dice])
    names = [a + b for a in ("Found", "Dice") for b in ("", ", clusters", ", TFCE")]
    return dict(zip(names, np.mean(rows, axis=0), strict=True))


# The trials of b among 60, and how many trials get a burst of 25 dB.
NULLS = {
    "30 and 30 trials": (30, 0),
    "12 and 48 trials": (12, 0),
    "With 4 outlier trials": (30, 4),
}


def false_alarms(case: tuple[int, int], scale: float, rng: Any) -> dict[str, float]:
    """Return the share of 600 electrodes without an effect that each test rejects."""
    rows = []
    for _ in range(max(round(100 * scale), 1)):
        power, _ = _power([], case[0], rng)
        for trial in rng.choice(60, case[1], replace=False):
            power.data[trial] += effect(power.times, 25, rng.uniform(-0.2, 1), 0.6)
        result = fgb.fit_contrast(power, "b", "a", PHASES, rng=0, n_permutations=499)
        found = set(result.intervals().query("significant")["ch_name"])
        tests = (
            result.test(),
            result.test((0, 1), "less", band=(8, 30)),
            result.test((0, 1), "greater", band=(70, 180)),
        )
        rows += zip(
            *(t["p"] < 0.05 for t in tests),
            tests[0]["ch_name"].isin(found),
            strict=True,
        )
    names = "Whole map", "8 to 30 Hz, less", "70 to 180 Hz, greater", "Any patch"
    return dict(zip(names, np.mean(rows, axis=0), strict=True))


def limits(patches: Sequence[Patch], scale: float, rng: Any) -> dict[str, float]:
    """Return how often the limits of a patch, twice as strong, hold its edges.

    They count if they overlap the time from the true edge to a tenth of the peak.
    """
    ((band, start, duration, peak),), rows = patches, []
    for _ in range(max(round(16 * scale), 1)):
        power, _ = _power([(band, start, duration, 2 * peak)], 30, rng)
        table = fgb.fit_contrast(
            power, "b", "a", PHASES, rng=0, n_permutations=499
        ).intervals()
        table = table[table["significant"] & (table["peak"] * peak > 0)]
        edge, stop = 0.103 * duration, start + duration
        for _, own in table.groupby("ch_name"):
            first, last = (
                own.loc[own["onset"].idxmin()],
                own.loc[own["offset"].idxmax()],
            )
            onset = first["onset_low"] <= start + edge and first["onset_high"] >= start
            offset = last["offset_low"] <= stop and last["offset_high"] >= stop - edge
            rows.append(
                [onset, offset, 1000 * (first["onset_high"] - first["onset_low"])]
            )
    return dict(
        zip(
            ("Onsets covered", "Offsets covered", "Width (ms)"),
            np.mean(rows, axis=0),
            strict=True,
        )
    )


def speed() -> None:
    """Time voltage to p-values and patches, beside MNE's Morlet and cluster test."""
    rng, is_b = np.random.default_rng(0), np.arange(60) % 2 == 1
    raw = planted(_voltage(), PATCHES["Beta fall below a gamma rise"], is_b, rng)

    def ours() -> Any:
        power = fgb.compute_power(raw, reference=None)
        result = fgb.fit_contrast(power, "b", "a", PHASES, rng=0)
        return power, result.test(), result.intervals()

    freqs, start = ours()[0].freqs, time.process_time()
    ours()
    middle, cycles = time.process_time(), np.round(3 * (freqs / 2) ** 0.412)
    epochs = mne.Epochs(raw, tmin=-1.9, tmax=2.9, baseline=None)
    power = epochs.compute_tfr("morlet", freqs, n_cycles=cycles, decim=5).crop(-1, 2)
    maps = 10 * np.log10(power.data)
    maps -= maps[..., power.times <= -0.3].mean(axis=-1, keepdims=True)
    for own in maps.swapaxes(0, 1):
        mne.stats.permutation_cluster_test([own[is_b], own[~is_b]], rng=0)
    seconds = middle - start, time.process_time() - middle
    print("Ours {:.1f} s, MNE {:.1f} s of CPU time".format(*seconds))


def memory() -> None:
    """Run the command on 128 simulated channels and 300 trials."""
    rng, is_b = np.random.default_rng(0), np.arange(300) % 2 == 1
    raw = planted(pink_noise(128, 1200 * _RATE, rng), [], is_b, rng)
    raw[:16] = planted(
        raw.get_data(range(16)), PATCHES["Brief high gamma"], is_b, rng
    ).get_data()
    code = (
        "import re, sys; from mne_fgb.cli import main; main(sys.argv[1:]); "
        "print(re.search('VmHWM.*', open('/proc/self/status').read())[0])"
    )
    with tempfile.TemporaryDirectory() as scratch:
        raw.save(file := Path(scratch, "p_raw.fif"))
        flags = f"run {file} --contrast b a --time-frequency --out {scratch}"
        start = time.perf_counter()
        subprocess.run([sys.executable, "-c", code, *flags.split()], check=True)
        sizes = [
            Path(scratch, name).stat().st_size / 1e6
            for name in ("report.html", "p-fgb.h5")
        ]
    print(
        f"{time.perf_counter() - start:.0f} s; report {sizes[0]:.0f} MB, result "
        f"{sizes[1]:.0f} MB"
    )


def _quietly(function: Callable[..., Any], *arguments: Any) -> Any:
    with mne.use_log_level("error"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return function(*arguments)


def main() -> None:
    """Print the tables."""
    single = {name: own for name, own in PATCHES.items() if len(own) == 1}
    tables: dict[str, Any] = {
        "patches": (detection, PATCHES),
        "null": (false_alarms, NULLS),
        "limits": (limits, single),
    }
    parts = [*tables, "speed", "memory"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--scale", type=float, default=1, help="of the sample sizes")
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--n-jobs", type=int, default=-1)
    args = parser.parse_args()
    for name in args.only:
        if name not in tables:
            _quietly({"speed": speed, "memory": memory}[name])
            continue
        function, cases = tables[name]
        seeds = (np.random.default_rng([args.seed, *key.encode()]) for key in cases)
        rows = Parallel(args.n_jobs)(
            delayed(_quietly)(function, case, args.scale, rng)
            for case, rng in zip(cases.values(), seeds, strict=True)
        )
        print_table(name.capitalize(), dict(zip(cases, rows, strict=True)))


if __name__ == "__main__":
    main()
