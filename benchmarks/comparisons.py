"""Items, latencies, and comparisons of regions and groups, in real noise.

    python -m benchmarks.comparisons [--only items latency regions groups sparse]

The effects are simulated. The peers are MNE's cluster test, and a mixed model on the
contacts' window means, as in RAVE, which statsmodels fits.
"""

import argparse
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import cycle, islice, product
from typing import Any

import mne
import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import stats

import mne_fgb as fgb

from .markdown import print_table
from .populations import SHAPES, Population, load_noise
from .trials import REAL_DATA, as_epochs

_WINDOW = (0, 1)  # of every test here
_NOISES = ("ECoG", "sEEG") if REAL_DATA.is_dir() else ("simulated",)
_PEERS = 200  # regions without a difference, as the peers take most of the time
Row = dict[str, float]


@dataclass(frozen=True)
class Case:
    """Subjects who have both of two regions, or are in one of two groups or regions.

    ``spreads`` are the SDs of the two sides' effects between subjects, and ``gap`` is
    the difference of their means when there is one, all as a typical subject's z.
    """

    kind: str
    counts: tuple[int, int]
    both: int = 0
    spreads: tuple[float, float] = (1, 1)
    gap: float = 3
    inference: str = "random"


REGIONS = {
    "8 with both": Case("regions", (0, 0), 8),
    "5 with both, 3 and 3 with one": Case("regions", (3, 3), 5),
    "5 with both, 6 with the first, which varies more": Case(
        "regions", (6, 0), 5, (2, 0.5)
    ),
    "5 with both, 6 with the first, which varies less": Case(
        "regions", (6, 0), 5, (0.5, 3), 4
    ),
    "2 with both, 3 and 8 with one": Case("regions", (3, 8), 2),
    "2 with both, 3 and 8 with one, the 5 vary more": Case(
        "regions", (3, 8), 2, (2, 0.5), 4
    ),
    "4 with both, model": Case("regions", (0, 0), 4, gap=5, inference="model"),
}
GROUPS = {
    "6 and 6": Case("groups", (6, 6)),
    "4 and 12, the 4 vary more": Case("groups", (4, 12), 0, (3, 0.5), 5),
    "4 and 12, the 12 vary more": Case("groups", (4, 12), 0, (0.5, 3), 5),
    "3 and 5, the 3 vary more": Case("groups", (3, 5), 0, (2, 1), 6),
    "4 and 12, the 4 vary more, model": Case(
        "groups", (4, 12), 0, (3, 0.5), 5, "model"
    ),
    "A skewed score in 12": Case("score", (12, 0), gap=2),
}
SPARSE = {
    f"{n} subjects": Case("mean", (n, 0), 0, (spread,) * 2, 3, "model")
    for n, spread in ((3, 1), (4, 1), (5, 1), (8, 2))
} | {"3 subjects who vary much": Case("mean", (3, 0), 0, (4, 4), 12, "model")}


def _kinds(count: int) -> Iterator[tuple[str, str]]:
    return islice(cycle(product(_NOISES, SHAPES)), count)


def draw_case(
    case: Case, base: Population, gap: float, rng: Any
) -> tuple[list[Any], Any]:
    """Return the subjects' trials and their design. Both sides have an effect."""
    level = 0 if case.kind == "mean" else 2
    sides = [
        replace(base, z=z, spread=spread)
        for z, spread in zip((level + gap, level), case.spreads, strict=True)
    ]
    if case.kind == "score":
        score = rng.exponential(size=case.counts[0])
        people = [replace(sides[0], z=level + gap * x).draw(rng)[0] for x in score]
        return people, np.c_[score, np.ones(len(score))]
    first, second = (
        replace(side, n_subjects=n).draw(rng)
        for side, n in zip(sides, case.counts, strict=True)
    )
    if case.kind == "regions":
        pairs = [base.draw_pair(sides, rng) for _ in range(case.both)]
        return pairs + [(x, None) for x in first] + [(None, x) for x in second], None
    X = np.c_[np.repeat([1, 0], case.counts), np.ones(sum(case.counts))]
    return first + second, X if case.kind == "groups" else None


