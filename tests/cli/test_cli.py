import socket
import subprocess
import sys
from pathlib import Path

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mne_fgb as fgb
from mne_fgb.cli import main
from tests.study.helpers import (
    MODEL,
    MODEL_FLAGS,
    TIME_FLAGS,
    TIMES,
    read_tsv,
    recording,
    save,
    trial_table,
    write_bids,
)

QUICK = f"--out out --reference none {TIME_FLAGS} {MODEL_FLAGS}"
POSITIONS = "name;x;y;z\ng1;-66,5;-25;3\nG02;-64;-12,5;0\n"


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(flags, source="a.fif"):
    asked = any(word in flags for word in ("--contrast", "--formula", "--response"))
    question = "" if asked else "--contrast A AV"
    return main(f"run {source} {QUICK} {question} {flags}".split())


def result():
    return fgb.read_result(next(Path("out").glob("*-fgb.h5")))


def expected(raw, **options):
    hg = fgb.compute_high_gamma(raw, **TIMES | {"reference": None} | options)
    return fgb.fit_contrast(hg, "A", "AV", **MODEL)


def test_all_outputs_despite_broken_and_unplaced_electrodes(capsys):
    raw = recording(names=("G1", "G2", "G3", "flat", "holed"))
    raw["flat", :], raw._data[4, ::500] = 0, np.nan
    save(raw, "a.fif")
    Path("xyz.csv").write_text(POSITIONS, encoding="utf-16")
    assert run("--electrodes xyz.csv --space MNI152") == 0
    assert {path.name for path in Path("out").iterdir()} == {
        *(
            "electrodes.tsv",
            "intervals.tsv",
            "subjects.tsv",
            "study.json",
            "study.toml",
        ),
        *("brain.png", "brain.pdf", "brain.html", "report.html", "a-fgb.h5"),
        *("curves.pdf", "onsets.pdf"),
    }
    for file in Path("out").glob("*.pdf"):  # Its text can be edited.
        assert b"/Type3" not in file.read_bytes() and b"/FontFile2" in file.read_bytes()
    assert "Left out flat (flat in 16 of 16 trials), holed" in capsys.readouterr().err
    assert list(read_tsv("out/electrodes.tsv")["ch_name"]) == ["G1", "G2", "G3"]
    sound = expected(raw.pick(["G1", "G2", "G3"]))
    assert_allclose(result().get_coef(), sound.get_coef(), atol=1e-5)
    assert_allclose(result().info["chs"][1]["loc"][:3], [-0.064, -0.0125, 0])


def test_the_published_method_and_its_p_are_named_in_the_outputs():
    save(recording(), "a.fif")
    Path("xyz.csv").write_text(POSITIONS)
    flags = "--electrodes xyz.csv --space MNI152 --method paper --p-value p_uncorrected"
    assert run(flags) == 0 and result().method == "paper"
    assert "as published by Wang" in Path("out/report.html").read_text("utf-8")
    table = read_tsv("out/intervals.tsv")
    assert table["significant"].any()
    assert table["significant"].equals(table["p"] < 0.05)


def test_missing_positions_cost_only_the_brain(capsys):
    save(recording(), "a.fif")
    assert run("--picks G1") == 0
    assert "The brain was not drawn" in capsys.readouterr().err
    assert Path("out/report.html").exists() and not Path("out/brain.png").exists()
    assert read_tsv("out/electrodes.tsv")["p"][0] < 0.01


def test_a_subject_without_a_table_of_positions_is_kept(no_figures, capsys):
    save(recording(0), "a.fif"), save(recording(1), "b.fif")
    Path("a.csv").write_text(POSITIONS)
    assert run("--electrodes {subject}.csv", "a.fif b.fif") == 0
    assert "b.csv, so no positions" in capsys.readouterr().err


