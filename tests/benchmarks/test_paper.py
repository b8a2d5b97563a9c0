import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks import paper
from benchmarks.paper_study import (
    CASES,
    rmse_at_choice,
    roc,
    run_replicate,
    score,
)
from benchmarks.paper_tables import make_tables
from mne_fgb import group_bridge
from mne_fgb.core.settings import PAPER_ALPHAS, PAPER_LAMS

DATA = CASES["n100"].simulate(0)
TRUTH = DATA.coef[2]


def record(*curves):
    coef = np.array(curves)
    return {"coef": coef, "lower": coef - 0.15, "upper": coef + 0.15}


def test_scores_of_known_estimates():
    stray = TRUTH.copy()
    stray[-10:] = 0.4
    estimates = record(TRUTH, TRUTH + 0.1, stray) | {"se": np.full((3, 100), 0.05)}
    expected = {
        "rmse": [0, 10, 40 * np.sqrt(0.1)],
        "sup": [0, 10, 40],
        "coverage": [100, 100, 90],
        "sandwich": [100, 0, 90],
        "width": [30, 30, 30],
        "early": [0, 100, 0],
        "late": [0, 100, 50],
        "fpr": [0, 100, 25],
        "f1": [1, 0.75, 120 / 130],  # the paper's 0.75 for an estimate with no zeros
    }
    scores = score(estimates, DATA)
    assert scores.keys() == expected.keys()
    for name, values in expected.items():
        assert_allclose(scores[name], values, err_msg=name)
    assert score(record(0 * TRUTH), DATA)["f1"] == 0


def test_roc_counts_points_beyond_each_threshold():
    false, true = roc(np.array([[0, -2, 3, 1], [0, 0, 2, 0]]), np.array([0, 0, 1, 1]))
    assert_allclose(false, [0, 0, 0.25, 0.25])
    assert_allclose(true, [0, 0.25, 0.5, 0.75])


def test_error_map_holds_the_recipes_own_error():
    fit = group_bridge(
        *DATA[:3],
        DATA.phases,
        30,
        lam=PAPER_LAMS,
        alpha=PAPER_ALPHAS,
        covariance="local_linear",
    )
    stacked = {k: v[None] for k, v in run_replicate("n100", "recipe", 0).items()}
    summed = np.sqrt(np.mean((fit.coef - DATA.coef) ** 2, axis=1)).sum()
    assert_array_equal(stacked["coef"][0], fit.coef[2])
    assert_allclose(rmse_at_choice(stacked), summed, rtol=0.01)


def test_default_is_given_only_the_phases():
    fit = group_bridge(DATA.Y, DATA.X, DATA.times, phases=(0.4, 0.8))
    assert_array_equal(run_replicate("n100", "default", 0)["coef"], fit.coef[2])


def test_inferred_noise_scale_matches_the_published_smoothing_error():
    fits = [run_replicate("n100", "splines", seed)["coef"] for seed in range(60)]
    assert_allclose(score(record(*fits), DATA)["rmse"].mean(), 8.8, rtol=0.1)


def test_tables_put_each_figure_under_its_method():
    results = {}
    for case in ("n100", "n1000"):
        results[case, "mcp"] = record(TRUTH + 0.1, TRUTH + 0.3)
        results[case, "lasso"] = record(TRUTH, TRUTH)
    assert (
        "| Case | Score | Group lasso | Group MCP |\n|---|---|---|---|\n"
        "| n = 100 | RMSE | 0.0 (0.0) | 20.0 (10.0) |\n"
        "|  | *published* | *10.2* | *9.5* |\n"
    ) in make_tables(results)


def test_refitting_one_column_keeps_those_with_the_same_seeds(tmp_path, capsys):
    def run(seed, *methods):
        options = ["--replicates", "2", "--seed", seed, "--out", str(tmp_path)]
        paper.main([*options, "--methods", *methods])
        text = (tmp_path / "paper.md").read_text(encoding="utf-8")
        assert text in capsys.readouterr().out
        return text

    both = run("0", "recipe", "alpha1")
    assert "| Recipe | α = 1 |" in both
    assert run("0", "alpha1") == both
    assert "Recipe" not in run("1", "alpha1")
    for name in ("paper-roc.png", "paper-tuning.png"):
        assert (tmp_path / name).read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "option", [("--replicates", "1"), ("--seed", "-1"), ("--n-jobs", "0")]
)
def test_bad_option_is_named(option, capsys):
    with pytest.raises(SystemExit):
        paper.main(list(option))
    assert f"{option[0]} must be" in capsys.readouterr().err


def test_unwritable_folder_is_refused_first(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(SystemExit, match="Give another --out"):
        paper.main(["--out", str(tmp_path / "file")])


def test_runs_as_a_file_from_any_folder(tmp_path):
    options = ["--replicates", "2", "--methods", "splines", "--out", "out"]
    subprocess.run([sys.executable, paper.__file__, *options], cwd=tmp_path, check=True)
    assert "Noise scale" in (tmp_path / "out" / "paper.md").read_text(encoding="utf-8")
