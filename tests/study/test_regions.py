"""A study's regions across its subjects."""

import html

import pandas as pd
import pytest

import mne_fgb as fgb
from tests.study.helpers import quick_study, read_tsv, recording, save


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recordings")
    return {f"s{n}": save(recording(n), folder / f"s{n}_raw.fif") for n in range(6)}


def test_regions_are_tested_written_and_reported(files, tmp_path):
    rows = [(s, *row) for s in files for row in [("G1", "<b>"), ("G3", "quiet")]]
    table = pd.DataFrame(
        [*rows, ("s0", "G2", "rare")], columns=["subject", "name", "roi"]
    )
    table.to_csv(tmp_path / "own.csv", index=False)
    options = dict(regions={"table": tmp_path / "own.csv"}, alternative="greater")
    with pytest.warns(RuntimeWarning, match="brain was not drawn|no position"):
        study = quick_study(files, tmp_path / "out", **options)
    written = read_tsv(tmp_path / "out" / "regions.tsv").set_index("region")
    assert written["n_subjects"].to_dict() == {"<b>": 6, "quiet": 6, "rare": 1}
    assert written["p"]["<b>"] == 1 / 64 and written["p"]["quiet"] > 0.05
    assert written["note"]["rare"].startswith("too few subjects")
    direct = fgb.fit_group(study, study.electrodes).test((0, 0.5), "greater")
    pd.testing.assert_frame_equal(study.regions, direct)
    found = (
        read_tsv(tmp_path / "out" / "region_intervals.tsv").query("p < 0.05").iloc[0]
    )
    assert [found["onset"], found["offset"]] == pytest.approx([0.1, 0.4], abs=0.05)
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert html.escape("found in 1 of 2 regions tested: <b> (6 subjects") in page
    assert "participants were the unit" in page and "eLife.62461" in page
    with pytest.warns(RuntimeWarning, match="brain was not drawn|no position"):
        again = quick_study(files, tmp_path / "out", **options)
    pd.testing.assert_frame_equal(again.regions, study.regions)


@pytest.mark.usefixtures("no_figures")
def test_few_subjects_without_regions(files, tmp_path):
    two = {name: files[name] for name in ("s0", "s1")}
    study = quick_study(two, tmp_path, regions={"inference": "fixed"})
    (row,) = study.regions.itertuples()
    assert row.region == "all" and row.p < 0.01 and "these subjects only" in row.note
    assert quick_study(files["s0"], tmp_path, overwrite=True).regions.empty
    assert not (tmp_path / "regions.tsv").exists()
    with pytest.raises(ValueError, match="--inference"):
        quick_study(two, tmp_path, regions={"inference": "mixed"})
