"""The estimate of a map: a few patches, and the group bridge for their detail.

A patch is a curve over time times a curve over frequency. The scan says where the next
one is. Each of its curves is then fitted in turn, as an interval of the default
estimator, to the trials averaged along the other. The group bridge adds what such
products cannot follow.
"""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from .._types import Floats
from ..inference.p_values import runs
from ..noise.least_squares import LeastSquares
from ..noise.weights import outlier_weights
from ..refit import constants
from ..refit.curve import Refit
from ..refit.entry import Entry
from ..refit.interval import Anchor
from ..refit.limits import edge_limits
from ..regression import Regression
from ..settings import Settings
from .bridge import map_bridge
from .filters import briefest_cells

# Below this share of its peak a patch is zero. That is more than for a curve, as the
# wavelets blur a map along both axes, and a patch would otherwise be too wide.
_FAINT = 0.25
_MOST_PATCHES = 10
# A patch of detail alone with fewer cells than this is a ripple of the splines.
_FEWEST_CELLS = 6


def fit_map(
    Y: Floats, X: Floats, term: int, settings: Settings, entry: Entry | None
) -> Floats:
    """Return a term's flattened map. Without an ``entry``, it is the bridge's alone."""
    grid = settings.map
    assert grid is not None
    if entry is not None and not entry.any:
        return np.zeros(Y.shape[1])
    root = np.sqrt(outlier_weights(Y, X))[:, None]
    ols = LeastSquares(root * Y, root * X)
    effect = grid.unflatten(ols.coef[term])
    shares = grid.unflatten(ols.error_shares(term))
    if entry is None:
        return map_bridge(effect, shares, settings.slices)[0].ravel() + 0.0
    maps, total = grid.unflatten(Y), np.zeros(grid.shape)
    anchors: dict[int, int] = {}
    while len(anchors) < _MOST_PATCHES and (
        found := entry.next_place(total.ravel() != 0)
    ):
        index, cell, sign = found
        anchors[cell] = sign
        _, band, lobe = entry.scan.filters.locate(index)
        rest = maps - X[:, term, None, None] * total
        total += _patch(rest, X, term, settings, (band, lobe), cell, sign)
    coef = total + map_bridge(effect - total, shares, settings.slices)[0]
    return _trimmed(coef, total, effect, anchors, settings).ravel()


def _patch(
    maps: Floats,
    X: Floats,
    term: int,
    settings: Settings,
    lobes: tuple[Floats, Floats],
    cell: int,
    sign: int,
) -> Floats:
    """Fit the two curves of one patch, starting from the ``lobes`` of a filter."""
    row, column = divmod(cell, maps.shape[2])
    over_time = _time_settings(settings, row)
    rows = np.arange(float(maps.shape[1]))
    over_freq = replace(over_time, times=rows, slices=[slice(0, len(rows))], briefest=2)
    band, lobe = lobes
    weights = band / (band @ band)
    for is_last in (False, True):
        regression = Regression(weights @ maps, X, over_time)
        curve = _interval(regression, term, lobe, column, sign)
        if is_last:
            break
        # The filter that estimates this curve's height best, given the noise
        noise, lobe = regression.noise, np.abs(curve) / np.abs(curve).max()
        matched = _matched(
            noise.whitener.whiten(np.eye(len(lobe))), lobe, noise.ols, over_time
        )
        regression = Regression(maps @ matched, X, over_freq)
        band = np.abs(_interval(regression, term, band, row, sign))
        band /= band.max()
        weights = band / regression.noise.ols.standard_error(term) ** 2
        weights /= weights @ band
    patch = np.outer(band, curve)
    size = np.abs(patch) / np.abs(patch).max()
    size[row, column] = 1
    return patch * (size > _FAINT)


def _matched(W: Floats, shape: Floats, ols: LeastSquares, settings: Settings) -> Floats:
    """Return the partly whitened filter of a shape, whose response to it is 1."""
    precision = W @ W.T
    ridge = constants.RIDGE * settings.briefest * np.mean(ols.residuals**2)
    matched = np.linalg.solve(np.eye(len(W)) + ridge * precision, precision @ shape)
    return matched / (matched @ shape)


