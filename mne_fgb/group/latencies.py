"""Whether a response is earlier in one condition, at electrodes and in regions."""

from collections.abc import Mapping, Sequence
from typing import Any

import mne
import numpy as np
import pandas as pd
from mne.time_frequency import EpochsTFR
from scipy import stats

from ..io.run_names import person_in
from ..model.latencies import (
    Timing,
    join_subjects,
    latencies_of_epochs,
    latencies_of_results,
)
from ..model.options import make_seed
from ..model.tables import fdr
from .membership import Membership

_FEWEST_SUBJECTS = 3
_TRIALS = mne.BaseEpochs, EpochsTFR


def compare_latencies(
    inst: Any,
    condition: str | Sequence[str] | None = None,
    reference: str | Sequence[str] | None = None,
    *,
    window: Sequence[float | None] | None = None,
    measure: str = "onset",
    fraction: float = 0.5,
    level: float = 0.95,
    regions: Any = None,
    hemispheres: str = "pool",
    items: Any = None,
    picks: Any = None,
    rng: int | np.random.Generator | None = 0,
    n_jobs: int | None = None,
    verbose: bool | str | int | None = None,
) -> pd.DataFrame:
    """Ask whether the response is earlier in one condition than in another.

    Each condition's mean response is timed against its own peak, so a smaller response
    does not read as a later one. An electrode gets no number unless both conditions
    have a clear response of the same sign.

    Parameters
    ----------
    inst : mne.Epochs | Result | dict | list | path-like
        High gamma, or a result of :func:`fit_contrast`. For several subjects, give a
        dict or a list of either, or a folder of results.
    condition, reference : str | list of str | None
        The conditions, as in :func:`fit_contrast`. A result has its own.
    window : tuple of (float | None) | None
        The times in which to time the responses, in seconds. It must start before they
        rise, and include their peaks. None is the whole epoch.
    measure : "onset" | "peak"
        The onset is the time at which a response reaches ``fraction`` of its peak. The
        peak is the centre of the part of the response above 70% of its height.
    fraction : float
        The share of the peak that defines the onset. A smaller one is less certain.
    level : float
        The level of the confidence intervals.
    regions, hemispheres
        As in :func:`fit_group`. With ``regions``, the table has a row for each region,
        which tests the subjects' mean differences across three or more subjects.
    items, picks
        As in :func:`fit_contrast`. A result has its own.
    rng : int | numpy.random.Generator | None
        The seed of the bootstrap.
    n_jobs : int | None
        The number of parallel jobs.
    verbose : bool | str | int | None
        The logging level, as in MNE.

    Returns
    -------
    table : pandas.DataFrame
        A row for each electrode, with times in seconds:

        - ``ch_name``, after ``subject`` if there are several. For regions, ``region``,
          ``n_subjects`` and ``n_electrodes``, which count those with a number.
        - ``difference``: the condition's latency minus the reference's. It is positive
          if the condition is later. ``low`` and ``high`` bound its confidence interval.
        - ``p``, which is two-sided, and ``p_fdr`` over the rows that have one.
        - ``latency_condition`` and ``latency_reference``.
        - ``note``: why a row has no number.

    See Also
    --------
    plot_brain : Draws the differences, with ``latency``.
    GroupResult.compare_onsets : Whether an effect starts earlier in one region.

    References
    ----------
    Kiesel A, Miller J, Jolicoeur P, Brisson B (2008). Measurement of ERP latency
    differences: a comparison of single-participant and jackknife-based scoring methods.
    Psychophysiology 45(2):250-274.

    Examples
    --------
    >>> table = fgb.compare_latencies(hg, "AV", "A", window=(-0.3, 1))
    >>> table["ch_name"].tolist()
    ['STG1', 'STG2', 'STG3']
    """
    timing = Timing.from_options(window, measure, fraction, level, make_seed(rng))
    asked = condition, reference, items, picks
    membership = None if regions is None else Membership(regions, hemispheres)
    with mne.use_log_level(verbose):
        named = {"": inst} if isinstance(inst, _TRIALS) else inst
        if isinstance(named, list | tuple):
            named = dict(enumerate(named, 1))
        if isinstance(named, Mapping) and any(
            isinstance(x, _TRIALS) for x in named.values()
        ):
            table = join_subjects(
                {
                    str(k): latencies_of_epochs(x, *asked, timing, n_jobs)
                    for k, x in named.items()
                }
            )
        else:
            table = latencies_of_results(inst, timing, n_jobs, asked)
    if membership is not None:
        return latencies_by_region(table, membership, level)
    return table.drop(columns="subject") if hasattr(inst, "ch_names") else table


def latencies_by_region(
    table: pd.DataFrame, membership: Membership, level: float = 0.95
) -> pd.DataFrame:
    """Average a subject's electrodes by their precision, and test across subjects."""
    members: dict[str, list[int]] = {}
    for subject, rows in table.groupby("subject", sort=False):
        for region, names in membership.assign(subject, None, [*rows["ch_name"]])[
            0
        ].items():
            members.setdefault(region, []).extend(
                rows.index[rows["ch_name"].isin(names)]
            )
    if not members:
        raise ValueError(
            "No electrode is in any region. regions must name the subjects and the "
            "channels as the data do."
        )
    found = pd.DataFrame(
        {"region": region, **_region_row(table.loc[members[region]], level)}
        for region in sorted(members, key=str.casefold)
    )
    return found.assign(p_fdr=fdr(found["p"]))


def _region_row(rows: pd.DataFrame, level: float) -> dict[str, Any]:
    rows, columns = rows.dropna(subset="p"), ["latency_condition", "latency_reference"]
    weights = 1 / ((rows["high"] - rows["low"]) ** 2 + 1e-12)
    people = rows["subject"].map(person_in)
    weights /= weights.groupby(people).transform("sum")
    means = rows[["difference", *columns]].mul(weights, axis=0).groupby(people).sum()
    row: dict[str, Any] = {"n_subjects": len(means), "n_electrodes": len(rows)}
    row |= dict.fromkeys(["difference", "low", "high", "p", "p_fdr", *columns], np.nan)
    if len(means) < _FEWEST_SUBJECTS:
        return row | {"note": f"fewer than {_FEWEST_SUBJECTS} subjects have a latency"}
    test = stats.ttest_1samp(means["difference"], 0)
    low, high = test.confidence_interval(level)
    return row | dict(means.mean(), low=low, high=high, p=test.pvalue, note="")
