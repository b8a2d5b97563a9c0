import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_fgb import compute_high_gamma
from mne_fgb.preprocessing.record import read_record


def with_line(epochs, freq, size=1e-4, harmonics=(1, 2, 3)):
    rng, data = np.random.default_rng(1), epochs.get_data()
    for harmonic in harmonics:
        phase = rng.uniform(0, 2 * np.pi, (*data.shape[:2], 1))
        data += size * np.cos(2 * np.pi * harmonic * freq * epochs.times + phase)
    return mne.EpochsArray(data, epochs.info, tmin=epochs.tmin)


@pytest.mark.parametrize("span", [(-1.5, 2.5), (-0.7, 0.7)])
@pytest.mark.parametrize(("nominal", "true"), [(60, 60), (50, 50), (60, 59.9)])
def test_line_is_removed_from_short_epochs(make_epochs, span, nominal, true):
    clean = make_epochs(20, 8, span=span, line_freq=nominal)
    options = dict(baseline=None, reference=None)
    expected = compute_high_gamma(clean, notch=False, **options).get_data()
    noisy = with_line(clean, true)
    left_in = compute_high_gamma(noisy, notch=False, **options).get_data() - expected
    error = compute_high_gamma(noisy, **options).get_data() - expected
    assert left_in.mean() > 10
    assert abs(error.mean()) < 0.3
    assert np.ptp(error.mean(axis=(0, 1))) < 0.5


def test_clean_data_are_left_alone(make_epochs):
    epochs = make_epochs(20)
    change = (
        compute_high_gamma(epochs).get_data()
        - compute_high_gamma(epochs, notch=False).get_data()
    )
    assert np.mean(np.abs(change).max(axis=-1) < 1e-3) > 0.95


def test_a_response_does_not_ring_into_the_baseline(make_epochs):
    epochs = make_epochs(40, 8)
    gain = 1 + 4 * np.exp(-(((epochs.times - 0.3) / 0.15) ** 2))
    epochs.apply_function(lambda x: x * gain, channel_wise=False)
    options = dict(tmin=-1, tmax=2, baseline=None, reference=None)
    expected = compute_high_gamma(epochs, notch=False, **options).get_data()
    error = compute_high_gamma(with_line(epochs, 60), **options).get_data() - expected
    assert np.abs(error.mean(axis=(0, 1))).max() < 0.2


def test_trials_are_independent_of_each_other(make_epochs):
    epochs = with_line(make_epochs(), 60)
    alone = compute_high_gamma(epochs[3]).get_data()[0]
    assert_allclose(compute_high_gamma(epochs).get_data()[3], alone, atol=1e-3)


@pytest.mark.parametrize("freq", [50, 60])
@pytest.mark.parametrize("harmonics", [(1,), (2, 3)])
def test_line_frequency_is_detected_and_logged(make_epochs, freq, harmonics, capsys):
    epochs = with_line(make_epochs(line_freq=None), freq, 5e-6, harmonics)
    hg = compute_high_gamma(epochs, verbose=True)
    assert f"line frequency of {freq} Hz" in capsys.readouterr().out
    assert read_record(hg.info)["line_freq"] == freq
    assert_array_equal(
        hg.get_data(), compute_high_gamma(epochs, line_freq=freq).get_data()
    )


@pytest.mark.parametrize(("n_trials", "n_channels"), [(1, 1), (4, 1), (30, 8)])
def test_an_unclear_spectrum_is_an_error(make_epochs, n_trials, n_channels):
    for seed in range(10):
        epochs = make_epochs(n_trials, n_channels, line_freq=None, seed=seed)
        with pytest.raises(ValueError, match="line_freq.*--line-freq"):
            compute_high_gamma(epochs, reference=None)
    with pytest.raises(ValueError, match="line_freq"):
        compute_high_gamma(with_line(with_line(epochs, 50), 60), reference=None)
    hg = compute_high_gamma(epochs, reference=None, notch=False)
    assert read_record(hg.info)["notch"] == []
