"""Repeat the simulation study of Wang et al. (2023), and print its tables.

Each method's fits are saved under --out. After a change to one method, --methods refits
only that one, and the other columns come from the last run on the same seeds.
"""

import argparse
import sys
import time
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

if not __package__:  # run as a file, with its own folder first on the path
    sys.path[0] = str(Path(__file__).resolve().parents[1])

from benchmarks.paper_figures import plot_maps, plot_roc
from benchmarks.paper_study import CASES, METHODS, Results, run_replicate
from benchmarks.paper_tables import make_tables


def main(argv: list[str] | None = None) -> None:
    """Fit, then write ``paper.md`` and the figures."""
    args = _parse(argv)
    seeds = range(args.seed, args.seed + args.replicates)
    fits = args.out / f"seeds-{seeds[0]}-{seeds[-1]}"
    try:
        fits.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        sys.exit(f"Cannot write to {args.out} ({error.strerror}). Give another --out.")
    results: Results = {}
    for method in METHODS:
        path = fits / f"{method}.npz"
        if method in args.methods:
            _fit(method, seeds, args.n_jobs, path)
        elif path.exists():
            print(f"{method}: from an earlier run", file=sys.stderr)
        else:
            continue
        with np.load(path) as saved:
            for key, values in saved.items():
                case, name = key.split(".")
                results.setdefault((case, method), {})[name] = values
    text = (
        f"Simulated data, seeds {seeds[0]} to {seeds[-1]}. Means (standard errors); "
        f"all but F1 are multiplied by 100.\n\n{make_tables(results)}"
    )
    (args.out / "paper.md").write_text(text, encoding="utf-8")
    plot_roc(results).savefig(args.out / "paper-roc.png", dpi=110)
    if ("n100", "recipe") in results:
        plot_maps(results).savefig(args.out / "paper-tuning.png", dpi=110)
    print(text)


def _fit(method: str, seeds: range, n_jobs: int, path: Path) -> None:
    start, arrays = time.perf_counter(), {}
    for case in CASES:
        jobs = (delayed(run_replicate)(case, method, seed) for seed in seeds)
        records = Parallel(n_jobs)(jobs)
        for name in records[0]:
            arrays[f"{case}.{name}"] = np.array([record[name] for record in records])
    partial = path.with_suffix(".partial.npz")
    np.savez(partial, **arrays)
    partial.replace(path)
    print(f"{method}: {time.perf_counter() - start:.0f} s", file=sys.stderr)


def _parse(argv: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    size = parser.add_mutually_exclusive_group()
    size.add_argument("--replicates", type=int, help="for each case (default: 100)")
    size.add_argument("--quick", action="store_true", help="5 replicates")
    parser.add_argument(
        "--seed", type=int, default=10_000, help="the first one (default: %(default)s)"
    )
    parser.add_argument("--n-jobs", type=int, default=1, help="processes; -1 for all")
    parser.add_argument(
        "--methods",
        nargs="+",
        choices=METHODS,
        default=list(METHODS),
        help="those to fit (default: all)",
    )
    parser.add_argument(
        "--out",
        type=Path,
        default=Path(__file__).parent / "results",
        help="the folder for tables, figures and fits (default: benchmarks/results)",
    )
    args = parser.parse_args(argv)
    if args.replicates is None:
        args.replicates = 5 if args.quick else 100
    if args.replicates < 2:
        parser.error("--replicates must be at least 2, to give standard errors.")
    if args.seed < 0:
        parser.error("--seed must be 0 or more.")
    if args.n_jobs == 0:
        parser.error("--n-jobs must be 1 or more, or -1 for all cores.")
    return args


if __name__ == "__main__":
    main()
