"""A group's curves and tables, against planted effects."""

import copy

import mne
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mne_fgb as fgb
from mne_fgb.io.electrodes import set_positions
from tests.group.helpers import TIMES, bump, regions_of, simulate


def test_planted_effects_are_found_where_they_are(group):
    assert group.regions == ["A", "B", "C"]
    table = group.test().set_index("region")
    assert table["n_subjects"].tolist() == [8] * 3
    assert table["n_electrodes"].tolist() == [16, 8, 8]
    assert table.loc[["A", "B"], "p"].tolist() == [1 / 128] * 2
    assert table.loc["C", "p"] > 0.05
    np.testing.assert_allclose(
        table["p_fdr"], stats.false_discovery_control(table["p"])
    )
    assert table.loc["A", "prevalence_low"] > 0.5 > table.loc["C", "prevalence_high"]
    truth = 3 * np.array([-bump(0.1, 0.4), bump(0.4, 0.8), 0 * TIMES])
    assert np.abs(group.get_coef() - truth).max() < 0.6
    assert not group.get_coef()[:, TIMES < 0].any()
    lower, upper = group.get_band()
    assert np.all((lower <= truth) & (truth <= upper))
    found = group.intervals().query("p < 0.05")
    assert found["region"].tolist() == ["A", "B"]
    edges = found[["onset", "offset"]]
    np.testing.assert_allclose(edges, [[0.1, 0.4], [0.4, 0.8]], atol=0.07)


def test_a_window_and_a_direction_see_only_their_own(group):
    def found(*args):
        return group.test(*args).query("p < 0.05")["region"].tolist()

    assert found((0, 0.4)) == found(None, "less") == ["A"]
    assert found((0.4, None)) == found(None, "greater") == ["B"]


def test_subjects_curves_and_pointwise_band_are_the_textbook_ones(group):
    trials = [simulate(seed)[:, :2].mean(axis=1) for seed in range(8)]
    means = np.array([y[1::2].mean(axis=0) - y[::2].mean(axis=0) for y in trials])
    np.testing.assert_allclose(group.get_subject_curves("A"), means, atol=1e-12)
    band = np.array(group.get_band(0.9, simultaneous=False))[:, 0]
    np.testing.assert_allclose(
        band, stats.ttest_1samp(means, 0).confidence_interval(0.9)
    )


def test_too_few_subjects_have_no_p_but_a_labelled_test_of_their_own(results):
    regions = regions_of(results).query("region != 'A' or subject < 's5'")
    group = fgb.fit_group(results, regions.query("region != 'B' or subject == 's0'"))
    table = group.test()
    assert table["p"].isna().tolist() == table["p_fdr"].isna().tolist()
    assert table["note"].str.startswith("too few").tolist() == [True, True, False]
    assert table["p_fdr"][2] == table["p"][2]
    assert group.test(alternative="less")["p"][0] == 1 / 32
    fixed = group.test(inference="fixed")
    assert (fixed["p"] < 0.001).tolist() == [True, True, False]
    assert fixed["note"].str.contains("these subjects only").all()
    assert group.get_coef()[0].min() < -2
    assert group.intervals().query("region == 'A'")["p"].isna().all()
    assert group.intervals(inference="fixed").query("region == 'A'")["p"].min() < 0.001
    assert np.isnan(group.get_band()[0][1]).all()
    for inference, words in [("random", "too few"), ("fixed", "these subjects only")]:
        ax = group.plot("B", inference=inference, show=False).axes[0]
        texts = " ".join(text.get_text() for text in ax.texts)
        assert words in texts and "nan" not in texts
    with pytest.raises(ValueError, match="too few subjects: 5.*inference='fixed'"):
        group.compare_onsets("A", "B")


