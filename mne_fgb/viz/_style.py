"""Conventions that every figure shares."""

from typing import Any

LEVEL = 0.05
# Names are never mathtext or TeX.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
CONDITION_COLORS = ("#d55e00", "#0072b2", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
FREQUENCY_TICKS = (1, 2, 4, 8, 15, 30, 60, 120, 240, 480)
