"""The result file: plain HDF5 arrays, and one JSON text that describes them.

Reading never unpickles, imports or follows a link, so a file cannot run code.
"""

import json
import os
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from .._files import atomic_write
from ..core.bridge.tuning import Tuning
from ..core.maps.grid import MapGrid
from ..core.overlap.events import Events
from ..core.overlap.kernels import Kernels
from .design import Design
from .overlap import Overlap
from .state import Fitted, Spectrogram

# Version 2 has the layout of version 1, and may hold missing trials and searches.
# Version 3 adds other events' times and responses, the baselines of some terms,
# items, the marginal means of factors, and time-frequency maps.
FORMAT_VERSION = 3
_FORMAT = "mne_fgb result"
GROUP_FORMAT = "mne_fgb group"
_TUNING_FIELDS = ("n_basis", "alphas", "lams", "ebic")
_EVENT_FIELDS = (
    *("trial", "kernel", "latency", "weight", "own"),
    *("supports", "presence", "baselines", "counted"),
)
_DESIGN_FIELDS = ("terms", "groups", "factors", "description")
_SPECTROGRAM = ("freqs", "times", "means")
_NEWER_DESIGN_FIELDS = ("labels", "confined", "margins", "items")


def write_file(
    fname: str | os.PathLike[str],
    fitted: Fitted,
    header: dict[str, Any],
    overwrite: bool,
) -> None:
    """Write the arrays and ``header``, which holds JSON values, atomically."""
    design = fitted.design
    described = {
        name: getattr(design, name) for name in _DESIGN_FIELDS + _NEWER_DESIGN_FIELDS
    }
    listed, more = _corrections(fitted)
    text = json.dumps({**header, "design": described, **listed}, default=_plain)
    arrays = {
        "header": np.frombuffer(text.encode("ascii"), np.uint8),
        **{name: getattr(fitted, name) for name in ("times", "trials", "coef", "se")},
        **{f"design/{name}": getattr(design, name) for name in ("X", "rows", "blocks")},
        **_tuning_arrays(fitted.tunings),
        **more,
    }
    with atomic_write(fname, overwrite=overwrite) as path, h5py.File(path, "w") as file:
        file.attrs.update(format=_FORMAT, format_version=FORMAT_VERSION)
        for name, values in arrays.items():
            chunks = (1, *np.shape(values)[1:]) if name == "trials" else True
            file.create_dataset(name, data=values, chunks=chunks, fletcher32=True)


def _corrections(fitted: Fitted) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the header's entries and the arrays that format version 3 added."""
    listed: dict[str, Any] = {
        "latencies": list(fitted.latencies),
        "own_baseline": fitted.own_baseline,
        "offsets": fitted.offsets is not None,
        "overlap": None,
        "map": fitted.grid and {"baseline": fitted.grid.baseline},
    }
    arrays: dict[str, Any] = {}
    if fitted.grid is not None:
        arrays |= {"map/freqs": fitted.grid.freqs, "map/times": fitted.grid.fine}
    if (shown := fitted.spectrogram) is not None:
        listed["spectrogram"] = shown.names
        arrays |= {f"spectrogram/{name}": getattr(shown, name) for name in _SPECTROGRAM}
    if fitted.latencies:
        arrays["latencies"] = list(fitted.latencies.values())
    if fitted.offsets is not None:
        arrays["offsets"] = fitted.offsets
    if fitted.overlap is not None:
        events = fitted.overlap.events
        listed["overlap"] = {"spacing": events.spacing, "curves": fitted.overlap.curves}
        arrays |= {
            f"overlap/{name}": 1 * getattr(events, name) for name in _EVENT_FIELDS
        }
        for name in ("coef", "covariance"):
            arrays[f"overlap/{name}"] = [getattr(each, name) for each in fitted.kernels]
    return listed, arrays


def _read_corrections(file: h5py.File, header: dict[str, Any]) -> dict[str, Any]:
    """Return the fields of ``Fitted`` that ``_corrections`` wrote, if it did."""
    fields = {"own_baseline": header.get("own_baseline", [])}
    if names := header.get("latencies"):
        fields["latencies"] = dict(zip(names, _array(file, "latencies"), strict=True))
    if described := header.get("map"):
        axes = _array(file, "map/freqs"), _array(file, "map/times")
        fields["grid"] = MapGrid(*axes, described["baseline"])
    if names := header.get("spectrogram"):
        each = (_array(file, f"spectrogram/{name}") for name in _SPECTROGRAM)
        fields["spectrogram"] = Spectrogram(names, *each)
    if header.get("offsets"):
        fields["offsets"] = _array(file, "offsets")
    if listed := header.get("overlap"):
        arrays = {name: _array(file, f"overlap/{name}") for name in _EVENT_FIELDS}
        arrays |= {"own": arrays["own"] > 0, "times": _array(file, "times")}
        events = Events(spacing=listed["spacing"], **arrays)
        each = (_array(file, f"overlap/{name}") for name in ("coef", "covariance"))
        fields["overlap"] = Overlap(events, listed["curves"])
        fields["kernels"] = [Kernels(*pair) for pair in zip(*each, strict=True)]
    return fields


