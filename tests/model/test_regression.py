import numpy as np
import pandas as pd
import pytest

import mne_fgb as fgb
from benchmarks.trials import PHASES, as_epochs

QUICK = {"phases": PHASES, "rng": 0, "n_permutations": 999}


def test_a_two_level_formula_is_the_contrast(planted, result):
    other = fgb.fit_regression(as_epochs(planted, 24), "condition", PHASES, rng=0)
    assert other.terms == ["Intercept", "condition[T.b]"]
    np.testing.assert_allclose(other.get_coef(), result.get_coef(), atol=1e-7)
    pd.testing.assert_frame_equal(other.test((0, 0.5)), result.test((0, 0.5)))


def test_the_methods_name_the_trials_that_were_used(planted):
    epochs = as_epochs(planted[:, :1], 24, rt=np.arange(48) % 7)
    text = fgb.fit_regression(epochs["a"], "rt").describe_model()
    assert "on rt (24 trials of a). " in text
    text = fgb.fit_regression(epochs, "rt + condition").describe_model()
    assert "(48 trials of a, b), each term being adjusted" in text


def test_each_term_is_adjusted_for_the_others(noise, bump):
    rng, first = np.random.default_rng(0), np.arange(120) < 60
    rt = first + 0.7 * rng.standard_normal(120)
    data = noise(120, 3)
    for channel, column in enumerate((first, rt, first * rt)):
        data[:, channel] += np.outer(column, bump(5, 0.2, 0.6))
    epochs = as_epochs(data, 60, rt=rt)
    result = fgb.fit_regression(epochs, "condition * rt", **QUICK)
    for channel, term in enumerate(("condition", "rt", "rt:condition")):
        p = result.test((0, 1), term=term)["p"]
        assert (p < 0.005).tolist() == [c == channel for c in range(3)]
        error = result.get_coef(term)[channel] - bump(5, 0.2, 0.6)
        assert np.sqrt(np.mean(error**2)) < 0.4
    assert len(result.intervals().query("p < 0.005")["term"].unique()) == 3
    assert fgb.fit_contrast(epochs, "b", "a", **QUICK).test((0, 1))["p"][1] < 0.005
    with pytest.raises(ValueError, match="several terms. Set term"):
        result.get_coef()


def test_a_factor_is_tested_whole_whatever_its_reference(noise, bump):
    word = np.array(["drive", "last", "meant"])[np.arange(60) % 3]
    data = noise(60, 3)
    data[word == "meant", 0] += bump(4, 0.2, 0.4)
    epochs = as_epochs(data, 30, word=word)
    result = fgb.fit_regression(epochs, "word", **QUICK)
    other = fgb.fit_regression(epochs, "C(word, contr.treatment('meant'))", **QUICK)
    p = result.test((0, 1), term="word")["p"]
    assert p[0] == 0.001 and p[1:].min() > 0.01
    np.testing.assert_allclose(other.test((0, 1), term="word")["p"], p, rtol=0.02)
    assert result.test((0, 1), term="word[T.last]")["p"][0] > 0.01
    with pytest.raises(ValueError, match="no direction"):
        result.test(alternative="less", term="word")


def test_blocks_remove_a_difference_between_runs(noise, bump):
    run = (np.arange(80) < 40) ^ (np.arange(80) % 5 == 0)
    data = noise(80, 2) + np.outer(run, bump(8, 0.2, 0.6))[:, None]
    data[:40, 1] += bump(4, 0.2, 0.6)
    epochs = as_epochs(data, 40, run=run + 1)
    assert fgb.fit_contrast(epochs, "b", "a", **QUICK).test((0, 1))["p"][0] < 0.005
    for blocked in (
        fgb.fit_contrast(epochs, "b", "a", blocks="run", **QUICK),
        fgb.fit_regression(epochs, "condition + C(run)", blocks="run", **QUICK),
    ):
        term = next(term for term in blocked.terms if "b" in term)
        p = blocked.test((0, 1), term=term)["p"]
        assert p[0] > 0.02 and p[1] == 0.001
        assert "within blocks (run)" in blocked.describe_model()


