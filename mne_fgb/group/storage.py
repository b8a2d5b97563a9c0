"""The group file: plain HDF5 arrays and one JSON text, like a result's."""

import json
import os
from dataclasses import fields
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from .._files import atomic_write
from ..core.group.contacts import Contacts
from ..core.maps.grid import coarse_samples
from ..model.storage import GROUP_FORMAT, _array, damaged
from .state import Member

# Version 2 has the layout of version 1. Its settings may compare regions or groups,
# and its curves may be flattened maps.
FORMAT_VERSION = 2
_ARRAYS = [field.name for field in fields(Contacts)]
_DESCRIBED = [field.name for field in fields(Member) if field.name != "contacts"]
_FAULTS = (OSError, KeyError, ValueError, TypeError, RuntimeError, MemoryError)


def write_group(
    fname: str | os.PathLike[str],
    members: list[Member],
    times: np.ndarray,
    settings: dict[str, Any],
    coef: np.ndarray,
    overwrite: bool,
) -> None:
    """Write a group atomically."""
    described = [{name: getattr(m, name) for name in _DESCRIBED} for m in members]
    text = json.dumps({"settings": settings, "members": described})
    arrays = {"header": np.frombuffer(text.encode("ascii"), np.uint8)}
    arrays |= {"times": times, "coef": coef}
    for number, member in enumerate(members):
        for index, region in enumerate(member.ch_names):
            contacts = member.contacts[region]
            for name in _ARRAYS:
                arrays[f"members/{number}/{index}/{name}"] = getattr(contacts, name)
    with (
        atomic_write(fname, overwrite=overwrite) as path,
        h5py.File(path, "w", libver="v110") as file,  # which indexes no lone chunk
    ):
        file.attrs.update(format=GROUP_FORMAT, format_version=FORMAT_VERSION)
        for name, values in arrays.items():
            file.create_dataset(name, data=values, chunks=values.shape, fletcher32=True)


def read_group(
    fname: str | os.PathLike[str],
) -> tuple[list[Member], np.ndarray, dict[str, Any], np.ndarray]:
    """Return what ``write_group`` wrote, or raise an error that says what is wrong."""
    path = Path(fname).expanduser()
    try:
        with h5py.File(path, "r") as file:
            if (version := int(file.attrs["format_version"])) <= FORMAT_VERSION:
                header = json.loads(_array(file, "header").tobytes())
                times, coef = _array(file, "times"), _array(file, "coef")
                members = [
                    _read_member(file, number, described, coef.shape[1])
                    for number, described in enumerate(header["members"])
                ]
                regions = {region for m in members for region in m.ch_names}
                count = 1 if "pair" in header["settings"] else len(regions)
                size = len(times)
                if freqs := header["settings"].get("freqs"):
                    size = len(freqs) * len(coarse_samples(times))
                if coef.shape != (count, size):
                    raise ValueError("its arrays do not match")
                return members, times, header["settings"], coef
    except _FAULTS as error:
        raise damaged(path, error) from None
    raise ValueError(
        f"{path} has group format version {version}, from a newer mne_fgb; this one "
        f"reads up to version {FORMAT_VERSION}. Upgrade mne_fgb to open it."
    )


def _read_member(
    file: h5py.File, number: int, described: dict[str, Any], n_times: int
) -> Member:
    contacts = {}
    for index, (region, names) in enumerate(described["ch_names"].items()):
        arrays = [_array(file, f"members/{number}/{index}/{name}") for name in _ARRAYS]
        contacts[region] = each = Contacts(*arrays)
        if each.units.shape != (len(names), len(each.X), n_times):
            raise ValueError("its arrays do not match")
    return Member(contacts=contacts, **described)
