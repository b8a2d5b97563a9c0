"""The API reference is whole, and the manual's examples run. ``make docs`` runs the
tutorials."""

import doctest
import inspect
import re
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest

import mne_fgb as fgb

ROOT = Path(__file__).parents[1]
API = (ROOT / "docs" / "api.rst").read_text(encoding="utf-8")
PUBLIC = {
    name: getattr(module, name)
    for module in (fgb, fgb.simulation)
    for name in module.__all__
    if name != "simulation"
}
METHODS = {
    f"{name}.{key}": getattr(owner, key)
    for name, owner in PUBLIC.items()
    if inspect.isclass(owner)
    for key, _ in inspect.getmembers(owner, inspect.isfunction)
    if not key.startswith("_")
}
FUNCTIONS = {n: f for n, f in PUBLIC.items() if inspect.isfunction(f)} | METHODS


@pytest.fixture(autouse=True)
def _headless(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(plt, "show", lambda *args, **kwargs: None)


def sections(thing):
    parts = re.split(r"^(.+)\n-{3,}\n", inspect.getdoc(thing), flags=re.MULTILINE)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def run_examples(text, name, names):
    examples = doctest.DocTestParser().get_doctest(text, names, name, None, 0)
    assert not doctest.DocTestRunner(verbose=False).run(examples, clear_globs=False)[0]
    return examples.globs


@pytest.fixture(scope="module")
def api_names():
    with mne.use_log_level("WARNING"):
        return run_examples(API, "api.rst", {})


def test_the_reference_lists_each_public_name_once():
    assert sorted(re.findall(r"^   (\w+)$", API, re.MULTILINE)) == sorted(PUBLIC)


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_has_its_sections_and_its_example_runs(name, api_names):
    found = sections(PUBLIC[name])
    assert {"See Also", "Examples"} <= found.keys()
    assert "References" in found or name == "read_result"  # our own format
    run_examples(found["Examples"], name, api_names)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_parameter_is_described(name):
    text = sections(FUNCTIONS[name]).get("Parameters", "")
    lines = re.findall(r"^\**(\w[\w, ]*?)(?: :.*)?$", text, re.MULTILINE)
    described = [each for line in lines for each in line.split(", ")]
    taken = set(inspect.signature(FUNCTIONS[name]).parameters) - {"self"}
    assert sorted(described) == sorted(taken)


def run_page(page, **names):
    text = (ROOT / page).read_text(encoding="utf-8")
    exec(re.search(r"```python\n(.*?)```", text, re.DOTALL)[1], names)
    return names


def test_the_first_page_gets_from_a_file_to_the_planted_effect(api_names):
    raw = api_names["raw"]
    raw.copy().crop(tmax=int(raw.times[-1]), include_tmax=False).export("patient.edf")
    table = run_page("docs/index.md")["result"].test((0, 0.5), "less")
    assert table.query("p_fdr < 0.05")["ch_name"].tolist() == ["STG3"]


def test_the_guide_takes_power_from_arrays():
    times, conditions = np.arange(-32, 97) / 64, np.array(["loss", "gain"] * 20)
    power = np.random.default_rng(0).normal(size=(40, 2, len(times)))
    power[conditions == "loss", 1] += 2 * (abs(times - 0.5) < 0.2)
    arrays = {"power": power, "times": times, "conditions": conditions}
    names = run_page("docs/guides/migrating.md", names=["a", "b"], **arrays)
    (found,) = names["result"].intervals().query("p < 0.01").itertuples()
    assert (found.ch_name, round(found.peak)) == ("b", 2)
    assert [found.onset, found.offset] == pytest.approx([0.3, 0.7], abs=0.05)


def test_the_readme_example_finds_what_was_planted():
    names = run_page("README.md")
    table = names["result"].test((0, 0.5), "less").merge(names["truth"])
    assert table["suppressed"].any()
    assert (table["p_fdr"] < 0.05).tolist() == table["suppressed"].tolist()


def test_the_citation_has_the_version():
    text = (ROOT / "CITATION.cff").read_text(encoding="utf-8")
    assert f"\nversion: {fgb.__version__}\n" in text
