"""Electrode positions from typed tables and from BIDS sidecars."""

import json
import os
import re
import warnings
from collections import Counter
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd
from mne.utils import logger

from .._warn import warn
from .spaces import SPACES, TEMPLATE_SPACES, check_space, known_space
from .tables import read_table

_METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3}
_ALIASES = {
    "name": (
        *("ch_name", "channel_name", "electrode_name", "label"),
        *("channel", "contact", "electrode"),
    ),
    "hemisphere": ("hemi",),
}
# What may stand before or after x, y and z in a heading, and the space that it names.
_QUALIFIERS = {
    **dict.fromkeys(("", "coord", "pos")),
    **dict.fromkeys(("mni305", "fsaverage"), "fsaverage"),
    **dict.fromkeys(("mni152", "mni"), "MNI152"),
    **dict.fromkeys(("tal", "talairach"), "Talairach"),
}
_CLEARLY_LATERAL = 0.015  # metres from the midline
_POSITIONED = ("ecog", "seeg", "dbs", "eeg")


def read_electrodes(
    path: str | os.PathLike[str], *, units: str | None = None, space: str | None = None
) -> mne.channels.DigMontage:
    """Read electrode positions from a CSV or TSV file.

    Parameters
    ----------
    path : path-like
        A table with columns ``name``, ``x``, ``y`` and ``z``, as typed in a
        spreadsheet or as in BIDS. Rows without a position are passed over.
    units : "m" | "cm" | "mm" | None
        The units of the numbers. By default they come from the headings, such as
        ``x (mm)``, from a BIDS ``coordsystem.json`` beside the file, or from the size
        of the numbers where that leaves no doubt.
    space : str | None
        Which columns to read from a table that has several sets, as RAVE's do:
        ``"fsaverage"`` reads ``MNI305_x`` and ``"MNI152"`` reads ``MNI152_x``.

    Returns
    -------
    montage : mne.channels.DigMontage
        The positions in metres, for ``raw.set_montage``. They are not converted to
        another space: tell :func:`plot_brain` theirs with ``space``, unless a
        ``coordsystem.json`` declares fsaverage.
    """
    if units is not None and units not in _METRES:
        raise ValueError(f"units (--units) must be 'm', 'cm' or 'mm', got {units!r}.")
    path = Path(path).expanduser()
    sidecar = _coordsystem(path)
    table = _read_columns(path, list(_QUALIFIERS))
    # In BIDS, x, y and z are the positions, whatever else the table holds.
    if not sidecar and (chosen := _choose_set(path, table.attrs["headings"], space)):
        table = _read_columns(path, [chosen], exactly=True)
    stated = set(table.attrs["units"].values())
    if len(stated) > 1 or (stated and units and stated != {units}):
        raise ValueError(
            f"The headings of {path} and units (--units) do not agree: "
            f"{sorted(stated)} and {units}. Use one unit throughout."
        )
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
                "Keep one row per electrode, and one subject per file."
            )
    scale = 1.0
    if positions:
        declared = units or (stated.pop() if stated else None)
        scale = _scale(path, np.array([*positions.values()]), declared, sidecar)
    _check_sides(path, table, scale)
    is_fsaverage = known_space(sidecar.get("iEEGCoordinateSystem")) == "fsaverage"
    return mne.channels.make_dig_montage(
        {name: xyz * scale for name, xyz in positions.items()},
        coord_frame="mni_tal" if is_fsaverage else "unknown",
    )


def _read_columns(
    path: Path, qualifiers: list[str], *, exactly: bool = False
) -> pd.DataFrame:
    """Read a table with x, y and z under the first of the qualifiers that it has."""
    prefix = f"{qualifiers[0]}_" if exactly else ""
    columns = {
        prefix + x: [h for q in qualifiers if q for h in (f"{q}_{x}", f"{x}_{q}")]
        for x in "xyz"
    }
    table = read_table(
        path,
        required=("name", *columns),
        aliases=_ALIASES | columns,
        numeric=list(columns),
        units={x: dict.fromkeys(_METRES, 1.0) for x in columns},
    )
    if exactly:
        table[[*"xyz"]] = table[list(columns)]
    return table


def _choose_set(path: Path, headings: list[str], space: str | None) -> str:
    """Return the qualifier of the set in ``space``, unless it is the table's first."""
    keys = {re.sub(r"[\W_]+|[cm]?m\W*$", "", h.casefold()): h for h in headings}
    sets = {
        q: heading
        for q in _QUALIFIERS
        if (heading := keys.get(f"{q}x") or keys.get(f"x{q}"))
    }
    first, wanted = next(iter(sets), ""), None if space is None else check_space(space)
    for qualifier in sets:
        if wanted is not None and _QUALIFIERS[qualifier] == wanted:
            return "" if qualifier == first else qualifier
    # Plain columns beside a template's are the participant's own.
    if len(sets) > 1 and (wanted in (None, *TEMPLATE_SPACES) or _QUALIFIERS[first]):
        warn(
            f"{path} has several sets of coordinates ({', '.join(sets.values())}), and "
            f"the one with {sets[first]} was read. Choose with space (--space), or "
            "delete the other columns."
        )
    elif wanted and _QUALIFIERS[first] and first != "mni":
        warn(f"{path} has the heading {sets[first]}, but space (--space) is {space!r}.")
    return ""


