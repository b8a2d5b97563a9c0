"""Error rates, coverage and sensitivity of the defaults, as Markdown tables.

Run ``python benchmarks/calibration.py``; ``--quick`` takes a twentieth of the data.
"""

import argparse
import sys
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import mne
from joblib import Parallel, delayed

if not __package__:
    sys.path[0] = str(Path(__file__).resolve().parents[1])

from benchmarks.markdown import print_table
from benchmarks.null_rates import SETTINGS, null_rates
from benchmarks.sensitivity import EFFECTS, false_discoveries, phase_gain, sensitivity
from benchmarks.trials import PHASES, REAL_DATA

_COVARIANCES = {
    "four phases": {"phases": PHASES},
    "one phase": {},
    "W = I": {"covariance": "identity"},
}
_KINDS = {"plain": "Simulated", "spikes": "Simulated with spikes", "real": "Real"}
_DETECTION = ("Detected", "By an interval", "By clusters")
_SOUNDNESS = ("Significant but zero", "Stray interval", "Simultaneous", "Pointwise")
_TIMING = (
    "F1",
    "Clusters' F1",
    "Onset",
    "Clusters' onset",
    "Offset",
    "Clusters' offset",
)


def _quietly(function: Callable[..., dict[str, float]], *args: Any) -> dict[str, float]:
    with mne.use_log_level("WARNING"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "There are outlier trials")  # as planted
        return function(*args)


def main() -> None:
    """Run the chosen parts."""
    parts = ("null", "effects", "fdr", "phases")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--n-jobs", type=int, default=-1)
    args = parser.parse_args()
    if not REAL_DATA.is_dir():
        print(f"{REAL_DATA} is absent, so only simulated trials are used.")

    def measure(
        function: Callable[..., dict[str, float]], cases: Mapping[str, Any], count: int
    ) -> dict[str, dict[str, float]]:
        labels = [k for k in cases if REAL_DATA.is_dir() or not k.startswith("Real")]
        sizes = (count // 20, args.seed, 1000) if args.quick else (count, args.seed)
        jobs = (delayed(_quietly)(function, cases[label], *sizes) for label in labels)
        return dict(zip(labels, Parallel(args.n_jobs)(jobs), strict=True))

    if "null" in args.only:
        print_table("Null setting", measure(null_rates, SETTINGS, 1000))
    if "effects" in args.only:
        cases = {
            f"{_KINDS[e.kind]}, {e.peak:g} dB, {e.duration:g} s": e for e in EFFECTS
        }
        rows = measure(sensitivity, cases, 300)
        print_table("Effect", rows, *_DETECTION, *_SOUNDNESS)
        print_table("Effect", rows, *_TIMING)
    if "fdr" in args.only:
        kinds = {label: kind for kind, label in _KINDS.items()}
        print_table("Trials", measure(false_discoveries, kinds, 20))
    if "phases" in args.only:
        fits = {
            f"{size}; {place}; {name}": (size == "Large", onset, options)
            for size in ("Large", "Mild")
            for place, onset in (("inside a phase", 0.2), ("across a boundary", 1.3))
            for name, options in _COVARIANCES.items()
        }
        print_table("Jumps; effect; covariance", measure(phase_gain, fits, 400))


if __name__ == "__main__":
    main()
