"""One electrode's figures, from plain arrays. Nothing here imports the model."""

from .electrode import plot_electrode
from .events import plot_event_curves, plot_raster
from .maps import plot_estimates, plot_maps
from .tuning import plot_tuning

__all__ = [
    "plot_event_curves",
    "plot_raster",
    "plot_electrode",
    "plot_estimates",
    "plot_maps",
    "plot_tuning",
]
