"""Factors, items, latencies and comparisons, from the command to its report."""

import html

import numpy as np
import pandas as pd
import pytest

import mne_fgb as fgb
from mne_fgb.cli import main
from tests.group import test_latencies
from tests.group.helpers import NAMES, as_epochs
from tests.model import test_factors
from tests.study.helpers import read_tsv, save


def run(capsys, out, flags, *words):
    status = main(
        ["run", *map(str, words), "--out", str(out), "--high-gamma", *flags.split()]
    )
    printed = capsys.readouterr()
    assert status == 0, printed.err
    return " ".join(printed.out.split()), html.unescape(
        (out / "report.html").read_text("utf-8")
    )


@pytest.mark.parametrize(
    ("flags", "label", "found"),
    [
        ("--compare outcome good bad", "good minus bad, averaged over context", [1]),
        ("--term outcome", "good minus bad, where context is loss", [0, 1]),
        (
            "--compare outcome bad good --at context=reward",
            "bad minus good, where context is reward",
            [0, 1],
        ),
    ],
)
def test_main_and_simple_effects(tmp_path, capsys, flags, label, found):
    file = save(test_factors.epochs(None), tmp_path / "p-epo.fif")
    flags += " --factors context outcome --formula context*outcome"
    printed, report = run(capsys, tmp_path / "out", flags, file)
    assert label in printed and label in report
    table = read_tsv(tmp_path / "out" / "electrodes.tsv")
    assert np.flatnonzero(table["p_fdr"] < 0.05).tolist() == found


def test_all_levels_of_a_factor(tmp_path, capsys):
    file = save(test_factors.epochs(), tmp_path / "p-epo.fif")
    printed, _ = run(capsys, tmp_path / "out", "--formula word --term word", file)
    expected = fgb.fit_regression(test_factors.epochs(), "word", rng=0).test(
        term="word"
    )
    np.testing.assert_allclose(
        read_tsv(tmp_path / "out" / "electrodes.tsv")["p"], expected["p"], rtol=1e-3
    )
    assert "word had an effect" in printed


def test_latencies_items_regions_and_groups(tmp_path, capsys):
    files = [
        save(
            as_epochs(test_latencies.trials(i), word=np.arange(80) % 40),
            tmp_path / f"p{i}-epo.fif",
        )
        for i in range(8)
    ]
    places = {"name": NAMES, "x": -62, "y": [-10, -20, -30, -40], "z": 5}
    for i in range(8):
        table = pd.DataFrame(places | {"region": list("wxyz")})
        table.to_csv(tmp_path / f"p{i}.csv", index=False)
    people = {"subject": [f"p{i}" for i in range(8)], "hand": ["left", "right"] * 4}
    pd.DataFrame(people).to_csv(tmp_path / "people.csv", index=False)
    flags = (
        "--contrast b a --window 0 0.9 --latency --items word --space fsaverage "
        "--compare-regions z x --groups hand left right --inference model"
    )
    tables = [
        "--electrodes",
        tmp_path / "{subject}.csv",
        "--participants",
        tmp_path / "people.csv",
    ]
    printed, report = run(capsys, out := tmp_path / "out", flags, *files, *tables)
    regions = read_tsv(out / "region_latencies.tsv")
    np.testing.assert_allclose(
        regions["difference"], [0.06, 0, -0.06, np.nan], atol=0.01
    )
    assert read_tsv(out / "latencies.tsv")["p"].count() == 24
    assert (out / "latencies.pdf").is_file() and "later at 8" in printed
    compared = read_tsv(out / "comparisons.tsv")
    assert compared["term"].unique().tolist() == [
        "b - a: z minus x",
        "b - a: left minus right",
    ]
    assert (compared["p_fdr"] < 0.05).tolist() == [True] + [False] * 4
    for words in (
        "Comparison: z minus x",
        "left minus right",
        "The 40 items",
        "Kiesel A",
    ):
        assert words in report
