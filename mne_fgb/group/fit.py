"""From subjects' results to a group result, one file at a time."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import mne
import numpy as np
from mne.utils import logger

from .. import __version__
from .._progress import progress
from .._threads import one_thread
from .._warn import warn
from ..anatomy.regions import label_electrodes
from ..core.checks import check_window
from ..core.group.contacts import Contacts
from ..io.run_names import person_in
from ..model.channels import describe_info
from ..model.collection import iter_results, list_results
from ..model.description import describe_signal, describe_unit
from ..model.hypotheses import term_index
from ..model.options import core_settings, make_seed
from ..model.result import Result
from .agreement import Agreement
from .between import between_subjects, with_question
from .membership import Membership
from .result import GroupResult
from .state import Member
from .tables import check_inference


def fit_group(
    results: Any,
    regions: Any = None,
    term: str | Mapping[str, str] | None = None,
    rng: int | np.random.Generator | None = 0,
    *,
    groups: Mapping[str, Any] | str | None = None,
    contrast: Sequence[Any] | None = None,
    covariate: Mapping[str, float] | str | None = None,
    participants: Any = None,
    inference: str = "random",
    hemispheres: str = "pool",
    tmin: float | None = None,
    tmax: float | None = None,
    verbose: bool | str | int | None = None,
) -> GroupResult:
    """Estimate and test each region's effect, with subjects as the unit.

    A subject's contacts in a region are averaged to one least-squares curve, so
    subjects may differ in contacts, trials and coverage. **Do not choose contacts by
    the effect that is then tested.**

    Parameters
    ----------
    results : dict | list | path-like
        Results or their files: a dict by subject, a list, or a folder such as a
        study's. Files are read one at a time. Results with the same ``subject`` are
        sessions of one person, and count once, as do ``P1_run1`` and ``P1_run2``.
    regions : pandas.DataFrame | path-like | dict | None
        The table of :func:`label_electrodes`, or your own with the columns ``subject``,
        ``ch_name`` and ``region``, or ``{subject: {ch_name: region}}``. Electrodes
        without a region are left out. None pools all electrodes as the region ``all``.
    term : str | dict | None
        The term. None means the contrast, the response, or the only term besides the
        intercept. If subjects name it differently, give a dict by subject.
    rng : int | numpy.random.Generator | None
        The seed of the permutations. The curves do not depend on it.
    groups : dict | str | None
        Each subject's group, or the name of a column in ``participants``. The result is
        then the difference of two groups' effects. They may differ in size and
        variance.
    contrast : (str, str) | None
        A group and its reference. With two groups, the default reference is the first
        in alphabetical order, as in a formula. The result's ``term`` names both.
    covariate : dict | str | None
        Each subject's score, or the name of a column in ``participants``. The result is
        the slope of the effect on it. With ``groups``, it is adjusted for instead.
    participants : path-like | pandas.DataFrame | None
        A table of subjects such as ``participants.tsv``, or its BIDS root. The results
        of :func:`run_study` know their own.
    inference : "random" | "model" | "fixed"
        The default of the result's tests: see :meth:`GroupResult.test`.
    hemispheres : "pool" | "separate" | "left" | "right"
        Whether a region's two sides are one region, are two (``insula-lh`` and
        ``insula-rh``), or only one side is used.
    tmin, tmax : float | None
        Crop every result to these times, in seconds. Time axes must then be equal.
    verbose : bool | str | int | None
        The logging level, as in MNE.

    Returns
    -------
    group : GroupResult
        The regions' curves, from which come bands, intervals and tests.

    See Also
    --------
    label_electrodes : Names the regions.

    References
    ----------
    Ince RAA, Paton AT, Kay JW, Schyns PG (2021). Bayesian inference of population
    prevalence. eLife 10:e62461. doi:10.7554/eLife.62461

    Examples
    --------
    >>> regions = {"sub-01": {"STG1": "aSTG", "STG2": "aSTG", "STG3": "pSTG"}}
    >>> fgb.fit_group({"sub-01": result}, regions).regions
    ['aSTG', 'pSTG']
    """
    with mne.use_log_level(verbose), one_thread():
        seed, results = (
            make_seed(rng),
            list(results) if isinstance(results, Iterator) else results,
        )
        if isinstance(regions, str | os.PathLike) and "{subject}" in str(regions):
            regions = label_electrodes(results, regions, source="table")
        check_inference(inference)
        membership = Membership(regions, hemispheres)
        agreement = Agreement(same_names=not isinstance(term, Mapping))
        members: list[Member] = []
        described: dict[str, Any] = {}
        count = len(list_results(results))
        for label, name, result in progress(iter_results(results), count, "Subjects"):
            index, span = _choose(label, result, term, (tmin, tmax))
            chosen = result.terms[index]
            agreement.add(label, name, result, chosen, span)
            members.append(_reduce(label, name, result, index, span, membership))
            unit = describe_unit(result.settings, chosen)
            described = described or {
                "term": chosen,
                "unit": unit,
                "label": result.labels[chosen],
            }
            if result.freqs is not None:
                described.setdefault("freqs", result.freqs.tolist())
            described.setdefault("signal", describe_signal(result.settings))
            if participants is None:
                participants = result.extra.get("participants")
        membership.check_subjects()
        agreement.warn_of_differences()
        _report(members)
        core_settings(agreement.times, agreement.phases)  # refuses too short a crop
        subjects = [*dict.fromkeys(m.subject for m in members if m.contacts)]
        between = between_subjects(subjects, groups, contrast, covariate, participants)
    settings = described | {
        "inference": inference,
        "phases": agreement.phases,
        "hemispheres": hemispheres,
        "seed": seed,
        "version": __version__,
    }
    return GroupResult(members, agreement.times, with_question(settings, between))


def _choose(
    label: str, result: Result, term: Any, crop: tuple[float | None, float | None]
) -> tuple[int, slice]:
    """Return the term's column and the samples to keep, or say whose fault it is."""
    if isinstance(term, Mapping):
        if label not in (terms := {str(key): name for key, name in term.items()}):
            raise ValueError(
                f"term has no entry for {label}. Give one for each result."
            )
        term = terms[label]
    try:
        span = check_window(crop, result.times, "(tmin, tmax)")
        if result.freqs is not None and span != slice(0, len(result.times)):
            raise ValueError(
                "Maps cannot be cropped here. Give every subject the same tmin and "
                "tmax before the fit."
            )
        if span.stop - span.start < 4:
            raise ValueError("(tmin, tmax) holds fewer than 4 samples. Widen it.")
        return term_index(result._design, term), span
    except ValueError as error:
        raise ValueError(f"{label}: {error}") from None


