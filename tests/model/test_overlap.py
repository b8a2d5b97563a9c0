"""Responses and neighbouring trials, in simulated experiments with planted truth."""

from dataclasses import replace

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mne_fgb as fgb
from benchmarks.deconvolution import against_mne, read_attention
from benchmarks.tasks import Task, bump, high_gamma, nothing, plateau
from benchmarks.trials import as_epochs, epoch_times

FIT = {"rng": 0, "n_permutations": 199}
PRESS = bump(6, -0.25, 0.5)
RAPID = Task((nothing, plateau(9)), gap=(1.25, 1.75), block=6)
TIMES = epoch_times(100)


def rejected(result, *test):
    return np.mean(result.test(*test)["p"] <= 0.05)


def rapid(task, n_contacts, **options):
    with pytest.warns(RuntimeWarning, match="Other events reach the baseline"):
        return high_gamma(task.record(n_contacts, np.random.default_rng(0)), **options)


@pytest.fixture(scope="module")
def slower(noise):
    """Make trials whose only difference is that the first half answer later."""

    def make(n_electrodes, gap=0.15, jitter=0.05, press=PRESS, seed=0):
        rng = np.random.default_rng(seed)
        rt = 0.45 + gap * (np.arange(80) < 40) + rng.gamma(4, jitter, 80)
        data = noise(80, n_electrodes, seed) + press(TIMES - rt[:, None])[:, None]
        return as_epochs(data, 40, rt=rt)

    return make


@pytest.fixture(scope="module")
def separated(slower):
    epochs = slower(3)
    epochs._data[:40, 0] += bump(4, 1.2, 0.5)(TIMES)
    epochs._data[[3, 50], 1] = np.nan
    return epochs, fgb.fit_contrast(epochs, "b", "a", [0], overlap="rt", **FIT)


def test_slower_responses_are_no_effect(slower):
    epochs = slower(100)
    with pytest.warns(RuntimeWarning, match=r"'rt' differ .* overlap='rt'"):
        assert (
            rejected(fgb.fit_contrast(epochs, "b", "a", picks=range(10), **FIT)) > 0.9
        )
    assert rejected(fgb.fit_contrast(epochs, "b", "a", overlap="rt", **FIT)) <= 0.1


def test_the_band_allows_for_the_error_of_what_was_subtracted(slower):
    """The latencies differ by eight times their spread, so that error dominates."""
    result = fgb.fit_contrast(
        slower(60, gap=0.5, jitter=0.03), "b", "a", overlap="rt", **FIT
    )
    during = (TIMES > 0.4) & (TIMES < 1.3)
    lower, upper = np.array(result.get_band(simultaneous=False))[..., during]
    assert np.mean((lower < 0) & (upper > 0)) > 0.92
    naive = replace(result._fitted, overlap=None)
    plain = type(result)(naive, result.info, result.settings, {})
    lower, upper = np.array(plain.get_band(simultaneous=False))[..., during]
    assert np.mean((lower < 0) & (upper > 0)) < 0.9


def test_the_effect_keeps_its_zeros_and_the_event_gets_its_curve(separated):
    _, result = separated
    (found,) = result.intervals().query("p < 0.02").itertuples()
    assert (found.ch_name, found.onset) == ("E0", pytest.approx(1.25, abs=0.1))
    assert found.offset_low <= 1.7 and found.offset_high >= 1.6
    assert not result.get_coef()[0, TIMES < 1].any()
    assert result.get_counts()["n_trials"].tolist() == [80, 78, 80]
    table = result.get_event_curves()
    assert set(zip(table["event"], table["condition"], strict=True)) == {
        ("rt", "a"),
        ("rt", "b"),
    }
    truth = PRESS(table["time"].to_numpy())
    assert np.sqrt(np.mean((table["coef"] - truth) ** 2)) < 0.5
    assert (
        np.mean((table["lower"] - 0.1 < truth) & (truth < table["upper"] + 0.1)) > 0.9
    )


