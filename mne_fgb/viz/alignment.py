"""A log's match to its pulses, drawn with characters for a terminal."""

import numpy as np

from ..io.events.alignment import Alignment

_COLUMNS, _ROWS = 64, 5
MARKS = {
    "paired": "Matched pulses",
    "unpaired_pulses": "Other pulses",
    "unpaired_rows": "Rows, no pulse",
}


def residual_limit(alignment: Alignment) -> int:
    """Return the milliseconds that hold all residuals, or 0 if there are none."""
    if None in (residuals := alignment["residuals"]):
        return 0
    return max(1, int(np.ceil(1000 * np.abs(residuals).max())))


def alignment_lines(alignment: Alignment) -> list[str]:
    """Draw the pulses and the residuals along the recording."""

    def line(heading: str, times: np.ndarray, symbol: str) -> str:
        used = set((times / alignment["duration"] * _COLUMNS).astype(int).tolist())
        cells = "".join(symbol if k in used else " " for k in range(_COLUMNS))
        return f"  {heading:<18}{cells}".rstrip()

    lines = [line(words, np.array(alignment[key]), "|") for key, words in MARKS.items()]
    if limit := residual_limit(alignment):
        shares = 1000 * np.array(alignment["residuals"]) / limit
        rows = np.round((1 - shares) / 2 * (_ROWS - 1))
        headings = {0: f"Residual +{limit} ms", _ROWS - 1: f"Residual -{limit} ms"}
        lines += [
            line(headings.get(k, ""), np.array(alignment["paired"])[rows == k], ".")
            for k in range(_ROWS)
        ]
    end = f"{alignment['duration']:.0f} s"
    return [*lines, f"  {'Recording':<18}0 s{end:>{_COLUMNS - 3}}"]
