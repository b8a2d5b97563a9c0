import numpy as np
import pytest

import mne_fgb as fgb
from benchmarks.trials import PHASES, as_epochs


def fit(data, **options):
    epochs = as_epochs(data, len(data) // 2)
    options = {"rng": 0, "n_permutations": 199, "verbose": False, **options}
    return fgb.fit_contrast(epochs, "b", "a", PHASES, **options)


@pytest.fixture(scope="module")
def family(noise, bump):
    """Twelve faint effects of one shape, a late one, and twelve nulls."""
    sizes = np.linspace(1.3, 2.1, 12) * np.r_[np.ones(9), -np.ones(3)]
    onsets = np.random.default_rng(0).uniform(0.2, 0.26, 12)
    truth = np.zeros((25, 301))
    truth[:12] = [bump(*pair, 0.5) for pair in zip(sizes, onsets, strict=True)]
    truth[12] = bump(4, 1.2, 0.3)
    data = noise(64, 25)
    data[:32] += truth
    return data, truth, fit(data), fit(data, joint=True)


def test_a_shared_time_course_lowers_the_error(family):
    _, truth, separate, joint = family
    alone, together = (
        np.linalg.norm((r.get_coef() - truth)[:12]) for r in (separate, joint)
    )
    assert together < 0.8 * alone


def test_each_electrode_keeps_its_sign_size_and_zeros(family):
    _, truth, separate, joint = family
    coef = joint.get_coef()
    recovered = np.sum(coef * truth, axis=1)[:13] / np.sum(truth**2, axis=1)[:13]
    assert np.all(recovered >= 0) and 0.75 < np.median(recovered) < 1.2
    assert np.mean(coef[13:] != 0) < np.mean(separate.get_coef()[13:] != 0) + 0.04
    assert not coef[12, joint.times < 1].any()
    np.testing.assert_allclose(coef[12], separate.get_coef()[12], atol=0.01)


def test_p_values_are_each_electrodes_own(family):
    *_, separate, joint = family
    for question in [(), ((0, 0.5), "greater")]:
        np.testing.assert_array_equal(
            joint.test(*question).p, separate.test(*question).p
        )
    found = set(joint.intervals().query("p < 0.05").ch_name)
    assert found == set(joint.test().query("p < 0.05").ch_name)


def test_the_order_of_electrodes_and_their_units_do_not_matter(family):
    data, *_, joint = family
    gains = np.geomspace(0.1, 10, 25)[:, None]
    changed = fit((data * gains)[:, ::-1], joint=True).get_coef()[::-1] / gains
    np.testing.assert_allclose(changed, joint.get_coef(), atol=1e-4)


def test_shared_noise_is_no_shared_effect(noise):
    shares = []
    for seed in range(6):
        data = noise(48, 13, seed)
        shares.append(
            np.mean(fit(data[:, 1:] + data[:, :1], joint=True).get_coef() != 0)
        )
    assert np.mean(shares) < 0.05


def test_a_pair_moves_together_and_does_not_swap(noise, bump):
    moved = []
    for seed in range(8):
        data = noise(64, 2, seed)
        data[:32] += bump(3, 0.2, 0.6)
        alone, joint = (
            np.diff(fit(data, joint=j).get_coef(), axis=0) for j in (False, True)
        )
        moved.append(np.vdot(alone, joint) / np.vdot(alone, alone))
    assert 0.1 < np.median(moved) < 0.9 and min(moved) > -0.1


def test_one_electrode_has_nothing_to_borrow(planted):
    alone = planted[:, :1]
    np.testing.assert_array_equal(
        fit(alone, joint=True).get_coef(), fit(alone).get_coef()
    )


def test_regressions_responses_and_missing_trials(family, tmp_path):
    data, truth = family[0][:, :8].copy(), family[1][:8]
    data[3:9, 2] = np.nan
    epochs = as_epochs(data, 32, rt=np.random.default_rng(0).random(64))
    result = fgb.fit_regression(epochs, "condition + rt", PHASES, joint=True, rng=0)
    separate = fgb.fit_regression(epochs, "condition + rt", PHASES, rng=0)
    together, alone = (r.get_coef("condition") - truth for r in (result, separate))
    assert np.linalg.norm(together) < 0.9 * np.linalg.norm(alone)
    response = fgb.fit_response(epochs, "a", PHASES, joint=True, rng=0)
    assert np.all(response.get_coef()[:, 120] > 3)
    result.save(tmp_path / "joint-fgb.h5")
    again = fgb.read_result(tmp_path / "joint-fgb.h5")
    assert "shared a time course" in again.describe_model()
    assert again.intervals().equals(result.intervals())


@pytest.mark.parametrize(
    "options, message", [({"joint": "no"}, "True or"), ({"lam": 1}, "separately")]
)
def test_bad_options(planted, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fit(planted, **{"joint": True, **options})
