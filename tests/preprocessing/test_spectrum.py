"""Metadata that the signal contradicts."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from mne_fgb import compute_high_gamma, fit_response, read_recording


def add_hum(raw, freq):
    gains = 1e-4 * np.random.default_rng(1).uniform(0.5, 2, (len(raw.ch_names), 1))
    hum = gains * sum(np.sin(2 * np.pi * k * freq * raw.times) for k in (1, 2))
    return raw.apply_function(lambda data: data + hum, channel_wise=False)


def test_line_noise_overrules_a_declared_mains_frequency(make_raw):
    raw = add_hum(make_raw(), 50)
    with pytest.warns(RuntimeWarning, match="declares .* 60 Hz.*at 50 Hz.*--line-freq"):
        hg = compute_high_gamma(raw)
    assert_array_equal(hg.get_data(), compute_high_gamma(raw, line_freq=50).get_data())
    with pytest.warns(RuntimeWarning, match="noise is at 50 Hz, and was not removed"):
        compute_high_gamma(raw, line_freq=60)
    compute_high_gamma(add_hum(make_raw(), 60.2))


def test_a_real_recording_at_a_wrong_rate(shared_data):
    raw = read_recording(next(shared_data.glob("yab-bids/*/ieeg/*.vhdr")))
    info = mne.create_info(raw.ch_names, 2048, "ecog")
    wrong = mne.io.RawArray(raw.get_data(stop=200_000), info)
    options = dict(reference=None, notch=False, reject="ignore")
    events = mne.make_fixed_length_events(wrong, start=2, duration=4)
    with pytest.warns(RuntimeWarning, match="rate may be about 2000 Hz"):
        compute_high_gamma(wrong, events=events, **options)


def test_little_noise_is_not_taken_for_hum(make_raw):
    for seed in range(40):
        raw = make_raw(1, 1, seed=seed)
        compute_high_gamma(raw, freqs=[80], reference=None, reject="ignore")


def test_hum_reveals_a_wrong_sampling_rate(make_raw):
    raw = add_hum(make_raw(), 60 * 500 / 512)
    with pytest.warns(RuntimeWarning, match=r"rate may be about 51[0-4] Hz"):
        compute_high_gamma(raw)
    compute_high_gamma(raw, line_freq=58.6)


@pytest.mark.parametrize(
    ("edges", "kind"), [((None, 100), "low"), ((110, None), "high")]
)
def test_filters_that_cut_the_band(make_raw, edges, kind):
    raw = make_raw().filter(*edges)
    with pytest.warns(RuntimeWarning, match=f"{kind}-pass filtered at 1"):
        compute_high_gamma(raw)
    bare = mne.io.RawArray(raw.get_data(), make_raw().info)
    with pytest.warns(RuntimeWarning, match=f"{kind}-pass filter .* not declare"):
        compute_high_gamma(bare.set_annotations(raw.annotations))


def test_filters_outside_the_band_and_notches_are_no_fault(make_raw):
    raw = make_raw().load_data().filter(1, 160).notch_filter([60, 120], notch_widths=4)
    compute_high_gamma(raw)


def test_anonymising_keeps_the_baseline(make_raw):
    raw = make_raw(12, 2)
    early = (raw.times - 1.5) % 4 < 1.1
    raw.apply_function(lambda x: x * (1 + 2 * early))
    hg = compute_high_gamma(raw, -1.2, 0.6, (-1.2, -0.8), sfreq=25, reference=None)
    mne.io.anonymize_info(hg.info)
    result = fit_response(hg, n_permutations=19, verbose="error")
    assert result.test((0, 0.4), verbose="error").effect[0] == pytest.approx(9.5, abs=1)
