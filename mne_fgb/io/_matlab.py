"""The variables of a MATLAB file, whichever version saved it."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy.io import loadmat

from ._extras import import_extra


def load_mat(path: Path, names: list[str] | None = None) -> dict[str, Any]:
    """Return the variables ``names``, or all, with structs as dicts."""
    if h5py.is_hdf5(path):
        reader = import_extra("pymatreader", "matlab", "a MATLAB 7.3 file")
        return reader.read_mat(path, names, ignore_fields=["previous"])
    return loadmat(path, simplify_cells=True, variable_names=names, appendmat=False)


def cell_items(value: Any) -> list[Any]:
    """Return a cell array's items, also where loading has squeezed out its one."""
    return list(value) if isinstance(value, list) or np.ndim(value) else [value]


def struct_rows(structs: Any, key: str) -> list[dict[str, Any]]:
    """Return a struct array as dicts; it loads as such, or as one dict of lists."""
    if not isinstance(structs, dict):
        return list(structs)
    if not isinstance(structs.get(key), list):
        return [structs]
    return [
        dict(zip(structs, row, strict=True))
        for row in zip(*structs.values(), strict=True)
    ]


def as_label(value: Any) -> str:
    """Return text, or a number as it would be typed."""
    return value.strip() if isinstance(value, str) else f"{float(value):.15g}"
