"""How well a log is matched to simulated pulses, as a Markdown table.

Run ``python benchmarks/alignment.py``.
"""

import argparse
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

if not __package__:
    sys.path[0] = str(Path(__file__).resolve().parents[1])

from mne_fgb.io.events.matching import Ambiguous, NoMatch, Series, match_times


@dataclass(frozen=True)
class Task:
    """A task's timing in seconds. ``lost`` of the pulses are missing, as many stray."""

    n: int = 200
    spread: float = 1.0
    jitter: float = 0.002
    drift: float = 1e-4
    lost: float = 0.1
    n_codes: int = 1
    n_levels: int = 0
    n_runs: int = 1
    n_pauses: int = 0
    related: bool = True


TASKS = {
    "200 trials": Task(),
    "2,000 trials": Task(n=2000),
    "20 trials": Task(n=20),
    "Jitter of 15 ms, drift of 0.1%": Task(jitter=0.015, drift=1e-3),
    "Intervals that vary by only 0.1 s": Task(spread=0.1),
    "Three possible intervals": Task(n_levels=3),
    "Even spacing, two codes": Task(spread=0, n_codes=2),
    "A log of five runs": Task(n=100, n_runs=5),
    "A recording with three pauses": Task(n_pauses=3),
    "Even spacing, one code": Task(spread=0),
    "Another run's log": Task(related=False),
    "Another run's log, three intervals": Task(n_levels=3, related=False),
}


def _schedule(task: Task, rng: np.random.Generator) -> np.ndarray:
    extra = rng.uniform(size=task.n * task.n_runs)
    if task.n_levels:
        extra = np.floor(extra * task.n_levels) / task.n_levels
    return np.cumsum(2 + task.spread * extra)


def simulate(
    task: Task, rng: np.random.Generator
) -> tuple[Series, Series, np.ndarray, np.ndarray]:
    """Return a log, the pulses, and each row's true pulse (or -1) and true time."""
    log = _schedule(task, rng)
    codes = rng.integers(task.n_codes, size=len(log))
    rows = task.n * rng.integers(task.n_runs) + np.arange(task.n)
    true = (log if task.related else _schedule(task, rng)) * (1 + task.drift)
    for pause in np.arange(1, task.n_pauses + 1) * task.n // (task.n_pauses + 1):
        log[pause:] += rng.uniform(1, 60)
    true += rng.uniform(0, 100) - true[rows[0]] + rng.normal(0, task.jitter, len(log))
    n_lost = round(task.lost * task.n)
    rows = np.sort(rng.choice(rows, task.n - n_lost, replace=False))
    times = np.r_[true[rows], rng.uniform(*true[rows[[0, -1]]], n_lost)]
    # The pulses' codes are numbered otherwise than the log's.
    labels = np.r_[codes[rows], rng.integers(task.n_codes, size=n_lost)] + 7
    order, partners = np.argsort(times), np.full(len(log), -1)
    partners[rows] = np.argsort(order)[: len(rows)]
    return Series(log, codes), Series(times[order], labels[order]), partners, true


def measure(task: Task, n_logs: int, seed: int) -> list[str]:
    """Return the cells of a task's row."""
    rng = np.random.default_rng(seed)
    refused = found = total = wrong = twins = 0
    errors, seconds = [0.0], []
    for _ in range(n_logs):
        log, pulses, partners, true = simulate(task, rng)
        start = time.perf_counter()
        try:
            match = match_times(np.diff(log.times), log.codes, pulses)
        except (NoMatch, Ambiguous):
            refused += 1
            continue
        finally:
            seconds.append(time.perf_counter() - start)
        paired = match.pulses >= 0
        found += np.sum(paired & (match.pulses == partners))
        total += np.sum(partners >= 0)
        times = np.where(paired, pulses.times[match.pulses], match.clock)
        # A stray pulse that falls where a missing one belongs looks just like it.
        twin = (partners < 0) & (np.abs(times - true) < 8 * task.jitter)
        twins += np.sum(paired & twin)
        wrong += np.sum(paired & (match.pulses != partners) & ~twin)
        errors.append(np.abs(times - true)[match.placed].max())
    return [
        f"{refused / n_logs:.0%}",
        f"{found / total:.1%}" if total else "",
        f"{wrong}",
        f"{twins}",
        f"{1000 * max(errors):.0f} ms" if total else "",
        f"{max(seconds):.2f} s",
    ]


def main() -> None:
    """Print the table of docs/validation/preprocessing.md."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--n-logs", type=int, default=50)
    parser.add_argument("--seed", type=int, default=2026)
    args = parser.parse_args()
    columns = ["Task", "Refused", "Pulses matched", "Wrong pairs", "Coincidences"]
    columns += ["Largest error", "Longest time"]
    print(f"| {' | '.join(columns)} |\n{'|---' * len(columns)}|")
    for label, task in TASKS.items():
        cells = " | ".join(measure(task, args.n_logs, args.seed))
        print(f"| {label} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
