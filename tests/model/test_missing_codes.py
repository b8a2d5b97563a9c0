"""A code for a missed response gives the result of an empty cell."""

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from mne_fgb import fit_contrast, fit_regression

RNG = np.random.default_rng(0)
RT, MISSED = RNG.uniform(0.4, 1.2, 40), np.arange(40) % 10 == 3
DATA = RNG.normal(size=(40, 1, 50)) + RT[:, None, None]
QUICK = {"n_permutations": 99, "rng": 0}


def epochs(name, values, code):
    table = pd.DataFrame({name: np.where(MISSED, code, values)})
    return mne.EpochsArray(DATA, mne.create_info(1, 100, "ecog"), metadata=table)


@pytest.mark.parametrize(
    ("name", "unit", "code"),
    [
        ("rt", 1, -1),
        ("RT", 1, 0),
        ("rt", 1, 100),
        ("size", 1, 999),
        ("rt_ms", 1e3, -99),
    ],
)
def test_codes_are_left_out_of_a_slope(name, unit, code):
    with pytest.warns(RuntimeWarning, match="Dropped 4 of 40"):
        expected = fit_regression(epochs(name, unit * RT, np.nan), name, **QUICK)
    with pytest.warns(RuntimeWarning) as caught:
        result = fit_regression(epochs(name, unit * RT, code), name, **QUICK)
    assert f"{name}' holds {code} in 4 trials" in str(caught[0].message)
    assert_array_equal(result.get_coef(), expected.get_coef())


def test_a_missed_response_is_not_a_fast_one():
    trials = epochs("rt", RT, -1)
    with pytest.warns(RuntimeWarning) as caught:
        assert fit_contrast(trials, "rt < 0.8", "rt >= 0.8", **QUICK).n_trials == 36
    assert "holds -1" in str(caught[0].message)
    with pytest.warns(RuntimeWarning, match="only 4 trials, against 36"):
        assert fit_contrast(trials, "rt == -1", "rt != -1", **QUICK).n_trials == 40


def test_values_that_may_be_real_are_kept():
    assert fit_regression(epochs("reward", RT, 0), "reward", **QUICK).n_trials == 40
    for name, values, code in (("size", RT, -1), ("rt_ms", 1000 * RT, 999)):
        with pytest.warns(RuntimeWarning, match="kept as values"):
            result = fit_regression(epochs(name, values, code), name, **QUICK)
        assert result.n_trials == 40
