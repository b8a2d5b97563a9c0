"""What ``mne-fgb inspect`` advises: a command, or a study file."""

import shlex
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from .._files import atomic_write
from .._lists import short_list
from ..study.inspection import Inspection
from ..viz._words import count
from .options import SECTIONS
from .plan import Plan, Values
from .writing import comment, plan_text

_REMARKS = {
    "normalize": "The trials share one baseline, so that fewer of them are needed.",
    "overlap": "Responses to these events reach into the trials, and are separated.",
    "out": "Each question gets a folder of its own in this one.",
}
_MOST_SUBJECTS, _MOST_CAUTIONS = 6, 4  # that are described in a study file


def suggest_command(words: list[str], plan: Plan, found: Sequence[Inspection]) -> str:
    """Return the user's own ``words`` as a run, with the options that suit the data."""
    words, notes = ["mne-fgb", "run", *words], []
    if not plan.asks:
        key, *conditions = _example_question(found)
        words += [f"--{key}", *conditions]
        notes.append("Put your own question in it.")
    for key, value in _advice(plan, found).items():
        words += [f"--{key}", *([value] if isinstance(value, str) else value)]
    if any(each.errors for each in found):
        notes.append("First add the options that the errors above name.")
    return (
        " ".join(["This is the suggested command.", *notes])
        + f"\n  {shlex.join(words)}"
    )


def write_advice(file: Path, plan: Plan, found: Sequence[Inspection]) -> None:
    """Write a study file with what was found, the advised settings, and examples."""
    advice = _advice(plan, found)
    if "out" in advice:
        advice["out"] = str(file.parent / advice["out"])
    settings, questions = plan.settings | advice, plan.questions
    if plan.asks and not questions:
        keys = [option.key for option in SECTIONS["the question"]]
        questions = {
            "main": {key: settings.pop(key) for key in keys if key in settings}
        }
    text = comment(
        f"Run this study with: mne-fgb run {file.name}. Paths count from this file's "
        "folder. Every flag of 'mne-fgb run --help' is a key, with _ in place of -."
    )
    text += "#\n" + _describe(found)
    remarks = {key: _REMARKS[key] for key in advice}
    text += "\n" + plan_text(
        replace(plan, settings=settings, questions=questions), file.parent, remarks
    )
    key, *conditions = _example_question(found)
    asked = conditions if key == "contrast" else conditions[0]
    examples = Plan(
        settings={},
        subjects={found[0].source.subject: {"bads": ["NAME"]}},
        questions={"example": {key: asked, "window": [0, 0.5]}},
    )
    text += "\n" + comment(
        "A table of a subject holds its own settings, such as bad channels, a log or "
        "an electrode file. Add a table for each question, and choose its window "
        "before you look at the data. To use these examples, remove the # before their "
        "lines."
    )
    lines = plan_text(examples, file.parent).splitlines()
    text += "".join(f"# {line}\n" if line else "\n" for line in lines)
    with atomic_write(file, overwrite=True) as partial:
        partial.write_text(text, "utf-8", "replace")


def _describe(found: Sequence[Inspection]) -> str:
    """Return comments on the first subjects, and each error or caution once."""
    texts = []
    for each in found[:_MOST_SUBJECTS]:
        if summary := each.summary:
            counts = [f"{name} ({n})" for name, n in summary["conditions"].items()]
            reference = f" Reference: {each.reference}." if each.reference else ""
            texts.append(
                f"{each.source.subject}: {count(len(summary['contacts']), 'contact')} "
                f"at {summary['sfreq']:g} Hz. Trials: {short_list(counts, 12)}."
                + reference
            )
    if (n_more := len(found) - _MOST_SUBJECTS) > 0:
        texts.append(f"'mne-fgb inspect' describes {count(n_more, 'more subject')}.")
    notes: dict[tuple[str, str], list[str]] = {}
    for heading, kind in (("Correct this first", "errors"), ("Caution", "cautions")):
        for each in found:
            for text in getattr(each, kind):
                notes.setdefault((heading, text), []).append(each.source.subject)
    for (heading, text), names in list(notes.items())[:_MOST_CAUTIONS]:
        whose = f" ({short_list(names, 6)})" * (len(names) < len(found))
        texts.append(f"{heading}{whose}: {text}")
    if (n_more := len(notes) - _MOST_CAUTIONS) > 0:
        texts.append(f"'mne-fgb inspect' shows {count(n_more, 'more message')}.")
    return "".join(map(comment, texts))


def _advice(plan: Plan, found: Sequence[Inspection]) -> Values:
    """Return the settings that suit the data, among those that were not given."""
    opened, given = [each for each in found if each.summary is not None], plan.settings
    advice: Values = {}
    is_voltage = all(each.is_voltage for each in opened)
    if is_voltage and not given.keys() & {"normalize", "no_baseline"}:
        advice["normalize"] = "run"
    overlap = [name for each in opened for name in each.overlap]
    if overlap and not given.get("time_frequency"):
        advice["overlap"] = list(dict.fromkeys([*given.get("overlap", ()), *overlap]))
    return advice if "out" in given else advice | {"out": "results"}


def _example_question(found: Sequence[Inspection]) -> list[str]:
    """Return a key and its values: the two commonest conditions, by their first tag."""
    counts: Counter[str] = Counter()
    tags: Counter[str] = Counter()
    for each in found:
        for name, n in (each.summary or {}).get("conditions", {}).items():
            if name not in each.responses:
                counts[name] += n
                tags[name.partition("/")[0]] += n
    commonest = (tags if len(tags) > 1 else counts).most_common(2)
    pair = [name for name, _ in commonest] or ["COND", "REF"]
    return ["contrast" if len(pair) == 2 else "response", *pair]
