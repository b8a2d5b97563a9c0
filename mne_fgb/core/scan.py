"""Scanning a window: each trial's response to bumps of every position and duration.

Every filter is zero outside the window, so an effect elsewhere cannot leak in.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ._types import Floats, Ints
from .covariance import Whitener

_MAX_POSITIONS = 200  # of the shortest bump, side by side
# Weights peak at twice the shortest bump, about the wavelets' own width, and fall as
# these powers of the duration on either side. Long effects are easy with little weight.
_RISE, _FALL = 2.5, 1.5
_WIDE = 3  # times the shortest bump, from which plain filters are boxes
_PLAIN_SHARE = 0.5  # of a fitted bump's weight, for the box beside it


@dataclass(frozen=True)
class Scan:
    """The responses of all trials to all filters.

    Attributes
    ----------
    responses : ndarray, shape (n_curves, n_filters)
        The responses.
    starts, stops : ndarray, shape (n_filters,)
        The samples that each filter looks for an effect in.
    log_weights : ndarray, shape (n_filters,)
        Each filter's weight in the average of the evidence.
    """

    responses: Floats
    starts: Ints
    stops: Ints
    log_weights: Floats


@lru_cache(maxsize=4)
def _tiles(length: int, shortest: int) -> tuple[Ints, Ints, Floats, Floats]:
    """Return the starts, stops, weights and rounded bumps that tile a window."""
    n_widths = 1 + int(np.ceil(2 * np.log2(length / shortest)))
    tiles = []
    for width in np.unique(np.rint(np.geomspace(shortest, length, n_widths))):
        stride = max(width / 3, shortest / 2.5, 1)
        count = 1 + int(np.ceil((length - width) / stride))
        first = np.rint(np.linspace(0, length - width, count))
        relative = width / (2 * shortest)
        weight = min(relative**_RISE, relative**-_FALL)
        tiles.append([first, first + width, np.full(count, weight / count)])
    starts, stops, weights = np.hstack(tiles)
    position = (np.arange(length) + 0.5 - starts[:, None]) / (stops - starts)[:, None]
    inside = (position > 0) & (position < 1)
    bumps = np.where(inside, np.abs(np.sin(np.pi * position)) ** 0.75, 0.0)
    return starts.astype(int), stops.astype(int), weights, bumps


def scan(curves: Floats, shortest: int, whitener: Whitener | None) -> Scan:
    """Apply the filters to curves of shape (n_curves, n_times).

    Parameters
    ----------
    curves : ndarray, shape (n_curves, n_times)
        The curves, within the window.
    shortest : int
        The samples in the shortest bump.
    whitener : Whitener | None
        With None, every filter is a weighted mean, and so has the sign of the effect.
        Otherwise the bumps are fitted by generalised least squares, which is more
        sensitive but has negative side lobes; wide plain means are kept as well.

    Returns
    -------
    scan : Scan
        The responses.
    """
    length = curves.shape[1]
    shortest = min(max(shortest, length // _MAX_POSITIONS, 1), length)
    starts, stops, weights, bumps = _tiles(length, shortest)
    wide = stops - starts >= min(_WIDE * shortest, length)
    running = np.pad(np.cumsum(curves, axis=1), ((0, 0), (1, 0)))
    boxes = running[:, stops[wide]] - running[:, starts[wide]]
    if whitener is None:
        rest = np.flatnonzero(~wide)
        fitted = curves @ bumps[rest].T
    else:
        rest = np.arange(len(bumps))
        white = whitener.whiten(bumps)
        fitted = whitener.whiten(curves) @ white.T / np.sum(white**2, axis=1)
    order = np.r_[np.flatnonzero(wide), rest]
    weights = weights[order]
    if whitener is not None:
        weights[: boxes.shape[1]] *= _PLAIN_SHARE
    log_weights = np.log(weights / weights.sum())
    return Scan(np.hstack([boxes, fitted]), starts[order], stops[order], log_weights)
