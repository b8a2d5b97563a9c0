"""Regions across subjects: error rates, detections, coverage and speed.

    python -m benchmarks.group [--only null detection ...] [--scale 0.1]

``detection`` needs frites. Without ``../shared/data``, only simulated noise is used.
"""

import argparse
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from itertools import cycle, islice, product
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

import mne_fgb as fgb
from mne_fgb.core.group.region import Region
from mne_fgb.core.inference.p_values import runs
from mne_fgb.core.latency import Rise, delay_limits, highest_run

from .populations import NOISES, SHAPES, Population
from .trials import PHASES, REAL_DATA, as_epochs, draw, effect, epoch_times, pool

EPOCH = slice(None)
_NULL = Population("simulated", "bump", z=0, spread=2, jitter=0.03)
NULLS = {
    "4 contacts each": replace(_NULL, contacts=(4, 4)),
    "1 to 12 contacts": replace(_NULL, contacts=(1, 12)),
    "No effect in anyone": replace(_NULL, spread=0),
    "6 subjects": replace(_NULL, n_subjects=6),
    "11 subjects, 10% of trials missing": replace(_NULL, n_subjects=11, missing=0.1),
    "Real ECoG": replace(_NULL, noise="ECoG"),
    "Real sEEG": replace(_NULL, noise="sEEG"),
    "Real sEEG, 1 trial in 4, no effect": replace(
        _NULL, noise="sEEG", every=4, spread=0
    ),
}
DETECTIONS = {
    "Alike": {"z": 1.5, "spread": 0.4, "jitter": 0.015},
    "Varied": {"z": 2, "spread": 1, "jitter": 0.03},
    "Around zero": {"z": 0, "spread": 2, "jitter": 0.03},
}
COVERAGES = {
    "8 subjects, weak": {"z": 2.5, "spread": 0.8, "jitter": 0.02},
    "8 subjects, strong": {"z": 8, "spread": 3, "jitter": 0.05},
    "8 subjects, each with a shape of its own": {"z": 8, "spread": 2, "wander": 3},
    "6 subjects, strong": {"z": 8, "spread": 3, "jitter": 0.05, "n_subjects": 6},
    "11 subjects, very strong": {
        "z": 20,
        "spread": 10,
        "jitter": 0.08,
        "n_subjects": 11,
    },
}
# The second region's z and delay, the SD of a latency that a subject has in both, and
# whether they have the same subjects. The first region has z = 6.
ONSETS = {
    "No difference": (6, 0.0, 0.04, True),
    "No difference, the second half as strong": (3, 0.0, 0.04, True),
    "No difference, other subjects": (6, 0.0, 0.04, False),
    "100 ms": (6, 0.1, 0.04, True),
    "200 ms": (6, 0.2, 0.04, True),
}
_TIMED = """
import resource, sys, time
import mne_fgb as fgb
regions = {f"E{i}": f"R{i * int(sys.argv[2]) // 100}" for i in range(100)}
table = fgb.fit_group(sys.argv[1], regions, verbose="error").test(verbose="error")
assert table["n_electrodes"].sum() == 3000 and table["n_subjects"].min() == 30
print(time.process_time(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6)
"""


def noises() -> tuple[str, ...]:
    """Return the kinds of noise that are at hand."""
    return NOISES if REAL_DATA.is_dir() else NOISES[:1]


def _populations(
    count: int, options: dict[str, Any], shapes: Any = SHAPES
) -> Iterator[Population]:
    """Yield every noise and shape in turn."""
    kinds = islice(cycle(product(noises(), shapes)), count)
    return (Population(noise, shape, **options) for noise, shape in kinds)


def null_rates(people: Population, count: int, rng: np.random.Generator) -> pd.Series:
    """Return the shares of regions rejected in the epoch, and in a one-sided window."""
    window = slice(*np.searchsorted(people.times, [0, 0.5]))
    regions = (people.region(people.draw(rng)) for _ in range(count))
    p = [(r.test(EPOCH, 0)[0], r.test(window, -1)[0]) for r in regions]
    return pd.Series(np.mean(np.array(p) < 0.05, axis=0), ["Epoch", "Window, less"])


