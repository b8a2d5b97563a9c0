"""A rerun with nothing to do, and everything that must give it something to do."""

import os
import shutil
import subprocess
import sys
from dataclasses import fields

import pandas as pd
import pytest

from mne_fgb.cli import main
from mne_fgb.study.analysis import outputs
from mne_fgb.study.folder.digests import code_digest
from tests.study.helpers import (
    MODEL_FLAGS,
    TIME_FLAGS,
    quick_study,
    read_tsv,
    recording,
    save,
    trial_table,
    write_bids,
)

pytestmark = pytest.mark.usefixtures("no_figures")


@pytest.fixture
def is_skipped(monkeypatch):
    """Tell whether a study returns without looking for its subjects."""

    def stop(*args, **kwargs):
        raise InterruptedError

    def check(*args, **kwargs):
        with monkeypatch.context() as patch:
            patch.setattr("mne_fgb.study.inputs.request.find_subjects", stop)
            try:
                quick_study(*args, **kwargs)
            except InterruptedError:
                return False
        return True

    return check


def test_a_rerun_returns_the_same_study_and_warnings_and_writes_nothing(tmp_path):
    raw = recording(names=("=1", "NA", "flat"))
    raw["flat", :] = 0
    file, out = save(raw, tmp_path / "a.fif"), tmp_path / "out"
    with pytest.warns(RuntimeWarning, match="flat") as first_warnings:
        first = quick_study({"01": file}, out)
    dates = {path: path.stat().st_mtime_ns for path in out.iterdir()}
    with pytest.warns(RuntimeWarning) as warnings:
        again = quick_study({"01": file}, out)
    assert {path: path.stat().st_mtime_ns for path in out.iterdir()} == dates
    assert [str(w.message) for w in warnings] == [
        str(w.message) for w in first_warnings
    ]
    assert again.resumed == ["01"]
    for name in {field.name for field in fields(first)} - {"resumed"}:
        old, new = getattr(first, name), getattr(again, name)
        if isinstance(old, pd.DataFrame):
            pd.testing.assert_frame_equal(new, old, check_exact=True)
        else:
            assert new == old


@pytest.mark.parametrize("step", ["write_table", "write_figures"])
def test_a_kill_among_the_outputs_supersedes_nothing(tmp_path, monkeypatch, step):
    file = save(recording(), tmp_path / "a.fif")
    out, killed, original = (
        tmp_path / "out",
        tmp_path / "killed",
        getattr(outputs, step),
    )

    def copy_as_a_kill_would_leave_it(*args, **kwargs):
        original(*args, **kwargs)
        shutil.copytree(out, killed, dirs_exist_ok=True)

    with monkeypatch.context() as patch:
        patch.setattr(outputs, step, copy_as_a_kill_would_leave_it)
        quick_study({"01": file}, out)
    assert quick_study({"01": file}, killed).resumed == ["01"]
    assert sorted(os.listdir(killed)) == sorted(os.listdir(out))


def test_any_change_to_a_bids_study_is_noticed(tmp_path, is_skipped):
    root, out = tmp_path / "bids", tmp_path / "bids" / "derivatives" / "out"
    signal = write_bids(recording(), root).with_suffix(".eeg")

    def same_size_and_date():
        before = signal.stat()
        with signal.open("r+b") as stream:
            stream.write(bytes(4))
        os.utime(signal, ns=(before.st_atime_ns, before.st_mtime_ns))

    quick_study(root, out)
    for options in ({"window": (0, 0.4)}, {"title": "New"}, {"rng": 1}):
        assert not is_skipped(root, out, **options)
    assert is_skipped(root, out, n_jobs=2, overwrite=True)
    for change in (
        same_size_and_date,
        lambda: (root / "task-speech_ieeg.json").write_text("{}"),
        lambda: (out / "intervals.tsv").unlink(),
        lambda: (out / "electrodes.tsv").write_text("edited"),
        lambda: write_bids(recording(1), root, "02"),
    ):
        assert is_skipped(root, out)
        change()
        assert not is_skipped(root, out)
        quick_study(root, out, overwrite=True)
    assert set(read_tsv(out / "electrodes.tsv")["subject"]) == {"sub-01", "sub-02"}


