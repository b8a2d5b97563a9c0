"""The search of a window for an effect, whether in trials or in subjects."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._types import Floats


@dataclass(frozen=True)
class Evidence:
    """What a scan finds.

    Attributes
    ----------
    z : ndarray, shape (n_contrasts, n_filters)
        The scores.
    terms : ndarray, shape (n_contrasts, n_filters)
        Each one's term of the statistic.
    best : int
        The filter at which the first contrast is clearest, both as scored and as a
        plain mean. The side lobe of an effect elsewhere is not.
    sign : int
        The sign of its score.
    """

    z: Floats
    terms: Floats
    best: int
    sign: int

    @classmethod
    def of(
        cls, z: Floats, terms: Floats, clarity: Floats, weights: Floats
    ) -> "Evidence":
        """Choose the best filter by its log likelihood ratio and its prior weight."""
        with np.errstate(divide="ignore"):
            best = int(np.argmax(clarity + np.log(weights)))
        return cls(z, terms, best, int(np.sign(z[0, best])))

    @property
    def statistic(self) -> float:
        """The log of the average likelihood ratio."""
        return float(np.log(self.terms.sum() + 1e-300))


class Scan(ABC):
    """The evidence for an effect at any position and duration in a window.

    A subclass says how a filter is scored, and how the data may be rearranged.

    Parameters
    ----------
    filters : Filters | MapFilters
        The window's filters.
    sign : int
        That of the alternative, or 0 for either. Two-sided filters are partly
        whitened. That gives them negative side lobes, which would read an increase as
        suppression beside it, so one-sided ones are not.
    effect : ndarray, shape (n_bins,)
        The estimated effect, in units of ``unit``.
    unit : ndarray, shape (n_bins,)
        The size in each bin against which effects are compared.
    """

    def __init__(self, filters: Any, sign: int, effect: Floats, unit: Floats) -> None:
        self.filters, self.sign, self._effect, self._unit = filters, sign, effect, unit
        self._found: dict[bytes, Evidence] = {}

    @abstractmethod
    def _evidence(self, kept: np.ndarray) -> Evidence:
        """Return the observed evidence in the bins that are ``kept``."""

    @abstractmethod
    def null_statistics(self) -> Iterator[Floats]:
        """Yield the statistic under each batch of rearrangements."""

    @abstractmethod
    def p_values(self, statistics: Floats, most: int | None = None) -> Floats:
        """Return p for each statistic. None may exceed the whole window's.

        A scan that draws rearrangements for this takes no more than ``most``.
        """

    def evidence(self, skipped: np.ndarray | None = None) -> Evidence:
        """Return the observed evidence, without the samples marked as ``skipped``."""
        kept = self._kept(skipped)
        if (key := kept.tobytes()) not in self._found:
            self._found[key] = self._evidence(kept)
        return self._found[key]

    def without(self, skipped: np.ndarray) -> "Scan":
        """Return a scan whose null distribution leaves out the ``skipped`` samples.

        This one serves if its evidence is already scaled by such a distribution.
        """
        return self

    def peak(self, evidence: Evidence, skipped: np.ndarray) -> int:
        """Return the sample, under the best filter, at which the effect is clearest."""
        effect = evidence.sign * self._effect
        return self.filters.peak(evidence.best, effect, self._kept(skipped))

    def window_mean(self, evidence: Evidence) -> float:
        """Return the effect's mean over the window, given that there is one in it.

        Each filter's shape is fitted to the effect, and the fits are averaged by their
        evidence. The result has the tested sign, or else the best filter's.
        """
        filters = self.filters
        sizes = filters.plain(self._effect) / filters.sizes
        means = sizes * filters.plain(self._unit) / len(self._unit)
        shares = evidence.terms[0] * (means * (self.sign or evidence.sign) >= 0)
        return float(shares @ means / (shares.sum() + 1e-300))

    def _kept(self, skipped: np.ndarray | None) -> np.ndarray:
        if skipped is None:
            return np.ones(len(self._effect), bool)
        return self.filters.clear_of(skipped)
