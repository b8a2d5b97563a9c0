"""A group's curves and tables, against planted effects."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mne_fgb as fgb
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
    assert np.isnan(group.get_band()[0][1]).all()
    assert group.plot("B", show=False).axes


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
