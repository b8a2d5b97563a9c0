"""A result's model and test in words, for a methods section."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..core.refit.constants import DETAIL_ALPHA
from ..preprocessing.power.wavelets import describe_band
from .design import INTERCEPT, Design
from .overlap import NEIGHBORS
from .timing import TRIAL_ONSET

_MOST_NAMED = 12  # kinds of trial in a sentence
_COVARIANCES = {
    "auto": "The errors were modelled as autoregressive noise plus trial-specific "
    "random effects that were smooth {phases}.",
    "local_linear": "The errors were modelled as white noise plus trial-specific "
    "random effects, which were estimated by local-linear smoothing {phases}.",
    "identity": "Time points were weighted equally.",
    "array": "Time points were weighted by a covariance that was supplied.",
}
_ESTIMATORS = {
    "paper": 'The curves were estimated with the method "paper", which is the '
    "functional group bridge as published by Wang et al. (2023), with one penalty for "
    "all terms and the intercept.",
    "bridge": 'The curves were estimated with the method "bridge". It has the penalty '
    "and the adjusted EBIC of the functional group bridge (Wang et al., 2023). Unlike "
    "the published method, it fits each term with the others unpenalised, and its "
    "default covariance and tuning grids are those of mne_fgb.",
    "refit": 'The curves were estimated with the method "refit" of mne_fgb. '
    "This sparse functional regression gives curves that are exactly zero where no "
    "effect is found. It uses the model and the penalty of the functional group bridge "
    "(Wang et al., 2023). Its default noise covariance and its Bayesian estimation of "
    "the non-zero intervals are not part of that published method.",
}
# Results of earlier releases keep the description of the refit that made their curves.
_REFITS = {
    "plateaus": "Trials with outlying residual variance were down-weighted. A curve "
    "was given a first non-zero interval if a permutation test over the whole epoch "
    "gave p < 0.1, and further intervals if that test or their Bayes factor supported "
    "them. Each interval was modelled as "
    "a rise, a plateau and a fall, averaged over the posterior distribution of its "
    "edges. The group bridge was fitted to the remaining signal, such as sharp "
    "transients, and the edges were then estimated again.",
    "envelopes": "The group bridge started a refit. Intervals entered in turn where "
    "the test below, run over the epoch, gave p < 0.1 (0.25 after the first). Each was "
    "modelled as a smooth curve under a rising and falling envelope, averaged over the "
    "posterior of its edges, and scaled towards the least-squares curve. Trials with "
    "outlying residual energy were down-weighted.",
    None: "The intervals of the group bridge were refitted on finer splines under a "
    "roughness prior, with their edges at their posterior medians.",
}
_BEYOND_THE_PAPER = (
    "The uncertainty of onsets and offsets is given as 95% credible intervals. These "
    "intervals, the simultaneous confidence bands and the permutation test are "
    "implemented in mne_fgb, and are not part of the published method."
)
_OPTIONS = {
    "n_basis": "the number of cubic B-splines",
    "lam": "the penalty's weight (lambda)",
    "alpha": "the penalty's exponent (alpha)",
}


def describe_model(settings: Mapping[str, Any], design: Design) -> str:
    """Return sentences that follow from ``settings`` and the terms' labels."""
    return " ".join(
        [
            _question(settings, len(design.X)),
            *_terms(design),
            *["Block was included as a nuisance factor."] * bool(settings["blocks"]),
            *_corrections(settings),
            *(_map_estimator if settings.get("is_map") else _estimator)(settings),
            _permutations(settings),
        ]
    )


def _estimator(settings: Mapping[str, Any]) -> list[str]:
    first = _ESTIMATORS[settings["method"]], _weights(settings)
    return [*first, *_refit(settings), _tuning(settings), _BEYOND_THE_PAPER]


