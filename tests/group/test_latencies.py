"""Planted delays are recovered, and a smaller response is not a later one."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mne_fgb as fgb
from tests.group.helpers import NAMES, as_epochs, bump, fit, noise

WINDOW = (0, 0.9)


def trials(seed, delays=(0.06, 0, -0.06, 0.06), sizes=(1, 0.5, 1, 0), height=8):
    data = noise(np.random.default_rng(seed), 80, len(delays))
    data[::2] += height * bump(0.15, 0.65)
    for channel, (delay, size) in enumerate(zip(delays, sizes, strict=True)):
        data[1::2, channel] += size * height * bump(0.15 + delay, 0.65 + delay)
    return data


@pytest.mark.parametrize(("measure", "time"), [("onset", 0.275), ("peak", 0.4)])
@pytest.mark.parametrize("sign", [1, -1])
def test_planted_delays(measure, time, sign):
    epochs = as_epochs(sign * trials(0))
    table = fgb.compare_latencies(epochs, "b", "a", window=WINDOW, measure=measure)
    assert list(table)[:6] == ["ch_name", "difference", "low", "high", "p", "p_fdr"]
    assert_allclose(table["difference"], [0.06, 0, -0.06, np.nan], atol=0.025)
    assert_allclose(table["latency_reference"][:3], time, atol=0.015)
    assert (table["p_fdr"] < 0.01).tolist() == [True, False, True, False]
    assert "no clear response" in table["note"][3]


def test_limits_cover_when_one_response_is_smaller():
    epochs = as_epochs(trials(1, [0] * 150, [0.5] * 150), map(str, range(150)))
    table = fgb.compare_latencies(epochs, "b", "a", window=WINDOW)
    assert np.mean((table["low"] < 0) & (table["high"] > 0)) > 0.9
    assert abs(table["difference"].mean()) < 0.005


def test_what_cannot_be_timed_gets_no_number():
    opposite = as_epochs(trials(0, sizes=[-1] * 4))
    assert fgb.compare_latencies(opposite, "b", "a")["p"].isna().all()
    late = fgb.compare_latencies(as_epochs(trials(0)), "b", "a", window=(0.36, 0.9))
    assert late["p"].isna().all() and "under way" in late["note"][0]
    twice = noise(np.random.default_rng(0), 80, 1) + 8 * (bump(0, 0.3) + bump(0.5, 0.8))
    peaks = fgb.compare_latencies(as_epochs(twice, "E"), "b", "a", measure="peak")
    assert peaks["p"].isna().all() and "two peaks" in peaks["note"][0]


def test_results_subjects_and_regions():
    epochs = {f"s{seed}": as_epochs(trials(seed)) for seed in range(4)}
    results = {name: fit(each) for name, each in epochs.items()}
    table = fgb.compare_latencies(results, window=WINDOW)
    pd.testing.assert_frame_equal(
        table, fgb.compare_latencies(epochs, "b", "a", window=WINDOW)
    )
    listed = fgb.compare_latencies([*epochs.values()], "b", "a", window=WINDOW)
    assert_allclose(listed["difference"], table["difference"])
    regions = dict(zip(NAMES, "wxyz", strict=True))
    found = fgb.compare_latencies(results, window=WINDOW, regions=regions)
    means = table.groupby("ch_name")["difference"].mean()
    assert_allclose(found["difference"], means[NAMES])
    assert found["n_subjects"].tolist() == [4, 4, 4, 0]
    assert (found["p_fdr"] < 0.05).tolist() == [True, False, True, False]
    with pytest.raises(ValueError, match="The result is of b - a"):
        fgb.compare_latencies(results, "a", "b")