def test_neither_order_nor_unit_nor_saving_changes_the_answer(separated, tmp_path):
    epochs, result = separated
    mixed = epochs[np.random.default_rng(0).permutation(80)]
    mixed._data *= 1000
    again = fgb.fit_contrast(mixed, "b", "a", [0], overlap=["RT"], **FIT)
    assert_allclose(again.get_coef() / 1000, result.get_coef(), atol=1e-3)
    result.save(tmp_path / "a-fgb.h5")
    opened = fgb.read_result(tmp_path / "a-fgb.h5")
    assert_array_equal(opened.get_band(), result.get_band())
    assert opened.test((1, 2)).equals(result.test((1, 2)))
    assert opened.get_event_curves().equals(result.get_event_curves())


def test_a_response_that_differs_between_conditions_stays_with_its_event(slower):
    epochs = slower(8, jitter=0.08)
    rt = epochs.metadata["rt"].to_numpy()[:40, None]
    epochs._data[:40] += PRESS(TIMES - rt)[:, None]
    result = fgb.fit_contrast(epochs, "b", "a", overlap="rt", **FIT)
    peaks = result.get_event_curves().query("time == 0").groupby("condition")["coef"]
    assert peaks.mean().to_dict() == pytest.approx({"a": 6, "b": 12}, abs=0.8)
    assert rejected(result) <= 0.25


