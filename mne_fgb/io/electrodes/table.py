"""Electrode positions from a table."""

import os
from collections.abc import Sequence
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from mne.utils import logger

from ..._warn import warn
from ..spaces import known_space, mne_frame
from .columns import choose_set, coordinate_sets, read_electrode_cells, sides
from .coordsystem import read_coordsystem
from .units import METRES, evident_unit, fits_a_head, typical_size

_CLEARLY_LATERAL = 0.015  # metres from the midline


def read_electrodes(
    path: str | os.PathLike[str], *, units: str | None = None, space: str | None = None
) -> mne.channels.DigMontage:
    r"""Read electrode positions from a table, or from a localisation program's file.

    Parameters
    ----------
    path : path-like
        A table with columns ``name``, ``x``, ``y`` and ``z``, as typed in a
        spreadsheet or as in BIDS. Rows without a position, and rows of totals, are
        passed over. ``book.xlsx#Sheet2`` names a sheet. The files of 3D Slicer, iELVis,
        Brainstorm, LeGUI and img_pipe are read as those programs save them.
    units : "m" | "cm" | "mm" | None
        The units of the numbers. By default they come from the headings, such as
        ``x (mm)``, from a BIDS ``coordsystem.json`` beside the file, or from the size
        of the numbers where that leaves no doubt.
    space : str | None
        Which columns to read from a table that has several sets, as RAVE's do:
        ``"fsaverage"`` reads ``MNI305_x``, ``"MNI152"`` reads ``MNI152_x``, ``"mri"``
        reads ``Coord_x`` and ``"scanner"`` reads ``T1R``.

    Returns
    -------
    montage : mne.channels.DigMontage
        The positions in metres and RAS, for ``raw.set_montage``. They are not moved to
        another space: tell :func:`plot_brain` theirs with ``space``, unless a
        ``coordsystem.json`` declares fsaverage.

    See Also
    --------
    label_electrodes : Names each electrode's region, from the same table or an atlas.

    References
    ----------
    Holdgraf C, Appelhoff S, Bickel S, et al. (2019). iEEG-BIDS, extending the Brain
    Imaging Data Structure specification to human intracranial electrophysiology.
    Scientific Data 6:102. doi:10.1038/s41597-019-0105-7

    Examples
    --------
    >>> with open("electrodes.csv", "w") as table:
    ...     print("name,x,y,z", "STG3,-64,-38,12", sep="\n", file=table)
    >>> montage = fgb.read_electrodes("electrodes.csv", units="mm")
    >>> montage.get_positions()["ch_pos"]["STG3"]
    array([-0.064, -0.038,  0.012])
    """
    montage, found = read_positions(path, units=units, space=space, best=False)
    is_bids = Path(path).name.endswith("_electrodes.tsv")
    frame = "mni_tal" if is_bids and known_space(found) == "fsaverage" else "unknown"
    positions = montage.get_positions()["ch_pos"] or {}
    return mne.channels.make_dig_montage(positions, coord_frame=frame)


