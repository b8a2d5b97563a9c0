"""Real effects, scored on trials that the fit has not seen."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from .peers import clusters, smoothed, tfce_p
from .recordings import Contrast

_FOLDS = 5
ESTIMATORS: dict[str, Callable[[Contrast], np.ndarray]] = {
    "Explained": lambda contrast: contrast.fit().get_coef(),
    "Explained jointly": lambda contrast: contrast.fit(joint=True).get_coef(),
    "Explained by smoothing": smoothed,
}


def explained(
    estimator: Callable[[Contrast], np.ndarray],
    contrasts: list[Contrast],
    repeats: int,
    seed: int,
) -> float:
    """Estimate one minus the squared error over the true curves' energy.

    The noise of unseen trials is independent of anything made from the others, so its
    products with them are unbiased for the truth's. Contacts are scaled by their noise.
    """
    rng, error, energy = np.random.default_rng(seed), 0.0, 0.0
    for contrast in contrasts * repeats:
        order = np.lexsort([rng.random(len(contrast.second)), contrast.second])
        folds = np.argsort(order) % _FOLDS
        scale = np.sqrt(contrast.trials.var(axis=0).mean(axis=1, keepdims=True))
        for fold in range(_FOLDS):
            seen = contrast.take(folds != fold)
            unseen = contrast.take(folds == fold).difference() / scale
            curves, plain = estimator(seen) / scale, seen.difference() / scale
            energy += np.vdot(plain, unseen)
            error += np.vdot(plain - 2 * curves, unseen) + np.vdot(curves, curves)
    return float(1 - error / energy)


def real_effects(
    contrasts: list[Contrast], repeats: int, seed: int
) -> dict[str, float]:
    """Return the share explained, the contacts found, and the support when shuffled."""
    rng = np.random.default_rng(seed)
    contacts = [(y, c.second) for c in contrasts for y in c.trials.swapaxes(0, 1)]
    found = [c.fit(seed).intervals().query("p < 0.05")["ch_name"] for c in contrasts]
    shuffled = [
        replace(c, second=rng.permutation(c.second)).fit().get_coef()
        for c in contrasts * 4 * repeats
    ]
    return {
        **{k: explained(f, contrasts, repeats, seed) for k, f in ESTIMATORS.items()},
        "Contacts": len(contacts),
        "With an interval": sum(names.nunique() for names in found),
        "With a cluster": sum(clusters(*pair, seed).any() for pair in contacts),
        "With TFCE": sum(tfce_p(*pair, seed) <= 0.05 for pair in contacts),
        "Non-zero if shuffled": float(np.mean(np.vstack(shuffled) != 0)),
    }


def plot(contrasts: list[Contrast], path: Path) -> None:
    """Draw each contact's curve, separate and joint, over the plain difference."""
    panels = [
        (c.times, *curves)
        for c in contrasts
        for curves in zip(
            c.difference(),
            c.fit().get_coef(),
            c.fit(joint=True).get_coef(),
            strict=True,
        )
    ]
    n_rows = -(-len(panels) // 7)
    figure = Figure((21, 2 * n_rows), layout="constrained")
    for index, (times, *curves) in enumerate(panels, start=1):
        axes = figure.add_subplot(n_rows, 7, index)
        for curve, color in zip(curves, ("0.7", "C3", "C0"), strict=True):
            axes.plot(times, curve, color=color)
    labels = ["difference", "separate", "joint"]
    figure.legend(axes.lines, labels, loc="outside upper center", ncols=3)
    figure.savefig(path, dpi=80)
