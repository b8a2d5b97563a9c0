"""Importing the optional libraries that some formats need."""

import importlib
from types import ModuleType


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or raise an error that names its extra."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise ImportError(
            f"Reading {purpose} needs {module.partition('.')[0].replace('_', '-')}. "
            f"Install it with: pip install 'mne-fgb[{extra}]'"
        ) from None
