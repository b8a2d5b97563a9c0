"""The methods paragraph, written from the settings that were used."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...model.description import describe_signal
from .._style import LEVEL
from .._summary import SubjectSummary, Summary
from .._words import count, join_words, merge_accounts, span
from . import quality

# Each source, under the words that cite it.
_SOURCES = quality.SOURCES | {
    "Benjamini": "Benjamini Y, Hochberg Y (1995). Controlling the false discovery "
    "rate: a practical and powerful approach to multiple testing. Journal of the Royal "
    "Statistical Society B 57(1):289-300.",
    "Besag": "Besag J, Clifford P (1991). Sequential Monte Carlo p-values. Biometrika "
    "78(2):301-304. doi:10.1093/biomet/78.2.301",
    "Desikan": "Desikan RS, Segonne F, Fischl B, et al. (2006). An automated labeling "
    "system for subdividing the human cerebral cortex on MRI scans into gyral based "
    "regions of interest. NeuroImage 31(3):968-980. "
    "doi:10.1016/j.neuroimage.2006.01.021",
    "Destrieux": "Destrieux C, Fischl B, Dale A, Halgren E (2010). Automatic "
    "parcellation of human cortical gyri and sulci using standard anatomical "
    "nomenclature. NeuroImage 53(1):1-15. doi:10.1016/j.neuroimage.2010.06.010",
    "Fischl": "Fischl B, Sereno MI, Tootell RBH, Dale AM (1999). High-resolution "
    "intersubject averaging and a coordinate system for the cortical surface. Human "
    "Brain Mapping 8(4):272-284.",
    "Gramfort": "Gramfort A, Luessi M, Larson E, et al. (2013). MEG and EEG data "
    "analysis with MNE-Python. Frontiers in Neuroscience 7:267. "
    "doi:10.3389/fnins.2013.00267",
    "Holmes": "Holmes CJ, Hoge R, Collins L, Woods R, Toga AW, Evans AC (1998). "
    "Enhancement of MR images using registration for signal averaging. Journal of "
    "Computer Assisted Tomography 22(2):324-333. doi:10.1097/00004728-199803000-00032",
    "Ince": "Ince RAA, Paton AT, Kay JW, Schyns PG (2021). Bayesian inference of "
    "population prevalence. eLife 10:e62461. doi:10.7554/eLife.62461",
    "Kiesel": "Kiesel A, Miller J, Jolicoeur P, Brisson B (2008). Measurement of ERP "
    "latency differences: a comparison of single-participant and jackknife-based "
    "scoring methods. Psychophysiology 45(2):250-274.",
    "Lancaster": "Lancaster JL, Tordesillas-Gutierrez D, Martinez M, et al. (2007). "
    "Bias between MNI and Talairach coordinates analyzed using the ICBM-152 brain "
    "template. Human Brain Mapping 28(11):1194-1205. doi:10.1002/hbm.20345",
    "Wang": "Wang Z, Magnotti JF, Beauchamp MS, Li M (2023). Functional group bridge "
    "for simultaneous regression and support estimation. Biometrics 79(2):1226-1238. "
    "doi:10.1111/biom.13684",
}
_BRAINS = {"on N27": "Holmes et al., 1998", "on fsaverage": "Fischl et al., 1999"}
_ATLASES = {"desikan": "Desikan et al. (2006)", "destrieux": "Destrieux et al. (2010)"}
_REGION_SOURCES = {
    "table": "a table of labels",
    "freesurfer": "the participant's FreeSurfer segmentation",
    "template": "an approximate template atlas",
}
_ALTERNATIVES = {
    "less": "below zero (one-sided)",
    "greater": "above zero (one-sided)",
    "two-sided": "different from zero (two-sided)",
}


def _preprocessing(item: SubjectSummary, every: Sequence[Mapping[str, Any]]) -> str:
    """Describe one subject's power. Counts are pooled over ``every`` record."""
    if not (record := item.settings["preprocessing"]):
        unit = item.settings.get("unit")
        return (
            f"The responses{f' (in {unit})' * bool(unit)} were computed with other "
            "software."
        )
    notch = join_words([f"{f:g}" for f in record["notch"] or ()])
    times = [round(t, 2) + 0.0 for t in record.get("fine_times") or item.times[[0, -1]]]
    sentences = [
        f"Signals were sampled at {record['input_sfreq']:g} Hz.",
        f"Line noise at {notch} Hz was fitted and subtracted."
        if notch
        else "Line noise was not removed.",
        "Signals were not re-referenced."
        if record["reference"] == "as recorded"
        else f"Signals were re-referenced to {record['reference']}.",
    ]
    if _alignments(record):
        sentences += _alignment([own for r in every for own in _alignments(r)])
    if lock := record.get("lock"):
        sentences.append(
            f"Trials were aligned to the event {lock!r}, or excluded if they lacked it."
        )
    zero = "that event" if lock else "the onset of each trial"
    sentences.append(f"Epochs lasted from {span(times)} s relative to {zero}.")
    sentences += _power(record)
    if reject := _reject(record):
        alike = [own for own in every if _reject(own) == reject]
        sentences.append(quality.describe_quality(alike))
    return " ".join(sentences)


