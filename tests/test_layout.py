"""Imports point one way. Those inside functions, and those for typing, count too."""

import ast
import graphlib
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path
    for path in (ROOT / "mne_fgb").rglob("*.py")
}
FILES = {name.removesuffix(".__init__"): path for name, path in FILES.items()}
# A part may import those before it. "" is the helpers at the top of the package. The
# curves come early as they are drawn from plain arrays, for the methods named "plot".
ORDER = [
    "",
    "viz._style",
    "viz.curves",
    "core",
    "io",
    "preprocessing",
    "model",
    "anatomy",
    "viz",
    "group",
    "simulation",
    "study",
    "cli",
    "__main__",
]


def imports(module):
    path = FILES[module]
    package = ".".join(path.relative_to(ROOT).parent.parts)
    found = set()
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            names = [f"{base}.{alias.name}" for alias in node.names]
            # The package's own lazy names would hide where an import leads.
            assert base != "mne_fgb" or all(
                name in FILES or name.endswith("__version__") for name in names
            ), module
            found |= {name if name in FILES else base for name in names}
    return found


GRAPH = {module: imports(module) for module in FILES}


def rank(module):
    name = module.removeprefix("mne_fgb").removeprefix(".")
    parts = [part for part in ORDER if f"{name}.".startswith(f"{part}.")]
    assert parts or name.startswith("_"), f"Give {module} a place in ORDER"
    return ORDER.index(max(parts, key=len, default=""))


def test_no_part_imports_a_later_one():
    wrong = [
        (module, other)
        for module, others in GRAPH.items()
        for other in others & FILES.keys()
        if rank(other) > rank(module)
    ]
    assert not wrong


def test_there_is_no_circle():
    order = graphlib.TopologicalSorter(GRAPH).static_order()  # raises CycleError
    assert FILES.keys() <= set(order)


def test_the_core_imports_no_mne():
    for module, others in GRAPH.items():
        if ORDER[rank(module)] in ("", "core"):
            assert not {name.split(".")[0] for name in others} & {"mne", "mne_bids"}


@pytest.mark.parametrize(
    ("module", "heavy"),
    [("cli", {"mne", "numba", "numpy"}), ("core.group_bridge", {"mne", "matplotlib"})],
)
def test_heavy_libraries_stay_unloaded(module, heavy):
    code = f"import sys, mne_fgb.{module}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True)
    assert not heavy & set(loaded.split())
