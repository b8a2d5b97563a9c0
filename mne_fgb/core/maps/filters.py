"""The filters of a map's scan: a lobe over frequency times a lobe over time.

Noise is smooth over hundreds of milliseconds at 4 Hz, and over tens at 150 Hz. Narrow
and broad bands differ too, as only the slow part of the noise is shared by frequencies.
So the lobes over frequency form families, each with its own durations and covariance.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import ndimage

from .._types import Floats, Ints
from ..inference.filters import Filters, lobe_filters

_NARROWEST = 0.7  # octaves under the narrowest lobe, which is about a wavelet's width
_OVERLAP = 3  # Lobes start this many times in their width, over time and frequency.
# A lobe's weight falls as this power of its frequency. Low frequencies have few
# independent cells, so a little more weight raises their power much, at little cost to
# high frequencies.
_FREQUENCY_POWER = 0.5
_DURATION_POWER = 0.5  # likewise for its duration
_IN_BASELINE = 0.1  # the factor on its weight if it lies in the baseline
# White noise that is added to the covariance over frequency, in units of the variance.
# With less, narrow bands gain no more, and real effects, which are often as broad as
# the noise, are found less often.
_RIDGE = 2.0
_FAMILY = 2.0  # octaves, within which the noise has about the same time scale
# An effect lasts at least this many seconds at 1 Hz, times the frequency to this power.
# That is about the width of the default wavelets, and 0.1 s from 40 Hz up. A narrow
# band holds too little to show so brief an effect, so there it is at least 0.2 s.
_BRIEFEST, _BRIEFEST_POWER, _SHORTEST = 0.9, -0.6, 0.1


@dataclass(frozen=True)
class Family:
    """Lobes over frequency (``bands``, as rows), and the filters over their time.

    ``centred`` holds those filters as columns, less most of their mean. At a single
    frequency, much of a trial's noise is a constant, the error of its own baseline.
    """

    bands: np.ndarray
    filters: Filters
    weights: Floats
    centred: np.ndarray


@dataclass(frozen=True, eq=False)
class MapFilters:
    """The filters of a window and a band, with the methods of ``Filters``.

    Attributes
    ----------
    shape : tuple of int
        The numbers of frequencies and times that are tested.
    families : list of Family
        The filters, which are numbered by family, then band, then time.
    """

    shape: tuple[int, int]
    families: list[Family]

    @cached_property
    def weights(self) -> Floats:
        """Each filter's weight in the average of the evidence."""
        each = [np.outer(f.weights, f.filters.weights).ravel() for f in self.families]
        return np.concatenate(each) / sum(map(np.sum, each))

    @cached_property
    def centres(self) -> Ints:
        """The cell at each filter's centre."""
        rows = np.arange(self.shape[0])
        each = [
            np.add.outer(
                np.rint(f.bands @ rows / f.bands.sum(axis=1)) * self.shape[1],
                f.filters.centres,
            ).ravel()
            for f in self.families
        ]
        return np.concatenate(each).astype(int)

    @cached_property
    def durations(self) -> Ints:
        """A number that filters of one family and duration share."""
        each = [
            np.tile(f.filters.durations, len(f.bands)) + 100 * number
            for number, f in enumerate(self.families)
        ]
        return np.unique(np.concatenate(each), return_inverse=True)[1]

    @cached_property
    def sizes(self) -> Floats:
        """Each filter's sum of squares."""
        each = [
            np.outer(np.sum(f.bands**2, axis=1), f.filters.sizes).ravel()
            for f in self.families
        ]
        return np.concatenate(each)

    def weights_given(self, residuals: Floats, by_item: bool = False) -> Floats:
        """Return ``weights``: in a map, the variance follows the wavelets."""
        return self.weights

    def binned(self, curves: Floats) -> Floats:
        """Return flattened maps as they are, since each cell is a bin."""
        return curves

    def clear_of(self, skipped: np.ndarray) -> np.ndarray:
        """Return the cells beyond the ``skipped`` ones and their faint margins."""
        return ~ndimage.maximum_filter(skipped.reshape(self.shape), (3, 5)).ravel()

    def plain(self, values: Floats) -> Floats:
        """Return the responses of flattened maps to the filters."""
        return self.whitened(values, None, np.ones(values.shape[-1], bool))

    def precision(self, units: Floats, *unused: Any) -> list[Any]:
        """Return each family's lobes over frequency, partly whitened.

        The covariance is that of the residuals at the family's own time scale.
        """
        maps, found = units.reshape(-1, *self.shape).astype(np.float32), []
        for family in self.families:
            brief = np.flatnonzero(family.filters.durations <= 1)[::_OVERLAP]
            rows = np.hstack(maps @ family.centred[:, brief])
            covariance = (rows @ rows.T).astype(float)
            ridge = _RIDGE * np.mean(np.diag(covariance)) or 1
            ridged = covariance / ridge + np.eye(len(rows))
            found.append(np.linalg.solve(ridged, family.bands.T).T.astype(np.float32))
        return found

    def whitened(
        self, values: Floats, precision: Any, kept: np.ndarray, plain: Any = None
    ) -> Floats:
        """Return the ``kept`` cells' responses to the filters.

        With a ``precision``, they are whitened over frequency and centred over time.
        Unlike a curve's, they have no ``plain`` part.
        """
        maps = (values * kept).reshape(-1, *self.shape).astype(np.float32)
        if precision is not None and not kept.all():
            # A skipped cell gets its frequency's mean, which the centring removes.
            rows = kept.reshape(self.shape)
            means = maps.sum(axis=2) / np.maximum(rows.sum(axis=1), 1)
            maps += means[..., None] * ~rows
        parts = []
        for number, family in enumerate(self.families):
            bands, columns = family.bands, family.filters.single
            if precision is not None:
                bands, columns = precision[number], family.centred
            flat = (bands @ maps).reshape(-1, self.shape[1]) @ columns
            parts.append(flat.reshape(len(maps), -1))
        return np.hstack(parts, dtype=float).reshape(*values.shape[:-1], -1)

    def locate(self, index: int) -> tuple[int, Floats, Floats]:
        """Return a filter's family, its lobe over frequency and its lobe over time."""
        for number, family in enumerate(self.families):
            band, lobe = divmod(index, len(family.filters.shapes))
            if band < len(family.bands):
                return number, family.bands[band], family.filters.shapes[lobe]
            index -= len(family.bands) * len(family.filters.shapes)
        raise IndexError(index)

    def peak(self, index: int, effect: Floats, kept: np.ndarray) -> int:
        """Return the cell, under a filter, at which a positive effect is clearest."""
        number, band, lobe = self.locate(index)
        widths = band.sum() / 4, self.families[number].filters.briefest / 2
        smooth = ndimage.gaussian_filter((effect * kept).reshape(self.shape), widths)
        weights = np.outer(band, lobe).ravel() * kept
        return int(np.argmax(np.where(weights > 0, smooth.ravel() * weights, -np.inf)))