def _check_sides(path: Path, table: pd.DataFrame, scale: float) -> None:
    """Name the electrodes whose x contradicts the table's own hemisphere column."""
    if "hemisphere" not in table:
        return
    sign = table["hemisphere"].map(
        lambda side: {"l": -1, "r": 1}.get(f"{side}"[0].lower(), 0)
    )
    wrong = table.loc[sign * table["x"] * scale < -_CLEARLY_LATERAL, "name"].dropna()
    if len(wrong):
        warn(
            f"In {path}, x is on the other side from the hemisphere column for "
            f"{', '.join(wrong)}. Positions must be RAS, with x positive on the right: "
            "if they are LPS, as from DICOM or ANTs, negate x and y."
        )


def _scale(
    path: Path, xyz: np.ndarray, units: str | None, sidecar: dict[str, str]
) -> float:
    """Return the factor to metres, checked against the size of a head."""
    # The median keeps one mistyped row from deciding for the others.
    size = float(np.median(np.abs(xyz).max(axis=1)))
    evident = "m" if size < 0.3 else "mm" if size > 15 else None
    declared = units or sidecar.get("iEEGCoordinateUnits", "").lower()
    if declared == "pixels":
        raise ValueError(f"{path} holds pixels of a photograph, not positions in 3D.")
    if declared in _METRES:
        if 1e-3 < size * _METRES[declared] < 0.3:
            return _METRES[declared]
        problem = f"Coordinates of about {size:.3g} {declared} in {path} fit no head."
        if units or evident in (None, declared):
            raise ValueError(f"{problem} Correct the file, or units (--units).")
        warn(f"{problem} They were read as {evident}, against coordsystem.json.")
    if evident is None:
        raise ValueError(
            f"Coordinates of about {size:.3g} in {path} could be cm or mm. Say which "
            "with units (--units), or with headings such as 'x (mm)'."
        )
    logger.info(f"Reading the positions in {path.name} as {evident}")
    return _METRES[evident]


def _coordsystem(table: Path) -> dict[str, str]:
    """Read the text fields of the coordsystem.json that goes with a BIDS table."""
    if not table.name.endswith("_electrodes.tsv"):
        return {}
    space = _entities(table).get("space")
    fields = {"iEEGCoordinateSystem": space} if space else {}
    for path in _sidecars(table, "coordsystem.json"):
        if _entities(path).get("space") == space:
            try:
                content = json.loads(path.read_bytes())
                return fields | {k: v for k, v in content.items() if isinstance(v, str)}
            except (ValueError, AttributeError) as error:
                raise ValueError(f"{path} is not a valid sidecar: {error}.") from None
    return fields


def _entities(path: Path) -> dict[str, str]:
    return dict(re.findall(r"([A-Za-z]+)-([^_.]+)", path.name))


def _sidecars(path: Path, suffix: str) -> list[Path]:
    """List the sidecars that apply to a BIDS file, the most specific first."""
    own, found = _entities(path), []
    for folder in path.absolute().parents[:3]:
        for candidate in sorted(
            folder.glob(f"sub-*_{suffix}"), key=lambda p: (-len(_entities(p)), p.name)
        ):
            entities = _entities(candidate)
            if all(own.get(k) == v for k, v in entities.items() if k != "space"):
                found.append(candidate)
        if folder.name.startswith("sub-"):
            break
    return found


def _bids_tables(recording: Path) -> list[tuple[Path, str]]:
    """List a recording's 3D electrode tables with their spaces, the best first."""
    tables = []
    for path in _sidecars(recording, "electrodes.tsv"):
        sidecar = _coordsystem(path)
        system = sidecar.get("iEEGCoordinateSystem", "Other")
        units = sidecar.get("iEEGCoordinateUnits", "")
        if "pixels" not in (system.lower(), units.lower()):
            tables.append((path, system))
    rank = {space: i for i, space in enumerate(SPACES)}
    return sorted(tables, key=lambda t: rank.get(known_space(t[1]) or "", len(rank)))


