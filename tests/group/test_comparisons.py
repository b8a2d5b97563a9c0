"""Regions, groups and scores are compared as closed forms and planted truth say."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import mne_fgb as fgb
from benchmarks.comparisons import Case, draw_case
from benchmarks.populations import Population
from mne_fgb.core.group.contacts import Contacts
from mne_fgb.core.group.region import Region
from mne_fgb.core.inference.p_values import scan_test
from mne_fgb.model.options import core_settings
from tests.group.helpers import NAMES, TIMES, as_epochs, bump, fit, noise

SUBJECTS = [f"sub-{i:02d}" for i in range(1, 13)]
SIDES = dict(zip(SUBJECTS, ["left"] * 5 + ["right"] * 7, strict=True))
SCORES = dict(zip(SUBJECTS, np.arange(12) * 5 % 12 / 4, strict=True))
REGIONS = {name: name[0] for name in NAMES}


@pytest.fixture(scope="module")
def people():
    """A and B share an early effect, and A has a late one, which grows with the score.

    C has an effect on the left only.
    """
    results = {}
    for seed, name in enumerate(SUBJECTS):
        data = noise(rng := np.random.default_rng([2, seed]), 60, 4)
        data[1::2, :3] += rng.normal(4, 1) * bump(0, 0.3)
        data[1::2, :2] += (2 + 2 * SCORES[name]) * bump(0.4, 0.8)
        data[1::2, 3] += 4 * (SIDES[name] == "left") * bump(0.2, 0.6)
        results[name] = fit(as_epochs(data))
    return results


@pytest.fixture(scope="module")
def everyone(people):
    return fgb.fit_group(people, REGIONS)


def test_paired_regions_give_a_paired_t_interval(everyone):
    difference = everyone.compare("A", "B")
    assert difference.regions == ["A - B"] and difference.term == "b - a: A minus B"
    paired = stats.ttest_rel(*map(everyone.get_subject_curves, "AB"))
    band = np.squeeze(difference.get_band(simultaneous=False))
    assert_allclose(band, paired.confidence_interval(), atol=1e-9)
    (row,) = difference.intervals().query("significant").itertuples()
    assert 0.35 < row.onset < 0.52 and 0.68 < row.offset < 0.85
    assert difference.test((0, 0.3))["p"][0] > 0.05
    for inference in ("random", "model", "fixed"):
        assert (
            difference.test((0.4, 0.8), "greater", inference=inference)["p"][0] < 0.01
        )
    assert difference.test((0, 0.3), inference="fixed")["p"][0] > 0.05
    assert_allclose(
        everyone.compare("B", "A").get_coef(), -difference.get_coef(), atol=1e-6
    )


@pytest.mark.parametrize(
    "kinds", ["AB " * 2 + "A B " * 5, "AB " * 4 + "A " * 8, "A B " * 6]
)
def test_subjects_with_one_region_count(people, kinds):
    regions = {
        name: {channel: own for channel, own in REGIONS.items() if own in kind}
        for name, kind in zip(SUBJECTS, kinds.split(), strict=True)
    }
    difference = fgb.fit_group(people, regions).compare("A", "B")
    row = difference.test((0.4, 0.8)).iloc[0]
    assert row["n_subjects"] == 12 and row["p"] < 0.05 and np.isnan(row["prevalence"])
    assert difference.get_coef().max() == pytest.approx(4.75, abs=1.5)
    assert len(difference.get_subject_curves("A - B")) == kinds.count("AB")
    assert difference.plot(show=False).axes


def test_groups_have_welchs_standard_error(people, everyone):
    found = fgb.fit_group(people, REGIONS, groups=SIDES, contrast=("left", "right"))
    assert found.term == "b - a: left minus right"
    assert (found.test()["p"] < 0.05).tolist() == [False, False, True]
    left, right = np.split(everyone.get_subject_curves("C").to_numpy(), [5])
    lower, upper = np.array(found.get_band(simultaneous=False))[:, 2]
    welch = stats.ttest_ind(left, right, equal_var=False)
    ratio = (lower + upper) / (upper - lower) / welch.statistic
    assert_allclose(ratio, 1 / stats.t.ppf(0.975, np.median(welch.df)), rtol=0.05)
    assert fgb.fit_group(people, REGIONS, groups=SIDES).get_coef()[2].min() < -3


def test_a_score_from_participants_tsv(people, everyone, tmp_path):
    rows = [f"{s}\t{SIDES[s]}\t{SCORES[s]}" for s in SUBJECTS[:-1]] + [
        "sub-12\tleft\tn/a"
    ]
    (tmp_path / "participants.tsv").write_text(
        "\n".join(["participant_id\tside\tscore", *rows])
    )
    with pytest.warns(RuntimeWarning, match="Left out sub-12"):
        found = fgb.fit_group(people, REGIONS, covariate="score", participants=tmp_path)
    assert found.term == "b - a: the slope of score" and len(found.subjects) == 11
    assert (found.test()["p"] < 0.05).tolist() == [True, False, False]
    slopes = np.polyfit(
        [*SCORES.values()][:-1], everyone.get_subject_curves("A")[:-1], 1
    )[0]
    assert_allclose(
        np.mean(found.get_band(simultaneous=False), axis=0)[0], slopes, atol=1e-9
    )
    assert found.to_evoked().comment.endswith("(a.u. per unit)")


def test_a_region_that_one_group_lacks_has_no_number(people):
    regions = {name: {"C1": "C"} for name in SUBJECTS}
    for name in SUBJECTS[:5]:
        regions[name] |= {"A1": "A", "B1": "B"}
    regions["sub-12"]["B1"] = "B"
    table = fgb.fit_group(people, regions, groups=SIDES).test()
    assert table["p"].isna().tolist() == [True, True, False]
    assert "on each side" in table["note"][0] and "single subject" in table["note"][1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"groups": "side"}, "no participants.tsv is known"),
        ({"groups": SCORES}, "For a score, use covariate"),
        ({"groups": {"P": 1}}, "no value for any subject"),
        ({"covariate": SIDES}, "not a number"),
        ({"covariate": SCORES | {"sub-01": 999}}, "code for a missing value"),
        ({"inference": "mixed"}, "inference must be"),
    ],
)
def test_bad_designs(people, options, message):
    with pytest.raises(ValueError, match=message):
        fgb.fit_group(people, REGIONS, **options)


def test_the_model_tests_from_three_subjects_up(people):
    few = fgb.fit_group(dict([*people.items()][:3]), REGIONS, inference="model")
    table = few.test((0.2, 0.6))
    assert table["p"][2] < 0.05 and table["note"].str.contains("Gaussian").all()
    assert few.intervals().query("region == 'C'")["significant"].any()
    assert few.test(inference="random")["p"].isna().all()
    two = fgb.fit_group(dict([*people.items()][:2]), inference="model")
    assert two.test()["note"][0].endswith("the model needs 3")


def test_the_model_is_a_t_test_where_subjects_vary_far_more_than_trials():
    sizes, results = [300, 900, 500, 1400], []
    for seed, size in enumerate(sizes):
        data = noise(np.random.default_rng(seed), 40, 1)
        data[1::2] += size * bump(0.1, 0.5)
        results.append(fit(as_epochs(data, "E")))
    p = fgb.fit_group(results, inference="model").test()["p"][0]
    assert p == pytest.approx(stats.ttest_1samp(sizes, 0).pvalue, rel=0.25)


@pytest.mark.parametrize(
    "case",
    [
        Case("mean", (3, 0), spreads=(3, 3), inference="model"),
        Case("groups", (4, 8), spreads=(3, 0.5)),
        Case("regions", (5, 1), 2, (2, 0.5)),
    ],
)
def test_false_alarms(case):
    base, rng = (
        Population("simulated", "bump", 0, 0, n_subjects=1, contacts=(1, 3)),
        np.random.default_rng(0),
    )
    regions = (base.region(*draw_case(case, base, 0, rng)) for _ in range(150))
    p = np.array([each.test(slice(120, 160), 0, case.inference)[0] for each in regions])
    assert np.mean(p < 0.05) < 0.1 and 0.42 < p.mean() < 0.7


def test_false_alarms_where_the_rarer_region_varies_more():
    """A subject's difference and mean then correlate, and are not independent rows."""
    rng, settings = np.random.default_rng(0), core_settings(TIMES[15:23], None)
    X, curve = np.c_[np.arange(8) % 2, np.ones(8)], np.hanning(8)

    def contacts(spread):
        Y = rng.normal(size=(8, 8)) + np.outer(X[:, 0], rng.normal(5, spread) * curve)
        return Contacts.from_trials([Y], X, np.zeros(8, int), 0)

    def p():
        people = [[(contacts(0), contacts(20) if i < 6 else None)] for i in range(18)]
        region = Region(people, settings, 0)
        return scan_test(region._scan(settings.window(), 0, "random", 199))[0].p

    assert np.mean([p() <= 0.1 for _ in range(150)]) < 0.17


