"""Whether one region's effect starts before another's."""

import pandas as pd

from ..core.group.contacts import SUBJECT_LEVEL
from ..core.inference.p_values import runs
from ..core.latency import Rise, delay_limits, highest_run
from .tables import Tables


def compare_onsets(
    tables: Tables,
    names: tuple[str, str],
    span: slice,
    fraction: float,
    level: float,
    inference: str,
) -> pd.DataFrame:
    """Return the table of :meth:`GroupResult.compare_onsets`."""
    found = (_rise(tables, name, span, inference) for name in names)
    (first, second), peaks, notes = zip(*found, strict=True)
    low, high = delay_limits(first, second, fraction, level)
    times = first.time(fraction).item(), second.time(fraction).item()
    row = {
        "first": names[0],
        "second": names[1],
        "time_first": times[0],
        "time_second": times[1],
        "peak_first": peaks[0],
        "peak_second": peaks[1],
        "difference": times[1] - times[0],
        "difference_low": low,
        "difference_high": high,
        "earlier": names[0] if low > 0 else names[1] if high < 0 else "undecided",
        "n_shared": len(tables.contacts[names[0]].keys() & tables.contacts[names[1]]),
        "note": "; ".join(filter(None, (tables.note(names[0], inference), *notes))),
    }
    return pd.DataFrame([row])


def _rise(
    tables: Tables, name: str, span: slice, inference: str
) -> tuple[Rise, float, str]:
    """Return the rise of the interval that is timed, its peak, and any caution."""
    subjects, region = list(tables.contacts[name]), tables.region(name)
    if not region.testable(0, inference):
        raise ValueError(
            f"{name} has {tables.note(name, inference)}. Set inference='model', or to "
            "ask about these subjects only, inference='fixed'."
        )
    coef, intervals = tables.coef(name), tables.intervals([name], 0.95, inference)
    significant = intervals["p"].to_numpy() < SUBJECT_LEVEL
    if (run := highest_run(coef, significant, span)) is None:
        raise ValueError(
            f"{name} has no interval with p < {SUBJECT_LEVEL} that peaks in the "
            "window, and so no onset to compare. See intervals()."
        )
    rise = region.rise(run, None if inference == "fixed" else subjects)
    if not run[0] and rise.mean[0] > rise.mean.max() / 2:
        raise ValueError(
            f"The effect in {name} is under way when the epoch starts, so it has no "
            "onset to compare. Use epochs that start earlier."
        )
    index = runs(coef).index(run)
    note = f"{name} also has an earlier interval" if significant[:index].any() else ""
    return rise, intervals["peak"][index], note
