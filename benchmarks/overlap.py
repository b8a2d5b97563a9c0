"""Responses, neighbouring trials and shared baselines, as Markdown tables.

Run ``python benchmarks/overlap.py``; ``--quick`` takes a tenth of the data. The parts
that need real recordings look for them in ``../shared/data``, outside the project.
"""

import argparse
import sys
import time
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import mne
import numpy as np
from joblib import Parallel, delayed
from scipy import stats

if not __package__:
    sys.path[0] = str(Path(__file__).resolve().parents[1])

import mne_fgb as fgb
from benchmarks.deconvolution import against_mne, read_attention
from benchmarks.markdown import print_table
from benchmarks.tasks import Curve, Task, bump, high_gamma, nothing, plateau
from benchmarks.trials import PHASES, REAL_DATA, as_epochs, draw, epoch_times, pool
from mne_fgb._warn import record_warnings

_FIT = {"phases": PHASES, "rng": 0, "n_permutations": 299}
_CONTACTS = 20  # in each simulated experiment
_RAPID = (1.25, 1.75)
Row = dict[str, float]


def _until_press(lags: np.ndarray) -> np.ndarray:
    return -3 * np.clip(lags / 0.1, 0, 1)


def _after_press(lags: np.ndarray) -> np.ndarray:
    scaled = np.maximum(lags - 0.05, 0) / 0.1
    return 5 * scaled * np.exp(1 - scaled)


PRESSES: dict[str, tuple[Curve, float, int]] = {  # response, delay in b, trials
    "A peak at the press": (bump(5, -0.25, 0.5), 0.15, 100),
    "The same, with 40 trials": (bump(5, -0.25, 0.5), 0.15, 40),
    "A faint peak, and b 300 ms slower": (bump(1.5, -0.25, 0.5), 0.3, 100),
    "A sharp rise after the press": (_after_press, 0.15, 100),
    "Activity that ends at the press": (_until_press, 0.15, 100),
    "No response to the press": (nothing, 0.15, 100),
}
RAPID = {
    "Blocks of 6": Task(gap=_RAPID, block=6),
    "Blocks of 6, always 1.5 s apart": Task(gap=(1.5, 1.5), block=6),
    "Random order": Task(gap=_RAPID),
}
ORDERS = {
    "Random order": Task(),
    "Random order, drift of 2 dB": Task(drift=2),
    "Blocks of 12, drift of 2 dB": Task(block=12, drift=2),
    "Blocks of 3, drift of 2 dB": Task(block=3, drift=2),
}
_RESPONDS = (plateau(6), plateau(3))
GUARDS = {
    "Sound: random order": Task(_RESPONDS, bump(4, -0.2, 0.4)),
    "Sound: 20 trials": Task(_RESPONDS, n_trials=20),
    "Sound: blocks of 12 under drift": Task(_RESPONDS, block=12, drift=2),
    "Trials 1.5 s apart, in blocks": Task(_RESPONDS, gap=_RAPID, block=6),
    "b is 150 ms slower": Task(_RESPONDS, slower=0.15),
}
_WARNINGS = {
    "Events in the baseline": "Other events reach",
    "Baselines differ": "The baselines differ",
    "Response times differ": "The response times",
    "Drift": "drift",
}


def _rejected(result: fgb.Result, *test: Any) -> float:
    return float(np.mean(result.test(*test)["p"] <= 0.05))


def responses(setting: tuple[Curve, float, int], rng: np.random.Generator) -> Row:
    """Return false alarms, detections and coverage where b has slower responses."""
    press, slower, n_trials = setting
    times, second = epoch_times(100), np.arange(n_trials) < n_trials // 2
    noise = draw(pool("phased", 100, 0, 2000), n_trials, _CONTACTS, rng)
    rt = 0.45 + slower * second + rng.gamma(4, 0.05, n_trials)
    pressed = press(times - rt[:, None])[:, None] * rng.gamma(
        9, 1 / 9, (*noise.shape[:2], 1)
    )
    truth = bump(1.4 * np.sqrt(100 / n_trials), 0.2, 0.5)(times)
    effect = second[:, None, None] * truth

    def fit(data: np.ndarray, overlap: str | None) -> fgb.Result:
        epochs = as_epochs(data, second.sum(), rt=rt)
        return fgb.fit_contrast(epochs, "b", "a", overlap=overlap, **_FIT)

    found = fit(noise + pressed + effect, "rt")
    lower, upper = found.get_band()
    rows = found.intervals().query("p < 0.05 and peak > 0 and onset < 0.45 < offset")
    return {
        "False without overlap": _rejected(fit(noise + pressed, None)),
        "False with it": _rejected(fit(noise + pressed, "rt")),
        "Found with it": _rejected(found),
        "Found if nobody pressed": _rejected(fit(noise + effect, None)),
        "Band covers": float(np.mean(np.all((lower <= truth) & (truth <= upper), 1))),
        # A raised cosine passes a tenth of its peak 50 ms after its start.
        "Limits cover": np.mean(
            (rows["onset_low"] <= 0.25) & (rows["onset_high"] >= 0.2)
        ),
    }


