"""A table's file as text, whatever its encoding."""

import codecs
import re
import unicodedata
from collections.abc import Mapping
from pathlib import Path

from .._warn import warn
from ._workbooks import read_sheets

_MAX_BYTES = 100_000_000
# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)
}
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\xad\x1a"))
_RESAVE = 'Save it as "CSV UTF-8".'


def read_texts(path: Path, sheet: str | None) -> tuple[dict[str, str], bool]:
    """Return a file's text by sheet, and whether its code page had to be assumed."""
    if not path.is_file():
        raise FileNotFoundError(
            f"{path} is not a file. Give a CSV, TSV or .xlsx table."
        )
    if (size := path.stat().st_size) > _MAX_BYTES:
        raise ValueError(
            f"{path} holds {size / 1e6:.0f} MB, and tables are limited to "
            f"{_MAX_BYTES / 1e6:.0f} MB. Check that it is the right file."
        )
    raw, guessed = path.read_bytes(), False
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(
            f"{path} is an old (.xls) or password-protected workbook. Save it as .xlsx "
            "without a password."
        )
    if raw.startswith(b"PK\x03\x04"):
        texts = read_sheets(path, sheet)
    else:
        text, guessed = _decode(path, raw)
        texts = {"": text}
    return {
        name: unicodedata.normalize("NFC", text.translate(_INVISIBLE))
        for name, text in texts.items()
    }, guessed


def _decode(path: Path, raw: bytes) -> tuple[str, bool]:
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if encoding is None and raw.count(0) > len(raw) / 4:
        encoding = (
            "utf-16-le" if raw[1::2].count(0) > raw[::2].count(0) else "utf-16-be"
        )
    guessed = False
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding is not None:
            raise ValueError(f"{path} is not valid {encoding}. {_RESAVE}") from None
        # Byte by byte, so that one pasted character does not garble a UTF-8 file.
        text = raw.decode(errors="surrogateescape").translate(_WINDOWS_1252)
        guessed = True
    text = text.rstrip("\0")
    if "\0" in text:
        raise ValueError(f"{path} is a binary file, not a table. {_RESAVE}")
    return text, guessed


def check_code_page(
    path: Path, columns: dict[str, list[str]], known: Mapping[str, object]
) -> None:
    """Refuse text that is plainly not Western, and name text that might not be."""
    for name in columns.keys() & known.keys():
        for cell in columns[name]:
            if re.search(r"[^\x00-\x7f]{3}|\ufffd", cell):
                raise ValueError(
                    f"{path} is in a legacy code page that it does not state, so "
                    f"{cell!r} in column {name!r} cannot be decoded. {_RESAVE}"
                )
    cells = [*columns, *(cell for column in columns.values() for cell in column)]
    doubtful = next((cell for cell in cells if not cell.isascii()), None)
    if doubtful is not None:
        warn(
            f"{path} does not state its encoding and is not UTF-8. It was read as "
            f"Windows-1252, which gives {doubtful!r}. If that is wrong: {_RESAVE}"
        )
