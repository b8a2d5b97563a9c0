"""Whether one region's effect starts before another's."""

import pandas as pd

from ..core.group.contacts import SUBJECT_LEVEL
from ..core.group.timing import Onset, difference_limits
from ..core.inference.p_values import runs
from .tables import THESE_SUBJECTS, Tables, too_few


def compare_onsets(
    tables: Tables, names: tuple[str, str], span: slice, level: float, fixed: bool
) -> pd.DataFrame:
    """Return the table of :meth:`GroupResult.compare_onsets`."""
    first, second = (_onset(tables, name, span, level, fixed) for name in names)
    low, high = difference_limits(first, second, level)
    row = {
        "first": names[0],
        "second": names[1],
        "onset_first": first.time,
        "onset_second": second.time,
        "difference": second.time - first.time,
        "difference_low": low,
        "difference_high": high,
        "earlier": names[0] if low > 0 else names[1] if high < 0 else "undecided",
        "n_shared": len(tables.contacts[names[0]].keys() & tables.contacts[names[1]]),
        "note": THESE_SUBJECTS if fixed else "",
    }
    return pd.DataFrame([row])


def _onset(tables: Tables, name: str, span: slice, level: float, fixed: bool) -> Onset:
    """Return the onset of the first significant interval that starts in ``span``."""
    subjects, region = list(tables.contacts[name]), tables.region(name)
    if not fixed and not region.testable():
        raise ValueError(
            f"{name} has {too_few(len(subjects), 0)}. To ask about these subjects "
            "only, set inference='fixed'."
        )
    coef, p = tables.coef(name), tables.intervals([name], level, fixed)["p"]
    for index, (start, _) in enumerate(runs(coef)):
        if p[index] < SUBJECT_LEVEL and span.start <= start < span.stop:
            return region.onset(coef, index, level, None if fixed else subjects)
    raise ValueError(
        f"{name} has no interval with p < {SUBJECT_LEVEL} that starts in the window, "
        "and so no onset to compare. See intervals()."
    )
