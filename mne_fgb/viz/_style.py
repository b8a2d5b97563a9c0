"""Conventions that every figure shares."""

from collections.abc import Mapping
from typing import Any

import numpy as np

LEVEL = 0.05
# Names are never mathtext or TeX.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
CONDITION_COLORS = ("#d55e00", "#0072b2", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
FREQUENCY_TICKS = (1, 2, 4, 8, 15, 30, 60, 120, 240, 480)


def p_value(p: float) -> str:
    """Return a p-value to two digits, or more if rounding would cross the level."""
    digits = 2
    while (float(f"{p:.{digits}g}") < LEVEL) != (p < LEVEL):
        digits += 1
    return f"{p:.{digits}g}" if p >= 1e-4 else f"{p:.1e}".replace("e-0", "e-")


def root_figure(ax: Any) -> Any:
    """Return the figure that can be saved, also if ``ax`` is in a subfigure."""
    return ax.figure.figure


def list_axes(axes: Any, counts: Mapping[int, str]) -> list[Any]:
    """Return the user's axes as a list, whose length must be one of ``counts``."""
    from matplotlib.axes import Axes

    found = np.ravel(np.array(axes, object)).tolist()
    if not all(isinstance(ax, Axes) for ax in found):
        raise TypeError(f"axes must be Matplotlib Axes, but it is {axes!r}.")
    if len(found) not in counts:
        choices = ", or ".join(f"{n} for {what}" for n, what in counts.items())
        raise ValueError(f"There are {len(found)} axes. Give {choices}.")
    return found
