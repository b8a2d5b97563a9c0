"""The command that ``mne-fgb inspect`` suggests."""

import shlex
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from ..study.inspection import Inspection


def suggest_command(options: Mapping[str, Any], found: Sequence[Inspection]) -> str:
    """Return the user's own ``words`` as a run, with the options that suit the data."""
    words, notes = ["mne-fgb", "run", *options["words"]], []
    opened = [each for each in found if each.summary is not None]
    if not any(key in options for key in ("contrast", "formula", "response")):
        words += _example_question(opened)
        notes.append("Put your own question in it.")
    given = options["preprocessing"]
    has_baseline = given.get("baseline", True) is not None
    if "normalize" not in given and has_baseline and all(f.is_voltage for f in opened):
        words += ["--normalize", "run"]
    if overlap := list(dict.fromkeys(name for f in opened for name in f.overlap)):
        words += ["--overlap", *overlap]
    if "out" not in options:
        words += ["--out", "results"]
    if any(each.errors for each in found):
        notes.append("First add the options that the errors above name.")
    return (
        " ".join(["This is the suggested command.", *notes])
        + f"\n  {shlex.join(words)}"
    )


def _example_question(opened: Sequence[Inspection]) -> list[str]:
    """Return the options that compare the two commonest conditions, by first tag."""
    counts: Counter[str] = Counter()
    for each in opened:
        counts.update((each.summary or {})["conditions"])
    responses = {name for each in opened for name in each.responses}
    stimuli = [name for name in counts if name not in responses] or list(counts)
    tags = Counter(
        name.partition("/")[0] for name in stimuli for _ in range(counts[name])
    )
    commonest = tags if len(tags) > 1 else Counter({n: counts[n] for n in stimuli})
    pair = [name for name, _ in commonest.most_common(2)] or ["COND", "REF"]
    return ["--contrast" if len(pair) == 2 else "--response", *pair]