def _reduce(
    label: str,
    name: str | None,
    result: Result,
    term: int,
    span: slice,
    membership: Membership,
) -> Member:
    ch_names, excluded = membership.assign(label, name, result.ch_names)
    rows = {name: row for row, name in enumerate(result.ch_names)}
    contacts, span = {}, span if result.freqs is None else slice(None)
    for region, names in ch_names.items():
        trials, X, blocks, column = result._fitted.tested(
            [rows[name] for name in names], term
        )
        contacts[region] = Contacts.from_trials(
            [Y[:, span] for Y in trials], X, blocks, column
        )
    used = [channel for channel in result.ch_names if channel not in excluded]
    anatomy = {
        "info": describe_info(result.info, used) if used else None,
        "name": name,
        "space": result.space,
        "recorded_space": (result.settings.get("preprocessing") or {}).get("space"),
    }
    return Member(
        label, person_in(name or label), ch_names, contacts, excluded, anatomy
    )


def _report(members: list[Member]) -> None:
    """Say what was left out or merged, and raise if nothing is left."""
    reasons = [why for member in members for why in member.excluded.values()]
    counts = ", ".join(f"{why}: {reasons.count(why)}" for why in dict.fromkeys(reasons))
    if not any(member.contacts for member in members):
        remedy = (
            f"regions must name the subjects as the results do "
            f"({', '.join(m.label for m in members)}), and likewise the channels."
            if set(reasons) == {"no region"}
            else "Give regions a column 'hemisphere', or change hemispheres."
        )
        raise ValueError(f"No electrode is in any region ({counts}). {remedy}")
    if reasons:
        logger.info(
            f"Electrodes were left out of the group ({counts}); see its excluded"
        )
    for subject in dict.fromkeys(member.subject for member in members):
        if len(labels := [m.label for m in members if m.subject == subject]) > 1:
            warn(
                f"{', '.join(labels)} all have the subject {subject!r}, and count as "
                "one. If they are runs of one person, it is better to join their "
                "trials (--join-runs). If they are different people, set each "
                "result's subject."
            )
    numbered: dict[Any, dict[str, None]] = {}
    for member in members:
        if stem := re.fullmatch(r"(.*\d.*)[-_ ][a-z]?\d\d?", member.subject, re.I):
            channels = frozenset(member.excluded).union(*member.ch_names.values())
            numbered.setdefault((stem[1], channels), {})[member.subject] = None
    for names in numbered.values():
        if len(names) > 1:
            warn(
                f"{', '.join(names)} count as different people, but their names and "
                "channels look like runs of the same patient. If they are, give their "
                "results one subject, or name the files like P1_run1."
            )
