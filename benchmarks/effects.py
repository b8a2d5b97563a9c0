"""Real effects and many shapes, beside the usual methods, as Markdown tables.

Run ``python benchmarks/effects.py``; ``--quick`` takes a tenth of the data.
"""

import argparse
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import mne
import pandas as pd
from joblib import Parallel, delayed

if not __package__:
    sys.path[0] = str(Path(__file__).resolve().parents[1])

from benchmarks import held_out, known_timing, recordings
from benchmarks.markdown import print_table
from benchmarks.shapes import (
    SHAPES,
    Case,
    detection,
    joint_gain,
    outlier_trials,
    timing,
)


def _quietly(function: Callable[..., Any], *arguments: Any) -> Any:
    with mne.use_log_level("ERROR"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return function(*arguments)


def main() -> None:
    """Run the chosen parts."""
    parts = ("real", "onsets", "detection", "timing", "outliers", "joint")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--n-jobs", type=int, default=-1)
    parser.add_argument("--plot", type=Path, help="where to draw the real effects")
    args = parser.parse_args()
    if real := recordings.ECOG.exists():
        sources = recordings.real_noise()
    else:
        print(f"{recordings.ECOG} is absent, so only simulated trials are used.")
        sources = [_quietly(recordings.simulated_noise, args.seed)]

    def measure(function: Callable[..., Any], cases: Any, count: int) -> list[Any]:
        sizes = max(count // 10, 1) if args.quick else count, args.seed
        jobs = (delayed(_quietly)(function, case, *sizes) for case in cases)
        return Parallel(args.n_jobs)(jobs)

    def by_shape(function: Callable[..., Any], z: float, count: int) -> None:
        cases = [Case(noise, shape, z) for shape in SHAPES for noise in sources]
        rows = pd.DataFrame(measure(function, cases, count), [c.shape for c in cases])
        means = rows.groupby(level=0, sort=False).mean()
        means.loc["Mean"] = means.mean()
        print_table(f"Shape, z = {z:g}", means.to_dict("index"))

    if "real" in args.only and real:
        contrasts = recordings.real_contrasts()
        rows = measure(held_out.real_effects, contrasts.values(), 5)
        print_table("Contrasts", dict(zip(contrasts, rows, strict=True)))
        if args.plot:
            every = [c for group in contrasts.values() for c in group]
            _quietly(held_out.plot, every, args.plot)
    if "onsets" in args.only and real:
        tables = measure(known_timing.onsets, known_timing.MONKEYS, 100)
        print_table("Monkey, method", {k: v for t in tables for k, v in t.items()})
    if "detection" in args.only:
        by_shape(detection, 4, 100)
    if "timing" in args.only:
        by_shape(timing, 7, 100)
    if "outliers" in args.only:
        print_table(
            "Noise", {sources[0].name: measure(outlier_trials, sources[:1], 500)[0]}
        )
    if "joint" in args.only:
        by_shape(joint_gain, 3.5, 5)


if __name__ == "__main__":
    main()