def _interval(
    regression: Regression, term: int, start: Floats, sample: int, sign: int
) -> Floats:
    """Return one interval of this sign round ``sample``, which is never zero there."""
    likelihood = regression.likelihood(term)
    spline, shape = likelihood.spline_at(sample), likelihood.sample(start)
    shape[spline] = max(shape[spline], constants.FAINT)
    tempered = likelihood.tempered
    information = shape @ tempered.H @ shape
    height = max(sign * shape @ tempered.c / information, 2 / np.sqrt(information))
    refit = Refit(likelihood)
    refit.add(Anchor(spline, float(sign * height), 1.0))
    curve = sign * refit.curve()[0] @ likelihood.basis.values
    if curve[sample] <= 0:
        curve = sign * refit.means[0] @ likelihood.basis.values
    faint = curve <= constants.FAINT * curve.max()
    faint[sample] = False
    return sign * np.where(faint, 0, curve)


def _trimmed(
    coef: Floats,
    patches: Floats,
    effect: Floats,
    anchors: dict[int, int],
    settings: Settings,
) -> Floats:
    """Set to zero what is faint, and detail that the plain map does not show."""
    grid = settings.map
    assert grid is not None
    plain = ndimage.gaussian_filter(effect, 1)
    # Beyond the patches, detail must be as clear in the plain map as in its own fit.
    size = np.where(
        coef * patches > 0,
        np.abs(coef),
        np.minimum(np.abs(coef), np.sign(coef) * plain),
    )
    largest = ndimage.maximum_filter(np.abs(coef), (9, 25))
    kept = size > constants.FAINT * largest
    # As in a curve, detail that touches no patch is dropped. Most of it lies at the
    # edges of the map, where the splines are narrow.
    kept = ndimage.binary_propagation(kept & (patches != 0), mask=kept)
    coef = np.where(kept, coef, 0).ravel()
    for cell, sign in anchors.items():  # What the test found stays in the map.
        coef[cell] = coef[cell] if sign * coef[cell] > 0 else patches.flat[cell]
    for patch in grid.patches(coef):
        if np.count_nonzero(patch) < _FEWEST_CELLS and not patch[list(anchors)].any():
            coef[patch != 0] = 0
    return coef + 0.0


def _time_settings(settings: Settings, row: int) -> Settings:
    """Return the settings of a curve at one of a map's frequencies."""
    assert settings.map is not None
    step = settings.times[1] - settings.times[0]
    briefest = briefest_cells(settings.map.freqs[row], step)
    return replace(settings, briefest=briefest, map=None, method="refit")


def patch_curves(
    coef: Floats, patch: Floats, settings: Settings
) -> tuple[Floats, Floats, Settings]:
    """Return a patch's weights over frequency, the map's curve there, and its settings.

    The curve has the patch's sign at all of the patch's times, and is zero elsewhere.
    """
    assert settings.map is not None
    own = settings.map.unflatten(coef * (patch != 0))
    weights = np.abs(own).sum(axis=1) / np.abs(own).sum()
    return weights, weights @ own, _time_settings(settings, int(weights.argmax()))


def patch_limits(
    Y: Floats, X: Floats, term: int, coef: Floats, level: float, settings: Settings
) -> Floats:
    """Return the limits on each patch's onset and offset, given the other patches."""
    grid, limits = settings.map, []
    assert grid is not None
    for patch in grid.patches(coef):
        weights, curve, own = patch_curves(coef, patch, settings)
        others = weights @ grid.unflatten(coef * (patch == 0))
        trials = weights @ grid.unflatten(Y) - X[:, [term]] * others
        likelihood = Regression(trials, X, own).likelihood(term)
        assert len(runs(curve)) == 1
        (row,) = edge_limits(likelihood, own.times, curve, level)
        edges = np.array(grid.extent(patch)[:2])
        row[::2], row[1::2] = np.minimum(row[::2], edges), np.maximum(row[1::2], edges)
        limits.append(row)
    return np.reshape(limits, (-1, 4))
