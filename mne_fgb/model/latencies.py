"""The latencies of two conditions' responses at each electrode of one subject."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np
import pandas as pd
from mne.time_frequency import EpochsTFR

from .._progress import progress
from ..core.checks import check_level, check_window
from ..core.latency import compare_responses
from ..core.parallel import map_electrodes
from .channels import choose_channels
from .collection import iter_results
from .design import Design, contrast_design
from .items import add_items
from .options import core_settings
from .result import Result
from .tables import fdr
from .trials import extract_trials, loaded, response_baseline

MEASURES = ("onset", "peak")
_FEWEST_DRAWS = 1999
_DRAWS_PER_CHANNEL = 40  # so that a lone difference can pass the FDR at 0.05


@dataclass(frozen=True)
class Timing:
    """How responses are timed. A ``fraction`` of 1 means the peak."""

    window: Sequence[float | None] | None
    fraction: float = 0.5
    level: float = 0.95
    seed: int = 0

    @classmethod
    def from_options(
        cls,
        window: Any,
        measure: str,
        fraction: float = 0.5,
        level: float = 0.95,
        seed: int = 0,
    ) -> "Timing":
        """Check the user's options."""
        if measure not in MEASURES:
            raise ValueError(
                f"A latency is of the 'onset' or the 'peak', got {measure!r}."
            )
        if not 0 < fraction < 1:
            raise ValueError(f"fraction must be between 0 and 1, got {fraction!r}.")
        return cls(
            window, 1 if measure == "peak" else fraction, check_level(level), seed
        )


def latencies_of_epochs(
    epochs: mne.BaseEpochs,
    condition: Any,
    reference: Any,
    items: Any,
    picks: Any,
    timing: Timing,
    n_jobs: int | None,
) -> pd.DataFrame:
    """Return the table of ``compare_latencies`` for one subject's high gamma."""
    if condition is None or reference is None:
        raise ValueError("Give both condition and reference, such as 'AV' and 'A'.")
    _check_curves(isinstance(epochs, EpochsTFR))
    epochs = loaded(epochs)
    design = add_items(contrast_design(epochs, condition, reference), items, epochs)
    names, baseline = (
        choose_channels(epochs.info, picks)[0],
        response_baseline(epochs, None),
    )
    trials = extract_trials(epochs, names, design)
    if baseline is not None:
        trials -= trials[..., baseline].mean(axis=2, keepdims=True)
    return _table(trials, names, epochs.times, design, timing, n_jobs)


def latencies_of_results(
    results: Any, timing: Timing, n_jobs: int | None = None, asked: Sequence[Any] = ()
) -> pd.DataFrame:
    """Return that table for several subjects' contrasts."""
    each = iter_results(results)
    return join_subjects(
        {name: latencies_of_result(r, timing, n_jobs, asked) for name, _, r in each}
    )


def join_subjects(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Join subjects' tables, with the FDR over all of them."""
    table = pd.concat(tables, names=["subject"]).reset_index("subject")
    return table.reset_index(drop=True).assign(p_fdr=fdr(table["p"]))


def latencies_of_result(
    result: Result, timing: Timing, n_jobs: int | None = None, asked: Sequence[Any] = ()
) -> pd.DataFrame:
    """Return that table for a contrast. ``asked`` are options that only Epochs take."""
    settings, fitted = result.settings, result._fitted
    _check_curves(result.freqs is not None)
    if settings["kind"] != "contrast":
        raise ValueError(
            "Latencies compare two conditions. Give a result of fit_contrast "
            "(--contrast), or the high gamma with two conditions."
        )
    given = [np.ravel(x).tolist() for x in asked if x is not None]
    if given and [" + ".join(map(str, x)) for x in given] != list(
        settings["conditions"]
    ):
        raise ValueError(
            f"The result is of {result.terms[0]}, and has its own items and channels. "
            "Leave out the conditions, items and picks, or give the high gamma."
        )
    record, before = settings["preprocessing"], result.times < 0
    corrected = record.get("baseline") or record.get("separate_baseline")
    if not (corrected := corrected or settings.get("corrected")) and not before.any():
        raise ValueError(
            "The trials have no baseline correction, and no times before 0. Subtract a "
            "baseline before fitting."
        )
    trials = (
        Y if corrected else Y - Y[:, before].mean(axis=1, keepdims=True)
        for Y in fitted.trials
    )
    return _table(trials, result.ch_names, result.times, fitted.design, timing, n_jobs)


def _check_curves(is_map: bool) -> None:
    if is_map:
        raise ValueError(
            "Latencies are compared in one band. Use compute_high_gamma with band."
        )


def _table(
    trials: Iterable[np.ndarray],
    names: list[str],
    times: np.ndarray,
    design: Design,
    timing: Timing,
    n_jobs: int | None,
) -> pd.DataFrame:
    items = np.arange(len(design.X)) if design.items is None else design.items
    groups = list(design.group_rows(design.terms[0]).values())[::-1]
    count = max(_FEWEST_DRAWS, _DRAWS_PER_CHANNEL * len(names))
    if len(times[span := check_window(timing.window, times)]) < 4:
        raise ValueError("The window holds fewer than 4 samples. Widen it.")
    options = span, core_settings(times, None), timing.fraction, timing.level

    def arguments(Y: np.ndarray) -> tuple[Any, ...]:
        kept = [rows[np.isfinite(Y[rows]).all(axis=1)] for rows in groups]
        return [(Y[rows], items[rows]) for rows in kept], *options, count, timing.seed

    work = map_electrodes(compare_responses, map(arguments, trials), n_jobs)
    found = list(progress(work, len(names), "Timing responses"))
    numbers = [[np.nan] * 5 if isinstance(row, str) else row for row in found]
    reference, condition, low, high, p = np.transpose(numbers)
    return pd.DataFrame(
        {
            "ch_name": names,
            "difference": condition - reference,
            "low": low,
            "high": high,
            "p": p,
            "p_fdr": fdr(p),
            "latency_condition": condition,
            "latency_reference": reference,
            "note": [row if isinstance(row, str) else "" for row in found],
        }
    )
