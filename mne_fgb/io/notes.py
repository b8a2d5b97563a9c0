"""Lines of JSON in ``info["description"]``, each after a mark that names it."""

import json
from collections.abc import Mapping
from typing import Any


def read_note(info: Mapping[str, Any], mark: str) -> dict[str, Any] | None:
    """Return the note after ``mark``, or None if it is missing or damaged."""
    _, found, text = (info.get("description") or "").rpartition(mark)
    try:
        note, _ = json.JSONDecoder().raw_decode(text if found else "")
    except json.JSONDecodeError:
        return None
    return note if isinstance(note, dict) else None


def write_note(info: Any, mark: str, note: Mapping[str, Any] | None) -> None:
    """Replace the note after ``mark``, keeping the user's text. None removes it."""
    lines = (info["description"] or "").splitlines()
    kept = [line.partition(mark)[0] for line in lines if not line.startswith(mark)]
    if note is not None:
        kept.append(mark + json.dumps(note, separators=(",", ":")))
    info["description"] = "\n".join(kept) or None
