"""A group's curves, tests and intervals, each computed once."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._progress import progress
from ..core.group.contacts import SUBJECT_LEVEL, has_effect
from ..core.group.moves import smallest_p
from ..core.group.prevalence import prevalence
from ..core.group.region import FEWEST_FOR_MODEL, INFERENCES, Region
from ..core.maps.grid import MapGrid
from ..core.settings import Window
from ..model.options import core_settings
from ..model.tables import fdr, interval_rows, interval_table
from .state import Member

THESE_SUBJECTS = "fixed effects: about these subjects only"
GAUSSIAN = "model: assumes that the subjects' effects are Gaussian"
_AT_LEAST = "p is the smallest that is possible with so few subjects"


class Tables:
    """The statistics of a group.

    Parameters
    ----------
    members : list of Member
        The subjects' results.
    times : ndarray, shape (n_times,)
        The times.
    settings : dict
        The group's settings.
    coef : ndarray, shape (n_regions, n_times) | None
        The curves, if they have been estimated.

    Attributes
    ----------
    contacts : dict
        By region and then by subject, the contacts of each recording. Two regions that
        are compared have one entry, whose recordings are pairs.
    """

    def __init__(
        self,
        members: list[Member],
        times: np.ndarray,
        settings: Mapping[str, Any],
        coef: np.ndarray | None,
    ) -> None:
        self._settings = settings
        grid = (
            MapGrid(np.array(settings["freqs"]), times) if "freqs" in settings else None
        )
        self.options = core_settings(
            grid.times if grid else times, settings["phases"], grid
        )
        self._design, self._pair = settings.get("design"), settings.get("pair")
        self.members = [
            m for m in members if not self._design or m.subject in self._design
        ]
        found: dict[str, dict[str, list[Any]]] = {}
        for member in self.members:
            own: dict[str, Any] = member.contacts
            if self._pair and own:
                own = {" - ".join(self._pair): tuple(map(own.get, self._pair))}
            for region, each in own.items():
                found.setdefault(region, {}).setdefault(member.subject, []).append(each)
        self.contacts = {
            r: found[r] for r in sorted(found, key=lambda r: (r.casefold(), r))
        }
        self._last: tuple[str, Region] | None = None
        self._done: dict[tuple[Any, ...], Any] = {}
        if coef is not None:
            for region, curve in zip(self.contacts, coef, strict=True):
                self._done["coef", region] = curve

    def region(self, name: str) -> Region:
        """Return a region's model. Only the last is kept, as each holds its trials."""
        if self._last is None or self._last[0] != name:
            subjects, design = self.contacts[name], self._design
            X = np.array([design[subject] for subject in subjects]) if design else None
            seed = self._settings["seed"]
            self._last = name, Region([*subjects.values()], self.options, seed, X)
        return self._last[1]

    def coef(self, name: str) -> np.ndarray:
        """Return a region's sparse curve."""
        inference = self._settings.get("inference", "random")
        return self._once(("coef", name), lambda: self.region(name).estimate(inference))

    def band(self, name: str, level: float, simultaneous: bool) -> Any:
        """Return a region's lower and upper limit."""
        return self.region(name).band(self.coef(name), level, simultaneous)

    def test(self, span: Window, sign: int, inference: str) -> pd.DataFrame:
        """Return the table of :meth:`GroupResult.test`."""
        names = progress(self.contacts, len(self.contacts), "Regions")
        table = pd.DataFrame([self._row(name, span, sign, inference) for name in names])
        table["p_fdr"] = fdr(table["p"])
        if inference == "random":
            least = table["p"] <= table["n_subjects"].apply(smallest_p, sign=sign)
            table.loc[least & (table["p_fdr"] >= SUBJECT_LEVEL), "note"] = _AT_LEAST
        return table

    def intervals(self, names: list[str], level: float, inference: str) -> pd.DataFrame:
        """Return the table of :meth:`GroupResult.intervals`."""
        rows = [
            row
            for name in names
            for row in self._once(
                ("intervals", name, level, inference),
                self._timed,
                name,
                level,
                inference,
            )
        ]
        return interval_table(rows, "region", self.options, "note")

    def note(self, name: str, inference: str) -> str:
        """Return what a reader of a region's two-sided p must know."""
        region = self.region(name)
        return describe_inference(region, 0, inference, region.testable(0, inference))

    def _timed(self, name: str, level: float, inference: str) -> list[dict[str, Any]]:
        if not (coef := self.coef(name)).any():
            return []
        region, term = self.region(name), self._settings["term"]
        ps, limits = (
            region.interval_p(coef, inference),
            region.limits(coef, level, inference),
        )
        note = describe_inference(region, 0, inference, not np.isnan(ps[0]))
        rows = interval_rows(coef, self.options, ps, limits)
        return [{"region": name, "term": term, **row, "note": note} for row in rows]

    def _row(
        self, name: str, span: Window, sign: int, inference: str
    ) -> dict[str, Any]:
        n_subjects, epoch = len(self.contacts[name]), self.options.window()
        p, found = self._tested(name, span, sign, inference)
        region = self.region(name)
        effect = self.coef(name)[span.cells].mean() if region.estimable else np.nan
        unseen = p < SUBJECT_LEVEL and (sign * effect <= 0 if sign else effect == 0)
        key = "positive", name, span.key, sign
        count = self._once(key, self._count_positive, name, span, sign)
        shares = (
            (np.nan,) * 3
            if np.isnan(count)
            else prevalence(int(count), n_subjects, SUBJECT_LEVEL)
        )
        electrodes = {
            (member.subject, channel)
            for member in self.members
            for own in self._pair or [name]
            for channel in member.ch_names.get(own, ())
        }
        return {
            "region": name,
            "n_subjects": n_subjects,
            "n_electrodes": len(electrodes),
            "effect": found if unseen else effect,
            "p": p,
            "p_fdr": np.nan,
            "prevalence": shares[0],
            "prevalence_low": shares[1],
            "prevalence_high": shares[2],
            "n_significant": count if np.isnan(count) else int(count),
            "p_epoch": self._tested(name, epoch, 0, inference)[0],
            "effect_from": "window" if unseen else "curve",
            "note": describe_inference(region, sign, inference, not np.isnan(p)),
        }

    def _tested(
        self, name: str, span: Window, sign: int, inference: str
    ) -> tuple[float, float]:
        key = "test", name, span.key, sign, inference
        return self._once(key, lambda: self.region(name).test(span, sign, inference))

    def _count_positive(self, name: str, span: Window, sign: int) -> float:
        if self._pair or self._design:  # A comparison has no prevalence.
            return np.nan
        shared = span.cells, span.scale, sign, self._settings["seed"]
        return sum(has_effect(own, *shared) for own in self.contacts[name].values())

    def _once(
        self, key: tuple[Any, ...], function: Callable[..., Any], *args: Any
    ) -> Any:
        if key not in self._done:
            self._done[key] = function(*args)
        return self._done[key]


