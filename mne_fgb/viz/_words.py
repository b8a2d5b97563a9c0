"""Joining names, and what is said of each subject, into readable text."""

import html
import re
from collections.abc import Mapping, Sequence

import numpy as np

# Counts that may differ between subjects without their methods differing.
_COUNT = re.compile(
    r"(?<=up to )\d+|\b\d+(?= (?:trials|ECoG|sEEG|DBS|with missing values)\b)"
)


def join_words(words: Sequence[str]) -> str:
    """Join words as a sentence does, with "and" before the last."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def chart_text(name: str) -> str:
    """Keep plotly from reading a name as HTML, TeX or a template."""
    return html.escape(name, quote=False).replace("$", "&#36;").replace("%", "&#37;")


def count(n: int, one: str, many: str = "") -> str:
    """Return a number with its noun."""
    return f"{n} {one if n == 1 else many or one + 's'}"


def minus(numbers: str) -> str:
    """Set the hyphens of negative numbers as minus signs."""
    return numbers.replace("-", "\u2212")


def amount(value: float) -> str:
    """Return a number to three significant digits, as the report's script does."""
    return minus(np.format_float_positional(value + 0.0, 3, False, False, "-"))


def span(values: Sequence[float]) -> str:
    """Return the range of some numbers, or the number if they are all the same."""
    low, high = min(values), max(values)
    return f"{low:g}" if low == high else f"{low:g} to {high:g}"


def merge_accounts(texts: Mapping[str, str]) -> str:
    """Say each of the subjects' sentences once, and whose it is unless everyone's.

    Sentences that differ only in counts become one, with the counts' ranges.
    """
    order: list[tuple[str, ...]] = []
    counts: dict[tuple[str, ...], dict[str, list[int]]] = {}
    for label, text in texts.items():
        place = len(order)
        for sentence in reversed(re.split(r"(?<=\.) (?=[A-Z])", text)):
            form = tuple(_COUNT.split(sentence))
            if form in counts:
                place = order.index(form)
            else:
                order.insert(place, form)
            counts.setdefault(form, {})[label] = [*map(int, _COUNT.findall(sentence))]
    sentences = []
    for form in order:
        owners = counts[form]
        ranges = [*map(span, zip(*owners.values(), strict=True)), ""]
        sentence = "".join(a + b for a, b in zip(form, ranges, strict=True))
        if len(owners) < len(texts):
            whose = f"participant{'s' * (len(owners) > 1)} {join_words([*owners])}"
            sentence = f"For {whose}, {sentence[0].lower()}{sentence[1:]}"
        sentences.append(sentence)
    return " ".join(sentences)
