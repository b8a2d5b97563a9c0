"""Writing tables that stay text in a spreadsheet, and naming files safely."""

import hashlib
import os
import re

import pandas as pd

from .._files import atomic_write


def write_table(
    frame: pd.DataFrame, path: str | os.PathLike[str], *, overwrite: bool = False
) -> None:
    """Write a UTF-8 TSV file atomically, with ``n/a`` for missing values.

    Text that a spreadsheet would run as a formula gets a leading apostrophe, and
    tabs and line breaks within a cell become spaces.

    Parameters
    ----------
    frame : pandas.DataFrame
        The table. Its index is not written.
    path : path-like
        The file.
    overwrite : bool
        Whether to replace an existing file.
    """
    safe = frame.copy()
    for name in safe.columns:
        if not pd.api.types.is_numeric_dtype(safe[name]):
            safe[name] = safe[name].astype(object).map(_as_text)
    safe.columns = [_as_text(name) for name in safe.columns]
    with atomic_write(path, overwrite=overwrite) as partial:
        safe.to_csv(partial, sep="\t", index=False, na_rep="n/a", lineterminator="\n")


def _as_text(value: object) -> object:
    if not isinstance(value, str):
        return value
    text = re.sub(r"[\x00-\x1f\x7f\x85\u2028\u2029]", " ", value)
    # Spreadsheets may also split a line at commas and semicolons.
    text = re.sub(r'([,;][ "]*)(?=[=@]|[+-]\D)', r"\1'", text)
    if re.match(r'[\s"]*[=+\-@]', text) and not re.fullmatch(r"-\d+(\.\d+)?", text):
        return "'" + text
    return text


def safe_filename(name: str) -> str:
    """Turn a name into one path component that is harmless on any system.

    Parameters
    ----------
    name : str
        A subject's, condition's or channel's name.

    Returns
    -------
    filename : str
        The name itself if it is plain. Otherwise its plain characters and a digest,
        so that different names stay different.
    """
    plain = re.sub(r"[^A-Za-z0-9_-]+", "_", name).strip("_-")[:80]
    reserved = re.fullmatch(r"(?i)con|prn|aux|nul|(com|lpt)\d", plain)
    if plain == name and plain and not reserved:
        return name
    digest = hashlib.sha256(name.encode(errors="replace")).hexdigest()[:8]
    return f"{plain or 'unnamed'}-{digest}"
