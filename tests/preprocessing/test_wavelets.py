import mne
import numpy as np
import pytest
from mne.time_frequency import tfr_array_morlet
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from mne_fgb import compute_high_gamma, read_recording

FREQS = np.arange(70, 151, 2.0)
CYCLES = np.round(3 * (FREQS / 2) ** 0.412)
PLAIN = dict(reference=None, notch=False)


def morlet_db(epochs, freqs=FREQS, n_cycles=CYCLES):
    power = tfr_array_morlet(
        epochs.get_data(), epochs.info["sfreq"], freqs, n_cycles, output="power"
    )
    return 10 * np.log10(power)


@pytest.mark.parametrize("sfreq", [512.0, 2000.0])
@pytest.mark.parametrize(
    ("freqs", "n_cycles"), [(FREQS, CYCLES), ([80.0, 95.5, 140.0], 9)]
)
def test_matches_mne_before_downsampling(make_epochs, sfreq, freqs, n_cycles):
    epochs = make_epochs(2, 2, sfreq=sfreq)
    # A steep spectrum on a large offset, as from a DC amplifier.
    epochs.apply_function(lambda x: 0.05 + x.cumsum(-1), channel_wise=False)
    ours = compute_high_gamma(
        epochs, -1, 2, None, freqs=freqs, n_cycles=n_cycles, sfreq=sfreq, **PLAIN
    )
    epochs.apply_baseline((None, None))
    inside = (epochs.times >= -1) & (epochs.times <= 2)
    expected = morlet_db(epochs, freqs, n_cycles).mean(axis=2)[..., inside]
    assert_allclose(ours.get_data(), expected, atol=0.05)


def test_default_output_is_mne_power_baselined_per_frequency_and_resampled(make_epochs):
    epochs = make_epochs(3, 2, sfreq=1000.0)
    power = signal.resample_poly(morlet_db(epochs), 1, 10, axis=-1)[..., 50:351]
    expected = (power - power[..., :71].mean(axis=-1, keepdims=True)).mean(axis=2)
    error = compute_high_gamma(epochs, -1, 2, (-1, -0.3), **PLAIN).get_data() - expected
    assert error.std() < 0.05


def test_fast_modulation_is_filtered_not_aliased(make_epochs):
    epochs = make_epochs(1, 1, sfreq=1000.0)
    t = epochs.times
    beat = np.cos(2 * np.pi * 100 * t) + 0.2 * np.cos(2 * np.pi * 117 * t)
    epochs = mne.EpochsArray(beat[None, None], epochs.info, tmin=t[0])
    options = dict(freqs=[108.0], n_cycles=7, **PLAIN)
    fast = compute_high_gamma(epochs, -1, 2, None, sfreq=100, **options).get_data()
    slow = compute_high_gamma(epochs, -1, 2, None, sfreq=20, **options).get_data()
    assert fast.std() > 1
    assert slow.std() < 0.02


@pytest.mark.parametrize("sfreq", [512.0, 2048.0, 3051.76])
@pytest.mark.parametrize("out", [64, 100])
def test_output_grid_and_latency_are_exact(sfreq, out):
    onset = round(3 * sfreq)
    t = (np.arange(round(7 * sfreq)) - onset) / sfreq
    envelope = 1 + 4 * np.exp(-(((t - 1.5) / 0.1) ** 2))
    raw = mne.io.RawArray(
        [envelope * np.cos(2 * np.pi * 100 * t)], mne.create_info(1, sfreq, "seeg")
    )
    hg = compute_high_gamma(
        raw, events=np.array([[onset, 0, 1]]), freqs=[100], sfreq=out, **PLAIN
    )
    assert hg.info["sfreq"] == out
    assert_array_equal(hg.times, np.arange(-out, 2 * out + 1) / out)
    curve = hg.get_data()[0, 0]
    assert np.sum(curve * hg.times) / curve.sum() == pytest.approx(1.5, abs=5e-4)


@pytest.mark.parametrize("freqs", [None, [120.0]])
def test_noise_averages_zero_db(make_epochs, freqs):
    epochs = make_epochs(100, 16)
    data = compute_high_gamma(epochs, -1, 2, (-1, -0.3), freqs=freqs).get_data()
    after = data[..., 80:].mean(axis=-1)
    assert abs(after.mean()) < 3.5 * after.std() / np.sqrt(after.size) < 0.2


def test_a_doubled_amplitude_is_six_db(make_epochs):
    epochs = make_epochs(40, 8)
    gain = np.where(epochs.times > 0, 2, 1)
    epochs.apply_function(lambda x: x * gain, channel_wise=False)
    hg = compute_high_gamma(epochs, -1, 2, (-1, -0.3))
    assert hg.get_data(tmin=0.3).mean() == pytest.approx(6.02, abs=0.15)


def test_units_do_not_matter(make_epochs):
    epochs = make_epochs()
    expected = compute_high_gamma(epochs).get_data()
    for scale in (1e-9, 1e9):
        scaled = mne.EpochsArray(epochs.get_data() * scale, epochs.info, tmin=-1.5)
        assert_allclose(compute_high_gamma(scaled).get_data(), expected, atol=1e-3)


def test_correlates_with_rave(shared_data):
    raw = read_recording(next((shared_data / "yab-bids").rglob("*.vhdr")))
    rave = np.load(shared_data / "yab-rave-power.npz")["power"][0, 0]
    # This export was made with longer wavelets than the default 14 cycles.
    options = dict(freqs=[81], n_cycles=17, reference=None, picks=["G14"])
    events = np.array([[2000, 0, 1]])
    hg = compute_high_gamma(raw, 0, 320, None, events=events, **options)
    assert np.corrcoef(hg.get_data()[0, 0], np.log(rave[100:32101]))[0, 1] > 0.99


@pytest.mark.parametrize(
    ("freqs", "n_cycles"),
    [
        (np.arange(70, 110, 0.5), 12),
        (np.geomspace(40, 200, 30), np.resize([5, 14], 30)),
        ([90.0, 90.0, 91.0], 30),
    ],
)
def test_any_wavelets_match_mne_over_a_huge_range(make_epochs, freqs, n_cycles):
    epochs = make_epochs(1, 2, sfreq=1000.0)
    gain = 1 + 1e3 * np.exp(-(((epochs.times - 0.5) / 0.1) ** 2))
    epochs.apply_function(lambda x: x * gain, channel_wise=False)
    options = dict(freqs=freqs, n_cycles=n_cycles, sfreq=1000, reject="ignore")
    ours = compute_high_gamma(epochs, -1, 2, None, **options, **PLAIN).get_data()
    expected = morlet_db(epochs, freqs, n_cycles).mean(axis=2)[..., 500:3501]
    assert np.quantile(np.abs(ours - expected), 0.99) < 0.05
