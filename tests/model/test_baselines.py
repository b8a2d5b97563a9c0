"""Shared baselines in a fit, and the warnings of the default path."""

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mne_fgb as fgb
from benchmarks.overlap import GUARDS, guards
from benchmarks.tasks import Task, bump, high_gamma, nothing, plateau
from mne_fgb.model import baselines

FIT = {"rng": 0, "n_permutations": 199}


def record(task, n_contacts, seed=0):
    return task.record(n_contacts, np.random.default_rng(seed))


def rejected(result, *test):
    return np.mean(result.test(*test)["p"] <= 0.05)


def test_interleaved_conditions_are_told_apart_more_often():
    raw = record(Task((nothing, bump(-1.6, 0.1, 0.5)), n_trials=40, drift=1), 60)
    own, shared = (
        fgb.fit_contrast(high_gamma(raw, normalize=how, tmax=1), "b", "a", **FIT)
        for how in ("trial", "run")
    )
    assert shared.settings["shared_baseline"] == ["b - a"]
    assert rejected(shared, (0, 0.6), "less") > rejected(own, (0, 0.6), "less") + 0.1


@pytest.mark.parametrize("options", [{}, {"lock": "rt", "tmin": -0.3}])
def test_blocks_under_drift_keep_their_level(options, monkeypatch):
    raw = record(Task(block=16, drift=2), 100)
    hg = high_gamma(raw, normalize="run", tmax=1.5, band=(70, 100), **options)
    assert rejected(fgb.fit_contrast(hg, "b", "a", **FIT)) <= 0.11

    # A shared baseline alone would leave a false difference, with too small an error.
    def scores():
        result = fgb.fit_contrast(hg, "b", "a", n_basis=4, lam=1e6, alpha=1)
        means = result._fitted.trials[..., hg.times > 0].mean(axis=2)
        b, a = (means[:, hg.events[:, 2] == code] for code in (2, 1))
        return (b.mean(1) - a.mean(1)) / np.sqrt((b.var(1) + a.var(1)) / 31)

    assert scores().std() < 1.2
    monkeypatch.setattr(baselines, "is_slow", lambda weights: False)
    assert scores().std() > 1.3


def test_a_mean_response_has_each_trials_own_baseline_even_when_anonymised():
    hg = high_gamma(record(Task(n_trials=20), 2), normalize="run")
    assert np.abs(hg.get_data(tmax=-0.295).mean(axis=2)).max() > 0.5
    anonymous = hg.copy()
    mne.io.anonymize_info(anonymous.info)
    for epochs in (hg, anonymous):
        trials = fgb.fit_response(epochs, **FIT)._fitted.trials
        assert_allclose(trials[..., :71].mean(axis=2), 0, atol=1e-9)


def test_each_term_of_a_regression_has_the_baseline_that_it_needs(tmp_path):
    hg = high_gamma(record(Task(n_trials=40), 2), normalize="run")
    hg.metadata["trial"] = np.arange(40)
    fgb.fit_regression(hg, "condition + trial", **FIT).save(tmp_path / "a-fgb.h5")
    result = fgb.read_result(tmp_path / "a-fgb.h5")
    assert result.settings["shared_baseline"] == ["condition[T.b]"]
    means = {
        term: np.mean(result.get_band(simultaneous=False, term=term), 0)[:, :71].mean(1)
        for term in ("trial", "condition")
    }
    assert_allclose(means["trial"], 0, atol=1e-9)
    assert np.abs(means["condition"]).min() > 1e-3


def test_drift_is_named_only_where_the_level_cannot_be_kept():
    for block in (0, 8):
        task, options = Task(n_trials=32, block=block), dict(lock="rt", normalize="run")
        runs = [high_gamma(record(task, 1, seed), **options) for seed in (0, 1)]
        joined = mne.concatenate_epochs(runs)
        if block:
            with pytest.warns(RuntimeWarning, match="drift .* Use run_study"):
                fgb.fit_contrast(joined, "b", "a", **FIT)
        else:
            assert fgb.fit_contrast(joined, "b", "a", **FIT).settings["shared_baseline"]


def test_trials_cut_at_the_response_are_warned_of():
    raw = record(Task((plateau(8), nothing), n_trials=40), 4)
    stimuli = raw.annotations.copy()
    raw.set_annotations(mne.Annotations(stimuli.onset + 1, 0, stimuli.description))
    with pytest.warns(RuntimeWarning, match=r"baselines differ .* \(-[6-8].* lock"):
        fgb.fit_contrast(high_gamma(raw), "b", "a", **FIT)
    raw.annotations.append(stimuli.onset, 0, "picture")
    with pytest.warns(RuntimeWarning, match="40 of 40 trials: the event 'picture'"):
        high_gamma(raw, event_id=["a", "b"])


def test_responses_that_count_as_trials_are_named():
    raw = record(Task(n_trials=12), 1)
    raw.annotations.append(raw.annotations.onset + 0.5, 0, "response")
    with pytest.warns(RuntimeWarning, match="'response' count as trials.*event_id"):
        high_gamma(raw)
    # Once they do not, neither they nor a fixation cross are a reason to warn.
    raw.annotations.append(raw.annotations.onset[::2] - 1.2, 0, "fixation")
    assert len(high_gamma(raw, event_id=["a", "b"])) == 12


def test_response_time_as_a_covariate_is_still_warned_of():
    hg = high_gamma(record(Task(slower=0.15), 1))
    with pytest.warns(RuntimeWarning, match=r"\(b minus a: \+1\d\d ms"):
        fgb.fit_regression(hg, "condition * center(rt)", **FIT)
    fgb.fit_regression(hg, "rt", **FIT)


@pytest.mark.parametrize("name", ["respRT", "Stim.RT", "9"])
def test_response_times_are_found_in_milliseconds_and_as_marks(name):
    raw = record(Task(slower=0.15), 1)
    rt = np.array([extra["rt"] for extra in raw.annotations.extras])
    table = pd.DataFrame({name: 1000 * rt})
    if name == "9":  # beside a column that is filled only in the responses' rows
        raw.annotations.append(raw.annotations.onset + rt, 0, name)
        table = pd.DataFrame({"response_time": np.full(128, np.nan)})
    hg = high_gamma(raw, event_id=["a", "b"], metadata=table)
    with pytest.warns(RuntimeWarning, match=rf"times in '{name}' .* \+1\d\d ms"):
        fgb.fit_contrast(hg, "b", "a", **FIT)


@pytest.mark.parametrize("name", GUARDS)
def test_each_warning_is_given_for_its_own_fault_alone(name):
    rng = np.random.default_rng(0)
    rows = [guards(GUARDS[name], rng) for _ in range(6)]
    usual = {key for key in rows[0] if sum(row[key] for row in rows) > 1}
    fault = {"Trials": "Events in the baseline", "b": "Response times differ"}
    expected = {fault[name.split()[0]]} if "Sound" not in name else set()
    assert usual - {"Baselines differ"} == expected
    assert expected or not usual
