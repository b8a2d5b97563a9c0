"""Consoles, logging levels, joblib's back ends and absurd sizes."""

import io
import sys

import joblib
import mne
import numpy as np
import pytest

import mne_fgb as fgb
from mne_fgb.cli import main
from tests.study import helpers
from tests.study.helpers import quick_study, recording, save

no_figures = helpers.no_figures
pytestmark = pytest.mark.usefixtures("no_figures")


def test_verbose_error_silences_warnings_but_a_study_keeps_them(tmp_path):
    raw = recording().filter(None, 100)
    with pytest.warns(RuntimeWarning, match="100 Hz"):
        fgb.compute_high_gamma(raw, reference=None, reject="ignore")
    fgb.compute_high_gamma(raw, reference=None, verbose="error")
    path = save(raw, tmp_path / "a.fif")
    study = quick_study(path, tmp_path / "out", verbose="error")
    assert "100 Hz" in str(fgb.read_result(study.files["a"]).extra["warnings"])


def test_a_console_that_lacks_a_letter(tmp_path, monkeypatch):
    console = io.TextIOWrapper(io.BytesIO(), encoding="cp1252", write_through=True)
    monkeypatch.setattr(sys, "stdout", console)
    flags = f"--contrast A AV {helpers.TIME_FLAGS} {helpers.MODEL_FLAGS}".split()
    path = save(recording(), tmp_path / "a.fif")
    assert main(["run", str(path), "--out", str(tmp_path / "\u0141"), *flags]) == 0
    assert rb"\u0141" in console.buffer.getvalue()


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("backend", ["multiprocessing", "threading", "sequential"])
def test_a_study_under_other_back_ends(tmp_path, backend):
    path = save(recording(), tmp_path / "a.fif")
    with joblib.parallel_config(backend=backend, n_jobs=2):
        assert quick_study(path, tmp_path / "out").electrodes["p"][0] < 0.01


@pytest.mark.parametrize(
    ("options", "limit"),
    [({"tmax": 400}, "limit is 100 s"), ({"n_cycles": 1e5}, "limit is 1000 cycles")],
)
def test_absurd_sizes_are_refused_with_the_limit(tmp_path, monkeypatch, options, limit):
    raw = mne.io.RawArray(np.ones((1, 250_000)), mne.create_info(1, 500, "ecog"))
    raw.set_annotations(mne.Annotations(np.arange(2, 18, 2), 0, ["A", "AV"] * 4))
    with pytest.raises(ValueError, match=limit):
        fgb.compute_high_gamma(raw, reference=None, **options)
    monkeypatch.delattr("mne_fgb.study.analysis.subject._fingerprint")
    with pytest.raises(ValueError, match=limit):
        quick_study(save(raw, tmp_path / "a.fif"), tmp_path, preprocessing=options)