def cluster_p(region: Region, rng: np.random.Generator) -> float:
    """Return the least p of MNE's one-sample cluster test on the subjects' curves."""
    test = mne.stats.permutation_cluster_1samp_test(region.curves, rng=rng)
    return float(test[2].min(initial=1))


def frites_p(people: Population, subjects: list[np.ndarray]) -> float:
    """Return the least p of frites' random-effects test, contacts averaged first."""
    from frites.dataset import DatasetEphy
    from frites.workflow import WfMi

    dataset = DatasetEphy(
        [data.mean(axis=0)[:, None] for data in subjects],
        y=[people.labels(data) for data in subjects],
        roi=[np.array(["region"])] * len(subjects),
        times=people.times,
        verbose="error",
    )
    workflow = WfMi("cd", "rfx", verbose="error")
    return float(workflow.fit(dataset, n_perm=200, n_jobs=1, random_state=0)[1].min())


def detections(options: dict, count: int, rng: np.random.Generator) -> pd.DataFrame:
    """Return whether each method finds each region, searching the whole epoch."""
    rows = []
    for people in _populations(count, options):
        region = people.region(subjects := people.draw(rng))
        p = region.test(EPOCH, 0)[0], cluster_p(region, rng), frites_p(people, subjects)
        rows.append((people.noise, people.shape, *(np.array(p) < 0.05)))
    return pd.DataFrame(rows, columns=["noise", "shape", "mne_fgb", "MNE", "frites"])


def _significant(region: Region, coef: np.ndarray) -> np.ndarray:
    """Return the indices of the positive intervals with p < 0.05."""
    positive = np.array([coef[start] > 0 for start, _ in runs(coef)])
    return np.flatnonzero(
        positive & (region.interval_p(coef) < 0.05) if coef.any() else []
    )


def coverage(options: dict, count: int, rng: np.random.Generator) -> pd.Series:
    """Return how often bands and limits hold the population's curve and its edges.

    Limits are right if they overlap the stretch from the true edge (a hundredth of the
    peak) to a tenth of the peak. They are those of the significant intervals.
    """
    rows = []
    for people in _populations(count, options):
        region, truth, times = (
            people.region(people.draw(rng)),
            people.truth,
            people.times,
        )
        coef = region.estimate()
        lower, upper = region.band(coef, 0.95, True)
        below, above = region.band(coef, 0.95, False)
        row = {
            "Band": np.all((lower <= truth) & (truth <= upper)),
            "Pointwise": np.mean((below <= truth) & (truth <= above)),
            "Error": np.sum((coef - truth) ** 2) / np.sum(truth**2),
            "Mean's error": np.sum((region.curves.mean(axis=0) - truth) ** 2)
            / np.sum(truth**2),
        }
        if len(found := _significant(region, coef)):
            limits = region.limits(coef, 0.95)
            onset, offset = limits[found[0], :2], limits[found[-1], 2:]
            outer, inner = (
                times[truth > truth.max() * x][[0, -1]] for x in (0.01, 0.1)
            )
            step = 1.001 * (times[1] - times[0])
            row["Onset"] = onset[0] <= inner[0] and onset[1] >= outer[0] - step
            row["Offset"] = offset[1] >= inner[1] and offset[0] <= outer[1] + step
            row["Width"] = np.ptp(onset)
        stray = [
            p < 0.05 and np.abs(truth[start:stop]).max() < 0.01 * truth.max()
            for p, (start, stop) in zip(
                region.interval_p(coef), runs(coef), strict=True
            )
        ]
        rows.append(row | {"Found": len(found) > 0, "Stray": any(stray)})
    table = pd.DataFrame(rows).astype(float)
    figures = table.mean()
    figures[["Error", "Mean's error"]] **= 0.5
    figures["Width"] = table["Width"].median()
    return figures


