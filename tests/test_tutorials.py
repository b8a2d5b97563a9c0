import re
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

ROOT = Path(__file__).parents[1]


@pytest.fixture(autouse=True)
def _headless(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(plt, "show", lambda *args, **kwargs: None)


@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("tutorials/*.py")), ids=lambda p: p.stem
)
def test_tutorial_runs_draws_and_leaves_nothing(path, tmp_path):
    runpy.run_path(str(path), run_name="__main__")
    assert plt.get_fignums()
    assert not list(tmp_path.iterdir())


def test_readme_example_finds_what_was_planted():
    text, names = (ROOT / "README.md").read_text(encoding="utf-8"), {}
    exec(re.search(r"```python\n(.*?)```", text, re.DOTALL)[1], names)
    table = names["result"].test((0, 0.5), "less").merge(names["truth"])
    assert table["suppressed"].any()
    assert (table["p_fdr"] < 0.05).tolist() == table["suppressed"].tolist()
