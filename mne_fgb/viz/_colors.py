"""The colour scales that the static and interactive figures share."""

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import LinearSegmentedColormap, Normalize, to_hex

from ._style import LEVEL

EFFECT = LinearSegmentedColormap.from_list(
    "effect", ["#0b3c91", "#3f8fd8", "#bdbdbd", "#ea6a4b", "#9c0a14"], N=255
)
SMALLEST_P = 1e-4
_EDGE = np.log10(LEVEL) / np.log10(SMALLEST_P)
# Over -log10(p), with a step at the significance level so that no colour is in doubt.
P_STOPS = [
    (0.0, "#ffffff"),
    (_EDGE, "#9aa3ad"),
    (_EDGE, "#ffd92f"),
    ((1 + _EDGE) / 2, "#f0641e"),
    (1.0, "#6a0550"),
]
P_VALUE = LinearSegmentedColormap.from_list("p", P_STOPS, N=2048)
P_NORM = Normalize(0, -np.log10(SMALLEST_P))
P_TICKS = {"1": 1.0, "0.05": LEVEL, "0.01": 0.01, "0.001": 1e-3, "\u22640.0001": 1e-4}
P_LABELS = {"p": "p, corrected over time", "p_fdr": "p, FDR over electrodes"}


def p_scale(p: np.ndarray) -> np.ndarray:
    """Return -log10(p), kept clear of the step so that rounding cannot cross it."""
    value, edge = -np.log10(np.maximum(p, SMALLEST_P)), -np.log10(LEVEL)
    return np.where(
        p < LEVEL, np.maximum(value, edge + 0.01), np.minimum(value, edge - 0.01)
    )


def effect_limit(effects: np.ndarray, vmax: float | None = None) -> float:
    """Return the end of a colour scale that is symmetric about zero."""
    if vmax is not None and not 0 < vmax < np.inf:
        raise ValueError(f"vmax must be a positive number, got {vmax!r}.")
    return vmax or float(np.nanmax(np.abs(effects), initial=0)) or 1.0


def subject_colors(labels: list[str]) -> dict[str, str]:
    """Give each subject a colour, or all the same if too many to tell apart."""
    palette = [
        *colormaps["tab20"](range(0, 20, 2)),
        *colormaps["tab20"](range(1, 20, 2)),
    ]
    if not 1 < len(labels) <= len(palette):
        return dict.fromkeys(labels, "#1b9e77")
    return {label: to_hex(c) for label, c in zip(labels, palette, strict=False)}
