import shutil

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import false_discovery_control

import mne_fgb as fgb
from tests.study.helpers import (
    MODEL,
    TIMES,
    quick_study,
    read_tsv,
    recording,
    save,
    write_bids,
)

pytestmark = pytest.mark.usefixtures("no_figures")


def high_gamma(raw, **options):
    return fgb.compute_high_gamma(raw, **TIMES, reference=None, **options)


def coef(study, subject="a", term=None):
    return fgb.read_result(study.files[subject]).get_coef(term)


@pytest.fixture
def files(tmp_path):
    return {
        n: save(recording(i), tmp_path / f"{n}_raw.fif") for i, n in enumerate("ab")
    }


def test_a_study_is_the_python_steps_with_fdr_over_all(files, tmp_path):
    study = quick_study(files, tmp_path / "out", alternative="greater", rng=3)
    results = [
        fgb.fit_contrast(high_gamma(recording(i)), "A", "AV", rng=3, **MODEL)
        for i in range(2)
    ]
    expected = pd.concat([r.test((0, 0.5), "greater") for r in results])
    table = read_tsv(tmp_path / "out" / "electrodes.tsv")
    assert list(table["subject"]) == list("aaabbb")
    assert_allclose(table[["effect", "p"]], expected[["effect", "p"]], atol=1e-6)
    assert_allclose(table["p_fdr"], false_discovery_control(table["p"]))
    assert not np.allclose(table["p_fdr"], expected["p_fdr"])
    assert list(table.query("p_fdr < 0.01")["ch_name"]) == ["G1", "G1"]
    counts = study.subjects.set_index("subject")
    assert counts["n_significant"].to_dict() == {
        name: (rows["p"] < 0.05).sum() for name, rows in table.groupby("subject")
    }
    found = read_tsv(tmp_path / "out" / "intervals.tsv").query("subject == 'b'")
    assert_allclose(found["onset"], results[1].intervals()["onset"])


def test_runs_are_joined_by_name(tmp_path):
    # The second run has other event codes, another channel order and a bad channel.
    first = recording(0, names=("G1", "G2", "G3", "G4"))
    second = recording(1, names=first.ch_names, labels=("A", "AV", "0"), n_trials=18)
    second.reorder_channels(["G3", "G4", "G2", "G1"]).info["bads"] = ["G4"]
    for run, raw in enumerate([first, second], 1):
        write_bids(raw, tmp_path / "bids", run=f"0{run}")
    study = quick_study(tmp_path / "bids", tmp_path / "out", blocks="run")
    parts = [
        high_gamma(raw, event_id={"A": 1, "AV": 2}, picks=["G1", "G2", "G3"])
        for raw in (first, second)
    ]
    joined = mne.concatenate_epochs(parts, verbose="error")
    blocks = np.repeat([1, 2], [16, 12])
    expected = fgb.fit_contrast(joined, "A", "AV", blocks=blocks, rng=0, **MODEL)
    result = fgb.read_result(study.files["sub-01"])
    assert (result.n_trials, result.excluded) == (28, {"G4": "marked bad"})
    assert_allclose(result.get_coef(), expected.get_coef(), atol=0.01)


@pytest.mark.parametrize("kind", ["voltage", "epochs", "precomputed"])
def test_covariates_stay_with_their_trials(tmp_path, kind):
    raw = recording(labels=("A", "AV", "catch"), n_trials=30)
    reading = {"conditions": ["A", "AV"], "high_gamma": kind == "precomputed"}
    if kind == "epochs":
        raw = mne.Epochs(raw, tmin=-0.9, tmax=1, baseline=None, preload=True)
    elif kind == "precomputed":
        raw.filter(70, 150).apply_hilbert(envelope=True)
        raw.apply_function(lambda x: 20 * np.log10(x)).resample(50)
    study = quick_study(
        save(raw, tmp_path / "a.fif"),
        tmp_path / "out",
        formula="condition + level",
        term="level",
        window=(0.2, 0.3),
        reading=reading,
    )
    assert list(study.subjects["n_trials"]) == [20]
    assert list(study.electrodes.query("p < 0.005")["ch_name"]) == ["G2"]
    assert study.electrodes["effect"][1] == pytest.approx(2, abs=0.6)


