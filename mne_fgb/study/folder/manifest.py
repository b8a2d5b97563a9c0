"""The file in which a study's folder says what it holds."""

import json
from pathlib import Path
from typing import Any

from ..._files import atomic_write

MANIFEST = "study.json"


def read_manifest(folder: Path) -> dict[str, Any]:
    """Return the folder's manifest, or nothing if it has none of ours."""
    try:
        content = json.loads((folder / MANIFEST).read_bytes())
    except (OSError, ValueError):
        return {}
    return content if isinstance(content, dict) and "mne_fgb_study" in content else {}


def write_manifest(folder: Path, content: dict[str, Any]) -> None:
    """Replace the folder's manifest."""
    with atomic_write(folder / MANIFEST, overwrite=True) as partial:
        partial.write_text(json.dumps(content, indent=2) + "\n", encoding="utf-8")
