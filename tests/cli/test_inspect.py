"""``mne-fgb inspect`` shows what a run uses and records."""

import numpy as np
import pytest

from mne_fgb import read_result
from mne_fgb.cli import main
from mne_fgb.preprocessing.recording_summary import describe_summary
from tests.io.writers import NAMES, microvolts, write_edf, write_run
from tests.study.helpers import MODEL_FLAGS, quick_study, recording, save

pytestmark = pytest.mark.usefixtures("no_figures")


def inspect(capsys, *arguments, status=0):
    assert main(["inspect", *map(str, arguments)]) == status
    return " ".join(capsys.readouterr().out.split())


def test_it_shows_what_a_run_records(tmp_path, capsys):
    names = [f"Ch{i}" for i in range(1, 9)] + ["EKG", "AUX"]
    for run in (1, 2):
        data = np.random.default_rng(run).normal(0, 100, (10, 16000))
        fields = {"PowerLineFrequency": 50}
        write_run(
            tmp_path / "b",
            names=names,
            data=data,
            entities=f"_run-{run}",
            fields=fields,
        )
    flags = [
        "--shafts",
        "A=Ch1,Ch2,Ch3",
        "B=Ch4,Ch5,Ch6,Ch7,Ch8,AUX",
        "--contacts",
        "AUX",
    ]
    flags += ["--reference", "bipolar", "--picks", "Ch1", "--contrast", "A", "B"]
    flags += ["--out", str(tmp_path / "out"), *MODEL_FLAGS.split()]
    shown = inspect(capsys, tmp_path / "b", *flags)
    assert not (tmp_path / "out").exists()
    for fact in [
        "9 sEEG",
        "EKG (named like an ECG)",
        "A (3: Ch1 to Ch3), B (6: Ch4 to AUX)",
        "A (8), B (8)",
        "500 Hz, 64.0 s",
        "Line frequency 50 Hz",
    ]:
        assert fact in shown
    assert main(["run", str(tmp_path / "b"), *flags]) == 0
    result = read_result(tmp_path / "out" / "sub-01-fgb.h5")
    summary = result.settings["preprocessing"]["recording"]
    assert len(summary["cautions"]) == 1 and summary["cautions"][0] in shown
    assert all(
        f"{heading} {text}" in shown for heading, text in describe_summary(summary)
    )


def test_it_shows_every_obstacle_and_what_lies_behind(tmp_path, capsys):
    path = write_edf(tmp_path / "a.edf", dict(zip(NAMES, microvolts(), strict=True)))
    shown = inspect(capsys, path)
    assert all(text in shown for text in ("--ch-type", "--line-freq", "A (4), B (4)"))
    shown = inspect(capsys, path, "--band", "70", "300")
    assert "Nyquist" in shown and "LA (8: LA1 to LA8)" in shown
    shown = inspect(capsys, path, "--reference", "none", "--picks", "LA1")
    assert "LA8 (not picked)" in shown
    raw = recording().set_annotations(None)
    shown = inspect(capsys, save(raw, tmp_path / "b_raw.fif"))
    assert "has no events" in shown and "3 ECoG" in shown
    (tmp_path / "c.edf").write_text("not a recording")
    assert "Cannot read" in inspect(capsys, tmp_path / "c.edf", status=2)
    inspect(capsys, path, tmp_path / "c.edf", status=1)


def test_real_recordings(shared_data, capsys):
    shown = inspect(
        capsys, shared_data / "yab-bids", "--reference", "none", "--reject", "ignore"
    )
    assert "6 of 6 contacts, in fsaverage" in shown and "Cautions none" in shown
    shown = inspect(capsys, shared_data / "formats" / "neuralynx")
    assert "3 sEEG" in shown and "xEKG1" in shown


def test_a_processed_copy_of_a_run_is_refused(tmp_path):
    raw = recording()
    copy = raw.copy().notch_filter(120).crop(5)
    files = [save(r, tmp_path / f"{i}_raw.fif") for i, r in enumerate([raw, copy])]
    with pytest.raises(ValueError, match="recordings 1 and 2 are the same"):
        quick_study({"a": files}, tmp_path / "out")
