"""Keep a new page of ``docs/`` in the site until the contents list it."""

import re
from pathlib import Path

from sphinx.application import Sphinx


def _add_unlisted(app: Sphinx, docname: str, source: list[str]) -> None:
    if docname != "topics":
        return
    folder = Path(app.srcdir)
    contents = source[0] + (folder / "index.md").read_text(encoding="utf-8")
    listed = {"index", *re.findall(r"^ *(\w+)$", contents, re.MULTILINE)}
    for page in sorted(folder.glob("*.md")):
        if page.stem not in listed:
            source[0] += f"   {page.stem}\n"


def setup(app: Sphinx) -> None:
    """Register the handler."""
    app.connect("source-read", _add_unlisted)
