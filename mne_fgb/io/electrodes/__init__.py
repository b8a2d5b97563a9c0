"""Where contacts are, from tables and BIDS sidecars.

``table`` reads positions and ``labels`` regions, ``sidecar`` finds a recording's table,
``units`` tells metres from millimetres, and ``names`` matches rows to channels.
"""

from .names import set_positions
from .sidecar import (
    apply_bids_positions,
    find_space,
    read_bids_electrodes,
    with_bids_positions,
)
from .table import read_electrodes, read_positions

__all__ = [
    "apply_bids_positions",
    "find_space",
    "read_bids_electrodes",
    "read_electrodes",
    "read_positions",
    "set_positions",
    "with_bids_positions",
]
