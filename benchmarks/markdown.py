"""Figures as Markdown tables."""

import math
from collections.abc import Mapping

_DECIMALS = ("dice", "f1", "rmse", "error", "ratio", "recovered", "explained", "kept")
_THREE_DECIMALS = ("ecog", "seeg", "biphasic", "bumps' f1", "shapes' error")


def _cell(name: str, value: float) -> str:
    name = name.lower()
    if name.endswith("set"):
        return f"{value:.0f} ms" if value < float("inf") else "missed"
    if name.endswith("(ms)"):
        return f"{value:.0f}"
    if name in _THREE_DECIMALS:
        return f"{value:.3f}"
    if math.isnan(value):
        return ""
    if name == "correlation":
        return f"{value:.4f}"
    if name.startswith(("db ", "t, ")):
        return f"{value:.1f}"
    if any(word in name for word in _DECIMALS):
        return f"{value:.2f}"
    return f"{value:.1%}" if isinstance(value, float) else str(value)


def print_table(
    title: str, rows: Mapping[str, Mapping[str, float]], *columns: str
) -> None:
    """Print a row for each label; a column's name decides how it is written."""
    columns = columns or tuple(next(iter(rows.values())))
    print(f"\n| {title} | {' | '.join(columns)} |\n{'|---' * (len(columns) + 1)}|")
    for label, row in rows.items():
        cells = " | ".join(_cell(name, row[name]) for name in columns)
        print(f"| {label} | {cells} |", flush=True)
