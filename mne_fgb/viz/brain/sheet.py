"""The area on which brains are laid out in inches: a figure, or the user's axes."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import Affine2D

from .._style import PLAIN, root_figure


def inches(axes: Any) -> np.ndarray:
    """Return the width and the height of the user's axes."""
    if not isinstance(axes, Axes):
        raise TypeError(
            "axes must be one Matplotlib Axes, within which all the views are "
            f"arranged, but it is a {type(axes).__name__}."
        )
    return np.asarray(axes.get_window_extent().size) / root_figure(axes).dpi


class Sheet:
    """An area of ``size`` inches, which is scaled by ``zoom`` to fit any ``axes``."""

    def __init__(
        self, size: tuple[float, float], axes: Any, new: Callable[..., Figure]
    ) -> None:
        self._size, self._host, self.zoom = size, axes, 1.0
        if axes is None:
            self.figure = new(figsize=size, dpi=150, layout="none", facecolor="w")
            to_fractions = Affine2D().scale(1 / size[0], 1 / size[1])
            self._inches = to_fractions + self.figure.transFigure
            return
        self.zoom = float(min(inches(axes) / size))
        self.figure, self._inches = root_figure(axes), axes.transData
        axes.set(xlim=(0, size[0]), ylim=(0, size[1]), aspect="equal")
        axes.set_axis_off()

    def add_axes(self, x: float, y: float, size: Any, label: str = "") -> Axes:
        """Add axes, given their lower left corner and their size."""
        width, height = self._size
        box = x / width, y / height, size[0] / width, size[1] / height
        if self._host is None:
            return self.figure.add_axes(box, label=label)
        return self._host.inset_axes(box, label=label)

    def text(self, x: float, y: float, text: str, size: float, **style: Any) -> None:
        """Write text, whose ``size`` is in points before the zoom."""
        place: dict[str, Any] = {"transform": self._inches, "size": size * self.zoom}
        (self._host or self.figure).text(x, y, text, **place | PLAIN | style)

    def legend(
        self,
        x: float,
        y: float,
        entries: Sequence[tuple[str, str]],
        size: float,
        style: Mapping[str, Any],
    ) -> None:
        """Give each (name, colour) of ``entries`` a dot."""
        dot: dict[str, Any] = {"ls": "", "marker": "o", "mec": "#1a1a1a", "mew": 0.45}
        legend = (self._host or self.figure).legend(
            [Line2D([], [], mfc=c, ms=5 * self.zoom, **dot) for _, c in entries],
            [name for name, _ in entries],
            bbox_to_anchor=(x, y),
            bbox_transform=self._inches,
            fontsize=size * self.zoom,
            title_fontsize=8 * self.zoom,
            frameon=False,
            **{"handlelength": 1, "handletextpad": 0.2, "labelspacing": 0.25, **style},
        )
        for text in legend.get_texts():
            text.update(PLAIN)

    def colorbar(
        self, scale: Any, x: float, y: float, height: float, label: str, clipped: bool
    ) -> Any:
        """Add a vertical colour bar whose middle is at ``y``."""
        ax = self.add_axes(x, y - height / 2, (0.12, height))
        bar = self.figure.colorbar(scale, ax, extend="both" if clipped else "neither")
        ax.set_ylabel(label, size=8 * self.zoom, labelpad=4 * self.zoom, **PLAIN)
        ax.tick_params(labelsize=7.5 * self.zoom, length=2 * self.zoom)
        return bar
