"""Trials aligned to another event, against trials that MNE cuts at that event."""

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_fgb import compute_high_gamma
from mne_fgb.preprocessing.record import read_record

RT = np.array([0.5, 0.72, np.nan, 0.9, 0.64, 1.1, 0.58, 0.8])
HAS = np.isfinite(RT)
ONSETS = 2.0 + 4 * np.arange(8)
LOCKED = dict(tmin=-0.6, tmax=0.5, baseline=(-1, -0.3), reference=None, notch=False)


@pytest.fixture
def raw(make_raw):
    return make_raw(8, 2, first_samp=500)


@pytest.fixture
def expected(raw):
    """Each stretch is computed by itself without a baseline, and then subtracted."""

    def power(times, tmin, tmax):
        events = np.zeros((len(times), 3), int) + [raw.first_samp, 0, 1]
        events[:, 0] += np.rint(times * 500).astype(int)
        options = LOCKED | dict(tmin=tmin, tmax=tmax, baseline=None)
        return compute_high_gamma(raw, events=events, **options).get_data()

    before = power(ONSETS[HAS], -1, -0.3).mean(axis=2, keepdims=True)
    return power((ONSETS + RT)[HAS], -0.6, 0.5) - before


def locked(inst, lock="rt", **options):
    with pytest.warns(RuntimeWarning, match=f"Dropped 1 of 8 trials .* no '{lock}'"):
        return compute_high_gamma(inst, lock=lock, **LOCKED | options)


@pytest.mark.parametrize(
    ("name", "column"),
    [
        ("rt", RT),
        ("rt (ms)", 1000 * RT),
        ("press", ONSETS + RT),
        ("rt", ["n/a" if np.isnan(rt) else str(rt).replace(".", ",") for rt in RT]),
        ("rt", pd.to_timedelta(RT, "s")),
    ],
)
def test_a_column_of_latencies_or_of_onsets(raw, expected, name, column):
    lock = name.replace("(", r"\(").replace(")", r"\)")
    with pytest.warns(RuntimeWarning, match=f"Dropped 1 of 8 .* no '{lock}'"):
        table = pd.DataFrame({name: column})
        hg = compute_high_gamma(raw, lock=name, metadata=table, **LOCKED)
    assert_allclose(hg.get_data(), expected, atol=1e-3)
    assert hg.drop_log[2] == ("NO_LOCK_EVENT",)
    assert_array_equal(hg.events[:, 0], raw.first_samp + 500 * ONSETS[HAS])
    record = read_record(hg.info)
    assert (record["lock"], record["n_dropped_trials"]) == (name, 1)


def test_a_heading_in_another_case(raw, expected):
    hg = locked(raw, metadata=pd.DataFrame({"RT": RT}))
    assert list(hg.metadata) == ["RT"]
    assert_allclose(hg.get_data(), expected, atol=1e-3)


@pytest.mark.parametrize("code", [0, -1, 999])
def test_a_code_for_no_response_is_no_time(raw, expected, code):
    with pytest.warns(RuntimeWarning, match=f"holds {code} in 1 trials"):
        hg = locked(raw, metadata=pd.DataFrame({"rt": np.where(HAS, RT, code)}))
    assert_allclose(hg.get_data(), expected, atol=1e-3)


def test_onsets_in_a_table_follow_its_shift(raw, expected, tmp_path):
    table = {"onset": ONSETS + 7, "trial_type": list("AB") * 4, "key": ONSETS + RT + 7}
    pd.DataFrame(table).to_csv(tmp_path / "log.csv", index=False)
    hg = locked(raw, "key", events=tmp_path / "log.csv", event_shift=-7)
    assert_allclose(hg.get_data(), expected, atol=1e-3)


def test_a_mark_is_no_trial_and_becomes_a_column(raw, expected):
    raw.annotations.append(raw.first_time + (ONSETS + RT)[HAS], 0, "press")
    # A second press in a trial is not the response.
    raw.annotations.append(raw.first_time + ONSETS[0] + 0.9, 0, "press")
    hg = locked(raw, "press")
    assert set(hg.event_id) == {"A", "B"}
    assert_allclose(hg.metadata["press"], RT[HAS])
    assert_allclose(hg.get_data(), expected, atol=1e-3)


def test_a_trial_does_not_take_the_mark_of_another_condition(raw):
    raw.annotations.append(raw.first_time + (ONSETS + RT)[HAS], 0, "word")
    with pytest.warns(RuntimeWarning, match="Dropped 1 of 4"):
        hg = compute_high_gamma(raw, lock="word", event_id="A", **LOCKED)
    assert_allclose(hg.metadata["word"], RT[[0, 4, 6]])