def _cluster_p(case: Case, region: Any, span: slice, rng: Any) -> float:
    """Return the least p of the cluster test that suits the design best."""
    curves, column = region.curves[:, span], region.sample.X[:, 0]
    options = {"rng": rng, "n_permutations": 500}
    if case.kind == "score":
        order, size = np.arange(len(curves)), len(curves) // 2  # MNE shuffles two sets

        def slope(*halves: np.ndarray) -> np.ndarray:
            r = stats.pearsonr(column[order, None], np.vstack(halves), axis=0).statistic
            return r**2 * (len(order) - 2) / (1 - r**2)

        threshold = stats.f.ppf(0.95, 1, len(order) - 2)
        sets = [curves[:size], curves[size:]]
        found = mne.stats.permutation_cluster_test(
            sets, threshold, stat_fun=slope, buffer_size=None, **options
        )
    elif case.kind != "mean" and any(case.counts):
        # A subject with both regions counts for each, with its two rows undone.
        sets = [curves[column > 0], curves[column <= 0]]
        if case.kind == "regions":
            gaps, means = curves[column == 1], curves[column == 0]
            sets = [
                np.vstack([curves[column == x], means + x * gaps]) for x in (0.5, -0.5)
            ]
        found = mne.stats.permutation_cluster_test(sets, **options)
    else:
        found = mne.stats.permutation_cluster_1samp_test(curves[column == 1], **options)
    return float(found[2].min(initial=1))


def _mixed_p(base: Population, people: list[Any], X: Any, span: slice) -> float:
    """Return the Wald p of a model of contacts' window means, with subjects random."""
    from statsmodels.regression.mixed_linear_model import MixedLM

    rows = []
    for subject, own in enumerate(people):
        for side, data in enumerate(own if isinstance(own, tuple) else (own,)):
            if data is not None:
                means, labels = data[..., span].mean(axis=2), base.labels(data) == 1
                x = (
                    [side, 1]
                    if isinstance(own, tuple)
                    else [1]
                    if X is None
                    else X[subject]
                )
                gaps = means[:, labels].mean(axis=1) - means[:, ~labels].mean(axis=1)
                rows += [(subject, gap, *x) for gap in gaps]
    table = np.array(rows)
    warnings.simplefilter("ignore")  # statsmodels turns its own on as it is imported
    try:
        model = MixedLM(table[:, 1] / table[:, 1].std(), table[:, 2:], table[:, 0])
        return float(model.fit().pvalues[0])
    except np.linalg.LinAlgError:
        return 1.0


def across_subjects(
    case: Case, scale: float, rng: np.random.Generator, n_effects: int = 128
) -> Row:
    """Return each method's false alarms in 1,000 regions, and its detections."""
    row = {}
    for name, gap, count in (("False", 0, 1000), ("Found", case.gap, n_effects)):
        found = []
        for noise, shape in _kinds(int(count * scale)):
            base = Population(noise, shape, 0, 0, jitter=0.02, n_subjects=1)
            span = slice(*np.searchsorted(base.times, _WINDOW))
            people, X = draw_case(case, base, gap, rng)
            region = base.region(people, X)
            found.append([region.test(span, 0, case.inference)[0], np.nan, np.nan])
            if gap or len(found) <= _PEERS * scale:
                peers = (
                    _cluster_p(case, region, span, rng),
                    _mixed_p(base, people, X, span),
                )
                found[-1][1:] = peers
        rates = np.mean(np.ma.masked_invalid(found) < 0.05, axis=0)
        columns = name, f"{name}, clusters", f"{name}, mixed model"
        row |= dict(zip(columns, rates, strict=True))
    return row


def _real_trials(name: str, n_contacts: int, n_trials: int, rng: Any) -> np.ndarray:
    """Return separately drawn contacts, (n_trials, n_contacts, n_times), with SD 1."""
    contacts = [own for each in load_noise(name).recordings for own in each]
    chosen = (contacts[i] for i in rng.integers(len(contacts), size=n_contacts))
    # Each contact loses its own mean response, which would have a latency of its own.
    centred = [
        (x - x.mean(axis=0))[rng.choice(len(x), n_trials, False)] for x in chosen
    ]
    data = np.stack(centred, axis=1)
    return data / data.std(axis=(0, 2), keepdims=True)


def _epochs(data: np.ndarray, name: str, first: np.ndarray, **columns: Any) -> Any:
    times, order = load_noise(name).times, np.argsort(~first, kind="stable")
    ordered = {key: values[order] for key, values in columns.items()}
    epochs = as_epochs(
        data[order], int(first.sum()), 1 / (times[1] - times[0]), **ordered
    )
    return epochs.shift_time(times[0], relative=False)


# Each condition's items, whether the conditions share them, and the trials of an item.
ITEMS = {
    "8 and 8 items": ((8, 8), False, (6, 6)),
    "5 and 15 items of 2 to 10 trials": ((5, 15), False, (2, 10)),
    "6 and 6 blocks of 8 to 16 trials": ((6, 6), False, (8, 16)),
    "12 items in both conditions": ((12, 12), True, (2, 6)),
}


