"""The report's account of data quality: what was marked, and the notch's effect."""

from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any

import numpy as np

from ...preprocessing.artifacts.marks import Quality, is_left_out, mark_table
from ...preprocessing.artifacts.rules import CODES
from .._words import count
from . import parts, svg
from .svg import LEFT, TOP, WIDTH

SOURCES = {
    "Janca": "Janca R, Jezdik P, Cmejla R, et al. (2015). Detection of interictal "
    "epileptiform discharges using signal envelope distribution modelling: application "
    "to epileptic and non-epileptic intracranial recordings. Brain Topography "
    "28(1):172-183. doi:10.1007/s10548-014-0379-1"
}
_STYLES = {
    "burst": ("#d55e00", "broadband burst"),
    "spike": ("#0072b2", "spike"),
    "common": ("#cc79a7", "noise at all contacts"),
    "dropout": ("#009e73", "dropout"),
    "clipping": ("#e69f00", "clipping"),
    "flat": ("#56b4e9", "flat"),
    "NaN": ("#000000", "NaN"),
    "annotation": ("#6a3d9a", "annotated as bad"),
    "reference": ("#8c6d31", "reference missing"),
}
_DROPPED = "#adb5bd"
_MAX_ROWS = 48  # beyond which contacts without a mark are not drawn
_MAX_TITLES = 2000  # marks that name themselves under the pointer
_ROW = 13


def describe_quality(records: Sequence[Mapping[str, Any]]) -> str:
    """Return the methods sentences for preprocessing records that share ``reject``."""
    qualities = [record["quality"] for record in records]
    reject, sentences = qualities[0]["reject"], []
    if reject == "ignore":
        sentences.append("Signals were not screened for artefacts.")
    else:
        sentences.append(
            "Blind to the conditions, each contact was screened for broadband "
            "bursts, clipping, dropouts, noise common to all contacts, and interictal "
            "spikes (by a detector adapted from Janca et al., 2015)."
        )
    total = sum(len(own["trials"]) * len(own["contacts"]) for own in qualities)
    numbers = {True: 0, False: 0}
    for quality in qualities:
        for reason, contacts in quality["marks"].items():
            numbers[is_left_out(reason, reject)] += sum(map(len, contacts.values()))
    for left_out, number in numbers.items():
        if number:
            verb = "was" if number == 1 else "were"
            fate = "excluded" if left_out else "marked but kept"
            if left_out and not any(
                record["reference"].startswith("as recorded") for record in records
            ):
                fate += ", and did not contribute to the reference"
            sentences.append(
                f"Of {total} contact-trials, {number} ({100 * number / total:.2g}%) "
                f"{verb} {fate}."
            )
    if n := sum(len(rows) for own in qualities for rows in own["dropped"].values()):
        sentences.append(f"We excluded {count(n, 'trial')} at all contacts.")
    elif reject != "ignore" and not any(numbers.values()):
        sentences.append("This screening marked no trial.")
    if n := sum(len(own["bads"]) for own in qualities):
        verb = "excluded" if reject == "auto" else "kept"
        sentences.append(f"We {verb} {count(n, 'contact')} that the screening flagged.")
    if n := sum(bool(own["imbalance"]) for own in qualities):
        sentences.append(
            "The numbers of marked or excluded trials differed significantly between "
            f"conditions{f' in {n} of the participants' * (len(records) > 1)}."
        )
    return " ".join(sentences)


def quality_section(records: Mapping[str, Mapping[str, Any]]) -> str:
    """Return the HTML for each subject's preprocessing record, or "" without any."""
    return "".join(
        parts.folded(
            f"Data quality of {label}", _subject(record), opened=len(records) == 1
        )
        for label, record in records.items()
        if record and record.get("quality")
    )


def _subject(record: Mapping[str, Any]) -> str:
    quality = record["quality"]
    content = [parts.paragraph(describe_quality([record]))]
    if imbalance := quality["imbalance"]:
        content.append(parts.paragraph(f"The clearest difference: {imbalance}."))
    if bads := quality["bads"]:
        content.append(parts.table(("Contact", "Looks bad"), bads.items()))
    if quality["trials"]:
        content.append(_map(quality))
    else:
        content.append(parts.paragraph("The marks of these trials were not recorded."))
    if len(quality["spectrum"]["freqs"]) > 1:
        content.append(_spectrum(quality["spectrum"], record["band"]))
    return "".join(content)


