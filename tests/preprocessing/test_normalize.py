"""One baseline for the run, on simulated voltage."""

import mne
import numpy as np
import pytest
from mne.time_frequency import tfr_array_morlet
from numpy.testing import assert_allclose

from benchmarks.tasks import Task, high_gamma, nothing, plateau
from mne_fgb import compute_high_gamma
from mne_fgb.preprocessing.power.wavelets import make_wavelets


def window(hg, start, stop):
    return hg.get_data(tmin=start, tmax=stop).mean(axis=2)


@pytest.mark.parametrize("options", [{}, {"lock": "rt", "tmin": -1.4, "tmax": 1}])
def test_noise_is_at_zero_and_varies_less(options):
    raw = Task(n_trials=100).record(8, np.random.default_rng(0))
    own, shared = (
        window(high_gamma(raw, normalize=how, **options), 0, 0.5)
        for how in ("trial", "run")
    )
    assert abs(shared.mean()) < 0.1
    # A baseline of 0.7 s adds 5/7 to the variance of 0.5 s.
    assert shared.var(axis=0).mean() < own.var(axis=0).mean() / 1.6


def test_a_response_has_its_size_and_drift_is_followed():
    task = Task((nothing, plateau(6)), n_trials=100, drift=3)
    hg = high_gamma(task.record(8, np.random.default_rng(1)), normalize="run")
    assert window(hg["b"], 0.2, 0.6).mean() == pytest.approx(6, abs=0.2)
    assert window(hg["a"], 0, 2).std(axis=0).max() < 1


def test_power_is_averaged_before_the_logarithm(make_epochs):
    epochs, freqs = make_epochs(40, 1, sfreq=400.0), np.arange(70, 151, 8.0)
    epochs.apply_function(lambda x: x.cumsum(-1), channel_wise=False)
    options = dict(freqs=freqs, n_cycles=12, sfreq=400, reference=None, notch=False)
    ours = compute_high_gamma(epochs, -1, 2, (-1, -0.3), normalize="run", **options)
    power = tfr_array_morlet(epochs.get_data(), 400, freqs, 12, output="power")
    power = power[:, 0, :, 200:1401]
    weights = make_wavelets(None, freqs, 12, 400).precise_weights() / power.mean((0, 2))
    expected = 10 * np.log10(weights @ power)
    # Our weights rest on a few baselines, so they differ a little.
    assert (ours.get_data()[:, 0] - expected).std() < 0.15 * expected.std()
    assert (np.log10(power).mean(1) * 10 - expected).std() > 0.4 * expected.std()


def test_the_weights_minimise_the_variance_of_simulated_power():
    wavelets = make_wavelets((70, 150), None, None, 500)
    noise = np.random.default_rng(0).standard_normal((600, 1, 500))
    power = tfr_array_morlet(
        noise, 500, wavelets.freqs, wavelets.n_cycles, output="power"
    )
    means = power[:, 0, :, 100:400].mean(axis=2)
    means /= means.mean(axis=0)
    weights = wavelets.precise_weights()
    assert weights.min() >= 0
    assert np.var(means @ weights) < 0.93 * np.var(means.sum(axis=1))


def test_missing_trials_and_an_artefact_leave_the_others_alone():
    raw = Task(n_trials=40).record(2, np.random.default_rng(2))
    clean = high_gamma(raw, normalize="run").get_data()
    start = round((raw.annotations.onset[20] - 0.9) * raw.info["sfreq"])
    raw._data[0, start : start + 200] *= 100
    raw.annotations.append(raw.annotations.onset[5], 0.1, "BAD_x", [["LA2"]])
    spoilt = high_gamma(raw, normalize="run").get_data()
    assert np.isnan(spoilt[5, 1]).all() and np.isfinite(spoilt[:, 0]).all()
    others = np.delete(spoilt - clean, [5, 20], axis=0)
    assert np.abs(others.mean(axis=2)).max() < 0.3


def test_saving_keeps_the_shared_baseline(tmp_path):
    hg = high_gamma(
        Task(n_trials=9).record(1, np.random.default_rng(3)), normalize="run"
    )
    hg.save(tmp_path / "hg-epo.fif")
    again = mne.read_epochs(tmp_path / "hg-epo.fif")
    assert_allclose(again.get_data(), hg.get_data(), atol=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"normalize": "session"}, "must be 'trial' .* or 'run'"),
        ({"normalize": "run", "baseline": None}, "needs a baseline"),
    ],
)
def test_wrong_options(make_raw, options, message):
    with pytest.raises(ValueError, match=message):
        compute_high_gamma(make_raw(), **options)