def too_few(n_subjects: int, sign: int) -> str:
    """Say how many subjects it takes for p to be significant."""
    needed = next(n for n in range(1, 64) if smallest_p(n, sign) < SUBJECT_LEVEL)
    test = f"{'one' if sign else 'two'}-sided p < {SUBJECT_LEVEL}"
    return f"too few subjects: {n_subjects}, and a {test} needs {needed}"


def describe_inference(region: Region, sign: int, inference: str, tested: bool) -> str:
    """Say what a region's p assumes, or why it has none."""
    if tested:
        return {"fixed": THESE_SUBJECTS, "model": GAUSSIAN}.get(inference, "")
    if not region.estimable:
        return "too few subjects: the comparison needs some on each side"
    if inference == "fixed":
        return "the term does not vary within blocks"
    if region.n_subjects > 1 and not region.has_variance:
        return "too few subjects: the comparison depends on a single subject"
    if inference == "model":
        needed = max(FEWEST_FOR_MODEL, region.n_subjects + 1)
        return f"too few subjects: {region.n_subjects}, and the model needs {needed}"
    if not region.sample.is_mean:
        return f"too few subjects: p could not be below {region.smallest_p(sign):.2g}"
    return too_few(region.n_subjects, sign)


def check_inference(inference: str) -> str:
    """Return one of ``INFERENCES``, or raise."""
    if inference not in INFERENCES:
        raise ValueError(
            "inference must be 'random' or 'model' (about the population), or 'fixed' "
            f"(about these subjects only), got {inference!r}."
        )
    return inference
