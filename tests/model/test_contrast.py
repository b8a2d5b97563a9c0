import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import mne_fgb as fgb
from benchmarks.trials import PHASES, as_epochs

seeded = settings(max_examples=5, deadline=None, derandomize=True, database=None)


def fit(epochs, first="b", second="a", **options):
    options = {"phases": PHASES, "rng": 0, "n_permutations": 499} | options
    return fgb.fit_contrast(epochs, first, second, **options)


def test_finds_what_was_planted(result):
    assert result.ch_names == ["E0", "E1", "E2", "E3"] and result.terms == ["b - a"]
    found = result.intervals().query("p < 0.01")
    assert list(found)[:6] == ["ch_name", "term", "onset", "offset", "peak", "p"]
    assert found["ch_name"].tolist() == ["E0", "E1"]
    np.testing.assert_allclose(
        found[["onset", "offset"]], [[0.1, 0.5], [0.9, 1.4]], atol=0.15
    )
    np.testing.assert_allclose(found["peak"], [-5, 5], atol=1.5)
    assert np.mean(result.get_coef() == 0) > 0.85


def test_windows_and_directions(result):
    table = result.test(window=(0, 0.5), alternative="less")
    assert list(table)[:6] == ["ch_name", "effect", "z", "p", "p_fdr", "p_uncorrected"]
    assert table["p"][0] == 1e-4 and table["p"][1:].min() > 0.01
    np.testing.assert_allclose(
        table["p_fdr"], stats.false_discovery_control(table["p"])
    )
    np.testing.assert_allclose(
        table["effect"], result.get_coef()[:, 100:151].mean(axis=1)
    )
    np.testing.assert_allclose(
        table["p_uncorrected"], stats.norm.cdf(table["z"]), atol=1e-300
    )
    assert result.test((0, 0.5), "greater")["p"][0] > 0.05
    assert (result.test((0.8, None))["p"] < 0.001).tolist() == [
        False,
        True,
        False,
        False,
    ]


def test_pointwise_band_is_welchs_interval(result, planted):
    lower, upper = result.get_band(0.9, simultaneous=False)
    welch = stats.ttest_ind(planted[:24], planted[24:], equal_var=False)
    expected = welch.confidence_interval(0.9)
    np.testing.assert_allclose(lower, expected.low, atol=0.02)
    np.testing.assert_allclose(upper, expected.high, atol=0.02)
    low, high = result.get_band(0.9)
    assert np.all((low <= lower) & (upper <= high)) and np.mean(low < lower) > 0.8
    assert np.all((low <= result.get_coef()) & (result.get_coef() <= high))


@seeded
@given(seed=st.integers(0, 999), exponent=st.floats(-1.5, 8))
def test_rescaling_scales_the_curve_and_keeps_p(noise, bump, seed, exponent):
    data = noise(24, 2, seed)
    data[:12] += bump(2.5, 0.2, 0.5)
    one, other = fit(as_epochs(data, 12)), fit(as_epochs(data * 10**exponent, 12))
    np.testing.assert_array_equal(one.get_coef() != 0, other.get_coef() != 0)
    np.testing.assert_allclose(
        other.get_coef() / 10**exponent, one.get_coef(), atol=1e-6
    )
    np.testing.assert_array_equal(one.test((0, 1))["p"], other.test((0, 1))["p"])
    np.testing.assert_allclose(one.intervals()["p"], other.intervals()["p"], rtol=1e-6)


@seeded
@given(seed=st.integers(0, 999), n_first=st.integers(6, 18))
def test_swapping_conditions_flips_the_sign(noise, bump, seed, n_first):
    data = noise(24, 2, seed)
    data[:n_first] += bump(2.5, 0.2, 0.5)
    epochs = as_epochs(data, n_first)
    one, other = fit(epochs), fit(epochs, "a", "b")
    np.testing.assert_allclose(one.get_coef(), -other.get_coef(), atol=1e-9)
    np.testing.assert_array_equal(
        one.test(None, "less")["p"], other.test(None, "greater")["p"]
    )


@seeded
@given(seed=st.integers(0, 999))
def test_trial_order_changes_no_estimate(noise, bump, seed):
    data = noise(24, 2, seed)
    data[:10] += bump(2.5, 0.2, 0.5)
    epochs = as_epochs(data, 10)
    one, other = fit(epochs), fit(epochs[np.random.default_rng(seed).permutation(24)])
    np.testing.assert_allclose(one.get_coef(), other.get_coef(), atol=1e-7)
    np.testing.assert_allclose(one.get_band(), other.get_band(), atol=1e-7)


def test_jobs_and_channel_order_change_nothing(planted, result):
    epochs = as_epochs(planted, 24).reorder_channels(["E3", "E2", "E1", "E0"])
    other = fit(epochs, n_jobs=2, n_permutations="auto")
    np.testing.assert_allclose(other.get_coef()[::-1], result.get_coef(), atol=1e-12)
    table = other.test((0, 0.5), n_jobs=2)[::-1].reset_index(drop=True)
    pd.testing.assert_frame_equal(table, result.test((0, 0.5)))
    assert fit(epochs, rng=1).test((0, 0.5))["p"][0] != table["p"][3]


def test_one_effect_among_many_electrodes_can_pass_the_fdr():
    data = np.random.default_rng(0).standard_normal((30, 300, 8))
    data[:15, 0] += 5
    options = {"n_basis": 4, "lam": 1, "alpha": 1, "covariance": "identity"}
    table = fgb.fit_contrast(as_epochs(data, 15), "b", "a", rng=0, **options).test()
    assert table["p_fdr"][0] < 0.05 and table["p"].min() > 0