def test_a_run_that_is_a_copy_is_refused(files, tmp_path):
    runs = {"a": [files["a"], shutil.copy(files["a"], tmp_path / "copy_raw.fif")]}
    with pytest.raises(ValueError, match="16 of the runs' 32 trials are exact copies"):
        quick_study(runs, tmp_path / "out")


def test_a_term_that_differs_between_subjects_is_named(tmp_path):
    files = [
        save(recording(int(name == "b"), labels=labels), tmp_path / f"{name}.fif")
        for name, labels in dict(a=("A", "V"), b=("AV", "V")).items()
    ]
    with (
        pytest.warns(RuntimeWarning, match="share one colour scale"),
        pytest.warns(RuntimeWarning, match="b: V minus AV; a: V minus A"),
    ):
        quick_study(files, tmp_path / "out", formula="condition")


def test_too_few_permutations_for_the_study_are_named(files, tmp_path):
    with pytest.warns(RuntimeWarning, match="one of the 6 electrodes.*to 240"):
        quick_study(files, tmp_path / "out", model={"n_permutations": 99})


@pytest.mark.parametrize("sfreq", [64.0, 101.725])
def test_high_gamma_from_elsewhere_is_taken_as_it_is(tmp_path, sfreq):
    data = 5 + np.random.default_rng(0).standard_normal((12, 2, 120))
    data[::2, 0, 60:90] += 4
    events = np.c_[200 * np.arange(12), np.zeros(12, int), np.resize([1, 2], 12)]
    info = mne.create_info(2, sfreq, "seeg")
    epochs = mne.EpochsArray(data, info, events, -0.5, {"A": 1, "AV": 2})
    path = save(epochs, tmp_path / "a-epo.fif")
    with pytest.warns(RuntimeWarning, match="taken to be high gamma already"):
        study = fgb.run_study(path, tmp_path / "1", contrast=("A", "AV"), model=MODEL)
    expected = fgb.fit_contrast(epochs, "A", "AV", **MODEL)
    assert_allclose(coef(study), expected.get_coef(), atol=1e-5)

    # A baseline that is asked for is the one that a response is measured from.
    other = epochs.copy().apply_function(lambda power: power**0.5)
    runs = {"a": [path, save(other, tmp_path / "again-epo.fif")]}
    options = dict(reading={"high_gamma": True}, response="A", model=MODEL)
    late = tuple(epochs.times[[100, 119]])
    study = fgb.run_study(
        runs, tmp_path / "2", preprocessing={"baseline": late}, **options
    )
    twice = mne.concatenate_epochs([epochs, other])
    expected = fgb.fit_response(twice, "A", baseline=late, **MODEL)
    assert_allclose(coef(study), expected.get_coef(), atol=1e-5)
    with pytest.raises(ValueError, match="already power, so band cannot"):
        fgb.run_study(path, tmp_path / "3", preprocessing={"band": (8, 12)}, **options)


def test_baselines_from_another_file(tmp_path):
    raw = recording(labels=("A", "AV", "catch"), n_trials=18)
    before, locked = (
        mne.Epochs(raw, tmin=tmin, tmax=tmax, baseline=None, preload=True)
        for tmin, tmax in [(-0.8, 0.2), (-0.3, 0.9)]
    )
    options = {"tmin": -0.1, "baseline_epochs": save(before, tmp_path / "b-epo.fif")}
    path = save(locked, tmp_path / "a-epo.fif")
    study = quick_study(path, tmp_path / "out", preprocessing=options)
    hg = fgb.compute_high_gamma(
        locked, -0.1, 0.7, (-0.5, -0.1), baseline_epochs=before, reference=None
    )
    expected = fgb.fit_contrast(hg, "A", "AV", **MODEL)
    assert_allclose(coef(study), expected.get_coef(), atol=1e-4)


def test_picks_and_bads_by_subject(files, tmp_path):
    study = quick_study(
        files,
        tmp_path / "out",
        preprocessing={"picks": {"a": ["G2"], "b": None}},
        reading={"bads": {"b": "G2"}},
    )
    assert list(study.electrodes["ch_name"]) == ["G2", "G1", "G3"]