def read_bids_electrodes(
    recording_path: str | os.PathLike[str], *, space: str | None = None
) -> tuple[mne.channels.DigMontage | None, str | None]:
    """Read the positions that go with a BIDS recording, and their declared space.

    Parameters
    ----------
    recording_path : path-like
        The recording's data file.
    space : str | None
        Which of several spaces on disk to read. By default, the one that maps best
        to fsaverage. If there is one table and it is not in a template's space,
        this declares what its space is.

    Returns
    -------
    montage : mne.channels.DigMontage | None
        The positions in metres, unconverted. None if there are none.
    space : str | None
        Their space as ``coordsystem.json`` names it, for ``Result.space``.
    """
    tables = _bids_tables(Path(recording_path))
    if tables and space is not None:
        chosen = [
            (path, system)
            for path, system in tables
            if space.lower()
            in (system.lower(), _entities(path).get("space", "").lower())
        ] or [t for t in tables if known_space(t[1]) == check_space(space)]
        if not chosen:
            if len(tables) > 1 or known_space(tables[0][1]) in TEMPLATE_SPACES:
                raise ValueError(
                    f"{Path(recording_path).name} has no positions in space {space!r}. "
                    f"Omit space (--space), or choose from {[s for _, s in tables]}."
                )
            chosen = [(tables[0][0], space)]
        tables = chosen
    for path, system in tables:
        montage = read_electrodes(path)
        if montage.ch_names:
            logger.info(f"Electrode positions: {path.name} ({system})")
            return montage, system
    return None, None


def find_space(inst: Any) -> str | None:
    """Name the space of a recording's positions while it can still be known.

    mne-bids labels MNI152, Colin27 and Talairach positions ``mni_tal`` without
    converting them, and a FIF file relabels everything ``head``. ``plot_brain`` reads
    this function's answer from the ``"space"`` entry of the preprocessing record.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs
        The recording, with its positions as they were read.

    Returns
    -------
    space : str | None
        The space of the BIDS table beside the recording's file that holds the same
        numbers. None if there is no such table.
    """
    files = [name for name in getattr(inst, "filenames", ()) if name is not None]
    own = {ch["ch_name"]: ch["loc"][:3] for ch in inst.info["chs"]}
    try:
        for path, system in _bids_tables(Path(files[0])) if files else ():
            listed = read_electrodes(path).get_positions()["ch_pos"] or {}
            shared = [name for name in listed if name in own]
            if shared and all(
                np.allclose(own[n], listed[n], atol=1e-5) for n in shared
            ):
                return system
    except (OSError, ValueError) as error:
        logger.info(f"The space of the positions stays unknown: {error}")
    return None


def _loose(name: str) -> str:
    return re.sub(r"(?<!\d)0+(?=\d)", "", name.replace(" ", "").casefold())


def _match_names(
    names: list[str], listed: dict[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """Find each channel's position, forgiving spelling only where it is one to one."""
    theirs, ours = Counter(map(_loose, listed)), Counter(map(_loose, names))
    loose = {_loose(n): xyz for n, xyz in listed.items() if theirs[_loose(n)] == 1}
    found = {}
    for name in names:
        pair = [loose.get(_loose(part)) for part in name.split("-")]
        if name in listed:
            found[name] = listed[name]
        elif ours[_loose(name)] == 1 and _loose(name) in loose:
            found[name] = loose[_loose(name)]
        elif len(pair) == 2 and pair[0] is not None and pair[1] is not None:
            found[name] = (pair[0] + pair[1]) / 2
    return found


def set_positions(
    inst: Any, montage: mne.channels.DigMontage, *, space: str | None = None
) -> list[str]:
    """Write a montage's numbers into ``inst.info``, in place and unmoved.

    ``set_montage`` would move them to head space if the montage had fiducials.
    Names match whatever their case, spaces and leading zeros, and a bipolar channel
    ``A1-A2`` is put midway between its contacts.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs | Result
        What receives the positions. Those it had are forgotten.
    montage : mne.channels.DigMontage
        The positions.
    space : str | None
        Their space, which replaces a Result's ``space``.

    Returns
    -------
    missing : list of str
        The channels that are left without a position.
    """
    info = inst.info
    given = montage.get_positions()
    listed = {n: x for n, x in (given["ch_pos"] or {}).items() if np.isfinite(x).all()}
    types = zip(info.ch_names, info.get_channel_types(), strict=True)
    names = [name for name, kind in types if kind in _POSITIONED]
    found = _match_names(names, listed)
    if listed and not found:
        raise ValueError(
            f"No electrode in the table ({[*listed][:5]}, ...) has the name of a "
            f"channel ({names[:5]}, ...). Use the recording's channel names."
        )
    info.set_montage(None)
    if found:
        bare = mne.channels.make_dig_montage(found, coord_frame=given["coord_frame"])
        with warnings.catch_warnings(), mne.use_log_level("ERROR"):
            warnings.filterwarnings("ignore", "Fiducial point")
            info.set_montage(bare, on_missing="ignore")
    if hasattr(inst, "space"):
        inst.space = space
    return [name for name in names if name not in found]
