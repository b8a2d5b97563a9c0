"""Telling other trials from the events that belong to a trial."""

import mne
import numpy as np
import pytest

from mne_fgb.io.events.timeline import Timeline


def timeline(trials, names, **within):
    times = np.concatenate([trials, *(trials + lag for lag in within.values())])
    return Timeline.of_events(times, [*names, *np.repeat([*within], len(trials))], None)


@pytest.mark.parametrize(
    "shares", [[0.5, 0.5], [0.1, 0.9], [0.25] * 4, [0.05] * 20], ids=len
)
def test_other_conditions_are_trials_however_rare_the_chosen_one_is(shares):
    rng = np.random.default_rng(0)
    onsets = np.cumsum(rng.uniform(1.25, 1.75, 400))
    names = rng.choice([f"c{i}" for i in range(len(shares))], 400, p=shares)
    found = timeline(onsets, names, press=rng.uniform(0.3, 0.8, 400), cue=-0.2)
    starts = found.starts_a_trial(onsets[names == "c0"])
    np.testing.assert_array_equal(found.times[starts], onsets)


def test_remarks_are_not_kept_and_codes_take_the_names_of_annotations():
    onsets = np.arange(1.0, 7)
    notes = mne.Annotations([*onsets[:3], 2.5, 9], 0, ["A"] * 3 + ["Ann woke", "BAD"])
    found = Timeline.of_events(
        onsets, ["1"] * 3 + ["noun/a", "noun/b", "noun/c"], notes
    )
    assert found.names.tolist() == ["A"] * 3 + ["noun"] * 3


@pytest.mark.parametrize("labels", [["a", "b"], ["S 1", "S 2"]])
def test_the_marks_of_corrected_events_are_no_further_trials(labels):
    rng = np.random.default_rng(1)
    onsets, codes = np.cumsum(rng.uniform(1.25, 1.75, 60)), rng.integers(0, 2, 60)
    marks = mne.Annotations(onsets - 0.04, 0, np.array(labels)[codes])
    found = Timeline.of_events(onsets, np.array(["a", "b"])[codes].tolist(), marks)
    np.testing.assert_array_equal(found.times[found.starts_a_trial(onsets)], onsets)


def test_the_standards_between_evenly_spread_oddballs_are_trials():
    onsets, names = np.arange(100.0), ["odd", *["standard"] * 9] * 10
    assert timeline(onsets, names).starts_a_trial(onsets[::10]).all()
