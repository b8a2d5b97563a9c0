"""The report's figure of a log's match to its pulses."""

import numpy as np
from matplotlib.ticker import MaxNLocator

from ...io.events.alignment import Alignment
from ..alignment import MARKS, residual_limit
from . import svg
from .svg import LEFT, TOP, WIDTH

_COLORS = ("#14285a", "#8a939b", "#d55e00")
_ROW, _HEIGHT = 18, 100


def alignment_figure(alignment: Alignment) -> str:
    """Draw the pulses along the recording, and below them the residuals."""
    scale, content, y = WIDTH / alignment["duration"], [], TOP
    for (key, words), color in zip(MARKS.items(), _COLORS, strict=True):
        content.append(svg.label(LEFT - 6, y + 10, words, "end"))
        for x in np.unique(np.round(scale * np.array(alignment[key]))):
            content.append(svg.rectangle((LEFT + x, y, 1, _ROW - 5), color))
        y += _ROW
    if limit := residual_limit(alignment):
        middle = y + 8 + _HEIGHT / 2
        for lag in (limit, 0, -limit):
            at = middle - lag / limit * _HEIGHT / 2
            content.append(svg.rectangle((LEFT, at, WIDTH, 1), "#dee2e6"))
            text = f"{lag:+} ms" if lag else "Pulse minus log"
            content.append(svg.label(LEFT - 6, at + 4, text, "end"))
        pairs = np.c_[alignment["paired"], alignment["residuals"]]
        points = pairs * [scale, -500 * _HEIGHT / limit] + [LEFT - 1, middle - 1]
        for point in np.unique(points.round(), axis=0):
            content.append(svg.rectangle((*point, 3, 3), _COLORS[0]))
        y += _HEIGHT + 12
    for tick in MaxNLocator(8).tick_values(0, alignment["duration"])[:-1]:
        content.append(svg.label(LEFT + scale * tick, y + 12, f"{tick:g}"))
    content.append(svg.label(LEFT + WIDTH / 2, y + 28, "Time in the recording (s)"))
    return svg.figure(content, y + 34, "The log's rows and the pulses")
