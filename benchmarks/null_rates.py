"""How often tests reject, and bands cover, where the conditions do not differ."""

import warnings
from dataclasses import dataclass

import numpy as np

import mne_fgb as fgb

from .trials import PHASES, as_epochs, draw, effect, epoch_times, pool

WINDOW = (0.0, 0.5)


@dataclass(frozen=True)
class Setting:
    """Null data, and the question asked of them.

    ``spread`` scales the first condition's noise. ``model`` is ``"contrast"``;
    ``"condition"`` or ``"covariate"``, the null term of a regression whose other term
    is correlated with it and has an effect; ``"factor"``, three conditions at once;
    ``"blocks"``, runs that differ in response and in their share of each condition; or
    ``"response"``, trials with no mean response.
    """

    kind: str = "plain"
    counts: tuple[int, int] = (32, 32)
    spread: float = 1.0
    sfreq: float = 100.0
    phases: tuple[float, ...] | None = PHASES
    model: str = "contrast"


SETTINGS = {
    "32 v 32 trials": Setting(),
    "8 v 8": Setting(counts=(8, 8)),
    "250 v 250": Setting(counts=(250, 250)),
    "64 Hz, no phases": Setting(sfreq=64.0, phases=None),
    "16 v 48": Setting(counts=(16, 48)),
    "16 with twice the SD v 48": Setting(counts=(16, 48), spread=2.0),
    "48 with twice the SD v 16": Setting(counts=(48, 16), spread=2.0),
    "4 with three times the SD v 36": Setting(counts=(4, 36), spread=3.0),
    "Spikes": Setting("spikes"),
    "Spikes, 16 v 48": Setting("spikes", counts=(16, 48)),
    "Random effects that jump": Setting("phased"),
    "Condition, given a covariate": Setting(model="condition"),
    "Covariate, given the condition": Setting(model="covariate"),
    "Three conditions at once": Setting(model="factor"),
    "Unbalanced runs as blocks": Setting(model="blocks"),
    "Response, 32 trials": Setting(counts=(32, 8), model="response"),
    "Response, spikes": Setting("spikes", counts=(32, 8), model="response"),
    "Real, 32 v 32": Setting("real"),
    "Real, 8 v 8, no phases": Setting("real", counts=(8, 8), phases=None),
    "Real, 16 v 48, 64 Hz": Setting("real", counts=(16, 48), sfreq=64.0),
    "Real, condition given a covariate": Setting("real", model="condition"),
}


def _fit(
    setting: Setting, trials: np.ndarray, n_electrodes: int, rng: np.random.Generator
) -> tuple[fgb.Result, str | None]:
    """Return the fit of some null electrodes, and the term to test."""
    n_first, n_trials = setting.counts[0], sum(setting.counts)
    data = draw(trials, n_trials, n_electrodes, rng)
    mean = trials.mean(axis=1)[np.arange(n_electrodes) % len(trials)]
    data[:n_first] = mean + setting.spread * (data[:n_first] - mean)
    first = np.arange(n_trials) < n_first
    nuisance = effect(epoch_times(setting.sfreq), 2.0, 0.0, 0.8)
    options = {"phases": setting.phases, "rng": rng}
    if setting.model == "response":
        epochs = as_epochs(data - mean, n_first, setting.sfreq)
        return fgb.fit_response(epochs, "b", baseline=(-1, -0.3), **options), None
    if setting.model == "factor":
        level = np.array(list("xyz"))[np.arange(n_trials) % 3]
        epochs = as_epochs(data, n_first, setting.sfreq, level=level)
        return fgb.fit_regression(epochs, "level", **options), "level"
    if setting.model in ("condition", "covariate"):
        rt = first + 0.7 * rng.standard_normal(n_trials)
        data += np.outer(rt if setting.model == "condition" else first, nuisance)[
            :, None
        ]
        epochs = as_epochs(data, n_first, setting.sfreq, rt=rt)
        term = "condition" if setting.model == "condition" else "rt"
        return fgb.fit_regression(epochs, "condition + rt", **options), term
    if setting.model == "blocks":
        options["blocks"] = first ^ (np.arange(n_trials) % 4 == 0)
        data += np.outer(options["blocks"], nuisance)[:, None]
    epochs = as_epochs(data, n_first, setting.sfreq)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "One condition has only")
        return fgb.fit_contrast(epochs, "b", "a", **options), None


def null_rates(
    setting: Setting, n_electrodes: int, seed: int, pool_size: int = 10_000
) -> dict[str, float]:
    """Return the share of null electrodes, or of their times, for each check."""
    trials = pool(setting.kind, setting.sfreq, seed, pool_size)
    rng = np.random.default_rng([seed, *repr(setting).encode()])
    rows = []
    for _ in range(0, n_electrodes, 100):
        result, term = _fit(setting, trials, min(n_electrodes, 100), rng)
        row = {"Window": result.test(WINDOW, term=term)["p"] < 0.05}
        if setting.model == "factor":
            term = result.terms[-1]
        found = result.intervals(term).query("p < 0.05")["ch_name"]
        lower, upper = result.get_band(term=term)
        below, above = result.get_band(simultaneous=False, term=term)
        row |= {
            "Less": result.test(WINDOW, "less", term)["p"] < 0.05,
            "Greater": result.test(WINDOW, "greater", term)["p"] < 0.05,
            "Any interval": np.isin(result.ch_names, found),
            "Non-zero": result.get_coef(term) != 0,
            "Simultaneous": np.all((lower < 0) & (upper > 0), axis=1),
            "Pointwise": (below < 0) & (above > 0),
        }
        rows.append({name: np.mean(values) for name, values in row.items()})
    return {name: float(np.mean([row[name] for row in rows])) for name in rows[0]}