@pytest.mark.parametrize("missing", [np.nan, None, "n/a"])
def test_missing_covariates_drop_trials_with_a_count(planted, missing):
    numbers = np.random.default_rng(0).random(48)
    typed = pd.Series([missing] * 3 + list(numbers[3:])).to_numpy()
    with pytest.warns(RuntimeWarning, match="Dropped 3 of 48 trials"):
        result = fgb.fit_regression(
            as_epochs(planted[:, :1], 24, rt=typed), "condition + rt"
        )
    clean = as_epochs(planted[3:, :1], 21, rt=numbers[3:])
    expected = fgb.fit_regression(clean, "condition + rt").get_coef("condition")
    assert result.n_trials == 45 and result.settings["n_dropped"] == 3
    np.testing.assert_array_equal(result.get_coef("condition"), expected)


def test_a_covariates_units_only_scale_its_curve(noise, bump):
    rt = np.random.default_rng(0).normal(0.6, 0.2, 48)
    data = noise(48, 1) + np.outer(rt, bump(10, 0.2, 0.6))[:, None]
    seconds, ms = (
        fgb.fit_regression(as_epochs(data, 24, rt=values), "rt", **QUICK)
        for values in (rt, 1000 * rt + 5000)
    )
    assert seconds.get_coef().max() > 7
    np.testing.assert_allclose(1000 * ms.get_coef(), seconds.get_coef(), atol=1e-6)
    assert ms.test((1, 2))["p"][0] == seconds.test((1, 2))["p"][0]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("condition + speed", "speed, which the metadata lack.*rt"),
        ("condition +* rt", "Cannot read the formula"),
        ("rt + twice", "twice follows from rt"),
        ("condition + site", "site has one level"),
        ("np.log(rt)", "NaN or infinite in 1 trials"),
        ("C(rt)", "Too few trials"),
        ("rare", "depends on a single trial"),
    ],
)
def test_bad_formulas(planted, formula, message):
    rt = np.arange(48.0)
    columns = {"rt": rt, "twice": 2 * rt, "site": ["x"] * 48, "rare": rt == 0}
    with pytest.raises(ValueError, match=message):
        fgb.fit_regression(as_epochs(planted, 24, **columns), formula)


def test_response_against_baseline(noise, bump):
    data = noise(32, 3) - noise(32, 3, seed=1) + 40
    data[:16, 0] += bump(6, 0.2, 0.6)
    result = fgb.fit_response(as_epochs(data, 16), "b", baseline=(-1, -0.3), **QUICK)
    p = result.test((0, 1), "greater")["p"]
    assert p[0] < 0.005 and p[1:].min() > 0.01
    assert np.abs(result.get_coef()[0] - bump(6, 0.2, 0.6)).max() < 2.5
    silent = fgb.fit_response(as_epochs(data, 16), "a", **QUICK)
    assert silent.test((0, 1))["p"].min() > 0.01
    with pytest.raises(ValueError, match="Give baseline"):
        fgb.fit_response(as_epochs(data, 16).crop(0, None))


@pytest.mark.parametrize(
    ("formula", "column"),
    [("center(rt)", "rt"), ("center(`r t`)", "r t"), ("center(scale)", "scale")],
)
def test_transforms_see_their_columns(planted, formula, column):
    rt, data = np.random.default_rng(0).random(48), planted[:, :1]
    epochs = as_epochs(data, 24, **{column: rt, "center": np.full(48, np.nan)})
    result = fgb.fit_regression(epochs, f"condition * {formula}")
    expected = fgb.fit_regression(
        as_epochs(data, 24, x=rt - rt.mean()), "condition * x"
    )
    np.testing.assert_allclose(
        result.get_coef("condition"), expected.get_coef("condition"), atol=1e-8
    )


def test_na_is_a_word_among_words_and_missing_among_numbers(planted):
    columns = {"word": ["ba", "na"] * 24, "rt": ["NA", *map(str, range(47))]}
    with pytest.warns(RuntimeWarning, match="Dropped 1 of 48"):
        result = fgb.fit_regression(
            as_epochs(planted[:, :1], 24, **columns), "word + rt"
        )
    assert result.terms == ["Intercept", "word[T.na]", "rt"]