def _rise(region: Region, names: str) -> Rise | None:
    coef = region.estimate()
    run = highest_run(coef, region.interval_p(coef) < 0.05, EPOCH)
    return run and region.rise(run, names)


def onset_differences(case: tuple, count: int, rng: np.random.Generator) -> pd.Series:
    """Return how often limits hold the delay between two regions, and exclude zero."""
    z, delay, shared, paired = case
    limits = []
    for early in _populations(count, {"z": 6, "spread": 2, "jitter": 0.02}):
        late = replace(early, z=z, spread=z / 3)
        own, others = rng.normal(0, shared, (2, 8))
        delays = delay + (own if paired else others)
        first = _rise(early.region(early.draw(rng, own)), "abcdefgh")
        names = "abcdefgh" if paired else "ijklmnop"
        second = _rise(late.region(late.draw(rng, delays)), names)
        if first and second:
            limits.append(delay_limits(first, second, 0.25, 0.95))
    low, high = np.array(limits).T
    return pd.Series(
        {
            "Compared": len(low) / count,
            "Covered": np.mean((low <= delay) & (delay <= high)),
            "Decided": np.mean((low > 0) | (high < 0)),
            "Width": np.median(high - low),
        }
    )


def save_subjects(folder: Path, rng: np.random.Generator) -> None:
    """Save 30 subjects of 100 electrodes and 100 trials; one in five has an effect."""
    trials, times = pool("plain", 100.0, 0, 1000), epoch_times(100.0)
    for number in range(30):
        if not (path := folder / f"sub-{number:02d}-fgb.h5").exists():
            data = draw(trials, 100, 100, rng)
            data[:50, :20] += effect(times, rng.normal(2, 0.5), 0.2, 0.4)
            fgb.fit_contrast(as_epochs(data, 50), "b", "a", PHASES, rng=0).save(path)


def speed(folder: Path, n_regions: int) -> pd.Series:
    """Time a new process from the saved results to the table of regions."""
    command = [sys.executable, "-c", _TIMED, str(folder), str(n_regions)]
    seconds, peak = map(float, subprocess.check_output(command, text=True).split())
    return pd.Series({"CPU seconds": seconds, "GB": peak})


def main() -> None:
    """Print the tables of docs/validation/groups.md."""
    tables = ("null", "detection", "coverage", "onsets", "speed")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=tables, default=tables)
    parser.add_argument("--rows", nargs="+", help="only the rows with these names")
    parser.add_argument("--scale", type=float, default=1, help="of the sample sizes")
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--folder", type=Path, help="keeps the results that are timed")
    args = parser.parse_args()
    mne.set_log_level("error")
    nulls = {name: null for name, null in NULLS.items() if null.noise in noises()}
    jobs: dict[str, tuple] = {
        "null": (null_rates, nulls, 1000),
        "detection": (detections, DETECTIONS, 192),
        "coverage": (coverage, COVERAGES, 360),
        "onsets": (onset_differences, ONSETS, 240),
    }
    for table in filter(jobs.__contains__, args.only):
        function, cases, count = jobs[table]
        for name in filter(lambda name: name in (args.rows or cases), cases):
            rng = np.random.default_rng([args.seed, *name.encode()])
            found = function(cases[name], int(count * args.scale), rng)
            if table == "detection":
                groups = (found.groupby(key, sort=False) for key in ("shape", "noise"))
                print(pd.concat(g.mean(numeric_only=True) for g in groups).round(2))
                found = found.mean(numeric_only=True)
            print(f"{table}, {name}: {found.round(3).to_dict()}", flush=True)
    if "speed" in args.only:
        with tempfile.TemporaryDirectory() as scratch:
            folder = args.folder or Path(scratch)
            save_subjects(folder, np.random.default_rng(args.seed))
            for n_regions in (1, 30):
                print(f"{n_regions} regions: {speed(folder, n_regions).to_dict()}")


if __name__ == "__main__":
    main()
