"""Where and when intracranial EEG responses differ, by the functional group bridge."""

import lazy_loader

__version__ = "0.3.0"

# The names are listed in __init__.pyi and imported on first use, so that importing the
# package loads neither MNE nor numba.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