def _map(quality: Quality) -> str:
    """Draw contacts down and trials across, in order within their conditions."""
    table, dropped = mark_table(quality)
    names, conditions = quality["contacts"], quality["conditions"]
    shown = np.flatnonzero(table.any(axis=0) | (len(names) <= _MAX_ROWS))
    groups = [name.split("/")[0] for name in conditions]
    groups = groups if len(set(groups)) > 1 else conditions
    order = sorted(range(len(table)), key=groups.__getitem__)
    step, height = WIDTH / len(order), _ROW * max(1, len(shown))
    x = dict(zip(order, LEFT + step * np.arange(len(order)), strict=True))
    labels = [
        f"Trial {n} ({name})"
        for n, name in zip(quality["trials"], conditions, strict=True)
    ]

    content = []
    for index, (name, members) in enumerate(groupby(order, groups.__getitem__)):
        trials = list(members)
        left, width = x[trials[0]], step * len(trials)
        content.append(
            svg.rectangle((left, TOP, width, height), ("#f6f7f8", "#eaedf0")[index % 2])
        )
        if width > 20:
            content.append(svg.label(left + width / 2, TOP - 6, name[: int(width / 6)]))
    for trial, why in enumerate(dropped):
        if why is not None:
            box = (x[trial], TOP, step, height)
            content.append(svg.rectangle(box, _DROPPED, f"{labels[trial]}: {why}"))
    styles = {CODES[reason]: style for reason, style in _STYLES.items()}
    titled = int(np.count_nonzero(table)) <= _MAX_TITLES
    for row, column in enumerate(shown):
        y = TOP + row * _ROW
        content.append(svg.label(LEFT - 6, y + _ROW - 3, names[column][-16:], "end"))
        for trial in np.flatnonzero(table[:, column]).tolist():
            color, words = styles[table[trial, column]]
            title = f"{labels[trial]}, {names[column]}: {words}" * titled
            content.append(
                svg.rectangle((x[trial], y + 1, step, _ROW - 2), color, title)
            )
    clean = len(names) - len(shown)
    caption = "Trials, in order within each condition" + (
        f"; {count(clean, 'contact')} without a mark not shown" if clean else ""
    )
    content.append(svg.label(LEFT + WIDTH / 2, TOP + height + 16, caption))

    keys = []
    for reason, (color, words) in _STYLES.items():
        if n := np.count_nonzero(table == CODES[reason]):
            fate = "left out" if is_left_out(reason, quality["reject"]) else "kept"
            keys.append((color, f"{words}: {n}, {fate}"))
    if gone := sum(why is not None for why in dropped):
        keys.append((_DROPPED, f"dropped at all contacts: {count(gone, 'trial')}"))
    drawn = svg.figure(content, TOP + height + 24, "Marked trials by contact", keys)
    return drawn + parts.paragraph("Nothing was marked.") * (not keys)


def _spectrum(spectrum: Mapping[str, Any], band: list[float]) -> str:
    """Draw the power before and after the notch, over the band that was analysed."""
    freqs, height = np.array(spectrum["freqs"]), 170
    curves = [("#d55e00", "before the notch", spectrum["before"])]
    curves.append(("#14285a", "after it", spectrum["after"]))
    if spectrum["after"] is None:
        curves = [("#14285a", "without a notch", spectrum["before"])]
    values = np.array([curve for *_, curve in curves])
    low, high = 10 * np.floor(values.min() / 10), 10 * np.floor(values.max() / 10) + 10

    def x(at: Any) -> np.ndarray:
        return np.interp(at, freqs[[0, -1]], (LEFT, LEFT + WIDTH))

    def y(at: Any) -> np.ndarray:
        return np.interp(at, (low, high), (TOP + height, TOP))

    left, right = x(band)
    content = [svg.rectangle((left, TOP, right - left, height), "#f6efd9")]
    for tick in np.arange(low, high + 1, 10 * np.ceil((high - low) / 60)):
        content.append(svg.rectangle((LEFT, float(y(tick)), WIDTH, 1), "#dee2e6"))
        content.append(svg.label(LEFT - 6, float(y(tick)) + 4, f"{tick:g}", "end"))
    ticks = freqs[freqs % (20 if len(freqs) > 80 else 5) == 0]
    for tick in ticks[:: len(freqs) // 400 + 1]:
        content.append(svg.label(float(x(tick)), TOP + height + 14, str(tick)))
    for color, _, curve in curves:
        points = " ".join(f"{a:.0f},{b:.1f}" for a, b in np.c_[x(freqs), y(curve)])
        content.append(f'<polyline points="{points}" fill="none" stroke="{color}"/>')
    content.append(svg.label(LEFT + WIDTH / 2, TOP + height + 30, "Frequency (Hz)"))
    content.append(
        svg.label(LEFT, TOP - 8, "Power after referencing (dB re 1 V²/Hz)", "start")
    )
    keys = [(color, text) for color, text, _ in curves] + [("#e8d9a8", "the band")]
    return svg.figure(content, TOP + height + 36, "The mean spectrum", keys)
