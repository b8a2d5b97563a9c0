"""The numbers that task programs write in place of a response that was not given."""

import re

import numpy as np

RESPONSE_TIME = re.compile(
    r"(?i:(?:^|[\W_])(rt(s|ms)?|(resp(onse)?|reaction|press|speech)[\W_]*"
    r"(times?|latency|onset))(?:$|[\W_]))|[a-z]RT$"
)
_LIKE_A_TIME = re.compile(r"(?i)(?<![a-z])rt|latenc|resp|(?<![a-z])time|(?-i:RT|Time)")
_MOST_CODES = 2  # More different values up to zero are real times before the event.
_NINES = re.compile(r"-?9{2,}(\.9+)?")


def impossible_times(values: np.ndarray) -> np.ndarray:
    """Mark the values up to zero, if they are a few codes among positive times."""
    before, after = (len(np.unique(values[side])) for side in (values <= 0, values > 0))
    return (values <= 0) & (before <= _MOST_CODES < after)


def missing_codes(name: str, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Mark the values of a column that surely stand for "missing", and those that may.

    Sure are 999 and the like far from all others, and impossible response times.
    """
    distinct = np.unique(values[np.isfinite(values)])
    nines = [v for v in distinct if _NINES.fullmatch(f"{v:.10g}")]
    others = np.setdiff1d(distinct, nines)
    sure = np.zeros(len(values), bool)
    if len(others) < 2:
        return sure, sure
    far = [v for v in nines if np.abs(others - v).min() > 2 * np.ptp(others)]
    sure |= np.isin(values, far)
    positive = others[others > 0]
    is_graded = len(positive) > 10 or np.any(positive % 1 > 0)
    if RESPONSE_TIME.search(name) and is_graded and len(positive) > _MOST_CODES:
        impossible = impossible_times(np.where(sure, np.nan, values))
        # A single 0 that continues the scale is its lowest value, not a code.
        gap = positive[0] - values[impossible].max(initial=-np.inf)
        if impossible.sum() > 1 or gap > np.median(np.diff(positive)):
            sure |= impossible
        sure |= (values > 30 * np.median(positive)) & (values % 1 == 0)
    # In a scale from -1 upwards, 0 would occur too.
    lone = others[0] == -1 and others[1] > 0 and len(positive) > _MOST_CODES
    doubtful = lone & (values == -1)
    if is_graded and _LIKE_A_TIME.search(name):
        # Measured times hardly repeat, so a code shows even if it lies among them.
        counts = np.unique(values[values > 0], return_counts=True)[1]
        for code in nines:
            repeats = np.sum(values == code) > 2 * np.quantile(counts, 0.9)
            doubtful |= (values == code) & repeats
        if len(positive) > 10 and positive[0] > 4 * np.median(np.diff(positive)):
            doubtful |= impossible_times(values)
    return sure, doubtful & ~sure
