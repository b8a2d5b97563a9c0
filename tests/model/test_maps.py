"""Planted patches are found in their place, with their signs, and nothing else is."""

import mne
import numpy as np
import pandas as pd
import pytest
from mne.time_frequency import EpochsTFRArray
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage, optimize

import mne_fgb as fgb
from mne_fgb.core.bridge.basis import make_basis
from mne_fgb.core.bridge.descent import polish
from mne_fgb.core.bridge.loss import Loss
from mne_fgb.core.maps import patches
from tests.group.helpers import bump

FREQS, TIMES = np.geomspace(4, 160, 20), np.arange(-25, 76) / 50


def patch(low, high, start, stop):
    return np.outer((low <= FREQS) & (high >= FREQS), bump(start, stop, TIMES))


TRUTH = 4 * patch(45, 160, 0.1, 0.7) - 4 * patch(12, 40, 0.2, 1)


def as_power(data, **columns):
    index, info = np.arange(len(data)), mne.create_info(data.shape[1], 50, "ecog")
    return EpochsTFRArray(
        *(info, data, TIMES, FREQS),
        events=np.c_[index, 0 * index, 1 + index % 2],
        event_id={"a": 1, "b": 2},
        metadata=pd.DataFrame(columns) if columns else None,
    )


def trials(effects, seed=0, n_trials=40):
    data = np.random.default_rng(seed).normal(0, 10, (n_trials, len(effects), 20, 101))
    data = ndimage.gaussian_filter(data, (0, 0, 0.7, 1.5), mode="wrap")
    data[1::2] += effects
    return data


def fit(power, **options):
    options = {"rng": 0, "n_permutations": 499, "unit": "dB"} | options
    return fgb.fit_contrast(power, "b", "a", [0], **options)


@pytest.fixture(scope="module")
def result():
    return fit(as_power(trials([TRUTH, 0 * TRUTH])))


def test_patches_of_opposite_sign_side_by_side(result):
    coef = result.get_coef()
    assert coef.shape == (2, 20, 101) and not coef[1].any()
    assert_array_equal(result.freqs, FREQS)
    assert_array_equal(result.times, TIMES)
    assert np.mean(coef[0][TRUTH == 0] == 0) > 0.9
    assert np.linalg.norm(coef[0] - TRUTH) < 0.4 * np.linalg.norm(TRUTH)
    found = result.intervals().query("significant").sort_values("peak")
    assert_allclose(found[["onset", "offset"]], [[0.3, 0.9], [0.2, 0.6]], atol=0.13)
    assert_allclose(found[["fmin", "fmax"]], [[13, 34], [50, 160]], rtol=0.3)
    assert (found["onset_low"] <= [0.28, 0.17]).all()
    lower, upper = result.get_band()
    assert np.mean((lower[0] < TRUTH) & (upper[0] > TRUTH)) > 0.99


@pytest.mark.parametrize(
    ("window", "alternative", "band", "found"),
    [
        ((0, 1), "greater", (50, None), True),
        ((0, 1), "less", (50, None), False),
        ((0, 1), "less", (12, 40), True),
        ((0, 1), "two-sided", (4, 8), False),
        ((1.1, 1.5), "two-sided", None, False),
        ((0.4, 0.41), "less", (20, 25), True),
    ],
)
def test_windows_and_bands(result, window, alternative, band, found):
    row = result.test(window, alternative, band=band).iloc[0]
    assert (row["p"] < 0.05) == found
    assert not found or (row["effect"] > 0) == (alternative == "greater")


@pytest.mark.parametrize("shape", [(20, 1), (1, 101)])
def test_noise_that_a_row_or_a_column_shares_hides_no_patch(shape):
    data = trials(np.array([4 * patch(18, 30, 0.2, 0.8)] * 4))
    shared = np.random.default_rng(1).normal(0, 1, (40, 4, *shape))
    shared = ndimage.gaussian_filter1d(shared, 4, mode="wrap")
    table = fit(as_power(data + 3 * shared / shared.std())).test()
    assert (table["p"] < 0.05).all()


def test_a_patch_that_fills_the_window_is_found():
    effect = np.outer((FREQS > 18) & (FREQS < 40), np.ones(101))
    result = fit(as_power(trials(np.array([1.2 * effect] * 3))))
    assert (result.test()["p"] < 0.01).all()


def test_the_methods_name_the_estimator_and_the_paper(result):
    text = result.describe_model()
    assert '"refit"' in text and "Wang et al., 2023" in text and "{" not in text


def test_false_alarms():
    data = trials(np.zeros((120, 20, 101)), n_trials=24)
    data[:2] *= 5
    result = fit(as_power(data), n_permutations=199, verbose="error")
    for p in (result.test()["p"], result.test((0, 1), "less", band=(8, 30))["p"]):
        assert np.mean(p < 0.05) < 0.1 and 0.42 < p.mean() < 0.58


def test_the_bridge_follows_what_patches_cannot(monkeypatch):
    sweep = np.exp(-(((np.linspace(0, 1, 20)[:, None] - TIMES) / 0.1) ** 2)) * 25
    power = as_power(trials([sweep + 5 * patch(4, 160, -0.2, 1.2)]))
    truth = sweep + 5 * patch(4, 160, -0.2, 1.2)
    errors = [
        np.linalg.norm(fit(power, method=m).get_coef() - truth)
        for m in ("refit", "bridge")
    ]
    monkeypatch.setattr(patches, "map_bridge", lambda effect, *_: (0 * effect, None))
    assert max(errors) < 0.6 * np.linalg.norm(fit(power).get_coef() - truth)


