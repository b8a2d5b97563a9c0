"""The former home of ``plot_tuning``."""

from .curves import plot_tuning

__all__ = ["plot_tuning"]