@pytest.mark.parametrize("source", ["a.fif", "a-epo.fif", "a.vhdr", "a.edf", "bids"])
def test_formats_agree(no_figures, source, capsys):
    raw, flags = recording(), ""
    if source == "bids":
        write_bids(raw, source)
    elif source == "a-epo.fif":
        save(mne.Epochs(raw, tmin=-0.9, tmax=1, baseline=None), source)
    elif source == "a.fif":
        save(raw, source)
    else:
        raw.export(source, verbose="error")
        assert run("", source) == 2
        assert "--ch-type" in capsys.readouterr().err
        flags = "--ch-type ECoG --line-freq 60"
    assert run(flags, source) == 0
    assert_allclose(result().get_coef(), expected(raw).get_coef(), atol=0.02)


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("a.fif", "--events trials.csv"),
        ("a.fif", "--event-id A=7 AV=9"),
        ("a.vhdr", "--event-id A=7 AV=9 --stim-channel TTL"),
        ("a.edf", "--event-id A=7 AV=9 --stim-channel TTL"),
    ],
)
def test_events_from_a_table_or_triggers(no_figures, name, flags):
    raw = recording()
    trial_table(raw).to_csv("trials.csv", sep=";", decimal=",", index=False)
    triggers = np.zeros((1, raw.n_times))
    for sample, _, code in mne.events_from_annotations(raw, {"A": 7, "AV": 9})[0]:
        triggers[0, sample : sample + 20] = code
    stim = mne.io.RawArray(triggers, mne.create_info(["TTL"], 500, "stim"))
    bare = raw.copy().set_annotations(None).add_channels([stim], force_update_info=True)
    save(bare, name) if name == "a.fif" else bare.export(name, verbose="error")
    assert run(f"{flags} --ch-type ecog --line-freq 60", name) == 0
    assert_allclose(result().get_coef(), expected(raw).get_coef(), atol=0.02)


@pytest.mark.parametrize(
    ("words", "reference"),
    [
        ("average", "average"),
        ("average-per-type", "average_per_type"),
        ("average_per_shaft", "average_per_shaft"),
        ("bipolar", "bipolar"),
        ("B2", "B2"),
        ("B1 B2", ["B1", "B2"]),
    ],
)
@pytest.mark.filterwarnings("ignore:The average reference has very few")
def test_references(no_figures, words, reference, capsys):
    raw = recording(names=("A1", "A2", "B1", "B2"), kind="seeg")
    save(raw, "a.fif")
    assert run(f"--reference {words} --picks A1") == 0
    assert ("very few channels" in capsys.readouterr().err) == ("average" in words)
    direct = expected(raw, reference=reference, picks="A1")
    assert result().ch_names == direct.ch_names
    assert_allclose(result().get_coef(), direct.get_coef(), atol=1e-5)


@pytest.mark.parametrize(
    ("flags", "found"),
    [
        ("--response AV", ["G2"]),
        ("--response", ["G1", "G2"]),
        ("--formula condition+level --term level", ["G2"]),
        ("--contrast level>3 level<=3", ["G2"]),
        ("--formula condition+level --term condition", ["G1"]),
    ],
)
def test_responses_and_regressions(no_figures, flags, found):
    save(recording(n_trials=24), "a.fif")
    assert run(flags) == 0
    assert list(read_tsv("out/electrodes.tsv").query("p < 0.01")["ch_name"]) == found


def test_the_status_says_that_a_subject_failed(no_figures, capsys):
    write_bids(recording(labels=("A", "V")), "bids", "01")
    write_bids(recording(), "bids", "02")
    assert run("", "bids") == 1
    assert "1 of 2 subjects failed: sub-01" in capsys.readouterr().err
    assert set(read_tsv("out/electrodes.tsv")["subject"]) == {"sub-02"}
    assert run("--subjects 02", "bids") == 0


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--contrast A V", ["no condition 'V'", "A/x, A/y, AV, rare"]),
        ("--contrast A A/x", ["share", "do not overlap"]),
        ("--contrast A rare", ["Too few trials", "'rare' has 2", "Pool"]),
        ("--formula level+I(2*level) --term level", ["rank-deficient", "Remove"]),
        ("--formula speed", ["speed", "columns are level"]),
        ("--formula condition+level", ["several terms", "--term"]),
        ("--formula condition --term condition --alternative less", ["no direction"]),
        ("--blocks day", ["'day'", "level, run"]),
        ("--band 70 300", ["Nyquist", "--band"]),
        ("--sfreq 900", ["at most", "--sfreq"]),
        ("--baseline -3 -2", ["outside the epoch", "--baseline"]),
        ("--window 0 500", ["window", "not inside the epoch", "seconds"]),
        ("--window 0.5 0", ["window must start before"]),
        ("--phases 0 1.5", ["phases", "1.5", "not inside the epoch"]),
        ("--tmin -500 --tmax 700", ["longer than the recording", "seconds"]),
        ("--tmin nan", ["--tmin", "seconds"]),
        ("--reference G9", ["G9", "G1, G2, G3"]),
        ("--n-basis 2", ["n_basis", "from 4"]),
        ("--n-permutations 5", ["n_permutations", "from 19"]),
        ("--n-jobs 0", ["--n-jobs"]),
        ("--space mni", ["MNI152", "fsaverage"]),
        ("--events no.csv", ["--events", "not a file"]),
        ("--electrodes {subject}.csv", ["--electrodes", "not a file"]),
        ("--stim-channel TTL", ["no channel 'TTL'", "G1"]),
        ("--event-id A=1 AV=1", ["each name and code once"]),
        ("--out a.fif/out", ["Cannot create the output folder", "--out"]),
    ],
)
def test_bad_input_is_refused_before_any_signal_is_read(
    flags, words, capsys, monkeypatch
):
    save(recording(labels=[*["A/x", "A/y", "AV"] * 2, "AV", "rare"]), "a.fif")
    monkeypatch.delattr("mne_fgb.study.analysis.subject._fingerprint")
    assert run(flags) == 2
    error = capsys.readouterr().err
    assert error.startswith("mne-fgb: error: ") and error.count("\n") == 1
    assert all(word in error for word in words), error
    assert not list(Path().glob("out/*"))