def test_a_regression_a_factor_and_a_joint_fit(slower):
    epochs = slower(6)
    epochs.metadata["level"] = np.r_[["x"] * 40, ["y", "z"] * 20]
    options = dict(overlap="rt", blocks=np.arange(80) // 2 % 2, joint=True, **FIT)
    epochs._data[:40, 0] += bump(4, 1.2, 0.5)(TIMES)
    result = fgb.fit_regression(epochs, "level", **options)
    p = result.test(term="level")["p"]
    assert p[0] < 0.01 < p[1:].min()


def test_a_response_to_the_press_alone_is_no_response_to_the_stimulus():
    hg = high_gamma(Task(press=PRESS).record(20, np.random.default_rng(0)))
    assert rejected(fgb.fit_response(hg, picks=range(4), **FIT)) == 1
    assert rejected(fgb.fit_response(hg, overlap="rt", **FIT)) <= 0.15


def test_locked_trials_lose_the_response_to_their_stimulus():
    task = Task((bump(8, 0.05, 0.4), bump(4, 0.05, 0.4)))
    raw = task.record(20, np.random.default_rng(0))
    hg = high_gamma(raw, lock="rt", tmin=-1, tmax=1, normalize="run")
    before = fgb.fit_contrast(hg, "b", "a", picks=range(4), **FIT)
    assert rejected(before, (-0.8, 0), "less") == 1 and rejected(before, (0.2, 1)) < 0.5
    result = fgb.fit_contrast(hg, "b", "a", overlap="rt", **FIT)
    assert rejected(result) <= 0.15
    peaks = result.get_event_curves().query("event == 'trial onset' and time == 0.25")
    sizes = peaks.groupby("condition")["coef"].mean().to_dict()
    assert sizes == pytest.approx({"a": 8, "b": 4}, abs=1)


@pytest.mark.parametrize("normalize", ["trial", "run"])
def test_neighbours_neither_shrink_a_response_nor_turn_rest_negative(normalize):
    hg, during = rapid(RAPID, 16, normalize=normalize), (TIMES > 0.2) & (TIMES < 0.6)
    before = fgb.fit_contrast(hg, "b", "a", picks=range(2), verbose="error", **FIT)
    assert before.get_coef()[:, during].mean() < 7.5
    assert rejected(before, (0.9, 1.4), "less") == 1
    result = fgb.fit_contrast(hg, "b", "a", overlap="neighbors", **FIT)
    assert result.get_coef()[:, during].mean() == pytest.approx(9, abs=0.4)
    assert rejected(result, (0.9, 1.4), "less") <= 0.15
    assert not result.settings["preprocessing"]["recording"]["cautions"]


def test_neighbours_that_are_not_analysed_count_too(tmp_path):
    task = replace(
        RAPID, stimulus=(plateau(9), plateau(4), plateau(12)), block=0, n_trials=120
    )
    rapid(task, 6, event_id=["a", "b"])["a"][2:].save(tmp_path / "a-epo.fif")
    hg = mne.read_epochs(tmp_path / "a-epo.fif")
    result = fgb.fit_response(hg, overlap="neighbors", **FIT)
    plain = np.mean(result.get_band(simultaneous=False), axis=(0, 1))
    assert plain[(TIMES > 0.2) & (TIMES < 0.6)].mean() == pytest.approx(9, abs=0.5)
    assert abs(plain[TIMES > 0.9].mean()) < 0.5


def test_power_from_elsewhere_takes_its_times_from_events_or_a_column():
    hg = rapid(RAPID, 4)
    onsets, codes = hg.events[:, 0] / 400, hg.events[:, 2]
    order = np.argsort(-codes, kind="stable")
    epochs = as_epochs(hg.get_data()[order], np.sum(codes == 2))
    with pytest.raises(ValueError, match="real times.*column 'onset'"):
        fgb.fit_contrast(epochs, "b", "a", overlap="neighbors")
    listed = as_epochs(epochs.get_data(), np.sum(codes == 2), onset=onsets[order])
    epochs.events[:, 0] = np.rint(100 * onsets[order])
    for each in (epochs, listed):
        result = fgb.fit_contrast(each, "b", "a", overlap="neighbors", **FIT)
        assert result.get_coef()[:, 120:160].mean() == pytest.approx(9, abs=0.7)


def test_distant_neighbours_change_nothing():
    hg = high_gamma(Task((nothing, plateau(5))).record(2, np.random.default_rng(0)))
    with_it, without = (
        fgb.fit_contrast(hg, "b", "a", overlap=overlap, **FIT)
        for overlap in ("neighbors", None)
    )
    assert_array_equal(with_it.get_coef(), without.get_coef())
    with pytest.raises(ValueError, match="separates no other event"):
        with_it.get_event_curves()


def test_too_little_variation_is_told(slower):
    with pytest.warns(RuntimeWarning, match="latencies of 'rt' vary too little"):
        fgb.fit_contrast(slower(1, jitter=0.005), "b", "a", overlap="rt", **FIT)
    hg = rapid(replace(RAPID, gap=(1.5, 1.5), block=1), 1)
    with pytest.warns(RuntimeWarning, match="gaps between trials .* vary too little"):
        fgb.fit_contrast(hg, "b", "a", overlap="neighbors", **FIT)


@pytest.mark.parametrize(
    ("overlap", "error", "message"),
    [
        ("press", ValueError, "neither a column .* 'rt'"),
        (np.ones(80), TypeError, "name"),
    ],
)
def test_a_wrong_name_is_refused(separated, overlap, error, message):
    with pytest.raises(error, match=message):
        fgb.fit_contrast(separated[0], "b", "a", overlap=overlap)


def test_the_design_gives_mnes_curves_in_simulated_data():
    rng = np.random.default_rng(0)
    onsets = np.arange(1, 61) * 192 + rng.integers(0, 30, 60)
    presses, data = onsets + rng.integers(20, 55, 60), rng.normal(0, 1, (1, 12_000))
    for onset, press in zip(onsets, presses, strict=True):
        data[0, onset : onset + 30] += 8 * np.hanning(30)
        data[0, press - 12 : press + 12] -= 10 * np.hanning(24)
    raw = mne.io.RawArray(data, mne.create_info(1, 64, "ecog"))
    raw.set_annotations(
        mne.Annotations(np.r_[onsets, presses] / 64, 0, np.repeat(["go", "key"], 60))
    )
    rows = against_mne(raw, "go", "key")
    assert rows["Our design, without a prior"]["Correlation"] > 0.999
    assert rows["Least squares after overlap"]["Correlation"] > 0.98
    assert rows["The plain average"]["Correlation"] < 0.9


def test_the_design_gives_mnes_curves_in_real_eeg(shared_data):
    rows = against_mne(read_attention(), "square", "rt")
    assert rows["Our design, without a prior"]["Correlation"] > 0.999
    assert rows["MNE"]["Within our pointwise band"] > 0.9


def test_a_group_takes_the_separated_trials(slower):
    results = {
        str(seed): fgb.fit_contrast(slower(1, seed=seed), "b", "a", overlap="rt", **FIT)
        for seed in range(6)
    }
    table = pd.DataFrame({"subject": [*results], "ch_name": "E0", "region": "M1"})
    group = fgb.fit_group(results, table, rng=0)
    assert group.test(inference="fixed")["p"].item() > 0.05
    results["0"] = fgb.fit_contrast(slower(1), "b", "a", verbose="error", **FIT)
    with pytest.warns(RuntimeWarning, match="separate different events"):
        fgb.fit_group(results, table, rng=0)