def test_companions_and_tables_count_but_other_files_do_not(tmp_path, is_skipped):
    raw, out, header = recording(), tmp_path / "out", tmp_path / "a.vhdr"
    raw.export(header, verbose="error")
    # A header may give its signal any name.
    signal = (tmp_path / "a.eeg").rename(tmp_path / "other.eeg")
    header.write_text(header.read_text("utf-8").replace("a.eeg", signal.name), "utf-8")
    trial_table(raw).to_csv(events := tmp_path / "trials.csv", index=False)
    options = {
        "reading": {"events": tmp_path / "trials.csv", "ch_type": "ecog"},
        "preprocessing": {"line_freq": 60},
        "overwrite": True,
    }
    for file in (signal, tmp_path / "a.vmrk", events):
        quick_study(header, out, **options)
        (tmp_path / "notes.txt").write_text(file.name)
        assert is_skipped(header, out, **options)
        file.touch()
        assert not is_skipped(header, out, **options)


def test_the_command_reruns_without_importing_the_analysis(tmp_path, capsys):
    file = save(recording(), tmp_path / "a.fif")
    flags = f"--contrast A AV --reference none {TIME_FLAGS} {MODEL_FLAGS}".split()
    arguments = ["run", str(file), "--out", str(tmp_path / "out"), *flags]
    assert main(arguments) == 0
    first = capsys.readouterr()
    assert "%|" not in first.out + first.err  # no bar off a terminal
    answer, where = first.out.rstrip().split("\n\n")[-2:]
    assert answer.startswith("A - AV differed from zero") and "at G1" in answer
    assert where.endswith(str(tmp_path / "out" / "report.html"))

    command = [sys.executable, "-X", "importtime", "-m", "mne_fgb", *arguments]
    again = subprocess.run(command, capture_output=True, text=True, check=True)
    assert answer in again.stdout
    imported = {line.split("|")[-1].strip() for line in again.stderr.splitlines()}
    assert "mne_fgb.study.folder.rerun" in imported
    assert not imported & {"mne_fgb.core", "matplotlib", "scipy.signal", "scipy.stats"}


def test_the_demo_reruns_without_simulating(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("mne_fgb.study.demo._IMPLANTS", [(2, "left")])
    arguments = ["demo", "--out", str(tmp_path), "--n-jobs", "1"]
    assert main(arguments) == 0
    first = capsys.readouterr().out
    monkeypatch.delattr("mne_fgb.simulation.speech.simulate_speech")
    assert main(arguments) == 0
    assert capsys.readouterr().out.endswith(first[first.index("Suppression") :])
    assert main([*arguments, "--seed", "1"]) == 2  # it would have simulated


def test_results_of_other_code_are_fitted_again(tmp_path, monkeypatch):
    file, out = save(recording(), tmp_path / "a.fif"), tmp_path / "out"
    with monkeypatch.context() as patch:
        patch.setattr("mne_fgb.study.folder.digests._ANALYSIS", ("model",))
        code_digest.cache_clear()
        quick_study(file, out)
    code_digest.cache_clear()
    assert quick_study(file, out, title="refit", overwrite=True).resumed == []
    assert quick_study(file, out, title="resume", overwrite=True).resumed == ["a"]


def test_an_input_is_never_replaced_by_an_output(tmp_path):
    table = tmp_path / "electrodes.tsv"
    table.write_text(text := "name\tx\ty\tz\nG1\t-60\t0\t0\n")
    file = save(recording(), tmp_path / "a.fif")
    with pytest.raises(ValueError, match="is an input.*another folder"):
        quick_study(file, tmp_path, reading={"electrodes": table}, overwrite=True)
    assert table.read_text() == text