def neighbours(task: Task, rng: np.random.Generator) -> Row:
    """Return the size of a 9 dB contrast, and the false suppression that follows it."""
    hg = high_gamma(
        replace(task, stimulus=(nothing, plateau(9))).record(_CONTACTS, rng)
    )
    null = high_gamma(replace(task, stimulus=[plateau(9)] * 2).record(_CONTACTS, rng))
    inside, row = (hg.times > 0.2) & (hg.times < 0.6), {}
    for name, overlap in (("without", None), ("with", "neighbors")):
        result = fgb.fit_contrast(hg, "b", "a", overlap=overlap, **_FIT)
        row[f"dB {name}"] = float(result.get_coef()[:, inside].mean())
        row[f"False suppression {name}"] = _rejected(result, (0.9, 1.4), "less")
    same = fgb.fit_contrast(null, "b", "a", overlap="neighbors", **_FIT)
    return row | {"False between equal responses": _rejected(same)}


def baselines(task: Task, rng: np.random.Generator) -> Row:
    """Return false alarms and detections under each value of ``normalize``."""
    null = task.record(_CONTACTS, rng)
    real = replace(task, stimulus=(nothing, bump(-1.1, 0.1, 0.4))).record(
        _CONTACTS, rng
    )
    row = {}
    for normalize in ("trial", "run"):
        none, some = (high_gamma(raw, normalize=normalize) for raw in (null, real))
        row[f"False, {normalize}"] = _rejected(fgb.fit_contrast(none, "b", "a", **_FIT))
        row[f"False response, {normalize}"] = _rejected(fgb.fit_response(none, **_FIT))
        found = fgb.fit_contrast(some, "b", "a", **_FIT)
        row[f"Found, {normalize}"] = _rejected(found, (0, 0.5), "less")
    return row


def guards(task: Task, rng: np.random.Generator) -> Row:
    """Return which warnings one experiment gets on the default path."""
    with record_warnings() as caught:
        hg = high_gamma(task.record(8, rng), tmax=1, band=(70, 110))
        fgb.fit_contrast(hg, "b", "a", lam=1e6, alpha=1, n_basis=4)
    said = " ".join(str(warning.message) for warning in caught)
    return {name: float(words in said) for name, words in _WARNINGS.items()}


def real_precision() -> dict[str, Row]:
    """Return t for known effects in a real recording, under each ``normalize``."""
    raw = fgb.read_recording(next(REAL_DATA.rglob("*_ieeg.vhdr")))
    known = [(name, (0.12, 0.4)) for name in ("G14", "G15")]
    known += [(name, (0.0, 1.0)) for name in ("LPT3", "LPT_mini5")]
    rows: dict[str, Row] = {f"{name}, A minus V": {} for name, _ in known}
    for normalize in ("trial", "run"):
        hg = fgb.compute_high_gamma(raw, reference=None, normalize=normalize)
        for row, (name, (start, stop)) in zip(rows.values(), known, strict=True):
            means = (
                hg[c].get_data(name, tmin=start, tmax=stop).mean((1, 2)) for c in "AV"
            )
            row[f"t, {normalize}"] = float(stats.ttest_ind(*means)[0])
    return rows


def timing(rng: np.random.Generator) -> dict[str, Row]:
    """Return the time of a fit and test with ``overlap``, over that without."""
    rows = {}
    for name, size in (("No effect", 0), ("An effect at every electrode", 4)):
        task = Task((nothing, plateau(size)), n_trials=100, gap=_RAPID)
        hg, seconds = high_gamma(task.record(40, rng)), {}
        for overlap in (None, "rt", "neighbors") * 3:
            start = time.process_time()
            fgb.fit_contrast(hg, "b", "a", PHASES, overlap=overlap, rng=0).test()
            seconds[overlap] = min(
                time.process_time() - start, seconds.get(overlap, 1e9)
            )
        rows[name] = {
            f"Ratio, {k}": seconds[k] / seconds[None] for k in ("rt", "neighbors")
        }
    return rows


def _mean_row(
    function: Callable[..., Row], setting: Any, count: int, seed: list[int]
) -> Row:
    rng = np.random.default_rng(seed)
    with mne.use_log_level("ERROR"):
        rows = [function(setting, rng) for _ in range(count)]
    return {name: float(np.nanmean([row[name] for row in rows])) for name in rows[0]}


def main() -> None:
    """Run the chosen parts."""
    simulated: dict[str, tuple[Callable[..., Row], Mapping[str, Any], int]] = {
        "responses": (responses, PRESSES, 30),
        "neighbours": (neighbours, RAPID, 20),
        "baselines": (baselines, ORDERS, 25),
        "guards": (guards, GUARDS, 300),
    }
    parts = [*simulated, "real", "timing"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--n-jobs", type=int, default=-1)
    args = parser.parse_args()
    mne.set_log_level("ERROR")
    warnings.simplefilter("ignore")
    for part in filter(simulated.__contains__, args.only):
        function, settings, count = simulated[part]
        rows = Parallel(args.n_jobs)(
            delayed(_mean_row)(function, each, count // 10**args.quick, [args.seed, i])
            for i, each in enumerate(settings.values())
        )
        print_table(part.capitalize(), dict(zip(settings, rows, strict=True)))
    if "real" in args.only and REAL_DATA.is_dir():
        print_table("Real effects", real_precision())
        print_table("Against MNE", against_mne(read_attention(), "square", "rt"))
    if "timing" in args.only:
        print_table("Time", timing(np.random.default_rng(args.seed)))


if __name__ == "__main__":
    main()