def with_items(case: Any, scale: float, rng: np.random.Generator) -> Row:
    """Return the rates with and without ``items``, whose sizes vary by a quarter."""
    (counts, crossed, repeats), row = case, {}
    for name, gap, count in (("False", 0, 1000), ("Found", 0.4, 128)):
        found = []
        for noise, shape in _kinds(max(int(count * scale) // 4, 1)):
            cells = np.repeat(
                range(sum(counts)), rng.integers(*repeats, sum(counts), endpoint=True)
            )
            first, items = cells < counts[0], cells % counts[0] if crossed else cells
            data, times = (
                _real_trials(noise, 4, len(cells), rng),
                load_noise(noise).times,
            )
            sizes = rng.normal(1, 0.25, (sum(counts), 4))[cells] + gap * first[:, None]
            data += 2 * sizes[..., None] * SHAPES[shape](times)
            epochs, p = _epochs(data, noise, first, item=items), []
            for option in ("item", None):
                result = fgb.fit_contrast(epochs, "b", "a", items=option, rng=0)
                p.append(result.test(_WINDOW)["p"])
            means = np.array(
                [data[cells == cell].mean(axis=0) for cell in range(sum(counts))]
            )
            span = slice(*np.searchsorted(times, _WINDOW))
            sets = np.split(means[..., span], counts[:1])
            p += zip(
                *(_item_peers([x[:, c] for x in sets], crossed, rng) for c in range(4)),
                strict=True,
            )
            found.append(np.transpose(p))
        rates = np.mean(np.vstack(found) < 0.05, axis=0)
        peers = "", ", without items", ", clusters", ", window means"
        row |= {name + peer: rate for peer, rate in zip(peers, rates, strict=True)}
    return row


def _item_peers(sets: list[np.ndarray], crossed: bool, rng: Any) -> tuple[float, float]:
    """Test the items' means. With equal trials, the t test is the mixed model's."""
    if crossed:
        found = mne.stats.permutation_cluster_1samp_test(sets[0] - sets[1], rng=rng)
    else:
        found = mne.stats.permutation_cluster_test(sets, rng=rng)
    test = stats.ttest_rel if crossed else stats.ttest_ind
    return found[2].min(initial=1), test(*(x.mean(axis=1) for x in sets)).pvalue


# The measure, and the delay and relative size of one condition's response.
LATENCIES = {
    f"{measure.capitalize()}, {words}": (measure, delay, size)
    for measure in ("onset", "peak")
    for words, delay, size in (
        ("no difference", 0, 1),
        ("half as large", 0, 0.5),
        ("60 ms later", 0.06, 1),
    )
}


def latencies(case: Any, scale: float, rng: np.random.Generator) -> Row:
    """Return how often 600 electrodes are timed, and their limits hold the delay."""
    (measure, delay, size), first, tables = case, np.arange(80) < 40, []
    shapes = ["brief", "bump", "wide", "decay", "biphasic"]
    shapes += ["sustained", "peak and plateau"] * (measure == "onset")
    for noise, shape in islice(cycle(product(_NOISES, shapes)), int(60 * scale)):
        data, times = _real_trials(noise, 10, 80, rng), load_noise(noise).times
        lags = rng.normal(delay * first[:, None], 0.02, (80, 10))[..., None]
        data += (
            2 * np.where(first, size, 1)[:, None, None] * SHAPES[shape](times - lags)
        )
        epochs = _epochs(data, noise, first)
        tables.append(
            fgb.compare_latencies(epochs, "b", "a", window=(0, 1.3), measure=measure)
        )
    table = pd.concat(tables)
    timed = table.dropna(subset="p")
    return {
        "Timed": len(timed) / len(table),
        "Covered": np.mean((timed["low"] <= delay) & (delay <= timed["high"])),
        "Significant": np.mean(timed["p"] < 0.05),
        "Median error (ms)": 1000 * np.median(timed["difference"] - delay),
        "Median width (ms)": 1000 * np.median(timed["high"] - timed["low"]),
    }


def _quietly(function: Callable[..., Row], *arguments: Any) -> Row:
    with mne.use_log_level("error"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return function(*arguments)


def main() -> None:
    """Print the tables."""
    tables: dict[str, tuple[Any, Any]] = {
        "items": (with_items, ITEMS),
        "latency": (latencies, LATENCIES),
        "regions": (partial(across_subjects, n_effects=256), REGIONS),
        "groups": (across_subjects, GROUPS),
        "sparse": (across_subjects, SPARSE),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=tables, default=tables)
    parser.add_argument("--scale", type=float, default=1, help="of the sample sizes")
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--n-jobs", type=int, default=-1)
    args = parser.parse_args()
    for name in args.only:
        function, cases = tables[name]
        rows = Parallel(args.n_jobs)(
            delayed(_quietly)(
                function,
                case,
                args.scale,
                np.random.default_rng([args.seed, *key.encode()]),
            )
            for key, case in cases.items()
        )
        print_table(name.capitalize(), dict(zip(cases, rows, strict=True)))


if __name__ == "__main__":
    main()
