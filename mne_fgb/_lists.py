"""Lists of names that are short enough for a message or a caption."""

from collections.abc import Sequence


def short_list(names: Sequence[str], limit: int = 20, noun: str = "") -> str:
    """Join names with commas, counting those past ``limit`` as more of ``noun``."""
    rest = f" and {len(names) - limit} more {noun}" if len(names) > limit else ""
    return ", ".join(names[:limit]) + rest.rstrip()
