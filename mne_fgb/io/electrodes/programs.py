"""The files of programs that localise electrodes, as plain tables.

Each reader returns columns whose headings state their space, such as ``mni152_x (mm)``.
The formats are those of 3D Slicer's developer guide, LeGUI's ReadMe.txt, and the code
that writes them in iELVis, img_pipe and Brainstorm.
"""

import csv
import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._decoding import read_texts
from .._matlab import load_mat, struct_rows

LPS_TO_RAS = np.diag([-1.0, -1.0, 1.0])

_SLICER_AXES = {"RAS": np.eye(3), "0": np.eye(3), "LPS": LPS_TO_RAS, "1": LPS_TO_RAS}
_SLICER_COLUMNS = "id,x,y,z,ow,ox,oy,oz,vis,sel,lock,label,desc,associatedNodeID"
_SLICER_DEFINED = "2"  # the status of a point that has been placed
# The suffixes of iELVis's positions, with the heading of their space.
_IELVIS = dict.fromkeys((".lepto", ".dural", ".pial", ".postimplant", ".ct"), "tkr")
_IELVIS |= {".fsaverage": "fsaverage", ".mni305": "mni305"}
_IELVIS_OTHERS = (".leptovox", ".duralvox", ".pialvox", ".inf")
_IELVIS_NAMES = ".electrodeNames"


def read_program_file(path: Path) -> pd.DataFrame | None:
    """Return the contacts in a program's own file, or None for any other file."""
    suffix = path.suffix.lower()
    if not path.is_file():
        return None
    if suffix in (*_IELVIS, *_IELVIS_OTHERS, _IELVIS_NAMES.lower()):
        return _read_ielvis(path)
    if suffix == ".mat":
        return _read_matlab(path)
    if suffix == ".json":
        return _read_slicer_json(path)
    with path.open("rb") as stream:
        is_slicer = b"markups fiducial" in stream.read(80).replace(b"\0", b"").lower()
    return _read_slicer_table(path) if is_slicer or suffix == ".fcsv" else None


def _table(names: Sequence[Any], positions: Mapping[str, Any]) -> pd.DataFrame:
    """Return named rows, with three columns of millimetres for each space."""
    table = pd.DataFrame({"name": [_text(name) for name in names]})
    for space, xyz in positions.items():
        headings = [f"{space}_{axis} (mm)".lstrip("_") for axis in "xyz"]
        table[headings] = np.reshape(np.asarray(xyz, float), (len(table), 3))
    return table


def _text(cell: Any) -> str:
    """Return a MATLAB cell's text. An empty one loads as an empty array."""
    return cell.strip() if isinstance(cell, str) and cell.lower() != "nan" else ""


def _lines(path: Path) -> list[str]:
    text = read_texts(path, None)[0][""]
    return [line.strip() for line in text.splitlines() if line.strip(" \t,;")]


def _slicer_positions(path: Path, system: Any, xyz: Any) -> np.ndarray:
    """Turn Slicer's positions into RAS, by the coordinate system that it stated."""
    if (axes := _SLICER_AXES.get(str(system).upper())) is None:
        raise ValueError(
            f"{path} does not say whether its positions are LPS or RAS (its coordinate "
            f"system is {system!r}), so left and right are unknown. Save the points "
            "again from 3D Slicer."
        )
    return np.reshape(np.asarray(xyz, float), (-1, 3)) @ axes.T


def _read_slicer_table(path: Path) -> pd.DataFrame:
    """Read a ``.fcsv`` file. Since Slicer 5, rows have two cells without a heading."""
    lines = _lines(path)
    stated = (re.match(r'"?# *(\w+) *= *(.*)', line) for line in lines)
    header = {found[1].lower(): found[2].strip('",; \t') for found in stated if found}
    body = [line for line in lines if not line.lstrip('"').startswith("#")]
    delimiter = max(",;\t", key="".join(body[:1]).count)
    columns = re.split(r"\s*[,;\t]\s*", header.get("columns", _SLICER_COLUMNS))
    try:
        rows = [
            dict(zip([*columns, "status"], cells, strict=False))
            for cells in csv.reader(body, delimiter=delimiter)
        ]
        rows = [r for r in rows if r.get("status", "") in (_SLICER_DEFINED, "")]
        names = [row["label"] for row in rows]
        xyz = [[float(row[axis].replace(",", ".")) for axis in "xyz"] for row in rows]
    except (KeyError, ValueError, csv.Error) as error:
        raise ValueError(
            f"{path} is not a complete list of points ({error!r}). Each row needs x, "
            "y, z and a label. Save the points again from 3D Slicer."
        ) from None
    system = header.get("coordinatesystem")
    return _table(names, {"": _slicer_positions(path, system, xyz)})


def _read_slicer_json(path: Path) -> pd.DataFrame:
    """Read a ``.mrk.json`` file, whose schema makes LPS the default."""
    names, positions = [], []
    try:
        for markup in json.loads("\n".join(_lines(path)))["markups"]:
            scale = 1e-3 if markup.get("coordinateUnits") == "um" else 1.0
            for point in markup.get("controlPoints", []):
                if point.get("positionStatus", "defined") == "defined":
                    names.append(point["label"])
                    system = markup.get("coordinateSystem", "LPS")
                    xyz = _slicer_positions(path, system, point["position"])
                    positions.append(scale * xyz)
    except (json.JSONDecodeError, KeyError, TypeError, AttributeError) as error:
        raise ValueError(
            f"{path} is not a markups file of 3D Slicer ({error!r}). Give its "
            ".mrk.json file, or a table with the columns name, x, y and z."
        ) from None
    return _table(names, {"": positions})


