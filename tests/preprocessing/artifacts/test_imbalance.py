import numpy as np
import pytest
from scipy import stats

from mne_fgb.preprocessing.artifacts.imbalance import describe_imbalance

NAMES = [f"G{i}" for i in range(30)]


def test_one_contact_gets_fishers_p():
    lost = np.zeros((64, 30), bool)
    lost[:7, 4] = True
    p = stats.fisher_exact([[7, 25], [0, 32]]).pvalue
    assert describe_imbalance(lost, NAMES, ["A"] * 32 + ["B"] * 32) == (
        f"at G4, 7 of 32 trials of A against 0 of the other 32; corrected p = {p:.2g}"
    )


def test_losses_scattered_over_contacts_and_tags():
    lost = np.eye(64, 30, dtype=bool)
    conditions = [f"{'V' if i < 32 else 'A'}/word{i % 16}" for i in range(64)]
    assert "at several contacts" in describe_imbalance(lost, NAMES, conditions)
    assert describe_imbalance(lost, NAMES, ["A"] * 64) is None


@pytest.mark.parametrize("n_conditions", [2, 5])
def test_chance_is_rarely_reported(n_conditions):
    rng = np.random.default_rng(0)
    conditions = [str(i % n_conditions) for i in range(60)]
    reports = [
        describe_imbalance(rng.random((60, 8)) < 0.15, NAMES[:8], conditions)
        for _ in range(200)
    ]
    assert sum(report is not None for report in reports) <= 10
