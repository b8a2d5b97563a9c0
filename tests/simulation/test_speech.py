import numpy as np
import pytest
from nilearn.datasets import load_fsaverage
from numpy.testing import assert_array_equal
from scipy.spatial import KDTree

from mne_fgb import compute_high_gamma
from mne_fgb.simulation import simulate_speech


def test_the_planted_truth_is_what_high_gamma_shows():
    raw, truth = simulate_speech(n_trials=200, sfreq=500, rng=1)
    hg = compute_high_gamma(raw, picks=list(truth["ch_name"]))
    assert len(hg["A"]) == len(hg["AV"]) == 100
    assert list(truth["suppressed"]) == sorted(truth["suppressed"])
    assert 2 <= truth["suppressed"].sum() <= 4
    seen = hg.events[:, 2] == hg.event_id["AV"]
    design = np.c_[np.ones(200), seen, hg.metadata["loudness"]]
    plateau = hg.get_data(tmin=0.2, tmax=0.33).mean(axis=-1)
    response, contrast, slope = np.linalg.lstsq(design, plateau)[0]
    assert response.min() > 3
    assert np.abs(contrast - truth["peak"]).max() < 0.9
    assert slope.mean() == pytest.approx(
        0.85 * truth["loudness_slope"].mean(), abs=0.06
    )


@pytest.mark.parametrize("side", ["left", "right"])
def test_electrodes_lie_on_the_lateral_temporal_cortex(side):
    raw, _ = simulate_speech(n_trials=2, hemisphere=side, rng=0)
    xyz = 1000 * np.array([channel["loc"][:3] for channel in raw.info["chs"]])
    cortex = load_fsaverage()["pial"].parts[side].coordinates
    assert KDTree(cortex).query(xyz)[0].max() < 0.01
    assert np.abs(xyz[:8, 0]).min() > 50
    assert xyz[0, 1] > -5 and xyz[7, 1] < -33


def test_seeds():
    first, again, other = (simulate_speech(n_trials=2, rng=s)[0] for s in (0, 0, 1))
    assert_array_equal(first.get_data(), again.get_data())
    assert not np.array_equal(first.get_data()[:, :9], other.get_data()[:, :9])
    assert not simulate_speech(n_trials=2, suppression=0)[1]["suppressed"].any()
    with pytest.raises(ValueError, match="hemisphere"):
        simulate_speech(hemisphere="both")