def _read_ielvis(path: Path) -> pd.DataFrame:
    """Read a file of positions, with the names that iELVis keeps in a second file."""
    beside = {f.suffix.lower(): f for f in path.parent.iterdir() if f.stem == path.stem}
    suffix = path.suffix.lower()
    if suffix == _IELVIS_NAMES.lower():
        suffix = next((each for each in _IELVIS if each in beside), suffix)
    if suffix not in _IELVIS:
        raise ValueError(
            f"{path} holds no positions in the brain: iELVis keeps voxels, names and "
            "the inflated surface in such files. Give its .LEPTO, .PIAL or .FSAVERAGE "
            "file."
        )
    if (listing := beside.get(_IELVIS_NAMES.lower())) is None:
        raise FileNotFoundError(
            f"{path} has positions without names. Put iELVis's file "
            f"{path.stem}{_IELVIS_NAMES} beside it."
        )
    # Both start with a date and a line of headings.
    contacts = [line.rsplit(maxsplit=2) for line in _lines(listing)[2:]]
    rows = [line.split() for line in _lines(beside[suffix])[2:]]
    if len(rows) != len(contacts) or {len(row) for row in rows + contacts} != {3}:
        raise ValueError(
            f"{beside[suffix]} has {len(rows)} positions and {listing.name} has "
            f"{len(contacts)} names. They need the same number of rows, of three "
            "values each. Run iELVis's correction for brain shift again."
        )
    names, _, sides = zip(*contacts, strict=True)
    return _table(names, {_IELVIS[suffix]: rows}).assign(hemisphere=sides)


def _read_matlab(path: Path) -> pd.DataFrame:
    """Read the file of LeGUI, img_pipe or Brainstorm, which its variables identify."""
    try:
        content = load_mat(path)
        if "ElecMapRaw" in content or "LabelMap" in content:
            return _read_legui(path, content)
        if "elecmatrix" in content and content.keys() & {"anatomy", "eleclabels"}:
            return _read_img_pipe(path, content)
        if "Channel" in content:
            return _read_brainstorm(content)
        problem = "it holds no named positions"
    except ImportError:
        raise
    except Exception as error:  # A damaged file can fail in any way.
        problem = f"{type(error).__name__}: {error}"
    raise ValueError(
        f"Cannot read electrodes from {path} ({problem}). Give LeGUI's Electrodes.mat, "
        "img_pipe's elecs_all file, Brainstorm's channel file, or a table with the "
        "columns name, x, y and z."
    )


def _columns(cells: Any, n_rows: int) -> list[list[Any]]:
    """Return a cell array's columns. In version 7.3 it loads as one list of them."""
    flat = cells if isinstance(cells, list) else list(np.ravel(cells, "F"))
    return [flat[start : start + n_rows] for start in range(0, len(flat), n_rows)]


def _read_legui(path: Path, content: Mapping[str, Any]) -> pd.DataFrame:
    """Read ``Electrodes.mat``, or a ``ChannelMap.mat``, whose rows are channels."""
    raw = "Raw" * ("ElecMapRaw" in content)
    native = np.reshape(content[f"ElecXYZProj{raw}"], (-1, 3))
    if raw:
        names = _columns(content["ElecMapRaw"], len(native))[0]
    else:
        numbers = np.ravel(content[f"ChannelMap{1 + path.stem.endswith('2')}"], "F")
        (labels,) = _columns(content["LabelMap"], len(numbers))
        by_number = dict(zip(numbers, labels, strict=True))
        names = [by_number.get(number) for number in range(1, len(native) + 1)]
    mni = content.get(f"ElecXYZMNIProj{raw}", [])
    table = _table(names, {"native": native} | ({"mni152": mni} if len(mni) else {}))
    atlases = np.atleast_1d(content.get("AtlasNames", [])).tolist()
    regions = _columns(content.get(f"ElecAtlasProj{raw}", []), len(native))
    for atlas, labels in zip(atlases, regions, strict=False):
        table[f"atlas {atlas}"] = [_text(label) for label in labels]
    return table[table["name"] != ""]


def _read_img_pipe(path: Path, content: Mapping[str, Any]) -> pd.DataFrame:
    """Read surface RAS. A warped file does not say which template's it is."""
    xyz = np.reshape(content["elecmatrix"], (-1, 3))
    columns = _columns(content.get("anatomy", content.get("eleclabels")), len(xyz))
    table = _table(columns[0], {"" if "warped" in path.stem else "tkr": xyz})
    if len(columns) > 3:
        table["region"] = [_text(label) for label in columns[3]]
    return table[np.isfinite(xyz).all(axis=1)]


def _read_brainstorm(content: Mapping[str, Any]) -> pd.DataFrame:
    """Read a channel file, whose positions are metres in the subject's coordinates."""
    rows = [
        r for r in struct_rows(content["Channel"], "Name") if np.size(r["Loc"]) == 3
    ]
    xyz = [1e3 * np.ravel(row["Loc"]) for row in rows]
    return _table([row["Name"] for row in rows], {"scs": xyz})
