"""Simulated effects and faults of the kinds that real recordings have."""

import warnings

import numpy as np
import pandas as pd
import pytest

import mne_fgb as fgb
from benchmarks.shapes import SHAPES
from benchmarks.trials import PHASES, as_epochs, epoch_times

TIMES = epoch_times(100)
LIMITS = ["onset_low", "onset_high", "offset_low", "offset_high"]


def fit(data, **options):
    epochs = as_epochs(data, len(data) // 2)
    options = {"rng": 0, "n_permutations": 499} | options
    return fgb.fit_contrast(epochs, "b", "a", PHASES, **options)


@pytest.mark.parametrize("sign", [-1, 1])
@pytest.mark.parametrize("shape", ["Sustained", "Peak, then plateau", "Decay"])
def test_an_effect_along_which_trials_vary_keeps_its_size(noise, shape, sign):
    """Every trial has the response, at a size of its own. Whitening would erase it."""
    curve = SHAPES[shape](TIMES) / SHAPES[shape](TIMES).max()
    sizes = np.random.default_rng(0).normal(8, 3, (64, 24, 1))
    sizes[:32] += sign * 4
    data = noise(64, 24) + sizes * curve
    result = fit(data)
    raw = data[:32].mean(axis=0) - data[32:].mean(axis=0)
    kept = (result.get_coef() @ curve) / (raw @ curve)
    assert 0.85 < np.median(kept) < 1.1 and np.mean(kept > 0.7) > 0.85
    found = result.intervals().query("p < 0.05")
    assert found["ch_name"][sign * found["peak"] > 0].nunique() >= 21


def test_outlier_trials_neither_hide_an_effect_nor_invent_one(noise, bump):
    burst = 25 * ((TIMES >= 0) & (TIMES <= 0.6))
    suppressed, null = noise(64, 30), noise(64, 60, 1)
    suppressed[:32] += bump(-2.5, 0.05, 0.4)

    def found(data):
        return np.mean(fit(data).test((0, 0.5), "less")["p"] < 0.05)

    clean = found(suppressed)
    suppressed[:2] += burst
    null[-4:] += burst
    with pytest.warns(RuntimeWarning, match="outlier trials.*set them to NaN"):
        assert clean > 0.9 and found(suppressed) >= clean - 0.1
    with pytest.warns(RuntimeWarning, match="outlier trials"):
        assert found(null) < 0.2


def test_paired_trials_get_no_stray_intervals(noise, bump):
    data = noise(64, 40)
    data[:32] += bump(3, 0.2, 0.4)
    found = fit(data, blocks=np.arange(64) % 32).intervals().query("p < 0.05")
    assert found["ch_name"].nunique() >= 38
    assert found.query("offset < 0.2 or onset > 0.6")["ch_name"].nunique() <= 4


@pytest.fixture(scope="module")
def marginal(noise, bump):
    """Effects near the threshold, some beside a larger one of the other sign."""
    data = noise(48, 120, 2)
    data[:24] += np.linspace(0.5, 2.2, 120)[:, None] * bump(-1, 0.05, 0.25)
    data[:24, ::3] += bump(4, 0.3, 0.4)
    return fit(data)


@pytest.mark.parametrize(("alternative", "sign"), [("less", -1), ("greater", 1)])
def test_a_significant_one_sided_test_has_an_effect_of_its_sign(
    marginal, alternative, sign
):
    table = marginal.test((0, 0.5), alternative)
    found = table.query("p < 0.05")
    assert len(found) > 20
    assert np.all(np.sign(found[["effect", "z"]]) == sign)
    own = (table["effect_from"] == "curve").to_numpy()
    means = marginal.get_coef()[:, 100:151].mean(axis=1)
    np.testing.assert_allclose(table["effect"][own], means[own])
    assert np.all(sign * means[~own] <= 0) and np.all(table["p"][~own] < 0.05)
    assert sign > 0 or not own.all()


def test_the_epochs_p_is_that_of_its_best_interval(marginal):
    table = marginal.test().set_index("ch_name")
    best = marginal.intervals().groupby("ch_name")["p"].min()
    significant = table.index[table["p"] < 0.05]
    assert 40 < len(significant) < 110
    np.testing.assert_array_equal(best[significant], table["p"][significant])
    assert np.all(best >= table["p"][best.index])
    window = marginal.test((0, 0.5), "less")
    np.testing.assert_array_equal(window["p_epoch"], table["p"])


def test_limits_hold_the_edges_and_narrow_with_evidence(noise):
    box = (TIMES > 0.295) & (TIMES < 0.805)
    widths = []
    for size in (2.5, 6):
        data = noise(64, 40, 3)
        data[:32] += size * box
        result = fit(data)
        found = result.intervals().query("p < 0.05 and onset < 0.55 < offset")
        assert len(found) >= 36
        for edge, time in (("onset", 0.3), ("offset", 0.8)):
            low, high = found[f"{edge}_low"], found[f"{edge}_high"]
            assert np.all((low <= found[edge]) & (found[edge] <= high))
            assert np.mean((low <= time + 1e-9) & (time <= high + 1e-9)) >= 0.85
        widths.append(np.median(found["onset_high"] - found["onset_low"]))
    assert widths[1] < 0.1 and widths[1] < widths[0]
    wide, narrow = (result.intervals(level=x)[LIMITS].to_numpy() for x in (0.99, 0.5))
    assert np.all((wide - narrow) * [-1, 1, -1, 1] >= 0) and np.any(wide != narrow)


def test_the_limits_of_an_offset_reach_the_end_of_a_slow_decay(noise):
    curve = SHAPES["Decay"](TIMES) / SHAPES["Decay"](TIMES).max()
    data = noise(64, 60, 3)
    data[:32] += 4 * curve
    found = fit(data).intervals().query("significant and peak > 0")
    latest = found.groupby("ch_name")["offset_high"].max()
    assert len(latest) >= 55 and np.mean(latest >= TIMES[curve >= 0.1][-1]) >= 0.85


@pytest.mark.parametrize("blocks", [None, np.arange(48) % 2])
def test_a_missing_trial_is_as_if_it_had_not_been_recorded(planted, blocks):
    data, kept = planted.copy(), np.delete(np.arange(48), [1, 2, 30])
    data[[1, 2, 30], 0] = np.nan
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Missing trials differ")
        result = fit(data, blocks=blocks)
    alone = fgb.fit_contrast(
        as_epochs(planted[kept, :1], 22),
        *("b", "a", PHASES),
        blocks=None if blocks is None else blocks[kept],
        rng=0,
        n_permutations=499,
    )
    np.testing.assert_allclose(result.get_coef()[0], alone.get_coef()[0], atol=1e-6)
    np.testing.assert_allclose(result.get_band()[0][0], alone.get_band()[0][0], 1e-5)
    assert result.test((1, 2))["p"][0] == pytest.approx(alone.test((1, 2))["p"][0])
    pd.testing.assert_frame_equal(
        result.intervals().query("ch_name == 'E0'"), alone.intervals(), atol=1e-6
    )
    others = fit(planted, blocks=blocks).get_coef()[1:]
    np.testing.assert_array_equal(result.get_coef()[1:], others)
    counts = result.get_counts()[["n_b", "n_a"]].to_numpy().tolist()
    assert counts == [[22, 23]] + [[24, 24]] * 3