def read_positions(
    path: str | os.PathLike[str] | pd.DataFrame,
    *,
    units: str | None = None,
    space: str | None = None,
    best: bool = True,
    ch_names: Sequence[str] = (),
    subject: str | None = None,
) -> tuple[mne.channels.DigMontage, str | None]:
    """Return a table's positions, and the space that it or its sidecar names.

    Without a ``space``, ``best`` takes the set that maps best to fsaverage. Of several
    columns of names, the one that matches most of ``ch_names`` is used.
    """
    if units is not None and units not in METRES:
        raise ValueError(f"units (--units) must be 'm', 'cm' or 'mm', got {units!r}.")
    cells = read_electrode_cells(path, ch_names, subject)
    path, sets = cells.path, coordinate_sets(cells)
    sidecar = read_coordsystem(path)
    # In BIDS, x, y and z are the positions, whatever else the table holds.
    is_bids = bool(sidecar) and not sets[0].qualifier
    chosen = sets[0] if is_bids else choose_set(cells, sets, space, best=best)
    sidecar = sidecar if is_bids else {}
    columns = [*chosen.columns]
    table = cells.table(numeric=columns, text=list(cells.columns))
    table = table[columns].set_axis([*"xyz"], axis=1).assign(name=table["name"])
    # Each axis takes one column, so that a missing coordinate does not spread.
    xyz = table[[*"xyz"]].to_numpy()[:, np.abs(chosen.to_ras).argmax(axis=1)]
    table[[*"xyz"]] = xyz * chosen.to_ras.sum(axis=1)
    stated = set(chosen.units)
    if len(stated) > 1 or (stated and units and stated != {units}):
        raise ValueError(
            f"The headings of {path} and units (--units) do not agree: "
            f"{sorted(stated)} and {units}. Use one unit throughout."
        )
    if defined := cells.find("defined"):  # 3D Slicer also lists unplaced points.
        table = table[cells.columns[defined[0]] != "0"]
    positions: dict[str, np.ndarray] = {}
    rows = zip(table.index, table["name"], table[[*"xyz"]].to_numpy(), strict=True)
    for line, name, xyz in rows:
        # All zeros is a common placeholder, and MNE's own.
        if np.isnan(xyz).all() or not xyz.any():
            continue
        if not isinstance(name, str):
            raise ValueError(f"{path}, line {line}: a position has no name. Add one.")
        if np.isnan(xyz).any():
            warn(
                f"{path}, line {line}: {name!r} lacks a coordinate, so has no position."
            )
        elif not np.array_equal(positions.setdefault(name, xyz), xyz):
            raise ValueError(
                f"{path}, line {line}: {name!r} is listed again with another position. "
                "Each contact needs a name of its own, such as its shaft and number, "
                "in the column 'name'. A file of several subjects needs a column "
                "'subject'."
            )
    scale = 1.0
    if positions:
        declared = units or (stated.pop() if stated else None)
        scale = _scale(path, np.array([*positions.values()]), declared, sidecar)
    _check_sides(path, table, sides(cells)[table.index], scale)
    found = sidecar.get("iEEGCoordinateSystem") or chosen.space
    metres = {name: xyz * scale for name, xyz in positions.items()}
    return mne.channels.make_dig_montage(metres, coord_frame=mne_frame(found)), found


def _check_sides(
    path: Path, table: pd.DataFrame, side: pd.Series, scale: float
) -> None:
    """Name the electrodes whose x contradicts the table's own hemisphere column."""
    sign = side.map({"left": -1, "right": 1})
    wrong = table.loc[sign * table["x"] * scale < -_CLEARLY_LATERAL, "name"].dropna()
    if len(wrong):
        warn(
            f"In {path}, x is on the other side from the hemisphere column for "
            f"{', '.join(wrong)}. Positions must be RAS, with x positive on the right: "
            "if they are LPS, as from DICOM or ANTs, head the columns L, P and S."
        )


def _scale(
    path: Path, xyz: np.ndarray, units: str | None, sidecar: dict[str, str]
) -> float:
    """Return the factor to metres, checked against the size of a head."""
    size = typical_size(xyz)
    evident = evident_unit(size)
    declared = units or sidecar.get("iEEGCoordinateUnits", "").lower()
    if declared == "pixels":
        raise ValueError(f"{path} holds pixels of a photograph, not positions in 3D.")
    if declared in METRES:
        if fits_a_head(size, declared):
            return METRES[declared]
        problem = (
            f"Coordinates of about {size:.3g} {declared} in {path} do not have the "
            "size of a head."
        )
        if units or evident in (None, declared):
            raise ValueError(f"{problem} Correct the file, or units (--units).")
        warn(f"{problem} They were read as {evident}, against coordsystem.json.")
    if evident is None:
        raise ValueError(
            f"Coordinates of about {size:.3g} in {path} could be cm or mm. Say which "
            "with units (--units), or with headings such as 'x (mm)'."
        )
    logger.info(f"Reading the positions in {path.name} as {evident}")
    return METRES[evident]