def briefest_cells(freq: float, step: float) -> int:
    """Return how many cells of ``step`` seconds the briefest effect lasts."""
    return max(int(max(_BRIEFEST * freq**_BRIEFEST_POWER, _SHORTEST) / step + 0.25), 1)


@lru_cache(maxsize=8)
def make_map_filters(
    freqs: tuple[float, ...], n_times: int, step: float, n_baseline: int
) -> MapFilters:
    """Return the filters of some frequencies, and of times ``step`` seconds apart.

    The first ``n_baseline`` times were the trials' baseline.
    """
    octaves = np.log2(freqs) - np.log2(freqs[0])
    found: dict[tuple[int, bool], list[Any]] = {}
    span = octaves[-1]
    widths = _NARROWEST * 2.0 ** np.arange(8)
    for rank, width in enumerate(widths[(widths < 2 * span) | (widths == widths[0])]):
        places = np.linspace(0, span, int(np.ceil(_OVERLAP * span / width)) + 1)
        offsets = (octaves - places[:, None]) / width
        lobes = np.where(np.abs(offsets) < 0.49, np.cos(np.pi * offsets), 0)
        for lobe in lobes[lobes.any(axis=1)]:
            centre = lobe @ octaves / lobe.sum()
            zones = max(round(span / _FAMILY), 1)
            zone = min(int(zones * centre / (span or 1)), zones - 1)
            entry = (
                lobe / lobe.max(),
                2 ** (-_FREQUENCY_POWER * centre) / len(places),
                centre,
            )
            found.setdefault((zone, rank > 1), []).append(entry)
    families = []
    for (_, is_broad), members in found.items():
        bands, weights, centres = map(np.array, zip(*members, strict=True))
        briefest = briefest_cells(freqs[0] * 2 ** centres.mean(), step)
        briefest = max(briefest, round(_SHORTEST * (2 - is_broad) / step - 0.25))
        filters = lobe_filters(
            n_times, min(briefest, n_times), 1, _OVERLAP, _DURATION_POWER
        )
        prior = filters.weights * np.where(
            filters.centres < n_baseline, _IN_BASELINE, 1
        )
        filters = replace(filters, weights=prior / prior.sum())
        # An effect that fills the window is a constant too, so a long filter keeps
        # more of its mean. Such an effect is ruled out if the window holds a baseline.
        means = filters.single.mean(axis=0)
        centred = filters.single - means + means**2 / (1 + n_baseline / briefest)
        families.append(Family(bands.astype(np.float32), filters, weights, centred))
    return MapFilters((len(freqs), n_times), families)