def test_unusable_recordings(capsys):
    def refusal(source="a.fif"):
        assert run("", source) == 2
        return capsys.readouterr().err

    assert "a.fif does not exist" in refusal()
    assert "BIDS root" in refusal(".")
    raw = recording()
    raw.info["line_freq"] = None
    save(raw, "a.fif")
    assert "--line-freq" in refusal()
    save(raw.apply_function(lambda x: x * np.nan), "a.fif")
    assert "Every channel has NaN" in refusal()
    save(raw.set_annotations(None), "a.fif")
    assert "--events" in refusal()


def test_a_scheduler_that_does_not_answer(capsys, monkeypatch):
    monkeypatch.setattr("mne_fgb.cli.commands._SCHEDULER_TIMEOUT", 0.2)
    save(recording(), "a.fif")
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        assert run(f"--scheduler tcp://127.0.0.1:{silent.getsockname()[1]}") == 2
    assert "No Dask scheduler answers" in capsys.readouterr().err


def test_the_demo_finds_what_it_planted(no_figures, monkeypatch, capsys):
    monkeypatch.setattr("mne_fgb.study.demo._IMPLANTS", [(4, "left")])
    assert main(["demo", "--out", "out", "--n-jobs", "1"]) == 0
    printed = capsys.readouterr().out
    # Of four sites, the last is always posterior and the first two never are.
    found = set(read_tsv("out/electrodes.tsv").query("p_fdr < 0.01")["ch_name"])
    assert {"STG4"} <= found <= {"STG3", "STG4"}
    assert "simulated" in printed
    assert f"Found {len(found)} of {len(found)} planted" in printed


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "mne_fgb", "run", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "--contrast" in done.stdout and "mne_fgb.cli" in imported
    assert not imported & {"mne", "numba", "numpy", "pandas", "matplotlib"}


def test_a_joint_study_is_the_joint_fit_and_resumes_only_as_one(capsys):
    raw = recording(n_trials=24)
    raw["G3", :] = raw.get_data("G3") + raw.get_data("G1")
    save(raw, "a.fif")
    flags = f"run a.fif --contrast A AV --out out --reference none {TIME_FLAGS}"
    assert main(f"{flags} --joint".split()) == 0
    joint = result()
    assert "shared a time course" in Path("out/report.html").read_text("utf-8")
    hg = fgb.compute_high_gamma(fgb.read_recording("a.fif"), reference=None, **TIMES)
    direct = fgb.fit_contrast(hg, "A", "AV", joint=True, rng=0)
    assert_allclose(joint.get_coef(), direct.get_coef(), atol=1e-3)
    assert main(f"{flags} --overwrite".split()) == 0
    assert np.abs(result().get_coef() - joint.get_coef()).max() > 0.05
    capsys.readouterr()
    assert run("--joint --overwrite") == 2
    printed = capsys.readouterr()
    assert "joint" in printed.err and "High gamma" not in printed.out
