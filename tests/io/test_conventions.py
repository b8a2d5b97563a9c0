"""The names of runs, and the codes for a missed response, as labs write them."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from mne_fgb.io.missing import missing_codes
from mne_fgb.io.run_names import person_in


@pytest.mark.parametrize("run", ["_run1", "-Run-02", "run3", "_part2", "_sessionA"])
def test_a_run_is_no_part_of_a_persons_name(run):
    assert person_in(f"P1{run}") == "P1"


@pytest.mark.parametrize("name", ["part2", "Bruno1", "BRUNA", "lab_part2", "P1_runner"])
def test_other_names_stay_whole(name):
    assert person_in(name) == name


@pytest.mark.parametrize(
    ("name", "unit", "code", "is_sure"),
    [
        ("rt", 1, 0, True),
        ("rt", 1, 999, True),
        ("Stim.RT", 1000, -1, True),
        ("rt_ms", 1000, 999, False),
        ("latency", 1, 0, False),
        ("decision_time", 1, -9, False),
    ],
)
def test_codes_for_a_missed_response(name, unit, code, is_sure):
    values = unit * np.random.default_rng(0).uniform(0.4, 1.2, 60).round(3)
    assert not np.any(missing_codes(name, values))
    missed = np.arange(60) % 12 == 3
    values[missed] = code
    found = missing_codes(name, values)
    assert_array_equal(found, [missed & is_sure, missed & (not is_sure)])