def _map_estimator(settings: Mapping[str, Any]) -> list[str]:
    bridge = (
        "the group bridge penalty (Wang et al., 2023) on tensor-product B-splines, "
        f"with an exponent of {DETAIL_ALPHA:g} and a weight chosen by the adjusted "
        "extended Bayesian information criterion"
    )
    estimate = f'The maps were estimated with the method "bridge", which is {bridge}.'
    if settings["method"] == "refit":
        estimate = (
            'The maps were estimated with the method "refit" of mne_fgb, and are '
            "exactly zero outside patches. A patch was the product of an interval in "
            "time and an interval in frequency, and was included where a permutation "
            f"test supported it. Further detail was fitted with {bridge}."
        )
    return [
        "The time-frequency maps were averaged in steps of about 40 ms.",
        estimate,
        _weights(settings),
        "This extension to two dimensions and the permutation test are implemented in "
        "mne_fgb, and are not part of the published method.",
    ]


def describe_time(settings: Mapping[str, Any]) -> str:
    """Return the label of the time axis."""
    lock = settings["preprocessing"].get("lock")
    return f"Time from {lock} (s)" if lock else "Time (s)"


def describe_unit(settings: Mapping[str, Any], term: str = INTERCEPT) -> str:
    """Return the data's unit, per unit of the covariate if the term has one."""
    unit = "dB" if settings.get("preprocessing") else settings.get("unit") or "a.u."
    # Formulas name the levels of a factor in brackets.
    levels = all("[" in part or part == INTERCEPT for part in term.split(":"))
    is_slope = settings["kind"] == "regression" and "comparison" not in settings
    return unit + " per unit" * (is_slope and not levels)


def describe_signal(settings: Mapping[str, Any]) -> str:
    """Name what was measured, such as "theta power (4 to 8 Hz)"; empty if unknown."""
    record = settings.get("preprocessing") or {}
    return (
        describe_band(record["band"], not record.get("is_map"))
        if "band" in record
        else ""
    )


def _terms(design: Design) -> list[str]:
    """Say what a contrast is, or which terms are simple effects."""
    if compared := design.description.get("comparison"):
        return [
            f"From this model we estimated {'; and '.join(compared)}. This was a "
            "difference of estimated marginal means, in which the levels of other "
            "factors had equal weights."
        ]
    simple = [
        t for t in design.terms if re.search(", (where|at the) ", design.label(t))
    ]
    return [
        f"The term {term} is {design.label(term)}." for term in simple[:_MOST_NAMED]
    ]


def _question(settings: Mapping[str, Any], n_trials: int) -> str:
    counts = [f"{name} ({n} trials)" for name, n in settings["conditions"].items()]
    if settings["kind"] == "contrast":
        axes = "time and frequency" if settings.get("is_map") else "time"
        return f"At each electrode we estimated {' minus '.join(counts)} over {axes}."
    if settings["kind"] == "response":
        span = settings["baseline"]
        when = f" ({span[0]:g} to {span[1]:g} s)" if span else ""
        return (
            f"At each electrode we estimated the change from baseline{when} in "
            f"{counts[0]}."
        )
    dropped = (
        f"; {n} with missing values were dropped"
        if (n := settings["n_dropped"])
        else ""
    )
    kinds = settings.get("trial_types", ())
    of = f" of {', '.join(kinds)}" if 0 < len(kinds) <= _MOST_NAMED else ""
    several = re.search(r"[+*:]", settings["formula"])
    return (
        f"At each electrode we regressed the response on {settings['formula']} "
        f"({n_trials} trials{of}{dropped})"
        f"{', each term being adjusted for the others' if several else ''}."
    )


