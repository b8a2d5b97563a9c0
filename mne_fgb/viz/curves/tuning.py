"""The tuning surface as a heat map."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from mne.viz.utils import plt_show

from .._style import root_figure


def plot_tuning(tuning: Any, *, axes: Any, show: bool) -> Figure:
    """Draw the adjusted EBIC above its minimum, and mark the minimum.

    ``tuning`` has the arrays ``ebic``, ``lams`` and ``alphas``, the index ``best`` and
    the count ``n_basis``.
    """
    if axes is None:
        _, axes = plt.subplots(figsize=(6, 3.6), layout="constrained")
    excess = tuning.ebic - tuning.ebic.min()
    norm = PowerNorm(0.4, 0, excess.max() or 1.0)
    # A penalty of zero has no logarithm, and is drawn a decade below the next.
    positive = tuning.lams[tuning.lams > 0]
    logs = np.log10(
        np.maximum(tuning.lams, positive.min() / 10 if positive.size else 1)
    )
    rows = _edges(tuning.alphas, 0.05)
    for row, values in enumerate(excess):
        columns = 10 ** _edges(logs[row], 0.25)
        mesh = axes.pcolormesh(columns, rows[row : row + 2], values[None], norm=norm)
    lam, alpha = tuning.lams[tuning.best], tuning.alphas[tuning.best[0]]
    axes.plot(10 ** logs[tuning.best], alpha, "*", ms=13, mfc="white", mec="black")
    axes.set(xscale="log", xlabel=r"$\lambda$", ylabel=r"$\alpha$")
    if len(tuning.alphas) == 1:
        axes.set_yticks(tuning.alphas)
    axes.set_title(
        rf"{tuning.n_basis} splines; best at $\lambda$ = {lam:.3g}, $\alpha$ = "
        rf"{alpha:.3g}",
        size=10,
    )
    axes.figure.colorbar(mesh, ax=axes, label="Adjusted EBIC above its minimum")
    plt_show(show)
    return root_figure(axes)


def _edges(centres: np.ndarray, lone: float) -> np.ndarray:
    """Return the cells' limits; a single cell reaches ``lone`` to either side."""
    half = np.diff(centres) / 2 if len(centres) > 1 else np.array([lone])
    return np.r_[
        centres[0] - half[0], (centres[1:] + centres[:-1]) / 2, centres[-1] + half[-1]
    ]
