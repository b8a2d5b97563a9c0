"""One subject's regions, filled in from each source in turn."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from mne.transforms import apply_trans

from .._warn import record_warnings, warn
from ..io.electrodes.labels import Label
from ..io.spaces import TEMPLATE_SPACES, known_space
from .coordinates import FSAVERAGE_TO_MNI152, channel_positions, space_of, to_cortex
from .cortex import Brain, find_subject, surface_to_fsaverage
from .implant import SOURCES, Implant, RegionOptions
from .segmentation import read_segmentation, template_segmentation

COLUMNS = [
    "region",
    "hemisphere",
    "source",
    "distance",
    "x_mm",
    "y_mm",
    "z_mm",
    "space",
]
_CLEARLY_LATERAL = 15.0  # mm from x = 0, in a space whose midline is not known


class Labeller:
    """Fills in one implant's rows, source by source."""

    def __init__(
        self,
        implant: Implant,
        options: RegionOptions,
        brain: Brain,
        alone: bool,
        subjects_dir: str | os.PathLike[str] | None,
    ) -> None:
        self.implant, self.options, self.brain = implant, options, brain
        self.alone, self.subjects_dir = alone, subjects_dir
        names = implant.info["ch_names"]
        self.rows = pd.DataFrame({"subject": implant.label, "ch_name": names})
        for name in COLUMNS:
            numeric = name == "distance" or name.endswith("_mm")
            self.rows[name] = np.nan if numeric else None

    def run(self) -> pd.DataFrame:
        """Return a row for each channel."""
        rows, problems = self.rows, self.implant.problems
        sources = SOURCES if self.options.source == "auto" else [self.options.source]
        if "table" in sources:
            for row, name in enumerate(rows["ch_name"]):
                self._set(row, self.implant.own.get(name, (None, None)), "table")
        try:
            xyz = channel_positions(self.implant.info)
        except ValueError as error:
            problems.append(error)
            return rows
        self.placed = np.isfinite(xyz).all(axis=1)
        rows[["x_mm", "y_mm", "z_mm"]] = xyz.round(3)
        rows.loc[self.placed, "space"] = space_of(
            self.implant.info, self.implant.stated
        )
        for source in sources:
            if source != "table" and (self.placed & rows["region"].isna()).any():
                try:
                    self._from_segmentation(source)
                except (ValueError, OSError, ImportError) as error:
                    problems.append(error)
        self._sides_from_positions(xyz)
        self._explain_gaps(sources)
        return rows

    def _set(
        self, row: int, label: Label, source: str, distance: float = np.nan
    ) -> None:
        region, side = label
        if region is not None:
            columns = ["region", "source", "distance"]
            self.rows.loc[row, columns] = region, source, distance
        if side is not None:
            self.rows.loc[row, "hemisphere"] = side

    def _positions_in(self, brain: Brain) -> np.ndarray:
        implant = self.implant
        return to_cortex(
            implant.info,
            brain,
            space=implant.space,
            declared=implant.declared,
            recorded=implant.recorded,
            trans=implant.trans,
            participant=implant.name,
            alone=self.alone,
            subjects_dir=self.subjects_dir,
        )[0]

    def _in_mni152(self) -> np.ndarray:
        to_mni = FSAVERAGE_TO_MNI152 @ surface_to_fsaverage(self.brain.folder)
        return apply_trans(to_mni, self._positions_in(self.brain))

    def _participant(self) -> Path | None:
        """Return the FreeSurfer subject whose brain the electrodes were in."""
        name, brain = self.implant.name, self.brain
        if name and (folder := find_subject(name, self.subjects_dir)):
            return folder
        # A template that is drawn on is nobody's, unless the positions are its own.
        template, space = known_space(brain.name), known_space(self.implant.stated)
        its_own = template not in TEMPLATE_SPACES or space in ("mri", template)
        return brain.folder if self.alone and its_own else None

    def _from_segmentation(self, source: str) -> None:
        atlas = self.options.atlas
        if source == "template":
            xyz, segmentation = self._in_mni152(), template_segmentation(atlas)
        elif (folder := self._participant()) is not None:
            segmentation = read_segmentation(folder, atlas)
            xyz = self._positions_in(Brain(folder.name, folder))
            if known_space(self.implant.stated) in ("MNI152", "Talairach"):
                warn(
                    f"Positions in {self.implant.stated} reach {folder.name}'s own "
                    "segmentation by an affine transform, so their regions are "
                    "approximate. Give the positions in the participant's own space."
                )
        elif self.options.source == source or (
            self.subjects_dir and not self.brain.chosen
        ):
            raise FileNotFoundError(
                "There is no FreeSurfer subject of that name in subjects_dir "
                "(--subjects-dir). Name its folder like the participant or, for one "
                "participant, give subject (--brain)."
            )
        else:
            return
        depth = np.isin(self.implant.info.get_channel_types(), ("seeg", "dbs"))
        for row in np.flatnonzero(self.placed & self.rows["region"].isna()):
            label, distance = segmentation.label(
                xyz[row], depth[row], self.options.max_distance
            )
            self._set(int(row), label, source, round(distance, 2))

    def _sides_from_positions(self, xyz: np.ndarray) -> None:
        unknown = self.placed & self.rows["hemisphere"].isna().to_numpy()
        if not unknown.any():
            return
        try:
            with record_warnings():
                x, margin = self._in_mni152()[:, 0], 0.0
        except (ValueError, OSError):
            # In an unknown space, x need not point to the right.
            if known_space(space_of(self.implant.info, self.implant.stated)) is None:
                return
            x, margin = xyz[:, 0], _CLEARLY_LATERAL
        sure = unknown & (np.abs(x) > margin)
        self.rows.loc[sure, "hemisphere"] = np.where(x[sure] < 0, "left", "right")

    def _explain_gaps(self, sources: Any) -> None:
        rows, problems = self.rows, self.implant.problems
        if problems or not (missing := rows["region"].isna().to_numpy()).any():
            return
        unplaced = "no position (--electrodes), nor a region in a table (--regions)"
        far = "no region in reach. Check space (--space), or raise max_distance"
        reasons = {
            unplaced: missing & ~self.placed,
            f"{far} (--max-distance)": missing & self.placed,
        }
        if sources == ["table"]:
            reasons = {"no region in a table (--regions)": missing}
        for reason, chosen in reasons.items():
            if chosen.any():
                names = rows["ch_name"][chosen].tolist()
                listed = ", ".join(names[:8]) + ", ..." * (len(names) > 8)
                who = f"{listed} {'has' if len(names) == 1 else 'have'}"
                who = "The electrodes have" if chosen.all() else who
                problems.append(ValueError(f"{who} {reason}."))
