"""The named estimators: what each computes, and that every output names it."""

import mne
import numpy as np
import pandas as pd
import pytest
from scipy import ndimage, stats

import mne_fgb as fgb
from benchmarks.trials import PHASES, as_epochs, epoch_times
from mne_fgb.simulation import simulate_paper

GRID = {"lam": np.geomspace(0.1, 100, 100), "alpha": np.linspace(0.05, 0.95, 18)}
pytestmark = pytest.mark.filterwarnings("ignore:The paper's covariance")


def fit(data, **options):
    options = {"rng": 0, "n_permutations": 499} | options
    return fgb.fit_contrast(
        as_epochs(data, len(data) // 2), "b", "a", PHASES, **options
    )


@pytest.fixture(scope="module")
def results(planted):
    return {m: fit(planted[:, ::2], method=m) for m in ("paper", "bridge", "refit")}


def test_paper_is_the_recipe_of_the_simulation():
    data = simulate_paper(rng=1)
    named = fgb.group_bridge(*data[:3], data.phases, method="paper")
    spelt = fgb.group_bridge(
        *data[:3], data.phases, 30, covariance="local_linear", **GRID
    )
    np.testing.assert_array_equal(named.coef, spelt.coef)
    assert (named.method, spelt.method, named.refined) == ("paper", "bridge", False)
    other = fgb.group_bridge(*data[:3], data.phases, 12, alpha=1, method="paper")
    assert other.tuning.ebic.shape == (1, 100) and len(other.basis) == 12


def test_paper_is_the_recipe_of_the_recordings(planted, results):
    """Section 5: an intercept and an indicator, both penalised, on 50 splines."""
    X, options = np.c_[np.ones(48), np.arange(48) < 24], {"covariance": "local_linear"}
    spelt = fgb.group_bridge(
        planted[:, 0], X, epoch_times(100), PHASES, 50, **GRID, **options
    )
    np.testing.assert_allclose(results["paper"].get_coef()[0], spelt.coef[1], atol=1e-5)
    z, p = spelt.test_uncorrected((0, 0.5), "less")
    row = results["paper"].test((0, 0.5), "less").iloc[0]
    assert row["z"] == pytest.approx(z[1], rel=1e-3) and z[1] < -5
    assert row["p_uncorrected"] == pytest.approx(stats.norm.cdf(row["z"]), abs=1e-300)


def test_paper_shares_one_penalty_among_terms_and_leaves_blocks_free(planted):
    run, x = np.arange(48) % 2, np.random.default_rng(0).standard_normal(48)
    options = {"method": "paper", "lam": [3, 30], "alpha": 0.5, "blocks": run, "rng": 0}
    options["covariance"] = "identity"

    def coef(data):
        epochs = as_epochs(data[:, :1], 24, x=x)
        result = fgb.fit_regression(epochs, "condition + x", PHASES, **options)
        assert len({id(tuning) for (tuning,) in result._fitted.tunings}) == 1
        return result.get_coef("condition")

    shifted = planted + 50 * (run - 0.5)[:, None, None]
    np.testing.assert_allclose(coef(shifted), coef(planted), atol=1e-4)
    assert coef(planted).min() < -3


def test_bridge_is_what_a_tuning_option_chooses(planted, results, capsys):
    tuned = fit(planted[:, ::2], alpha=[0.1, 0.3, 0.5, 0.7, 0.9], verbose=True)
    assert "the method is 'bridge' and not 'refit'" in capsys.readouterr().out
    assert tuned.method == "bridge" and results["bridge"].get_coef()[0].min() < -3
    np.testing.assert_array_equal(tuned.get_coef(), results["bridge"].get_coef())


def test_refit_is_the_default_and_tests_do_not_depend_on_the_method(planted, results):
    default = fit(planted[:, ::2])
    np.testing.assert_array_equal(default.get_coef(), results["refit"].get_coef())
    for result in results.values():
        pd.testing.assert_series_equal(
            result.test((0, 1))["p"], default.test((0, 1))["p"]
        )


@pytest.mark.parametrize("method", ["paper", "bridge", "refit"])
def test_the_method_is_named_and_saved(results, method, tmp_path):
    results[method].save(tmp_path / "x-fgb.h5")
    result = fgb.read_result(tmp_path / "x-fgb.h5")
    text = result.describe_model()
    assert result.method == method and f"method={method!r}" in repr(result)
    assert f'the method "{method}"' in text and "Wang et al" in text
    assert ("as published" in text) == ("local-linear" in text) == (method == "paper")
    assert ("plateau" in text) == (method == "refit")
    table = result.intervals()
    assert table["significant"].tolist() == (table["p"] < 0.05).tolist()
    assert table.query("significant")["ch_name"].unique().tolist() == ["E0"]
    assert len(result.plot_tuning("E0", show=False).axes) == 2


def test_a_response_has_every_method(planted):
    for method in ("paper", "bridge"):
        options = {"method": method, "baseline": (-1, -0.3), "n_basis": 30}
        result = fgb.fit_response(as_epochs(planted[:, 2:3], 24), **options)
        assert result.method == method and result.get_coef()[0, 120] > 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "lasso"}, "'refit', 'bridge', 'paper'"),
        ({"method": "refit", "alpha": 0.5}, "tunes itself"),
        ({"method": "paper", "joint": True}, "builds on the default"),
    ],
)
def test_bad_choices_are_explained(planted, options, message):
    with pytest.raises(ValueError, match=message):
        fit(planted, **options)


def test_the_papers_covariance_warns_even_where_the_curve_is_zero():
    noise = np.random.default_rng(1).normal(size=(20, 1, 100))
    smooth = ndimage.gaussian_filter1d(noise, 5)
    epochs = mne.EpochsArray(smooth, mne.create_info(1, 100, "seeg"), tmin=-0.3)
    with pytest.warns(RuntimeWarning, match="overfits"):
        result = fgb.fit_response(epochs, covariance="local_linear", rng=0)
    assert not result.get_coef().any()
