"""Responses and neighbours at the command line, in simulated runs."""

import shlex
from dataclasses import replace

import mne
import numpy as np
import pandas as pd
import pytest

import mne_fgb as fgb
from benchmarks.tasks import Task, bump, plateau
from mne_fgb.cli import main

pytestmark = pytest.mark.usefixtures("no_figures")
TASK = Task((plateau(3), plateau(9), plateau(12)), bump(5, -0.2, 0.4), 90, slower=0.15)
PLAIN = ["--reference", "none", "--no-notch", "--reject", "ignore"]


def write(path, task, seed=0, marks=False):
    raw = task.record(2, np.random.default_rng(seed))
    if marks:
        rt = [extra["rt"] for extra in raw.annotations.extras]
        raw.annotations.append(raw.annotations.onset + rt, 0, "press")
    return str(raw.save(path)[0])


def test_joined_runs_keep_their_neighbours_of_every_condition(tmp_path):
    task = replace(TASK, gap=(1.25, 1.75), block=3)
    files = [write(tmp_path / f"run{seed}_raw.fif", task, seed) for seed in (0, 1)]
    study = fgb.run_study(
        {"01": files},
        tmp_path / "out",
        contrast=("b", "a"),
        preprocessing=dict(
            reference=None, notch=False, reject="ignore", normalize="run"
        ),
        model={"overlap": ["neighbors", "rt"], "n_permutations": 199},
    )
    result = fgb.read_result(study.files["01"])
    plain = np.mean(result.get_band(simultaneous=False), axis=(0, 1))
    assert plain[120:160].mean() == pytest.approx(6, abs=0.7)
    assert abs(plain[190:].mean()) < 0.5 and not result.extra["warnings"]
    table = pd.read_csv(tmp_path / "out" / "event_curves.tsv", sep="\t")
    peak = table.query("event == 'rt' and time == 0")["coef"]
    assert peak.mean() == pytest.approx(5, abs=1)


def test_a_mark_aligns_the_trials_and_is_no_trial(tmp_path, capsys):
    task = replace(TASK, stimulus=[bump(0, 0, 1)] * 2, n_trials=30, slower=0)
    path, out = write(tmp_path / "a_raw.fif", task, marks=True), tmp_path / "out"
    flags = [path, *PLAIN, "--response", "--tmax", "1", "--out", str(out)]
    assert main(["run", *flags, "--lock", "button"]) == 2
    assert "'button', which is neither a column" in capsys.readouterr().err
    assert main(["run", *flags, "--lock", "press"]) == 0
    assert "from press" in " ".join(capsys.readouterr().out.split())
    result = fgb.read_result(next(out.glob("*-fgb.h5")))
    assert result.n_trials == 30
    peaks = result.times[result.get_coef().argmax(axis=1)]
    assert np.abs(peaks).max() < 0.06


def test_a_response_code_is_suggested_for_overlap_and_not_as_a_condition(
    tmp_path, capsys
):
    raw = replace(TASK, stimulus=TASK.stimulus[:2]).record(1, np.random.default_rng(0))
    marks = raw.annotations
    presses = marks.onset + [extra["rt"] for extra in marks.extras]
    names = [*marks.description, *["9"] * len(presses)]
    raw.set_annotations(mne.Annotations(np.r_[marks.onset, presses], 0, names))
    assert main(["inspect", str(raw.save(tmp_path / "a_raw.fif")[0]), *PLAIN]) == 0
    line = capsys.readouterr().out.splitlines()[-1]
    assert line.endswith("--contrast a b --normalize run --overlap 9 --out results")


def test_the_suggested_command_answers_the_cautions(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    task = replace(TASK, stimulus=TASK.stimulus[:2], gap=(1.25, 1.75))
    assert main(["inspect", write(tmp_path / "a b_raw.fif", task), *PLAIN]) == 0
    shown = capsys.readouterr().out
    assert "Other events reach" in shown and "The response times in 'rt'" in shown
    words = shlex.split(shown.splitlines()[-1])
    assert " ".join(words).endswith(
        "--normalize run --overlap rt neighbors --out results"
    )
    assert main(words[1:]) == 0
    assert "Warning" not in capsys.readouterr().err