def test_groups_over_two_axes_agree_with_a_general_optimiser():
    rng, basis = np.random.default_rng(0), make_basis(np.arange(9.0), 5, 3)
    G, H = np.eye(4) + 0.2, basis.values @ basis.values.T
    loss = Loss(basis, G, H, G @ rng.uniform(2, 5, (4, 5)) @ H, 0.0, 3)

    def objective(flat):
        sizes = np.pad(np.abs(flat.reshape(4, 5)), [(2, 2), (0, 0)]) @ (
            basis.values > 0
        )
        groups = sizes[:-2] + sizes[1:-1] + sizes[2:]
        return loss.rss(flat.reshape(4, 5)) / 2 + 0.05 * np.sqrt(groups).sum()

    theirs = optimize.minimize(objective, loss.gls.ravel(), tol=1e-9).x
    assert_allclose(polish(loss, loss.gls, 0.05, 0.5, 1)[0].ravel(), theirs, atol=1e-3)


def test_regressions_responses_items_and_missing_trials():
    data, index = trials([TRUTH], n_trials=48), np.arange(48)
    data[5] = np.nan
    power = as_power(data, side=np.where(index < 24, "left", "right"), word=index % 16)
    options = {"rng": 0, "n_permutations": 499, "unit": "z"}
    model = fgb.fit_regression(power, "condition * side", items="word", **options)
    response = fgb.fit_response(power, "b", **options)
    for each in (model.contrast("condition"), response):
        assert np.corrcoef(each.get_coef().ravel(), TRUTH.ravel())[0, 1] > 0.85
        assert each.test()["p"][0] < 0.01 and each.test()["n_trials"][0] < 48
    assert model.test(term="side")["p"][0] > 0.05
    assert "z" in [ax.get_ylabel() for ax in response.plot("0", show=False).axes]


def test_saved_maps_open_whole(result, tmp_path):
    result.save(tmp_path / "a.h5")
    again = fgb.read_result(tmp_path / "a.h5")
    pd.testing.assert_frame_equal(again.to_data_frame(), result.to_data_frame())
    pd.testing.assert_frame_equal(again.intervals(), result.intervals())
    assert "time and frequency" in again.describe_model()


def test_maps_across_subjects(tmp_path):
    results = {
        f"s{i}": fit(as_power(trials([TRUTH / 2, 0 * TRUTH], i, 24))) for i in range(7)
    }
    fgb.fit_group(results, {"0": "A", "1": "B"}).save(tmp_path / "g.h5")
    group = fgb.read_result(tmp_path / "g.h5")
    table = group.test((0, 1), "less", band=(12, 40))
    assert (table["p"] < 0.05).tolist() == [True, False] and table["n_significant"][
        0
    ] > 3
    for each in (group, group.compare("A", "B")):
        assert np.corrcoef(each.get_coef()[0].ravel(), TRUTH.ravel())[0, 1] > 0.85
        found = each.intervals().query("significant").sort_values("peak")
        assert_allclose(found[["fmin", "fmax"]], [[13, 34], [50, 160]], rtol=0.3)
    for inference in ("model", "fixed"):
        assert (group.test(inference=inference)["p"] < 0.01).tolist() == [True, False]
    assert len(group.to_data_frame()) == 2 * 20 * 101 and group.plot(show=False).axes
    assert group.get_subject_curves("A").shape == (7, 20 * 101)
    with pytest.warns(RuntimeWarning, match="brain was not drawn"):
        assert "fmin" in "".join(fgb.make_report(group, (0, 1), band=(12, 40)).html)


@pytest.mark.parametrize("mode", [None, "ratio", "percent", "mean", "logratio"])
def test_mnes_power_must_be_logarithmic(mode):
    data = np.random.default_rng(0).normal(0, 1e-5, (12, 1, 600))
    events = np.c_[np.arange(12), np.zeros(12, int), 1 + np.arange(12) % 2]
    epochs = mne.EpochsArray(
        data, mne.create_info(1, 200, "ecog"), events, -1, {"a": 1, "b": 2}
    )
    power = epochs.compute_tfr("morlet", FREQS[5:15], n_cycles=5, decim=2).crop(
        -0.7, 1.7
    )
    if mode:
        power.apply_baseline((None, 0), mode)
    if mode == "logratio":
        assert fit(power, unit=None).get_coef().shape == (1, 10, 241)
    else:
        with pytest.warns(RuntimeWarning) as caught:
            fit(power, unit=None)
        assert any("not in dB" in str(w.message) for w in caught)


def test_what_maps_cannot_do(result):
    with pytest.raises(ValueError, match="cannot be fitted with joint"):
        fit(as_power(trials([TRUTH])), joint=True)
    with pytest.raises(TypeError, match="complex"):
        fit(as_power(1j * trials([TRUTH])))
    with pytest.raises(ValueError, match="none of the map's frequencies"):
        result.test(band=(200, 300))
    with pytest.raises(ValueError, match="in one band"):
        fgb.compare_latencies(result)


def test_the_real_recording(shared_data):
    raw = fgb.read_recording(next((shared_data / "yab-bids").rglob("*_ieeg.vhdr")))
    power = fgb.compute_power(raw, reference=None, picks=["G14", "G15", "LPT3"])
    found = fgb.fit_contrast(power, "A", "V", [-0.3, 0, 1.5], rng=0).intervals()
    found = found.query("significant and onset < 0.3 < offset")

    def signs(freq):
        rows = found.query(f"fmin < {freq} < fmax")
        return dict(zip(rows["ch_name"], np.sign(rows["peak"]), strict=True))

    assert signs(90) == {"G14": 1, "G15": 1, "LPT3": -1} and signs(15)["LPT3"] == 1