def test_a_saved_group_gives_the_same_answers(group, tmp_path):
    group.save(tmp_path / "group-fgb.h5")
    with pytest.raises(FileExistsError):
        group.save(tmp_path / "group-fgb.h5")
    again = fgb.read_result(tmp_path / "group-fgb.h5")
    assert repr(again) == repr(group)
    np.testing.assert_array_equal(again.get_band(), group.get_band())
    pd.testing.assert_frame_equal(again.test((0, 0.3)), group.test((0, 0.3)))
    pd.testing.assert_frame_equal(again.intervals(), group.intervals())
    pd.testing.assert_frame_equal(again.electrodes, group.electrodes)


def test_the_figure_has_each_subject_and_the_estimate(group):
    drawn = [line.get_ydata() for line in group.plot("A", show=False).axes[0].lines]
    for curve in [*group.get_subject_curves("A").to_numpy(), group.get_coef()[0]]:
        assert any(np.array_equal(curve, each) for each in drawn)
    with pytest.raises(ValueError, match="The regions are A, B, C"):
        group.plot("D")


def test_onsets_are_compared_with_limits(group):
    row = group.compare_onsets("A", "B").iloc[0]
    # A squared sine reaches a quarter of its peak a sixth of the way along.
    assert row["time_first"] == pytest.approx(0.1 + 0.3 / 6, abs=0.02)
    assert row["difference_low"] < 0.3 + 0.1 / 6 < row["difference_high"] < 0.37
    assert (row["earlier"], row["n_shared"], row["peak_first"] < 0) == ("A", 8, True)
    fixed = group.compare_onsets("B", "A", inference="fixed").iloc[0]
    assert fixed["difference"] == pytest.approx(-row["difference"])
    assert fixed["earlier"] == "A" and "these subjects only" in fixed["note"]
    with pytest.raises(ValueError, match="C has no interval"):
        group.compare_onsets("A", "C")
    with pytest.raises(ValueError, match="A has no interval"):
        group.compare_onsets("A", "B", window=(0.5, None))
    with pytest.raises(ValueError, match="fraction must be"):
        group.compare_onsets("A", "B", fraction=25)


def test_equal_onsets_are_undecided_and_a_cut_off_one_is_refused(results):
    twins = {"A1": "one", "A2": "two", "B1": "B"}
    row = fgb.fit_group(results, twins).compare_onsets("one", "two").iloc[0]
    assert row["earlier"] == "undecided"
    with pytest.raises(ValueError, match="under way when the epoch starts"):
        fgb.fit_group(results, twins, tmin=0.2).compare_onsets("one", "B")


def test_a_p_that_cannot_pass_the_fdr_says_so(results):
    six = dict(list(results.items())[:6])
    table = fgb.fit_group(six, {"A1": "A", "C1": "C"}).test()
    assert table["p_fdr"][0] == 1 / 16
    assert table["note"].str.contains("the smallest").tolist() == [True, False]


def test_each_contact_on_the_brain_shows_its_regions_effect(results):
    places = (
        np.array([[-64, -22, 6], [-64, -30, 8], [-58, 10, 15], [-50, -20, 50]]) / 1e3
    )
    placed = {subject: copy.deepcopy(result) for subject, result in results.items()}
    for result in placed.values():
        where = dict(zip(result.ch_names, places, strict=True))
        set_positions(
            result, mne.channels.make_dig_montage(where, coord_frame="mni_tal")
        )
    group = fgb.fit_group(placed, regions_of(results).iloc[:-1])
    figure = group.plot_brain(views="left lateral", space="fsaverage")
    names, effects = (ax.collections[0] for ax in figure.axes[:2])
    assert len(np.unique(names.get_facecolors(), axis=0)) == 3
    redness = effects.get_facecolors() @ [1, 0, -1, 0]
    ringed = effects.get_sizes() > effects.get_sizes().min()
    assert [np.sum(np.sign(redness) == s) for s in (-1, 0, 1)] == [16, 7, 8]
    np.testing.assert_array_equal(ringed, redness != 0)
