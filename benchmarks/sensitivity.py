"""How well planted effects are found and timed, beside MNE's cluster test."""

from dataclasses import dataclass

import mne
import numpy as np
from scipy import stats

import mne_fgb as fgb

from .trials import PHASES, as_epochs, draw, effect, epoch_times, pool

TIMES = epoch_times(100.0)
_EACH = 32  # trials in a condition
_LARGE_JUMPS = (0, 2, 4, 6)  # the SD of a trial's offset in each phase, in dB


@dataclass(frozen=True)
class Planted:
    """A raised-cosine effect of ``peak`` dB.

    It scales simulated voltage before preprocessing, and is added to real high gamma.
    """

    kind: str
    peak: float
    duration: float
    onset: float = 0.2

    @property
    def support(self) -> np.ndarray:
        """Where it is not zero."""
        return effect(TIMES, 1.0, self.onset, self.duration) > 0

    def draw(
        self, n_electrodes: int, seed: int, rng: np.random.Generator, pool_size: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return electrodes whose first trials have the effect, and the true curve."""
        null = pool(self.kind, 100.0, seed, pool_size)
        data = draw(null, 2 * _EACH, n_electrodes, rng)
        bump = self.peak, self.onset, self.duration
        if self.kind == "real":
            data[:_EACH] += effect(TIMES, *bump)
            return data, effect(TIMES, *bump)
        changed = pool(self.kind, 100.0, seed, pool_size, bump)
        data[:_EACH] = draw(changed, _EACH, n_electrodes, rng)
        return data, changed[0].mean(axis=0) - null[0].mean(axis=0)


EFFECTS = [
    Planted(kind, peak, duration)
    for kind in ("plain", "real")
    for peak, duration in ((3, 0.1), (1.5, 0.4), (2, 0.4), (3, 0.4), (1, 1))
]


def cluster_support(curves: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return the times in clusters with p < 0.05, by MNE's default statistic."""
    _, clusters, p, _ = mne.stats.permutation_cluster_test(
        [curves[:_EACH], curves[_EACH:]],
        threshold=stats.f.isf(0.05, 1, len(curves) - 2),
        n_permutations=500,
        tail=1,
        out_type="indices",
        rng=rng,
        verbose="error",
    )
    support = np.zeros(curves.shape[1], bool)
    for index in np.flatnonzero(p < 0.05):
        support[clusters[index]] = True
    return support


def f1(supports: np.ndarray, truth: np.ndarray) -> float:
    """Return the mean F1 of rows of booleans."""
    hits = np.sum(supports & truth, axis=1)
    return float(np.mean(2 * hits / (supports.sum(axis=1) + truth.sum())))


def edge_errors(supports: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """Return the median onset and offset errors in ms; a miss counts as infinite."""
    errors = np.full((len(supports), 2), np.inf)
    for row, support in zip(errors, supports, strict=True):
        stretch = np.cumsum(~support)
        met = support & np.isin(stretch, stretch[support & truth])
        if met.any():
            row[:] = np.abs(TIMES[met][[0, -1]] - TIMES[truth][[0, -1]])
    return 1000 * np.median(errors, axis=0)


def sensitivity(
    planted: Planted, n_electrodes: int, seed: int, pool_size: int = 10_000
) -> dict[str, float]:
    """Compare both methods on the same electrodes, searching the whole epoch."""
    rng = np.random.default_rng([seed, *repr(planted).encode()])
    data, curve = planted.draw(n_electrodes, seed, rng, pool_size)
    result = fgb.fit_contrast(as_epochs(data, _EACH), "b", "a", PHASES, rng=rng)
    ours, truth = result.get_coef() != 0, planted.support
    theirs = np.array([cluster_support(data[:, i], rng) for i in range(n_electrodes)])
    found = result.intervals().query("p < 0.05")
    apart = (found["offset"] < planted.onset) | (
        found["onset"] > planted.onset + planted.duration
    )
    p = result.test()["p"].to_numpy()
    clear = (p < 0.05) | (result.test((0, 1.5))["p"].to_numpy() < 0.01)
    lower, upper = result.get_band()
    below, above = result.get_band(simultaneous=False)
    figures = {
        "Detected": np.mean(p < 0.05),
        "By an interval": found["ch_name"].nunique() / n_electrodes,
        "Stray interval": found["ch_name"][apart].nunique() / n_electrodes,
        "By clusters": theirs.any(axis=1).mean(),
        "F1": f1(ours, truth),
        "Clusters' F1": f1(theirs, truth),
        "Significant but zero": np.mean(clear & ~ours.any(axis=1)),
        "Simultaneous": np.all((lower < curve) & (curve < upper), axis=1).mean(),
        "Pointwise": np.mean((below < curve) & (curve < above)),
    }
    figures["Onset"], figures["Offset"] = edge_errors(ours, truth)
    figures["Clusters' onset"], figures["Clusters' offset"] = edge_errors(theirs, truth)
    return {name: float(value) for name, value in figures.items()}


def false_discoveries(
    kind: str, n_sets: int, seed: int, pool_size: int = 10_000
) -> dict[str, float]:
    """Return the FDR at 0.05 in sets of 100 electrodes, 20 of them suppressed."""
    rng = np.random.default_rng([seed, *kind.encode()])
    false, found = [], []
    for _ in range(n_sets):
        data = draw(pool(kind, 100.0, seed, pool_size), 2 * _EACH, 100, rng)
        data[:_EACH, :20] -= effect(TIMES, 2.0, 0.05, 0.4)
        result = fgb.fit_contrast(as_epochs(data, _EACH), "b", "a", PHASES, rng=rng)
        chosen = result.test((0, 0.5), "less")["p_fdr"].to_numpy() < 0.05
        false.append(chosen[20:].sum() / max(chosen.sum(), 1))
        found.append(chosen[:20].mean())
    error = float(np.std(false) / np.sqrt(max(n_sets - 1, 1)))
    return {"FDR": float(np.mean(false)), "SE": error, "Found": float(np.mean(found))}


def phase_gain(
    case: tuple[bool, float, dict[str, object]],
    n_electrodes: int,
    seed: int,
    pool_size: int = 10_000,
) -> dict[str, float]:
    """Fit trials whose random effects jump between phases.

    ``case`` is whether the jumps are large, the effect's onset, and the fit's options.
    Mild jumps are in the voltage; large ones are added to the high gamma.
    """
    large, onset, options = case
    planted = Planted("plain" if large else "phased", 3, 0.4, onset)
    rng = np.random.default_rng(seed)
    data, curve = planted.draw(n_electrodes, seed, rng, pool_size)
    null = draw(
        pool(planted.kind, 100.0, seed, pool_size), 2 * _EACH, n_electrodes, rng
    )
    for trials in (data, null) if large else ():
        offsets = rng.standard_normal((*trials.shape[:2], 4)) * _LARGE_JUMPS
        trials += offsets[..., np.searchsorted(PHASES, TIMES + 1e-9)]
    coef, stray = (
        fgb.fit_contrast(as_epochs(trials, _EACH), "b", "a", **options).get_coef()
        for trials in (data, null)
    )
    return {
        "RMSE": float(np.sqrt(np.mean((coef - curve) ** 2))),
        "F1": f1(coef != 0, planted.support),
        "Non-zero": float(np.mean(stray != 0)),
    }
