import io
import re

import mne
import pytest

from mne_fgb._progress import progress
from tests.study.helpers import quick_study, recording, save


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("stream", "level", "drawn"),
    [
        (Terminal, "info", True),
        (Terminal, "warning", False),
        (io.StringIO, "info", False),
    ],
)
def test_a_bar_needs_a_terminal_and_leave_to_speak(monkeypatch, stream, level, drawn):
    monkeypatch.setattr("sys.stderr", console := stream())
    with mne.use_log_level(level):
        assert list(progress(iter("abc"), 3, "Fitting")) == ["a", "b", "c"]
    assert ("100%" in console.getvalue()) == bool(console.getvalue()) == drawn


def test_a_study_fills_each_stages_bar_once(tmp_path, monkeypatch):
    monkeypatch.setattr(
        "mne_fgb.study.analysis.outputs.write_figures", lambda *a, **k: None
    )
    files = [save(recording(seed), tmp_path / f"{seed}.fif") for seed in range(2)]
    monkeypatch.setattr("sys.stderr", console := Terminal())
    quick_study(files, tmp_path / "out", verbose="info")
    shares = {}
    for stage, share in re.findall(r"\r(\w[\w ]+?) +(\d+)%\|", console.getvalue()):
        shares.setdefault(stage, []).append(int(share))
    assert 50 in shares["Power"] and 50 in shares["Fitting"] and len(shares) > 2
    for seen in shares.values():
        assert seen == sorted(seen) and seen[-1] == 100
