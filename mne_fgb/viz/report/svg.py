"""The shapes of the small figures in the report's written sections."""

from html import escape

LEFT, WIDTH, TOP = 110, 720, 20


def figure(content: list[str], height: float, description: str) -> str:
    """Wrap shapes as a figure that scales with the page."""
    width = LEFT + WIDTH + 20
    return (
        f'<div style="overflow-x: auto"><svg role="img" aria-label="{description}" '
        f'viewBox="0 0 {width} {height}" style="width: 100%; min-width: 560px; '
        f'max-width: {width}px; font-size: 11px">{"".join(content)}</svg></div>'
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


def key(entries: list[tuple[str, str]]) -> str:
    """Name each colour."""
    keys = [
        f'<span style="white-space: nowrap"><span style="color: {color}">■</span> '
        f"{escape(text)}</span>"
        for color, text in entries
    ]
    return f"<p>{' &emsp;'.join(keys)}</p>"
