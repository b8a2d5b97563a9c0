"""Figure files whose text stays editable."""

from pathlib import Path
from typing import IO, Any

import matplotlib
from matplotlib.figure import Figure

from .._files import atomic_write

# Journals refuse Type 3 fonts, which are Matplotlib's default in a PDF.
_EDITABLE: Any = {"pdf.fonttype": 42, "svg.fonttype": "none", "svg.hashsalt": "mne_fgb"}
_RASTER_DPI = {"pdf": 300, "svg": 130}


def save_vector(figure: Figure, target: Path | IO[bytes], kind: str) -> None:
    """Save a figure as ``"pdf"`` or ``"svg"``. Without a date, a rerun is identical."""
    metadata = {"CreationDate" if kind == "pdf" else "Date": None}
    with matplotlib.rc_context(_EDITABLE):
        figure.savefig(target, format=kind, dpi=_RASTER_DPI[kind], metadata=metadata)


def write_pdf(figure: Figure, path: Path) -> None:
    """Write a PDF file, which appears whole or not at all."""
    with atomic_write(path, overwrite=True) as partial:
        save_vector(figure, partial, "pdf")
