"""What ``participants.tsv`` and ``scans.tsv`` say of a recording, as in mne-bids."""

import math
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import mne
from mne.utils import logger

from . import bids
from .tables import read_table

# MNE numbers the choices from 1.
_CHOICES = {"sex": ("male", "female"), "hand": ("right", "left", "ambidextrous")}
_NAMES = ("first_name", "middle_name", "last_name")


def apply_subject(inst: mne.io.BaseRaw | mne.BaseEpochs, path: Path) -> None:
    """Set the date and ``subject_info``. Faulty tables are passed over."""
    if isinstance(inst, mne.io.BaseRaw):
        _set_date(inst, path)
    subject = f"sub-{bids.entities(path)['sub']}"
    stated = _subject_info(_participant(path, subject), inst.info["meas_date"])
    own = inst.info["subject_info"] or {}
    inst.info["subject_info"] = {**own, **stated, "his_id": subject}


def _set_date(raw: mne.io.BaseRaw, path: Path) -> None:
    for file in bids.sidecars(path, "scans.tsv")[:1]:
        try:
            table = read_table(file, required=["filename", "acq_time"])
            stated = table["acq_time"][table["filename"] == f"ieeg/{path.name}"].item()
            raw.set_meas_date(datetime.fromisoformat(stated).astimezone(UTC))
        except (ValueError, TypeError, OSError) as error:
            logger.debug(f"The date in the header is kept: {error}")


def _participant(path: Path, subject: str) -> dict[str, str]:
    """Return the filled cells of the subject's row."""
    for file in bids.sidecars(path, "participants.tsv")[:1]:
        try:
            table = read_table(file, required=["participant_id"])
            row = table[table["participant_id"] == subject].iloc[0].dropna()
        except (ValueError, IndexError, OSError) as error:
            logger.debug(f"{file.name} says nothing of {subject}: {error}")
        else:
            return {str(key): str(value) for key, value in row.items()}
    return {}


def _subject_info(row: dict[str, str], date: datetime | None) -> dict[str, Any]:
    info: dict[str, Any] = {key: row[key] for key in _NAMES if key in row}
    for key, choices in _CHOICES.items():
        for code, choice in enumerate(choices, 1):
            if row.get(key, "").lower() in (choice, choice[0]):
                info[key] = code
    for key in ("height", "weight"):
        with suppress(KeyError, ValueError):
            info[key] = float(row[key])
    if date is not None:
        with suppress(KeyError, ValueError, OverflowError):  # such as "89+"
            days = math.ceil(365.25 * float(row["age"]))
            info["birthday"] = (date - timedelta(days)).date()
    return info
