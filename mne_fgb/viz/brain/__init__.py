"""Electrodes on a brain: a figure for print, and one to rotate."""

from .figure import plot_brain
from .interactive import view_brain

__all__ = ["plot_brain", "view_brain"]
