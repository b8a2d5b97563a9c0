"""The regions and coordinates in a study's table of electrodes."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from typing import Any

import numpy as np
import pandas as pd
from mne.utils import logger

from ..._warn import warn
from ...anatomy.coordinates import per_subject
from ...anatomy.implant import Implant, RegionOptions
from ...anatomy.regions import APPROXIMATE, describe_problems, label_implants
from ...core.group.region import INFERENCES
from ...group.between import between_subjects
from ...group.membership import HEMISPHERES
from ...io.electrodes.labels import Label, bids_labels, read_labels
from ...io.run_names import person_in
from ...io.tables import table_exists
from ..inputs.sources import Source

_OF_GROUP = {"hemispheres": HEMISPHERES, "inference": INFERENCES}
_BETWEEN = ("groups", "contrast", "covariate", "participants")


@dataclass(frozen=True)
class StudyRegions:
    """The ``regions`` argument of a study. ``asked`` is whether it holds anything."""

    options: RegionOptions = field(default_factory=RegionOptions)
    asked: bool = False
    shared_table: bool = False
    hemispheres: str = "pool"
    inference: str = "random"
    between: Mapping[str, Any] = field(default_factory=dict)
    pairs: Sequence[Sequence[str]] = ()

    @classmethod
    def from_options(
        cls, given: Mapping[str, Any], sources: Sequence[Source]
    ) -> "StudyRegions":
        """Check the user's dict, whose ``table`` the sources already hold."""
        allowed = [item.name for item in fields(RegionOptions)]
        known = "table", *allowed, *_OF_GROUP, *_BETWEEN, "compare"
        if unknown := [key for key in given if key not in known]:
            raise TypeError(
                f"regions does not take {unknown}. It takes {', '.join(known)}."
            )
        of_group = {key: given[key] for key in _OF_GROUP if given.get(key) is not None}
        for key, value in of_group.items():
            if value not in _OF_GROUP[key]:
                raise ValueError(
                    f"{key} (--{key}) must be one of {_OF_GROUP[key]}, got {value!r}."
                )
        chosen = {key: given[key] for key in allowed if given.get(key) is not None}
        tables = [item.regions for item in sources if item.regions]
        groups, contrast, covariate, table = map(given.get, _BETWEEN)
        table = sources[0].participants if table is None else table
        people = [*dict.fromkeys(person_in(item.subject) for item in sources)]
        between = between_subjects(people, groups, contrast, covariate, table)
        pairs = np.array(given.get("compare") or np.empty((0, 2)), object, ndmin=2)
        if pairs.shape[1:] != (2,):
            raise ValueError("compare (--compare-regions) must be pairs of regions.")
        if len(sources) < 2 and (between or len(pairs)):
            raise ValueError(
                "Regions and groups are compared across subjects. Give several."
            )
        return cls(
            RegionOptions(**chosen),
            bool(chosen or tables),
            len(set(tables)) < len(tables),
            between=between,
            pairs=pairs.tolist(),
            **of_group,
        )

    def describe(self) -> dict[str, Any]:
        """Return the settings, for the study's record."""
        return asdict(self.options) | {
            key: getattr(self, key) for key in (*_OF_GROUP, "between", "pairs")
        }

    def own_labels(self, source: Source, ch_names: Sequence[str]) -> dict[str, Label]:
        """Return the regions in a subject's tables. Only one asked for may fail."""
        how: dict[str, Any] = {
            "column": self.options.column,
            "atlas": self.options.atlas,
        }
        if source.regions is not None and not table_exists(source.regions):
            warn(f"There is no {source.regions}, so no regions were taken from it.")
        elif source.regions is not None:
            how |= {"shared": self.shared_table, "required": True}
            own = read_labels(source.regions, ch_names, subject=source.subject, **how)
            return own or {}
        labels = None
        if source.electrodes is not None and table_exists(source.electrodes):
            try:
                labels = read_labels(
                    source.electrodes, ch_names, subject=source.subject, **how
                )
            except ValueError as error:
                if self.options.column is not None:
                    raise
                warn(f"The table's regions are not used. {error}")
        return labels or bids_labels(source.runs, ch_names, **how)

    def label(
        self, implants: list[Implant], brain: Mapping[str, Any]
    ) -> tuple[pd.DataFrame, list[str]]:
        """Return the regions, and what a reader of the report must know of them."""
        labels = [implant.label for implant in implants]
        spaces, transforms = (
            per_subject(key, brain.get(key), labels, strict=False)
            for key in ("space", "trans")
        )
        for implant in implants:
            implant.space = spaces.get(implant.label)
            implant.trans = transforms.get(implant.label)
        table = label_implants(
            implants, self.options, brain.get("subject"), brain.get("subjects_dir")
        )
        notes = describe_problems(implants)
        if self.asked:
            for message in notes:
                warn(message)
            notes = []
        notes += [APPROXIMATE] * bool(table["source"].eq("template").any())
        for message in notes:
            logger.info(message)
        return table, notes
