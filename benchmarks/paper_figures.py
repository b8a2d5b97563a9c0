"""The study's figures: ROC curves, and maps of the EBIC beside the true error."""

import numpy as np
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from benchmarks.paper_study import (
    CASES,
    MAIN_CASES,
    METHODS,
    SPARSE_TERM,
    Results,
    roc,
)
from mne_fgb.core.settings import PAPER_ALPHAS, PAPER_LAMS

_STYLES = {
    "default": ("#000000", "-"),
    "recipe": ("#D55E00", "-"),
    "identity": ("#E69F00", "--"),
    "alpha1": ("#CC79A7", "-."),
    "lasso": ("#0072B2", "--"),
    "mcp": ("#56B4E9", "-"),
    "two_step": ("#009E73", ":"),
}


def plot_roc(results: Results) -> Figure:
    """Draw each case's ROC curves, with a dot at each method's exact support."""
    figure = Figure(figsize=(9, 5.6), layout="constrained")
    *panels, key = figure.subplots(2, 3).flat
    for axes, (name, case) in zip(panels, CASES.items(), strict=True):
        truth = case.simulate(0).coef[SPARSE_TERM]
        for rank, (method, (color, style)) in enumerate(_STYLES.items()):
            if (name, method) in results:
                axes.plot(
                    *roc(results[name, method]["coef"], truth),
                    color=color,
                    linestyle=style,
                    linewidth=1.3,
                    marker="o",
                    markersize=4.5,
                    markevery=[-1],
                    zorder=10 - rank,
                    label=METHODS[method],
                )
        axes.set(title=case.label, xlim=(-0.03, 1.03))
        axes.set(xlabel="False positive rate", ylabel="True positive rate")
        axes.set_ylim((-0.03, 1.03) if case.signal < 1 else (0.88, 1.004))
        axes.spines[["top", "right"]].set_visible(False)
    key.axis("off")
    key.legend(
        *panels[0].get_legend_handles_labels(),
        loc="center",
        frameon=False,
        handlelength=3,
        title="Dots: exact support (δ = 0)",
    )
    return figure


def plot_maps(results: Results) -> Figure:
    """Draw the recipe's mean EBIC and summed RMSE over its grid."""
    figure = Figure(figsize=(9, 5.8), layout="constrained")
    panels = figure.subplots(len(MAIN_CASES), 2, sharex=True, sharey=True)
    for row, name in zip(panels, MAIN_CASES, strict=True):
        case, record = CASES[name], results[name, "recipe"]
        ebic, rmse = record["ebic"].mean(axis=0), 100 * record["grid_rmse"].mean(axis=0)
        excess = np.maximum(case.n_trials * (ebic - ebic.min()), 1)
        maps = (
            ("adjusted EBIC", excess, "n × (EBIC − least)", LogNorm(1, 1000)),
            ("summed RMSE", rmse, "RMSE × 100", Normalize(vmax=2.5 * rmse.min())),
        )
        for axes, (title, values, unit, norm) in zip(row, maps, strict=True):
            mesh = axes.pcolormesh(PAPER_LAMS, PAPER_ALPHAS, values, norm=norm)
            figure.colorbar(mesh, label=unit, extend="max")
            for least, marker, label in ((ebic, "o", "EBIC"), (rmse, "X", "RMSE")):
                alpha, lam = np.unravel_index(least.argmin(), least.shape)
                axes.plot(
                    PAPER_LAMS[lam],
                    PAPER_ALPHAS[alpha],
                    marker,
                    markersize=8,
                    color="white",
                    markeredgecolor="black",
                    clip_on=False,
                    zorder=3,
                    label=f"Least {label}",
                )
            axes.set(title=f"{case.label}: {title}", xscale="log")
            axes.set(xlabel="λ", ylabel="α")
            axes.label_outer()
    figure.legend(
        *panels[0, 0].get_legend_handles_labels(),
        loc="outside lower center",
        ncols=2,
        frameon=False,
    )
    return figure
