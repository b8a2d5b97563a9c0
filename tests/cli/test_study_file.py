"""A study file gives what flags give, and its questions share their power."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import mne_fgb as fgb
from mne_fgb.cli import main
from mne_fgb.cli.options import OPTIONS
from mne_fgb.cli.plan import Plan
from mne_fgb.cli.study_file import read_study_file
from mne_fgb.cli.writing import plan_text
from tests.study.helpers import (
    MODEL_FLAGS,
    TIME_FLAGS,
    read_tsv,
    recording,
    save,
    trial_table,
)

pytestmark = pytest.mark.usefixtures("no_figures")
SETTINGS = """\
input = ["data/a.fif", "data/b.fif"]
out = "results"
reference = "none"
tmin = -0.5
tmax = 0.7
baseline = [-0.5, -0.1]
n_basis = 12
alpha = 1
covariance = "identity"
n_permutations = 999
"""
FIRST = '[questions.first]\ncontrast = ["A", "AV"]\nwindow = [0, 0.5]\n'
SLOPE = '[questions.slope]\nformula = "condition + level"\nterm = "level"\n'
FLAGS = f"data/a.fif data/b.fif --reference none {TIME_FLAGS} {MODEL_FLAGS}"


@pytest.fixture(autouse=True)
def _two_subjects(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("data").mkdir()
    for seed, name in enumerate("ab"):
        raw = recording(seed, n_trials=24, labels=("A", "AV", "V"))
        save(raw, f"data/{name}.fif")


def run(text, flags=""):
    Path("study.toml").write_text(text, "utf-8")
    return main(f"run study.toml {flags}".split())


def electrodes(folder):
    return read_tsv(f"{folder}/electrodes.tsv")


def refuse_voltage(monkeypatch):
    def fail(*args, **kwargs):
        raise AssertionError("A recording was opened.")

    monkeypatch.setattr("mne_fgb.study.analysis.prepared.open_runs", fail)
    monkeypatch.setattr("mne.io.read_raw_fif", fail)


@pytest.mark.parametrize("more", ["", "normalize = 'run'\n", "reject = 'auto'\n"])
def test_questions_give_what_flags_give(more):
    assert run(SETTINGS + more + FIRST + SLOPE) == 0
    flags = f"run {FLAGS} " + "".join(
        f"--{key} {value}" for key, value in tomllib.loads(more).items()
    )
    assert main(f"{flags} --contrast A AV --window 0 0.5 --out one".split()) == 0
    asked = ["--formula", "condition + level", "--term", "level", "--out", "two"]
    assert main([*flags.split(), *asked]) == 0
    assert_frame_equal(electrodes("results/first"), electrodes("one"))
    assert_frame_equal(electrodes("results/slope"), electrodes("two"))
    slopes = electrodes("results/slope").query("p_fdr < 0.05")
    assert slopes["ch_name"].tolist() == ["G2", "G2"]
    page = Path("results/report.html").read_text("utf-8")
    assert 'href="first/report.html"' in page and 'href="slope/report.html"' in page


def test_a_new_question_reads_no_voltage_until_an_input_changes(monkeypatch):
    assert run(SETTINGS + FIRST) == 0
    before = os.stat("results/first/a-fgb.h5").st_mtime_ns
    later = SETTINGS + FIRST + SLOPE + '[questions.v]\ncontrast = ["A", "V"]\n'
    with monkeypatch.context() as patch:
        refuse_voltage(patch)
        assert run(later) == 0
    assert os.stat("results/first/a-fgb.h5").st_mtime_ns == before
    assert electrodes("results/v").query("p < 0.01")["ch_name"].tolist() == ["G1"] * 2

    save(recording(5, n_trials=24, labels=("V", "AV", "A")), "data/a.fif")
    assert run(later) == 0
    effects = electrodes("results/v").query("ch_name == 'G1'")["effect"]
    assert effects.iloc[0] < 0 < effects.iloc[1]


def test_a_question_chooses_its_conditions_among_the_shared_power(monkeypatch):
    assert run(SETTINGS + FIRST) == 0
    flags = "--response --conditions A V --out one"
    assert main(f"run {FLAGS} {flags}".split()) == 0
    refuse_voltage(monkeypatch)
    some = '[questions.some]\nresponse = true\nconditions = ["A", "V"]\n'
    assert run(SETTINGS + FIRST + some) == 0
    assert (electrodes("results/some")["n_trials"] == 16).all()
    assert_frame_equal(electrodes("results/some"), electrodes("one"))


def test_an_answer_does_not_depend_on_the_other_questions():
    raw = recording(n_trials=24, labels=("A", "AV", "response"))
    save(raw, "data/a.fif")
    settings = SETTINGS.replace(', "data/b.fif"', "") + 'normalize = "run"\n'
    presses = '[questions.presses]\nresponse = "response"\n'
    assert run(settings + FIRST, "--out alone") == 0
    assert run(settings + presses + FIRST) == 0
    assert_frame_equal(electrodes("results/first"), electrodes("alone/first"))


def test_shared_power_keeps_every_digit_of_a_covariate():
    table = trial_table(recording(0, n_trials=24, labels=("A", "AV", "V")))
    table.assign(tiny=table["level"] * 1e-12).to_csv("log.csv", index=False)
    settings = SETTINGS.replace(', "data/b.fif"', "") + 'events = "log.csv"\n'
    asked = "".join(f'[questions.{k}]\nformula = "{k}"\n' for k in ("level", "tiny"))
    assert run(settings + asked) == 0
    level, tiny = (electrodes(f"results/{k}")["effect"][1] for k in ("level", "tiny"))
    assert level > 0.1 and tiny == pytest.approx(1e12 * level, rel=0.01)


def test_overrides_keep_bad_channels_and_drop_what_belongs_to_a_formula():
    shared = {"input": ["data/a.fif"], "factors": ["mode"], "term": "mode"}
    plan = Plan(shared, {"a": {"bads": ["G1"]}}, {"pair": {"contrast": ["A", "V"]}})
    arguments = plan.with_flags({"bads": ["G2"]}).arguments("pair")
    assert arguments["by_subject"] == {"a": {"bads": ["G1"]}}
    assert arguments["reading"] == {"bads": ["G2"]}
    assert not arguments.keys() & {"factors", "term"}


def test_damaged_power_is_computed_again():
    assert run(SETTINGS + FIRST) == 0
    for file in Path("results/power").glob("*.fif"):
        file.write_bytes(file.read_bytes()[:2000])
    assert run(SETTINGS + FIRST + FIRST.replace("first", "again")) == 0
    assert_frame_equal(electrodes("results/again"), electrodes("results/first"))


def test_maps_are_shared_too(monkeypatch):
    settings = SETTINGS.partition("n_basis")[0] + "n_permutations = 499\n"
    settings += "time_frequency = true\nband = [40, 150]\n"
    assert run(settings + FIRST) == 0
    flags = f"run {FLAGS.partition('--n-basis')[0]} --n-permutations 499 --band 40 150"
    assert main(f"{flags} --time-frequency --contrast A V --out one".split()) == 0
    refuse_voltage(monkeypatch)
    assert run(settings + FIRST + '[questions.v]\ncontrast = ["A", "V"]\n') == 0
    ours, theirs = (fgb.read_result(f"{f}/a-fgb.h5") for f in ("results/v", "one"))
    assert ours.get_coef().max() > 8
    assert_allclose(ours.get_coef(), theirs.get_coef(), atol=1e-4)


def test_subjects_have_their_own_settings_and_paths_count_from_the_file(monkeypatch):
    table = trial_table(recording(1, n_trials=24, labels=("A", "AV", "V")))
    table["trial_type"] = table["trial_type"].replace({"A": "AV", "AV": "A"})
    table.to_csv("data/log.csv", index=False)
    own = '[subject.a]\nbads = ["G2"]\n[subjects.b]\nevents = "data/log.csv"\n'
    Path("study.toml").write_text(f'{SETTINGS}bads = "G3"\n{own}{FIRST}')
    monkeypatch.chdir("data")
    assert main(["run", "../study.toml"]) == 0
    found = electrodes("../results/first").set_index(["subject", "ch_name"])["effect"]
    assert found.index.tolist() == [("a", "G1"), ("b", "G1"), ("b", "G2")]
    assert found["b", "G1"] < -3 and found["a", "G1"] > 3


def test_flags_override_the_file():
    assert run(SETTINGS + FIRST, "--alternative less --out other --picks G1") == 0
    found = electrodes("other/first")
    assert found["ch_name"].tolist() == ["G1", "G1"] and (found["p"] > 0.2).all()
    assert not Path("results").exists()


@pytest.mark.parametrize("by_file", [False, True])
def test_the_written_file_repeats_a_run_also_after_a_move(by_file, tmp_path_factory):
    if by_file:
        assert run(SETTINGS + FIRST, "--seed 3 --bads G3") == 0
    else:
        flags = "--contrast A AV --seed 3 --bads G3 --no-notch --out results"
        assert main(f"run {FLAGS} {flags}".split()) == 0
    moved = tmp_path_factory.mktemp("moved")
    shutil.copytree("data", moved / "data")
    (moved / "results").mkdir()
    assert main(["run", shutil.copy("results/study.toml", moved / "results")]) == 0
    folder = "results/first" if by_file else "results"
    assert_frame_equal(electrodes(moved / folder), electrodes(folder), check_exact=True)


def test_a_study_file_in_the_output_folder_is_kept():
    text = "# Mine\n" + SETTINGS.replace('"results"', '"."') + FIRST
    assert run(text, "--seed 1") == 0
    assert Path("study.toml").read_text("utf-8") == text
    assert tomllib.loads(Path("study-as-run.toml").read_text("utf-8"))["seed"] == 1


def test_inspect_writes_a_file_to_which_a_question_can_be_added(capsys):
    command = f"inspect {FLAGS} --write study.toml".split()
    assert main(command) == 0
    text = Path("study.toml").read_text("utf-8")
    assert "a: 3 contacts at 500 Hz. Trials: A (8), AV (8), V (8)." in text
    assert tomllib.loads(text)["normalize"] == "run" and text.count("\n") < 45
    assert main(command) == 2 and "overwrite" in capsys.readouterr().err
    assert main(["run", "study.toml"]) == 2
    assert "[questions." in capsys.readouterr().err
    assert run(text + FIRST) == 0
    assert (electrodes("results/first").query("ch_name == 'G1'")["p"] < 0.01).all()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("normalise = 'run'\n" + FIRST, ["line 11", "'normalize'"]),
        ("normalize = 'runs'\n" + FIRST, ["line 11", "'run'"]),
        (
            FIRST + "alternativ = 'less'",
            ["line 14", "questions.first", "'alternative'"],
        ),
        (FIRST.replace("[0, 0.5]", "'0 0.5'"), ["line 13", "2 values", "a number"]),
        (FIRST + "joint = 'yes'", ["line 14", "true or false"]),
        (FIRST + "out = 'elsewhere'", ["line 14", "above the first"]),
        (FIRST.replace("questions", "question"), ["line 11", "'questions'"]),
        (FIRST.replace("first", "'../up'"), ["line 11", "folder"]),
        (FIRST + "[subjects.a]\nbad = ['G1']", ["line 15", "subjects.a", "'bads'"]),
        (FIRST + "[subjects.aa]\nbads = ['G1']", ["'aa'", "mean 'a'"]),
        (FIRST + "[questions.empty]\nwindow = [0, 1]", ["line 14", "exactly one"]),
        (FIRST + "window = [0, 1]\n", ["line 14", "not valid TOML"]),
        ("lock = None\n" + FIRST, ["line 11", "lock = None", '"none"']),
        ("[power]\nsfreq = 50\n" + FIRST, ["line 11", "without a heading"]),
        ('events = "logs\\new.csv"\n' + FIRST, ["line 11", "with / between"]),
    ],
)
def test_a_mistake_is_placed_before_any_work(text, words, capsys, monkeypatch):
    refuse_voltage(monkeypatch)
    assert run(SETTINGS + text) == 2
    message = capsys.readouterr().err
    assert [word for word in words if word not in message] == []
    assert not Path("results").exists()


def test_a_question_that_fails_leaves_the_others(capsys):
    assert run(SETTINGS + '[questions.typo]\ncontrast = ["A", "AW"]\n' + FIRST) == 1
    assert "AW" in Path("results/report.html").read_text("utf-8")
    assert len(electrodes("results/first")) == 6


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_the_file_is_read_as_windows_saves_it(encoding):
    text = f'title = "Müller"\n{SETTINGS}{FIRST}'
    Path("plain.toml").write_text(text, "utf-8")
    Path("saved.toml").write_bytes(
        text.replace("\n", "\r\n").replace(" = ", "\xa0=\xa0").encode(encoding)
    )
    assert read_study_file("saved.toml") == read_study_file("plain.toml")


def test_curly_quotation_marks_are_read():
    Path("plain.toml").write_text(SETTINGS + FIRST, "utf-8")
    curly = re.sub('"(.*?)"', "\u201c\\1\u201d", SETTINGS + FIRST)
    Path("typed.toml").write_text(curly, "utf-8")
    assert read_study_file("typed.toml") == read_study_file("plain.toml")


def test_every_kind_of_value_is_written_and_read_back():
    values = {
        "response": True,
        "baseline": [None, -0.3],
        "factors": {"context": ["reward", "loss"]},
        "event_id": {"A/left": 1, "two words": 2},
        "compare_regions": [["a", "b"], ["c", "d"]],
        "notch": False,
        "n_basis": "auto",
        "lam": 1e-5,
        "title": 'A "quoted" \\ title',
        "events": os.path.abspath("logs/{subject}.csv"),
    }
    assert values.keys() <= OPTIONS.keys()
    plan = Plan(
        values | {"subjects": ["01"], "latency": "peak"},
        {"01": {"reference": ["bipolar"]}},
        {"untimed": {"latency": None}},
    )
    Path("all.toml").write_text(plan_text(plan, Path()), "utf-8")
    assert read_study_file("all.toml") == plan


def test_a_closed_pipe_is_no_error():
    command = [sys.executable, "-m", "mne_fgb", "inspect", "data/a.fif"]
    pipes = dict(stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    with subprocess.Popen(command, **pipes) as process:
        process.stdout.close()
        assert b"pipe" not in process.stderr.read().lower()
        assert process.wait() == 0
