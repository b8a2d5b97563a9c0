"""The paper's simulation study: its cases, its methods and their scores."""

from dataclasses import dataclass

import numpy as np

from mne_fgb import GroupBridgeFit, group_bridge
from mne_fgb.core.bridge.basis import make_basis
from mne_fgb.core.bridge.descent import descent_paths
from mne_fgb.core.bridge.loss import make_loss
from mne_fgb.core.noise.least_squares import LeastSquares
from mne_fgb.core.noise.local_linear import local_linear_covariance
from mne_fgb.core.noise.random_effects import phase_whitener
from mne_fgb.core.noise.whiteners import Dense, phase_slices
from mne_fgb.simulation.paper import PaperData, simulate_paper

# Named arrays; in a whole run, with a leading axis of replicates.
Record = dict[str, np.ndarray]
Results = dict[tuple[str, str], Record]  # by case and method

SPARSE_TERM = 2


@dataclass(frozen=True)
class Case:
    """A setting of the generator, and the number of splines that the paper gives it."""

    label: str
    n_trials: int = 100
    n_times: int = 100
    signal: float = 1.0
    n_basis: int = 30

    def simulate(self, seed: int) -> PaperData:
        """Return one replicate."""
        return simulate_paper(self.n_trials, self.n_times, signal=self.signal, rng=seed)


CASES = {
    "n100": Case("n = 100"),
    "n1000": Case("n = 1000", n_trials=1000),
    "t1000": Case("T = 1000", n_times=1000, n_basis=40),
    "strong": Case("signal × 5", signal=5),
    "weak": Case("signal × 0.2", signal=0.2),
}
MAIN_CASES = ("n100", "n1000")
METHODS = {
    "default": "Default",
    "recipe": "Recipe",
    "identity": "W = I",
    "alpha1": "α = 1",
    "lasso": "Group lasso",
    "mcp": "Group MCP",
    "two_step": "Two-step",
    "splines": "Least-squares splines",
}


def run_replicate(case: str, method: str, seed: int) -> Record:
    """Fit one data set; keep the locally sparse coefficient and its pointwise band."""
    data = CASES[case].simulate(seed)
    if method in ("lasso", "mcp", "two_step"):
        curves = zip(("coef", "lower", "upper"), _compete(data, method), strict=True)
        return {name: values[SPARSE_TERM] for name, values in curves}
    options = _options(method, CASES[case].n_basis)
    fit = group_bridge(data.Y, data.X, data.times, data.phases, **options)
    lower, upper = fit.get_band(simultaneous=False)
    terms = {"coef": fit.coef, "se": fit.se, "lower": lower, "upper": upper}
    record = {name: values[SPARSE_TERM] for name, values in terms.items()}
    if method in ("recipe", "alpha1") and case in MAIN_CASES:
        record |= {"ebic": fit.tuning.ebic, "grid_rmse": _grid_rmse(data, fit)}
    return record


def score(record: Record, data: PaperData) -> Record:
    """Return each replicate's scores; all but F1 are multiplied by 100."""
    truth = data.coef[SPARSE_TERM]
    error, found, real = record["coef"] - truth, record["coef"] != 0, truth != 0
    covered = (record["lower"] <= truth) & (truth <= record["upper"])
    scores = {
        "rmse": np.sqrt(np.mean(error**2, axis=1)),
        "sup": np.abs(error).max(axis=1),
        "coverage": covered.mean(axis=1),
        "width": np.mean(record["upper"] - record["lower"], axis=1),
        "early": found[:, ~real & (data.times < 0.5)].mean(axis=1),
        "late": found[:, ~real & (data.times > 0.5)].mean(axis=1),
        "fpr": found[:, ~real].mean(axis=1),
    }
    if "se" in record:
        scores["sandwich"] = np.mean(np.abs(error) <= 1.96 * record["se"], axis=1)
    f1 = 2 * np.sum(found & real, axis=1) / (found.sum(axis=1) + real.sum())
    return {name: 100 * values for name, values in scores.items()} | {"f1": f1}


def roc(coef: np.ndarray, truth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean false and true positive rates of ``|coef| > delta``.

    Delta falls from the largest estimate to 0, so the curve ends at the exact support.
    """
    sizes = np.abs(coef)
    deltas = np.unique(np.r_[0, sizes.ravel()])[::-1]
    false, true = (
        1 - np.searchsorted(np.sort(part, axis=None), deltas, "right") / part.size
        for part in (sizes[:, truth == 0], sizes[:, truth != 0])
    )
    return false, true


def rmse_at_choice(record: Record) -> np.ndarray:
    """Return each replicate's summed RMSE at the grid point with the least EBIC."""
    rmse = record["grid_rmse"].reshape(len(record["ebic"]), -1)
    return rmse[np.arange(len(rmse)), record["ebic"].reshape(rmse.shape).argmin(axis=1)]


def _options(method: str, n_basis: int) -> dict:
    recipe = dict(method="paper", n_basis=n_basis)
    return {
        "default": {},
        "recipe": recipe,
        "identity": recipe | dict(covariance="identity"),
        "alpha1": recipe | dict(alpha=1),
        "splines": dict(n_basis=n_basis, lam=0, alpha=1, covariance="identity"),
    }[method]


def _compete(data: PaperData, method: str) -> tuple[np.ndarray, ...]:
    from benchmarks import competitors  # only these columns need skglm

    if method == "two_step":
        return competitors.two_step(data.Y, data.X, data.times)
    ols = LeastSquares(data.Y, data.X)
    slices = phase_slices(data.times, np.array(data.phases))
    whitener = phase_whitener(ols.residuals, ols.dof, slices)
    return competitors.group_selection(
        data.Y, data.X, data.times, whitener, mcp=method == "mcp"
    )


def _grid_rmse(data: PaperData, fit: GroupBridgeFit) -> np.ndarray:
    """Return the RMSE, summed over the terms, at every point of the fit's grid."""
    ols = LeastSquares(data.Y, data.X)
    slices = phase_slices(data.times, np.array(data.phases))
    covariance, _ = local_linear_covariance(ols.residuals, ols.dof, data.times, slices)
    whitener = Dense(np.linalg.cholesky(covariance))
    basis = make_basis(data.times, fit.tuning.n_basis)
    loss = make_loss(
        whitener.whiten(data.Y), data.X, basis, whitener.whiten(basis.values)
    )
    gammas = descent_paths(loss, fit.tuning.lams, fit.tuning.alphas, noise=1.0)
    errors = gammas @ basis.values - data.coef
    return np.sqrt(np.mean(errors**2, axis=-1)).sum(axis=-1)
