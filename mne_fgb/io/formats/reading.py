"""What the readers share: their errors, their marks and a choice among streams."""

from collections.abc import Sequence
from pathlib import Path

import mne
import numpy as np

from ..._warn import warn


class ReadingError(OSError):
    """A recording cannot be opened, for a reason that the message gives in full."""


def choose_stream(
    path: Path, ranked: Sequence[str], stream: str | None, *, is_clear: bool
) -> str:
    """Return the user's ``stream`` or the first of ``ranked``, warning of a guess."""
    if stream is None:
        if not is_clear:
            warn(
                f"{path.name} holds several signals ({', '.join(ranked)}), and "
                f"{ranked[0]} was read. Choose with stream (--stream)."
            )
        return ranked[0]
    if str(stream) not in ranked:
        raise ReadingError(
            f"stream (--stream) is {stream!r}, but {path.name} holds "
            f"{', '.join(ranked)}."
        )
    return str(stream)


def add_marks(raw: mne.io.BaseRaw, onsets: np.ndarray, names: Sequence[str]) -> None:
    """Annotate ``raw`` at those ``onsets``, from its first sample, that lie in it."""
    named = np.array([bool(name) for name in names], bool)
    inside = np.flatnonzero(named & (onsets >= 0) & (onsets < raw.duration)).tolist()
    raw.annotations.append(
        onsets[inside] + raw.first_time, 0, [names[i] for i in inside]
    )


def contact_type(text: str) -> str | None:
    """Return the type of contact that a description names, if it names one."""
    words = {
        "ecog": ("ecog", "grid", "strip"),
        "dbs": ("dbs",),
        "seeg": ("seeg", "depth"),
    }
    found = [k for k, keys in words.items() if any(w in text.lower() for w in keys)]
    return found[0] if len(found) == 1 else None


def encode_names(names: list[str]) -> tuple[list[int], dict[str, int]]:
    """Return the trials' codes and their names. Whole numbers are their own codes."""
    levels = sorted(set(names))
    numbered = all(name.isdigit() for name in levels)
    event_id = {n: int(n) if numbered else i for i, n in enumerate(levels, 1)}
    return [event_id[name] for name in names], event_id


def decode_note(text: bytes) -> str:
    """Decode UTF-8 or else the Windows text of many clinics."""
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("cp1252", "replace")
