"""Links for pages that are read both as Markdown in the repository and as a site."""

import re
from pathlib import Path

from docutils import nodes
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx
from sphinx.util import logging

import mne_fgb

_REMOTE = re.compile(
    r'<(?:script|link|img)\b[^>]*\b(?:src|href)="((?:https?:)?//[^"]*)'
)


def _link_tutorials(app: Sphinx, docname: str, source: list[str]) -> None:
    """Send a link to a tutorial's script to its page in the gallery."""
    script = r"\]\((?:\.\./)+(tutorials/\w+)\.py\)"
    source[0] = re.sub(script, r"](/\1.rst)", source[0])


def _title_pages(app: Sphinx, docname: str, source: list[str]) -> None:
    """Show a page's title where a link shows its file's name."""
    source[0] = re.sub(r"\[[\w/]+\.md\]\(([\w./]+\.md)\)", r"[](\1)", source[0])


def _link_names(app: Sphinx, doctree: nodes.document) -> None:
    """Link a public name in backticks to its page in the API reference."""
    for literal in list(doctree.findall(nodes.literal)):
        name = literal.astext().removeprefix("fgb.")
        linked = isinstance(literal.parent, pending_xref | nodes.reference)
        if name in mne_fgb.__all__ and not linked:
            link = pending_xref(
                refdomain="py", reftype="obj", reftarget=f"mne_fgb.{name}"
            )
            literal.replace_self(link)
            link += literal


def _link_docstring(
    app: Sphinx, what: str, name: str, obj: object, options: object, lines: list[str]
) -> None:
    """Link a docstring's DOIs, and say where the names in its example come from."""
    doi = r"`doi:\1 <https://doi.org/\1>`__"
    lines[:] = [re.sub(r"doi:(10\.\S+)", doi, line) for line in lines]
    if ".. rubric:: Examples" in lines:
        start = lines.index(".. rubric:: Examples") + 1
        lines[start:start] = ["", "After :doc:`the common set-up </api>`:"]


def _check_offline(app: Sphinx, error: Exception | None) -> None:
    """Warn of a page that loads anything from the network, as MathJax would."""
    for page in Path(app.outdir).rglob("*.html"):
        for address in _REMOTE.findall(page.read_text(encoding="utf-8")):
            logging.getLogger(__name__).warning(f"{page.name} loads {address}")


def setup(app: Sphinx) -> None:
    """Register the handlers."""
    app.connect("source-read", _link_tutorials)
    app.connect("source-read", _title_pages)
    app.connect("autodoc-process-docstring", _link_docstring, 900)  # after numpydoc
    app.connect("doctree-read", _link_names)
    app.connect("build-finished", _check_offline)
