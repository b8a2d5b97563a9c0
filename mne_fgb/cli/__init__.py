"""The ``mne-fgb`` command."""

from .commands import main

__all__ = ["main"]
