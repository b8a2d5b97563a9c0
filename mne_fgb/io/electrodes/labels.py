"""Each electrode's region, from a column of the user's own table."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mne.utils import logger

from ..._warn import record_warnings
from .. import bids
from ..tables import Cells, heading_key
from .columns import read_electrode_cells, sides
from .coordsystem import bids_file, find_sidecars
from .names import match_names

# A region, and its hemisphere if that is known.
Label = tuple[str | None, str | None]

NO_REGIONS = (
    "The table has no column 'region' or 'roi'. Name its column of regions with column "
    "(--region-column)."
)
_HEADINGS = ("region", "roi", "brain_region", "anatomy", "anat", "anatomical_label")
_ATLAS_HEADINGS = {
    "desikan": ("FSLabel_aparc_aseg", "desikan_killiany", "desikan", "aparc", "dk"),
    "destrieux": ("FSLabel_aparc_a2009s_aseg", "destrieux", "destrieux_label_text"),
}
_OTHER_HEADINGS = (
    *("FSLabel", "FreeSurferLabel", "ind.region", "area", "brain_area", "structure"),
    *("parcel", "gyrus", "location", "label"),
)
_LIKE_A_REGION = re.compile(r"region|anat|atlas|aparc|desikan|destrieux|parcel|^aal")
_NO_LABEL = re.compile(r"unknown|undefined|none|nan?|null|\W*|cerebral-cortex")
_SIDE = r"(left|right|[lr]h|[lr])"
_WITH_SIDE = (
    re.compile(rf"(?:ctx[-_])?{_SIDE}[-_. ]+(?P<region>.+)", re.IGNORECASE),
    re.compile(rf"(?P<region>.+?)[-_., (]+{_SIDE}\)?", re.IGNORECASE),
)


def split_label(text: str) -> Label:
    """Take the hemisphere out of a label: ``ctx-lh-insula`` is the left ``insula``."""
    region, side = re.sub(r"^wm([-_])([lr]h)[-_]", r"\2-wm\1", text), None
    for pattern in _WITH_SIDE:
        if found := pattern.fullmatch(region):
            word = next(part for part in found.groups() if part != found["region"])
            region, side = found["region"], "left" if word[0] in "lL" else "right"
            break
    # FreeSurfer 7 renamed it.
    region = "Thalamus" if region.startswith("Thalamus-Proper") else region
    return None if _NO_LABEL.fullmatch(region.lower()) else region, side


def region_column(cells: Cells, column: str | None, atlas: str) -> str | None:
    """Return the column of regions, if the table has one."""
    if column is not None:
        return cells.choose(column, "column (--region-column)")
    alike = [name for name in cells.columns if _LIKE_A_REGION.search(heading_key(name))]
    for name in (
        cells.find(*_HEADINGS, *_ATLAS_HEADINGS[atlas], *_OTHER_HEADINGS) + alike
    ):
        texts = cells.text(name).dropna()
        words = [text for text in texts if split_label(text)[0]]
        if words and heading_key(name) in ("region", "roi"):  # even letters or codes
            return name
        # Neither an area in square millimetres, nor a second name for each contact.
        is_name = heading_key(name) == "label" and texts.str.contains(r"\d$").all()
        if not is_name and any(re.search(r"[^\W\d]{2}|^[^\W\d]\d", w) for w in words):
            return name
    return None


def read_labels(
    table: Any,
    ch_names: Sequence[str],
    *,
    subject: str | None = None,
    column: str | None = None,
    atlas: str = "desikan",
    shared: bool = False,
    required: bool = False,
) -> dict[str, Label] | None:
    """Return the labels of the channels that a table lists; None if it has no regions.

    A bipolar pair takes the region of its first contact that is not in white matter.
    """
    cells = read_electrode_cells(table, ch_names, subject, shared)
    if (name := region_column(cells, column, atlas)) is None:
        if required:
            raise ValueError(f"{cells.path}: {NO_REGIONS}")
        return None
    logger.debug(f"Regions: the column {name} of {cells.path.name}")
    listed: dict[str, Label] = {}
    rows = zip(cells.columns["name"], cells.text(name), sides(cells), strict=True)
    for line, (electrode, text, side) in zip(cells.columns.index, rows, strict=True):
        region, named = split_label(text) if isinstance(text, str) else (None, None)
        label = region, named or (side if isinstance(side, str) else None)
        if electrode and listed.setdefault(electrode, label) != label:
            raise ValueError(
                f"{cells.path}, line {line}: {electrode!r} is listed again with "
                "another region. Keep one row for each, or add a column 'subject'."
            )
    return {
        channel: min((listed[site] for site in sites), key=_distance_from_grey)
        for channel, sites in match_names(ch_names, list(listed)).items()
    }


def _distance_from_grey(label: Label) -> int:
    return 2 if label[0] is None else bool(re.search(r"(?i)white|^wm\b", label[0]))


def bids_labels(
    recordings: Sequence[Path], ch_names: Sequence[str], **options: Any
) -> dict[str, Label]:
    """Return the labels in the ``electrodes.tsv`` files of BIDS recordings."""
    labels: dict[str, Label] = {}
    errors = []
    in_bids = filter(bids.in_bids, recordings)
    tables = [t for path in in_bids for t in find_sidecars(path, "electrodes.tsv")]
    for table in dict.fromkeys(tables):
        try:
            # The table's faults were named when its positions were read.
            with record_warnings():
                labels = (read_labels(table, ch_names, **options) or {}) | labels
        except ValueError as error:
            errors.append(error)
    if errors and not labels and options.get("column"):
        raise errors[0]
    return labels


def find_regions(inst: Any, ch_names: Sequence[str]) -> dict[str, Label]:
    """Return the labels that BIDS gives the channels of a Raw, if it is from BIDS."""
    return bids_labels([file], ch_names) if (file := bids_file(inst)) else {}
