"""What fit_group takes, and what it refuses."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest

import mne_fgb as fgb
from tests.group.helpers import (
    NAMES,
    TIMES,
    as_epochs,
    bump,
    fit,
    noise,
    regions_of,
    simulate,
)

DATA = Path(__file__).parents[1] / "data"


def test_files_in_any_order_give_the_same_group(results, group, tmp_path):
    for subject, result in results.items():
        result.save(tmp_path / f"{subject}-fgb.h5")
    files = {s: tmp_path / f"{s}-fgb.h5" for s in reversed(results)}
    regions_of(results).to_csv(tmp_path / "regions.csv")
    again = fgb.fit_group(files, tmp_path / "regions.csv")
    pd.testing.assert_frame_equal(again.test(), group.test())
    pd.testing.assert_frame_equal(again.intervals(), group.intervals())
    np.testing.assert_allclose(again.get_band(), group.get_band(), atol=1e-6)
    group.save(tmp_path / "group-fgb.h5")
    pooled = fgb.fit_group(tmp_path)
    assert (pooled.regions, len(pooled.subjects)) == (["all"], 8)


@pytest.mark.parametrize("own_folders", [False, True])
def test_a_folder_gives_its_current_results_by_name(results, tmp_path, own_folders):
    two = {subject: results[subject] for subject in ("s0", "s1")}
    (old := tmp_path / "superseded" / "earlier").mkdir(parents=True)
    results["s2"].save(old / "s2-fgb.h5")
    for subject, result in two.items():
        (folder := tmp_path / (subject * own_folders)).mkdir(exist_ok=True)
        result.save(folder / f"{subject}-fgb.h5")
        table = regions_of({subject: result}).drop(columns="subject")
        table.to_csv(tmp_path / f"anat_{subject}.csv", index=False)
    tables = tmp_path / "anat_{subject}.csv"
    labels = fgb.label_electrodes(tmp_path, tables)
    pd.testing.assert_frame_equal(labels, fgb.label_electrodes(two, tables))
    group = fgb.fit_group(tmp_path, tables)
    assert (group.subjects, group.regions) == (["s0", "s1"], ["A", "B", "C"])
    with pytest.raises(ValueError, match="column 'hemisphere'"):
        fgb.fit_group(two, regions_of(two), hemispheres="separate")


def test_a_result_of_format_1_joins_a_new_one():
    old = fgb.read_result(DATA / "version-1-fgb.h5")
    with h5py.File(DATA / "version-1-fgb.h5") as file:
        trials = file["trials"][0]
    data = noise(np.random.default_rng(0), 20, 1, len(old.times))
    new = fit(as_epochs(data, ["E0"], old.times[0], old.info["sfreq"]))
    group = fgb.fit_group({"01": DATA / "version-1-fgb.h5", "02": new}, {"E0": "R"})
    expected = trials[:16].mean(axis=0) - trials[16:].mean(axis=0)
    np.testing.assert_allclose(
        group.get_subject_curves("R").loc["01"], expected, atol=1e-5
    )
    assert group.excluded == {"01": {"E1": "no region"}}


def test_a_group_file_of_format_1_opens_whole():
    """Six simulated subjects; A falls by 3 from 0.1 to 0.4 s, and three have B."""
    group = fgb.read_result(DATA / "group-1-fgb.h5")
    table = group.test((0, 0.5), "less")
    assert table[["region", "n_subjects"]].to_numpy().tolist() == [["A", 6], ["B", 3]]
    assert table["p"][0] == 1 / 64 and table["n_significant"][0] == 6
    assert np.abs(group.get_coef()[0] + 3 * bump(0.1, 0.4, group.times)).max() < 0.7
    assert group.intervals()["onset"][0] == pytest.approx(0.12, abs=0.05)
    assert group.plot("A", show=False).axes


def test_a_damaged_or_newer_group_file_says_so(tmp_path):
    path = shutil.copy(DATA / "group-1-fgb.h5", tmp_path)
    with h5py.File(path, "r+") as file:
        del file["members/2/0/units"]
    with pytest.raises(ValueError, match="truncated, damaged"):
        fgb.read_result(path)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(ValueError, match="Upgrade mne_fgb"):
        fgb.read_result(path)


def test_any_term_of_a_regression_and_a_response():
    slopes, responses = {}, {}
    for seed in range(6):
        rng = np.random.default_rng(seed)
        rt = rng.standard_normal(40) + np.arange(40) % 2
        data = noise(rng, 40, 1) + rt[:, None, None] * 2 * bump(0.4, 0.8)
        epochs = as_epochs(
            data + 3 * bump(0, 0.3), ["E"], rt=rt, run=np.arange(40) // 20
        )
        slopes[seed] = fgb.fit_regression(epochs, "condition + rt", blocks="run", rng=0)
        responses[seed] = fgb.fit_response(epochs, rng=0)
    slope = fgb.fit_group(slopes, term="rt")
    assert np.abs(slope.get_coef()[0] - 2 * bump(0.4, 0.8)).max() < 0.3
    assert slope.test()[["p", "n_significant"]].to_numpy().tolist() == [[1 / 32, 6]]
    assert fgb.fit_group(slopes, term="condition").test()["p"][0] > 0.05
    with pytest.raises(ValueError, match="several terms"):
        fgb.fit_group(slopes)
    response = fgb.fit_group(responses)
    assert response.get_coef()[0, TIMES < 0.35].max() == pytest.approx(3, abs=0.4)
    for inference in ("random", "fixed"):
        assert response.test((0, 0.3), "greater", inference=inference)["p"][0] < 0.02


def test_time_axes_that_differ_need_a_crop(results):
    both = {"s0": results["s0"], "s1": fit(as_epochs(simulate(1)[..., 5:], tmin=-0.2))}
    with pytest.raises(ValueError, match=r"time axes differ.*tmin=-0.2, tmax=0.9"):
        fgb.fit_group(both)
    cropped = fgb.fit_group(both, tmin=-0.2, tmax=0.9).get_subject_curves("all")
    whole = fgb.fit_group({s: results[s] for s in both}).get_subject_curves("all")
    np.testing.assert_allclose(cropped, whole.iloc[:, 5:], atol=1e-12)
    both["s1"] = fit(as_epochs(simulate(1), sfreq=40))
    with pytest.raises(ValueError, match="at 50 Hz.*at 40 Hz. Resample"):
        fgb.fit_group(both, tmin=0, tmax=0.5)


def test_results_that_cannot_be_averaged(results):
    first = results["s0"]
    with pytest.raises(ValueError, match="'b - a', but y has 'a - b'"):
        fgb.fit_group({"x": first, "y": fit(as_epochs(simulate(1)), "a", "b")})
    with pytest.raises(ValueError, match="counts twice"):
        fgb.fit_group([first, first])
    with pytest.warns(RuntimeWarning, match="will dominate"):
        fgb.fit_group([first, fit(as_epochs(1e3 * simulate(1)))])
    with pytest.raises(ValueError, match="No electrode is in any region"):
        fgb.fit_group({"x": first}, {"Z9": "insula"})


def test_sessions_of_one_person_count_once(results):
    sessions = [fit(as_epochs(simulate(seed))) for seed in (0, 1)]
    for session in sessions:
        session.subject = "P"
    with pytest.warns(RuntimeWarning, match="count as one"):
        group = fgb.fit_group(sessions)
    apart = fgb.fit_group([results["s0"], results["s1"]]).get_subject_curves("all")
    np.testing.assert_allclose(group.get_subject_curves("all").loc["P"], apart.mean())
    row = group.test(inference="fixed").iloc[0]
    assert (row["n_subjects"], row["n_electrodes"], row["p"] < 0.01) == (1, 4, True)


def test_runs_are_told_from_people_by_their_names(results):
    def count(*names):
        group = fgb.fit_group(dict(zip(names, results.values(), strict=False)))
        return group.test(inference="fixed")["n_subjects"].item()

    with pytest.warns(RuntimeWarning, match="count as one"):
        assert count("P1_run1", "P1_run2", "P2_run1") == 2
    with pytest.warns(RuntimeWarning, match="look like runs of the same patient"):
        assert count("P1_1", "P1_2") == 2
    assert count("Brun1", "Brun2", "P_1", "P_2") == 4


def test_hemispheres_and_the_forms_of_regions(results):
    def members(regions, **options):
        table = fgb.fit_group({"sub-01": results["s0"]}, regions, **options).electrodes
        return table.groupby("region")["ch_name"].agg(" ".join).to_dict()

    sides = ["left", "right", "left", None]
    table = pd.DataFrame(
        {"subject": 1, "ch_name": NAMES, "region": [*"xxy", None], "hemisphere": sides}
    )
    assert members(table) == {"x": "A1 A2", "y": "B1"}
    assert members(table, hemispheres="right") == {"x": "A2"}
    separate = {"x-lh": "A1", "x-rh": "A2", "y-lh": "B1"}
    assert members(table, hemispheres="separate") == separate
    assert members({"x": ["A1", "A2"], "y": ["A2"]}) == {"x": "A1 A2", "y": "A2"}
    with pytest.raises(ValueError, match="hemispheres must be"):
        members(table, hemispheres="both")
