"""The colour scales that the static and interactive figures share."""

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import LinearSegmentedColormap, Normalize, to_hex

from ._style import LEVEL

EFFECT_STOPS = [
    (0.0, "#0b3c91"),
    (0.25, "#3f8fd8"),
    (0.5, "#e4e4e4"),
    (0.75, "#ea6a4b"),
    (1.0, "#9c0a14"),
]
EFFECT = LinearSegmentedColormap.from_list("effect", EFFECT_STOPS, N=255)
# The strong colours of Matplotlib's tab20, then its pale ones.
CATEGORIES = [to_hex(colormaps["tab20"](i)) for i in np.r_[0:20:2, 1:20:2]]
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


def p_label(column: str, axes: str) -> str:
    """Name a column of p-values, whose test searched over ``axes``, if over any."""
    labels = {"p_fdr": "p, FDR over electrodes", "p_uncorrected": "p, uncorrected"}
    return labels.get(column, "p" + f", corrected over {axes}" * bool(axes))


def p_scale(p: np.ndarray) -> np.ndarray:
    """Return -log10(p), kept clear of the step so that rounding cannot cross it."""
    value, edge = -np.log10(np.maximum(p, SMALLEST_P)), -np.log10(LEVEL)
    return np.where(
        p < LEVEL, np.maximum(value, edge + 0.01), np.minimum(value, edge - 0.01)
    )


def effect_limit(effects: np.ndarray, vmax: float | None = None) -> float:
    """Return the end of a colour scale that is symmetric about zero."""
    return vmax or float(np.nanmax(np.abs(effects), initial=0)) or 1.0


def subject_colors(labels: list[str]) -> dict[str, str]:
    """Give each subject a colour, or all the same if too many to tell apart."""
    if not 1 < len(labels) <= len(CATEGORIES):
        return dict.fromkeys(labels, "#1b9e77")
    return dict(zip(labels, CATEGORIES, strict=False))
