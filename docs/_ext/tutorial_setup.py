"""The state in which the gallery runs each tutorial. This is also their test."""

import warnings
from typing import Any

import mne

# The warnings that a tutorial is there to show. Any other one fails the build.
_SHOWN = {
    "05_clinical_recording.py": "Found artefacts|Left out FP4",
    "08_responses.py": "The response times",
}


def reset(gallery_conf: dict[str, Any], fname: str | None) -> None:
    """Make the package's warnings errors, but for those that ``fname`` shows."""
    mne.set_log_level("WARNING")
    warnings.filterwarnings("error", category=RuntimeWarning)
    if fname in _SHOWN:
        warnings.filterwarnings("always", _SHOWN[fname], RuntimeWarning)
    warnings.formatwarning = _without_path


def _without_path(message: Warning | str, category: type, *_: Any, **__: Any) -> str:
    return f"{category.__name__}: {message}\n"