def _corrections(settings: Mapping[str, Any]) -> list[str]:
    """Describe the separation of other events, and any change of the baseline."""
    sentences, record = [], settings["preprocessing"]
    shared = settings.get("shared_baseline")
    if record.get("normalize") == "run" and not settings["baseline"]:
        if not shared:
            sentences.append(
                "Each trial's own baseline was then subtracted, as the estimate did "
                "not compare interleaved conditions."
            )
        elif settings["kind"] == "regression":
            sentences.append(
                f"The shared baseline was used for {', '.join(shared)}; for any other "
                "term, each trial's own baseline was subtracted."
            )
    words = {NEIGHBORS: "the neighbouring trials", TRIAL_ONSET: "the trial's onset"}
    if events := [
        words.get(n, f"the event {n!r}") for n in settings.get("separated", ())
    ]:
        sentences.append(
            f"The responses to {' and to '.join(events)} were modelled as cubic "
            "splines in the time from each event. They were estimated by generalised "
            "least squares with the conditions in the model, averaged over Gaussian "
            "process priors, and subtracted. Tests, confidence bands and credible "
            "intervals included the error of that estimate."
        )
    return sentences


def _weights(settings: Mapping[str, Any]) -> str:
    bounds = ", ".join(f"{bound:g}" for bound in settings["phases"])
    phases = (
        f"within each phase of the trial (boundaries at {bounds} s)"
        if bounds
        else "over the epoch"
    )
    return _COVARIANCES[settings["covariance"]].format(phases=phases)


def _refit(settings: Mapping[str, Any]) -> list[str]:
    return [_REFITS[settings.get("refit")]] * (settings["method"] == "refit")


def _tuning(settings: Mapping[str, Any]) -> str:
    searched, fixed = [], []
    for key, name in _OPTIONS.items():
        if key == "alpha" and settings.get("refit") == "plateaus":
            fixed.append(f"{name} was {DETAIL_ALPHA:g}")
        elif settings[key] == "auto":
            searched.append(name)
        elif (count := np.size(settings[key])) > 1:
            low, high = np.min(settings[key]), np.max(settings[key])
            searched.append(f"{name} (among {count} values from {low:g} to {high:g})")
        else:
            fixed.append(f"{name} was {np.ravel(settings[key])[0]:g}")
    if searched:
        listing = (
            ", ".join(searched[:-1]) + " and " * (len(searched) > 1) + searched[-1]
        )
        fixed.append(
            "the adjusted extended Bayesian information criterion (EBIC) chose "
            f"{listing}"
        )
    solver = "nested ADMM" if settings["solver"] == "admm" else "coordinate descent"
    text = f"The group bridge was solved by {solver}; {'; '.join(fixed)}."
    if settings.get("joint"):
        text += (
            " Electrodes with similar effects then shared a time course, each with its "
            "own delay, amplitude and sign, to the extent that their data favoured "
            "this over a separate curve."
        )
    return text


def _permutations(settings: Mapping[str, Any]) -> str:
    if settings["kind"] == "response":
        scheme = "sign flips of whole trials"
        detail = " The observed contrasts were corrected for skewness."
    else:
        within = f" within blocks ({settings['blocks']})" if settings["blocks"] else ""
        scheme = f"permutations of the tested term{within}"
        detail = (
            " To limit the influence of outliers, trials had Student-t weights that "
            "did not depend on that term."
        )
    extents, axes = "durations", "time"
    if settings.get("is_map"):
        extents, axes = "extents", "time and frequency"
    if items := settings.get("items"):
        scheme = "permutations or sign flips of whole items"
        detail = (
            f" The {settings['n_items']} items ({items}) were the unit of inference: "
            "each item's trials were combined into one observation, for the curves and "
            "their confidence bands too."
        )
    return (
        "Significance was assessed with a permutation test. Its statistic was the "
        "average likelihood ratio of studentised, unpenalised contrasts at all "
        f"latencies and {extents}, so one test per electrode accounts for multiple "
        f"comparisons over {axes}. P-values came from up to "
        f"{settings['n_permutations']} {scheme} (seed {settings['seed']}), which "
        "stopped early if p was clearly large (Besag and Clifford, 1991) or clearly "
        "below the smallest attainable value; in that case, this smallest value was "
        f"reported.{detail}"
    )
