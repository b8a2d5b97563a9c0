import mne
import numpy as np
import pytest
from scipy import stats

from benchmarks import peers
from benchmarks.held_out import explained
from benchmarks.recordings import Contrast

SECOND = np.arange(40) < 20


@pytest.fixture(scope="module")
def trials():
    data = np.random.default_rng(0).standard_normal((40, 60))
    data[SECOND, 20:35] += 1.5
    data[SECOND, 45:55] -= 1.5
    return data


def t(a, b):
    return stats.ttest_ind(a, b).statistic


@pytest.mark.parametrize("sign", [0, 1])
def test_clusters_are_mnes(trials, sign):
    options = {"stat_fun": t, "threshold": stats.t.isf(0.05, 38)} if sign else {}
    _, found, p, _ = mne.stats.permutation_cluster_test(
        [trials[SECOND], trials[~SECOND]], tail=1, rng=0, verbose="error", **options
    )
    expected = np.concatenate([found[i][0] for i in np.flatnonzero(p < 0.05)])
    ours = np.flatnonzero(peers.clusters(trials, SECOND, 0, sign))
    np.testing.assert_array_equal(ours, np.sort(expected))


def test_tfce_is_mnes(trials):
    scores = mne.stats.permutation_cluster_test(
        [trials[SECOND], trials[~SECOND]],
        threshold={"start": 0.2, "step": 0.2},
        stat_fun=t,
        n_permutations=2,
        verbose="error",
    )[0]
    ours = peers.tfce(peers.t_curves(trials, SECOND, 0)[:1])[0]
    np.testing.assert_allclose(ours, np.abs(scores), atol=1e-9)


def test_the_change_point_is_at_a_step(trials):
    assert abs(peers.change_point_onset(trials[:, :44], SECOND) - 20) <= 1


@pytest.mark.parametrize("share", [0, 0.5, 1])
def test_the_share_explained_is_that_of_the_truth(share):
    rng, truth = np.random.default_rng(0), np.sin(np.linspace(0, 6, 200))
    data = rng.standard_normal((40, 30, 200)) + SECOND[:, None, None] * truth
    contrast = Contrast(data, SECOND, np.arange(200) / 100, ())
    found = explained(lambda _: np.tile(share * truth, (30, 1)), [contrast], 1, 0)
    assert found == pytest.approx(1 - (1 - share) ** 2, abs=0.04)