def test_in_a_self_paced_task_a_mark_still_follows_its_trial(make_raw):
    raw, rt = make_raw(14, 1), np.random.default_rng(0).uniform(0.5, 1.5, 12).round(2)
    onsets = 2 + np.r_[0, np.cumsum(rt + 3)[:-1]]
    names = ["A"] * 12 + ["word"] * 12
    raw.set_annotations(mne.Annotations(np.r_[onsets, onsets + rt], 0, names))
    assert_allclose(compute_high_gamma(raw, lock="word", **LOCKED).metadata["word"], rt)
    raw.annotations.delete(23)
    with pytest.warns(RuntimeWarning) as caught:
        hg = compute_high_gamma(raw, lock="word", **LOCKED)
    assert "self-paced" in str(caught[0].message)
    assert_allclose(hg.metadata["word"], rt[:-1])


def test_a_mark_among_the_chosen_events_or_beside_a_column_of_codes(raw, expected):
    raw.annotations.append(raw.first_time + (ONSETS + RT)[HAS], 0, "key")
    events, codes = mne.events_from_annotations(raw)
    table = pd.DataFrame({"key": np.arange(15) % 2 + 1})
    hg = locked(raw, "key", events=events, event_id=codes, metadata=table)
    assert_allclose(hg.get_data(), expected, atol=1e-3)
    epochs = mne.Epochs(raw, events, codes, -1.5, 1.9, baseline=None)
    assert_allclose(locked(epochs, "key").get_data(), expected, atol=1e-3)


def test_onsets_from_before_a_crop(raw, expected):
    table = pd.DataFrame({"key": ONSETS + RT + raw.first_time})
    with pytest.warns(RuntimeWarning, match="starts 1 s after its sample 0"):
        locked(raw, "key", metadata=table)
    later = mne.io.RawArray(raw.get_data(), raw.info, first_samp=5000)
    later.set_annotations(mne.Annotations(ONSETS, 0, list("AB") * 4))
    hg = locked(later, "key", metadata=table + 9)
    assert_allclose(hg.get_data(), expected, atol=1e-3)


def test_a_cue_belongs_to_the_trial_after_it(raw):
    lead = np.linspace(1.6, 1.74, 8)
    raw.annotations.append(raw.first_time + ONSETS - lead, 0, "cue")
    hg = compute_high_gamma(raw, lock="cue", **LOCKED | {"tmin": -0.1})
    assert_allclose(hg.metadata["cue"], -lead, atol=1e-6)


@pytest.mark.parametrize("preload", [True, False])
def test_epochs_give_what_raw_does(raw, expected, preload):
    table = pd.DataFrame({"rt": RT})
    epochs = mne.Epochs(raw, tmin=-1.5, tmax=2.2, baseline=None, preload=preload)
    epochs.drop_bad().metadata = table
    assert_allclose(locked(epochs).get_data(), expected, atol=1e-3)
    whole = locked(epochs, tmin=None, tmax=None)
    assert_allclose(whole.times[[0, -1]], [-1.34 - 0.5, 2.04 - 1.1])
    with pytest.warns(RuntimeWarning, match="beyond the epochs .* in 1 of 8"):
        short = locked(epochs, tmax=1.13)
    assert short.drop_log[5] == ("TOO_SHORT",)


def test_a_bad_stretch_counts_in_either_window_and_not_between(raw):
    raw.annotations.append(raw.first_time + ONSETS[0] + 0.8, 0.05, "BAD_response")
    raw.annotations.append(raw.first_time + ONSETS[1] - 0.7, 0.05, "BAD_baseline")
    raw.annotations.append(raw.first_time + ONSETS[5] + 0.1, 0.02, "BAD_between")
    with pytest.warns(RuntimeWarning, match="1 trials that have no baseline"):
        hg = locked(raw, metadata=pd.DataFrame({"rt": RT}))
    assert hg.selection.tolist() == [3, 4, 5, 6, 7]


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ({"other": RT}, "neither a column .* 'other'"),
        ({"rt": 1000 * RT}, "milliseconds, rename it to 'rt_ms'"),
        ({"rt": ["left"] * 8}, "holds 'left', which is not a time"),
        ({"rt": [np.nan] * 8}, "no trial has that event"),
    ],
)
def test_a_wrong_column_is_refused(raw, column, message):
    with pytest.raises(ValueError, match=message):
        compute_high_gamma(raw, lock="rt", metadata=pd.DataFrame(column), **LOCKED)