def test_tables_evoked_figures_and_reports(everyone, tmp_path):
    table, evoked = everyone.to_data_frame(), everyone.to_evoked()
    assert_array_equal(table.query("region == 'B'")["coef"], everyone.get_coef()[1])
    assert_array_equal(evoked.data, everyone.get_coef())
    assert_allclose(evoked.times, TIMES, atol=1e-9)
    assert evoked.ch_names == ["A", "B", "C"] and evoked.nave == 12
    lines = {
        line.get_label(): line
        for line in everyone.plot(["C", "A"], show=False).axes[0].lines
    }
    assert_array_equal(lines["A: 12 subjects"].get_ydata(), everyone.get_coef()[0])
    with pytest.warns(RuntimeWarning, match="brain was not drawn"):
        report = fgb.make_report(everyone.compare("A", "B"), (0.4, 0.8))
    text = "".join(report.html)
    assert "A minus B" in text and "A - B (12 subjects, FDR p" in text


def test_comparisons_are_saved(people, tmp_path):
    found = fgb.fit_group(people, REGIONS, groups=SIDES, inference="model").compare(
        "C", "B"
    )
    found.save(tmp_path / "a.h5")
    again = fgb.read_result(tmp_path / "a.h5")
    pd.testing.assert_frame_equal(again.test(), found.test())
    assert found.test()["p"][0] < 0.05


def test_group_format_version_2_opens():
    group = fgb.read_result(Path(__file__).parents[1] / "data" / "group-2-fgb.h5")
    assert group.term == "b - a: A minus B" and group.test()["p"][0] < 0.05
    assert group.get_coef().max() == pytest.approx(6, abs=1.5)
