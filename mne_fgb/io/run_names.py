"""Telling the person from the run, in the names of files outside BIDS."""

import re

_RUN = re.compile(
    r"(?:(?i:(?:(?<![a-z])|(?-i:(?=[A-Z])))(?:run|block|blk|ses|sess|session|day|visit)"
    # These words may also number people, unless a person's number precedes them.
    r"[-_ ]?\d+|(?<=\d[-_ ])(?:part|rec|recording|seg|segment|file|task)[-_ ]?\d+)"
    r"|(?<![a-zA-Z])(?:[Rr]un|[Bb]lock|[Ss]ession)[-_ ]?[A-Z](?![a-zA-Z\d]))[-_ .]?"
)


def person_in(name: str) -> str:
    """Return a name without the number of its run, block, session or day."""
    if not _RUN.search(name):
        return name
    return _RUN.sub("", name).strip("-_ .") or "subject"