def _alignments(record: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    return record.get("recording", {}).get("alignments", [])


def _reject(record: Mapping[str, Any]) -> str | None:
    return (record.get("quality") or {}).get("reject")


def _alignment(alignments: Sequence[Mapping[str, Any]]) -> list[str]:
    residuals = [r for each in alignments for r in each["residuals"]]
    placed = sum(len(each["unpaired_rows"]) for each in alignments)
    text = (
        "Event times were taken from pulses in the recording, which were matched to "
        f"{len(residuals)} events in the task's log"
    )
    if None in residuals:
        return [f"{text} by their order."]
    spread = 1000 * float(np.sqrt(np.mean(np.square(residuals))))
    text += f" by their spacing (root-mean-square residual {spread:.1f} ms)."
    fitted = f"For {count(placed, 'event')} without a pulse, the log's time was mapped "
    return [text] + [fitted + "onto the recording's clock."] * bool(placed)


def _power(record: Mapping[str, Any]) -> list[str]:
    """Describe the wavelets, the baseline and the mean over the band."""
    lock, cycles = record.get("lock"), span([round(n, 1) for n in record["n_cycles"]])
    name = describe_signal({"preprocessing": record})
    freqs = span([round(freq, 1) for freq in record["freqs"]])
    if (n := len(record["freqs"])) > 1:
        freqs = f"{n} frequencies from {freqs}"
    wavelets = (
        f"{name[0].upper()}{name[1:]} was estimated with Morlet wavelets of {cycles} "
        f"cycles at {freqs} Hz"
    )
    when = f" from {span(record['baseline'])} s" if record["baseline"] else ""
    if record["separate_baseline"]:
        when += " of its separate baseline epoch"
    elif lock and when:
        when += " relative to the trial's onset"
    resampled = f"low-pass filtered and resampled to {record['sfreq']:g} Hz"
    if record.get("is_map"):
        own = f"each trial's mean{when}"
        if record["normalize"] == "run":
            own = f"a baseline{when} that was smoothed across trials"
        steps = [
            f"{wavelets}, sampled at {record['sfreq']:g} Hz and converted to decibels.",
            f"At each frequency, {own} was subtracted."
            if when
            else "No baseline was subtracted.",
        ]
    elif record.get("normalize") == "run":
        steps = [
            f"{wavelets}.",
            "Each frequency was divided by its typical baseline power. A weighted mean "
            "over frequencies, which counted all parts of the band equally, was "
            f"converted to decibels, {resampled}.",
            f"Each trial's baseline was its mean{when}. These baselines were smoothed "
            "across trials with a random-walk model, which follows slow drift, and the "
            "smoothed baseline was subtracted.",
        ]
    else:
        steps = [
            f"{wavelets}, and converted to decibels.",
            f"At each frequency, each trial's mean{when} was subtracted."
            if when
            else "No baseline was subtracted.",
            f"Values were averaged over frequencies, {resampled}.",
        ]
    return steps


def _question(summary: Summary) -> str:
    when = summary.when.replace("\u2212", "-")
    where = f"{'anywhere' if summary.band else 'at any time'} from {when}"
    if summary.is_factor:
        return (
            f"At each electrode we tested whether any levels of {summary.tested} "
            f"differed {where}. The effect size was the mean over that window of the "
            "level farthest from the reference level."
        )
    return (
        f"At each electrode we tested whether {summary.tested} was "
        f"{_ALTERNATIVES[summary.alternative]} {where}. The effect size was the mean "
        f"of the estimated {'map' if summary.band else 'curve'} over that window."
    )


def _findings(summary: Summary) -> str:
    return (
        f"A non-zero {'patch' if summary.band else 'interval'} was considered "
        f"significant if its own two-sided p-value, corrected over {summary.axes} in "
        f"the whole epoch but not over electrodes, was below {LEVEL:g}."
    )


def _effects_from_test(summary: Summary) -> str:
    if not (n := int((summary.table["effect_from"] == "window").sum())):
        return ""
    return (
        f" At {count(n, 'electrode')} with p < {LEVEL:g} before the correction over "
        f"electrodes, the estimated {'map' if summary.band else 'curve'} did not show "
        "the effect. There, each of the test's filters was scaled to fit the data, and "
        "the effect size was the mean of these fits over the window, weighted by their "
        "evidence."
    )


def _regions(summary: Summary) -> list[str]:
    if "source" not in summary.table or summary.table["source"].isna().all():
        return []
    counts = summary.table["source"].value_counts()
    sources = [
        f"{words} ({count(counts[source], 'electrode')})"
        for source, words in _REGION_SOURCES.items()
        if source in counts
    ]
    atlas = f" The parcellation was that of {_ATLASES[summary.atlas]}."
    atlas *= bool({"freesurfer", "template"} & set(counts.index))
    return [f"Anatomical regions were taken from {join_words(sources)}.{atlas}"]


def describe_methods(
    summary: Summary, anatomy: list[str], more: str = ""
) -> tuple[list[str], list[str]]:
    """Return the paragraphs and their references.

    ``anatomy`` describes the brain, and ``more`` is a last paragraph.
    """
    subjects, n = summary.subjects, len(summary.subjects)
    versions = ", ".join(sorted({s.settings["version"] for s in subjects}))
    electrodes = count(len(summary.table), "electrode")
    overview = (
        f"We analysed {electrodes} in {count(n, 'participant')} "
        f"({span([s.n_trials for s in subjects])} trials{' each' * (n > 1)}) with "
        f"mne_fgb {versions}, which builds on MNE-Python (Gramfort et al., 2013)."
    )
    reasons = [why for s in subjects for why in s.excluded.values()]
    if n_bad := sum(why.startswith("marked bad") for why in reasons):
        overview += f" We excluded {count(n_bad, 'channel')} marked as bad."
    records = [s.settings["preprocessing"] or {} for s in subjects]
    power = {s.label: _preprocessing(s, records) for s in subjects}
    model = merge_accounts({s.label: s.model for s in subjects})
    fdr = (
        f"The false discovery rate was controlled at {LEVEL:g} over the {electrodes} "
        "by the procedure of Benjamini and Hochberg (1995)."
    )
    brain = " ".join([*anatomy, *_regions(summary)])
    for words, source in _BRAINS.items():
        brain = re.sub(rf"{words}(?=[. ])", f"{words} ({source})", brain, count=1)
    paragraphs = [
        f"{overview} {merge_accounts(power)}",
        model,
        f"{_question(summary)}{_effects_from_test(summary)} {fdr} {_findings(summary)}",
        *filter(None, [brain, more]),
    ]
    return paragraphs, cited_sources(" ".join(paragraphs))


def cited_sources(text: str) -> list[str]:
    """Return the references that a text cites."""
    cited = re.findall(r"(\w+)(?: et al| and [A-Z])", text)
    return sorted(_SOURCES[name] for name in _SOURCES.keys() & cited)