def test_exports_stay_in_decibels(result):
    evoked, table = result.to_evoked(), result.to_data_frame()
    np.testing.assert_array_equal(evoked.to_data_frame()["E0"], result.get_coef()[0])
    np.testing.assert_allclose(evoked.times, result.times, atol=1e-12)
    rows = table.query("ch_name == 'E1'")
    np.testing.assert_array_equal(rows["coef"], result.get_coef()[1])
    np.testing.assert_array_equal(rows["lower"], result.get_band()[0][1])


@pytest.mark.parametrize(
    "options",
    [
        {"solver": "admm", "n_basis": 30, "lam": [0.03, 0.1], "alpha": 0.5},
        {"alpha": 1},
        {"covariance": "identity"},
        {"covariance": 4 * np.eye(301)},
    ],
)
def test_estimator_options_reach_the_fit(planted, result, bump, options):
    coef = fit(as_epochs(planted, 24), picks=["E0"], **options).get_coef()[0]
    assert np.corrcoef(coef, bump(-5, 0.1, 0.4))[0, 1] > 0.85
    assert not np.allclose(coef, result.get_coef()[0])


def test_broken_electrodes_are_named_and_lose_no_others(planted, result):
    data = planted.copy()
    data[:, 1], data[:, 2, 7] = 0, np.nan
    epochs = as_epochs(data, 24)
    epochs.info["bads"] = ["E3"]
    with pytest.warns(RuntimeWarning, match=r"E1 \(flat.*E2 \(NaN"):
        kept = fit(epochs)
    assert kept.ch_names == ["E0"] and set(kept.excluded) == {"E1", "E2", "E3"}
    np.testing.assert_array_equal(kept.get_coef()[0], result.get_coef()[0])
    np.testing.assert_array_equal(epochs.get_data(), data)
    with pytest.raises(ValueError, match="left out .flat"):
        kept.plot("E1")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"first": "AV"}, "'AV'.*a, b"),
        ({"first": ["a", "b"]}, "share 24 trials"),
        ({"first": "rt > 45"}, "Too few trials: 'rt > 45' has 2"),
        ({"first": "speed > 1"}, "columns are rt"),
        ({"phases": [0, 1500]}, "not inside the epoch"),
        ({"blocks": "run"}, "columns are rt"),
        ({"blocks": np.arange(48) < 24}, "does not vary within blocks"),
        ({"n_permutations": 5}, "from 19"),
        ({"rng": "seed"}, "rng must be"),
        ({"n_jobs": 0}, "n_jobs must be"),
    ],
)
def test_bad_arguments(planted, arguments, message):
    with pytest.raises(ValueError, match=message):
        fit(as_epochs(planted, 24, rt=np.arange(48)), **arguments)


def test_bad_data(planted):
    with pytest.raises(TypeError, match="must be MNE Epochs"):
        fit(planted)
    epochs = as_epochs(planted, 24)
    epochs.set_channel_types(dict.fromkeys(epochs.ch_names, "eeg"))
    with pytest.raises(ValueError, match="intracranial"):
        fit(epochs)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"window": (0, 500)}, "not inside the epoch"),
        ({"window": (0.5, 0)}, "start before it stops"),
        ({"window": (0.001, 0.002)}, "holds no sample"),
        ({"alternative": "suppression"}, "'less'"),
        ({"term": "rt"}, "no term 'rt'.*'b - a'"),
    ],
)
def test_bad_questions(result, arguments, message):
    with pytest.raises(ValueError, match=message):
        result.test(**arguments)


@pytest.mark.parametrize("phases", [PHASES, None])
def test_real_recording(shared_data, phases):
    raw = fgb.read_recording(next((shared_data / "yab-bids").rglob("*_ieeg.vhdr")))
    with mne.use_log_level("ERROR"):
        hg = fgb.compute_high_gamma(raw, -1, 2, (-1, -0.3), reference=None)
    result = fgb.fit_contrast(hg, "A", "V", phases, rng=0)
    found = result.intervals().query("p < 0.05")
    assert found["onset"].min() >= -0.35
    for names, rule in (
        (["G14", "G15"], "peak > 0 and onset <= 0.15 and offset >= 0.35"),
        (["LPT3", "LPT_mini5"], "peak < 0 and onset <= 0.1 and offset >= 0.9"),
    ):
        assert set(names) <= set(found.query(rule)["ch_name"])
    clear = result.test((0, 0.5)).query("p < 0.05")
    assert len(clear) >= 4 and np.all(clear["effect"] * clear["z"] > 0)


def test_queries_select_trials(planted, result):
    word = ["x", "y"] * 12 + ["z"] * 24
    other = fit(as_epochs(planted, 5, word=word), "word in ['x', 'y']", "word == 'z'")
    np.testing.assert_array_equal(other.get_coef(), result.get_coef())


def test_copied_or_very_few_trials_get_a_warning(planted):
    with pytest.warns(RuntimeWarning, match="2 of 50 trials are exact copies"):
        fit(as_epochs(np.concatenate([planted, planted[:2]]), 24))
    with pytest.warns(RuntimeWarning, match="no two-sided p can be below 0.05"):
        fit(as_epochs(planted[:6], 3))
    with pytest.warns(RuntimeWarning, match="only 4 trials, against 44"):
        fit(as_epochs(planted, 4))
