"""One electrode's figures, from plain arrays. Nothing here imports the model."""

from .electrode import plot_curves
from .tuning import plot_tuning

__all__ = ["plot_curves", "plot_tuning"]