def _tuning_arrays(tunings: list[list[Tuning | None]]) -> dict[str, Any]:
    """Stack the searches; one that was not run has 0 splines and is NaN."""
    run = next((t for row in tunings for t in row if t), None)
    grid = np.full(run.ebic.shape if run else (1, 1), np.nan)
    absent = Tuning(0, grid[:, 0], grid, grid)
    return {
        f"tuning/{name}": [[getattr(t or absent, name) for t in row] for row in tunings]
        for name in _TUNING_FIELDS
    }


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(
        f"Cannot save a {type(value).__name__} in a result. Keep only text, numbers, "
        "lists and dicts in extra."
    )


def read_file(fname: str | os.PathLike[str]) -> tuple[Fitted, dict[str, Any]]:
    """Return what ``write_file`` wrote, or raise an error that says what is wrong."""
    path = Path(fname).expanduser()
    if not path.is_file():
        raise FileNotFoundError(f"There is no result file {path}. Check its name.")
    path.open("rb").close()  # a missing permission is not damage
    try:
        with h5py.File(path, "r") as file:
            ours = str(file.attrs.get("format")) == _FORMAT
            version = int(file.attrs["format_version"]) if ours else None
            if version in range(1, FORMAT_VERSION + 1):
                return _read_arrays(file)
    except (
        OSError,
        KeyError,
        ValueError,
        TypeError,
        RuntimeError,
        MemoryError,
    ) as error:
        raise damaged(path, error) from None
    if version is not None and version > FORMAT_VERSION:
        raise ValueError(
            f"{path} has format version {version}, from a newer mne_fgb; this one "
            f"reads up to version {FORMAT_VERSION}. Upgrade mne_fgb to open it."
        )
    raise ValueError(f"{path} is not an mne_fgb result. Give a file from Result.save.")


def is_group_file(fname: str | os.PathLike[str]) -> bool:
    """Return whether a file says that it holds a group, and not one subject."""
    try:
        with h5py.File(Path(fname).expanduser(), "r") as file:
            return str(file.attrs.get("format")) == GROUP_FORMAT
    except (OSError, KeyError, ValueError, TypeError, RuntimeError):
        return False


def damaged(path: str | os.PathLike[str], error: Exception) -> ValueError:
    """Return the error for a file that cannot be read whole."""
    return ValueError(
        f"{path} is truncated, damaged or not an mne_fgb result ({error}). Copy it "
        "again from where it was written, or rerun the fit."
    )


def _array(file: h5py.File, name: str) -> np.ndarray:
    node = file
    for part in name.split("/"):
        if not isinstance(node.get(part, getlink=True), h5py.HardLink):
            raise ValueError(f"{name} is missing")
        node = node[part]
    if (
        not isinstance(node, h5py.Dataset)
        or node.dtype.kind not in "iuf"
        or node.is_virtual
        or node.external
        or node.nbytes > 1000 * node.id.get_storage_size()
    ):
        raise ValueError(f"{name} is not an array of numbers stored in the file")
    return node[()]


def _read_arrays(file: h5py.File) -> tuple[Fitted, dict[str, Any]]:
    header = json.loads(_array(file, "header").tobytes())
    fields = {name: header["design"][name] for name in _DESIGN_FIELDS}
    fields |= {name: _array(file, f"design/{name}") for name in ("X", "rows", "blocks")}
    for name in _NEWER_DESIGN_FIELDS:
        if (value := header["design"].get(name)) is not None:
            fields[name] = np.array(value) if name == "items" else value
    design = Design(**fields)
    columns = [_array(file, f"tuning/{name}") for name in _TUNING_FIELDS]
    tunings = [
        [Tuning(int(n), *grid) if n else None for n, *grid in zip(*row, strict=True)]
        for row in zip(*columns, strict=True)
    ]
    arrays = _read_corrections(file, header)
    arrays |= {name: _array(file, name) for name in ("times", "trials", "coef", "se")}
    fitted = Fitted(design=design, tunings=tunings, **arrays)
    n_channels, n_times = len(header["info"]["names"]), len(fitted.times)
    n_times *= len(fitted.grid.freqs) if fitted.grid else 1
    if not (
        fitted.trials.shape == (n_channels, len(design.X), n_times)
        and fitted.coef.shape
        == fitted.se.shape
        == (len(design.terms), n_channels, n_times)
    ):
        raise ValueError("its arrays do not match")
    return fitted, header
