"""Telling the person from the run, in the names of files outside BIDS."""

import re

_RUN = re.compile(
    r"(?i:(?:(?<![a-z])|(?-i:(?=[A-Z])))(?:run|block|blk|ses|sess|session|day|visit)"
    r"[-_ ]?\d+)[-_ .]?"
)


def person_in(name: str) -> str:
    """Return a name without the number of its run, block, session or day."""
    if not _RUN.search(name):
        return name
    return _RUN.sub("", name).strip("-_ .") or "subject"
