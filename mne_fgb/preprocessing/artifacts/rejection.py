"""Acting on what the screening found: which contact-trials go, and what is said."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from mne.utils import logger

from ..._warn import warn
from ..contacts.choice import describe_reasons
from ..contacts.reference import Reference, Referencer
from ..trials.plan import Cut
from .marks import make_quality, warn_of_imbalance
from .rules import CODES, REASONS, UNUSABLE
from .screening import FEW_TRIALS, Screening

_LISTED = 6


class Rejection:
    """The contact-trials that are left out of those ``kept``, under a reference.

    Attributes
    ----------
    missing : ndarray of bool, shape (n_trials, n_inputs)
        The voltage that must not be used, for all trials and the referencer's inputs.
    dropped : dict
        The reason for each trial that is lost at every output channel.
    """

    def __init__(
        self, kept: np.ndarray, screening: Screening, plan: Reference, reject: str
    ) -> None:
        referencer = Referencer(plan)
        self._reject, self._inputs = reject, referencer.inputs
        columns = screening.columns(referencer.inputs)
        self._marks = screening.marks[:, columns]
        self._serious = screening.serious[:, columns]
        first_missing = 1 if reject == "auto" else UNUSABLE
        self.missing = self._marks >= first_missing
        self._screened = kept

        lost = referencer.lost(self.missing)
        self._by_output = {}
        for name, own in zip(plan.channels, lost.T, strict=True):
            marks = screening.marks[:, screening.columns(plan.sites(name))].max(axis=1)
            through = own & (marks < first_missing)
            self._by_output[name] = np.where(through, CODES["reference"], marks)
        gone = kept[lost[kept].all(axis=1)]
        if len(gone) == len(kept):
            raise ValueError(
                "No trial is left: each is marked at every channel or its reference "
                f"({self._listing(self.missing)}). Check the BAD annotations, "
                "reference (--reference) and reject (--reject)."
            )
        self.dropped = {}
        for trial in gone.tolist():
            code = np.bincount(self._marks[trial, self.missing[trial]]).argmax()
            self.dropped[trial] = f"BAD_{REASONS[code]}"

    def report(
        self, cut: Cut, names: Sequence[str], suspects: Mapping[str, str]
    ) -> dict[str, Any]:
        """Log or warn, and return the quality record of the outputs ``names``."""
        if (where := self._marks == CODES["NaN"])[self._screened].any():
            warn(
                f"Left out {self._listing(where)}. They hold NaN or infinite values; "
                "the other contacts keep these trials."
            )
        if (where := self.missing & ~where)[self._screened].any():
            logger.info(f"Left out {self._listing(where)}")
        alarming = self._reject == "warn" and self._warn_of_artefacts(suspects)
        marks = np.array([self._by_output[name] for name in names]).T
        quality = make_quality(cut, names, marks, self._reject, suspects)
        if alarming or self.missing.any() or quality["dropped"]:
            warn_of_imbalance(quality)
        return quality

    def _warn_of_artefacts(self, suspects: Mapping[str, str]) -> bool:
        """Say what was found and kept; return whether that took a warning."""
        kept = (self._marks > 0) & ~self.missing
        kept[:, [name in suspects for name in self._inputs]] = False
        rows = self._screened
        # A few faint spikes are found in any recording, and do no harm.
        frequent = kept[rows].sum(axis=0).max() > max(len(rows) / 4, FEW_TRIALS)
        alarming = frequent or (self._serious & kept)[rows].any()
        found = [f"artefacts in {self._listing(kept)}"] if kept[rows].any() else []
        if suspects:
            found.append(f"contacts that look bad: {describe_reasons(suspects)}")
        if found:
            (warn if alarming or suspects else logger.info)(
                f"Found {'; and '.join(found)}. They were kept. reject='auto' "
                "(--reject auto) leaves them out, and find_artifacts shows them."
            )
        return bool(alarming)

    def _listing(self, where: np.ndarray) -> str:
        """Count the contact-trials ``where``, by reason and by contact."""
        where = where[self._screened]
        reasons = Counter(REASONS[code] for code in self._marks[self._screened][where])
        counts = Counter(dict(zip(self._inputs, where.sum(axis=0), strict=True)))
        contacts = [f"{name} in {n}" for name, n in (+counts).most_common()]
        if len(contacts) > _LISTED:
            contacts[_LISTED:] = [f"{len(contacts) - _LISTED} more contacts"]
        return (
            f"{where.sum()} of {where.size} contact-trials "
            f"({', '.join(f'{reason}: {n}' for reason, n in reasons.most_common())}; "
            f"{', '.join(contacts)})"
        )
