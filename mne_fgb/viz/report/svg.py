"""The shapes of the small figures in the report's written sections."""

from collections.abc import Sequence
from html import escape

from .parts import picture

LEFT, WIDTH, TOP = 110.0, 720, 20


def figure(
    content: list[str],
    height: float,
    description: str,
    key: Sequence[tuple[str, str]] = (),
) -> str:
    """Wrap shapes as a figure that scales with the page, above a ``key`` of colours."""
    width, x, y = LEFT + WIDTH + 20, LEFT, height
    for color, text in key:
        length = 30 + 6.2 * len(text)
        x, y = (LEFT, y + 16) if x + length > width and x > LEFT else (x, y)
        dot = rectangle((x, y + 2, 10, 10), color)
        content, x = [*content, dot, label(x + 14, y + 11, text, "start")], x + length
    return picture(
        f'<svg role="img" aria-label="{description}" '
        f'viewBox="0 0 {width} {y + 18 * bool(key)}" font-size="11" '
        f'style="width: 100%; min-width: 560px; max-width: {width}px">'
        f"{''.join(content)}</svg>",
        description,
    )


def label(x: float, y: float, text: str, anchor: str = "middle") -> str:
    """Write text at a point."""
    return f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}">{escape(text)}</text>'


def rectangle(box: tuple[float, ...], color: str, title: str = "") -> str:
    """Fill a box given by its corner, width and height."""
    x, y, width, height = box
    tooltip = f"<title>{escape(title)}</title>" if title else ""
    return (
        f'<rect x="{x:.1f}" y="{y:.0f}" width="{width:.1f}" height="{height:.0f}" '
        f'fill="{color}">{tooltip}</rect>'
    )