def test_only_what_changed_is_recomputed(tmp_path):
    root, out = tmp_path / "bids", tmp_path / "out"
    for seed, subject in enumerate(["01", "02"]):
        write_bids(recording(seed), root, subject)
    first = quick_study(root, out)
    assert first.resumed == []

    root = root.rename(tmp_path / "moved")
    again = quick_study(root, out, preprocessing={"baseline": [-0.5, -0.1]})
    assert again.resumed == ["sub-01", "sub-02"]
    pd.testing.assert_frame_equal(again.electrodes, first.electrodes)
    assert not (out / "superseded").exists()

    def resumed(**options):
        return quick_study(root, out, overwrite=True, **options).resumed

    assert resumed(window=(0, 0.3), alternative="less") == ["sub-01", "sub-02"]
    events = next(root.glob("sub-01/ieeg/*_events.tsv"))
    events.write_text(events.read_text().replace("\tAV\t", "\tA\t", 1))
    assert resumed() == ["sub-02"]
    with next(root.glob("sub-02/ieeg/*.eeg")).open("r+b") as signal:
        signal.write(bytes(4))
    assert resumed() == ["sub-01"]
    channels = next(root.glob("sub-01/ieeg/*_channels.tsv"))
    channels.write_text(channels.read_text().replace("good", "bad", 1))
    assert resumed() == ["sub-02"]
    first.files["sub-02"].write_bytes(first.files["sub-02"].read_bytes()[:999])
    assert resumed() == ["sub-01"]
    assert resumed(phases=[0]) == []


def test_nothing_is_lost_without_overwrite(files, tmp_path):
    out = tmp_path / "out"
    quick_study(files, out)
    before = {path.name: path.read_bytes() for path in out.iterdir()}
    with pytest.raises(FileExistsError, match="results for 'A' minus 'AV'.*overwrite"):
        quick_study(files, out, contrast=("AV", "A"))
    with pytest.raises(ValueError, match="phases"):
        quick_study(files, out, phases=[9], overwrite=True)
    assert {path.name: path.read_bytes() for path in out.iterdir()} == before

    with pytest.warns(RuntimeWarning, match="replaced are in .*superseded"):
        quick_study(files, out, rng=1)
    del before["study.json"]
    assert {p.name: p.read_bytes() for p in out.glob("superseded/*/*")} == before

    (tmp_path / "electrodes.tsv").write_text("my positions")
    with pytest.raises(FileExistsError, match="electrodes.tsv, which no study"):
        quick_study(files, tmp_path)


@pytest.mark.filterwarnings("ignore:.*Invalid tag")
def test_a_failing_subject_costs_only_itself(files, tmp_path):
    files["a"].write_text("not a recording")
    with pytest.warns(RuntimeWarning, match="a failed and is not in the study"):
        study = quick_study(files, tmp_path / "out")
    assert (list(study.failed), list(study.files)) == (["a"], ["b"])
    assert "Cannot read" in read_tsv(tmp_path / "out" / "subjects.tsv")["error"][0]
    assert set(study.electrodes["subject"]) == {"b"}
    save(recording(), files["a"])
    assert quick_study(files, tmp_path / "out", overwrite=True).resumed == ["b"]


def test_names_stay_text(tmp_path):
    raw = recording(names=("=1+1", "@x", "a\tb"), labels=("-A", "+B"))
    source = {"../=up": save(raw, tmp_path / "a.fif")}
    study = quick_study(source, tmp_path / "out", contrast=("-A", "+B"))
    assert study.files["../=up"].parent == tmp_path / "out"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.fif", "out"]
    table = read_tsv(tmp_path / "out" / "electrodes.tsv")
    assert list(table["ch_name"]) == ["'=1+1", "'@x", "a b"]
    assert set(read_tsv(tmp_path / "out" / "intervals.tsv")["term"]) == {"'-A - +B"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict(contrast="AV"), "two conditions"),
        (dict(contrast=("A", "AV"), formula="level"), "exactly one"),
        (dict(preprocessing={"tmim": 0}), "does not take 'tmim'.*tmin"),
        (dict(reading={"bads": {"c": "G1"}}), r"\['c'\], but the subjects are a, b"),
        (dict(rng=None), "rng.*resume"),
        (dict(subjects="01"), "only choose within a BIDS root"),
        (dict(reading={"events": "trials.csv"}), "one table.*2 subjects"),
    ],
)
def test_bad_arguments(files, tmp_path, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        quick_study(files, tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()
