"""The sheets of an Excel workbook, as tab-separated text."""

import csv
import datetime
import io
import os
import re
import warnings
import zipfile
from pathlib import Path
from typing import Any

import pandas as pd

_MAX_UNPACKED_BYTES = 200_000_000


def split_sheet(path: str | os.PathLike[str]) -> tuple[Path, str | None]:
    """Return the file and the sheet that ``book.xlsx#Sheet`` names."""
    whole = Path(path).expanduser()
    named = re.fullmatch(r"(?i)(.*\.xls[xm])#(.+)", str(whole))
    return (Path(named[1]), named[2]) if named and not whole.exists() else (whole, None)


def read_sheets(path: Path, sheet: str | None) -> dict[str, str]:
    """Return the text of the sheet named, or of every visible one that has any."""
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(item.file_size for item in archive.infolist()) > _MAX_UNPACKED_BYTES:
                raise ValueError(
                    f"it unpacks to over {_MAX_UNPACKED_BYTES // 10**6} MB"
                )
        with warnings.catch_warnings():
            # They are of styles and extensions, which are not read.
            warnings.filterwarnings("ignore", module="openpyxl")
            # Merged cells are not listed in read-only mode.
            with pd.ExcelFile(
                path, "openpyxl", engine_kwargs={"read_only": False}
            ) as f:
                names = [page.title for page in f.book.worksheets]
                texts = {
                    page.title: _text(f, page)
                    for page in f.book.worksheets
                    if page.title.casefold() == (sheet or "").casefold()
                    or (sheet is None and page.sheet_state == "visible")
                }
    except Exception as error:
        # A damaged archive fails in whatever way its XML happens to.
        raise ValueError(
            f"{path} cannot be read as an Excel workbook ({error}). Save it again as "
            '.xlsx, or as "CSV UTF-8".'
        ) from None
    if sheet is not None and not texts:
        raise ValueError(f"{path} has no sheet {sheet!r}. Its sheets are {names}.")
    return {name: text for name, text in texts.items() if text.strip()} or {"": ""}


def _text(book: pd.ExcelFile, page: Any) -> str:
    rows = pd.read_excel(book, page.title, header=None, dtype=object, na_filter=False)
    rows = rows.to_numpy(copy=True)
    for span in page.merged_cells.ranges:
        # A block or region merged down a column holds for each of its rows.
        if span.min_row <= rows.shape[0] and span.min_col <= rows.shape[1]:
            column = rows[span.min_row - 1 : span.max_row, span.min_col - 1]
            column[:] = column[0]
    stream = io.StringIO()
    writer = csv.writer(stream, delimiter="\t", lineterminator="\n")
    writer.writerows(map(_cell, row) for row in rows)
    return stream.getvalue()


def _cell(value: Any) -> str:
    if isinstance(value, datetime.timedelta):
        return str(value.total_seconds())
    return "" if pd.isna(value) else " ".join(str(value).split())
