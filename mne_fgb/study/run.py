"""A whole study: every subject, then one table, one brain and one report."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import mne
from mne.utils import logger

from .folder.provenance import describe_command
from .folder.rerun import Rerun, stamp
from .result import Study

__all__ = ["Study", "run_study"]


def run_study(
    source: Any,
    out: str | os.PathLike[str],
    *,
    contrast: Sequence[str] | None = None,
    formula: str | None = None,
    response: str | bool = False,
    term: str | None = None,
    factors: Any = None,
    compare: Sequence[Any] | str | None = None,
    at: Mapping[str, Any] | None = None,
    latency: str | None = None,
    time_frequency: bool = False,
    band: Sequence[float] | None = None,
    spectrogram: bool = False,
    window: Sequence[float] | None = None,
    alternative: str = "two-sided",
    phases: Sequence[float] | None = None,
    blocks: str | None = None,
    joint: bool = False,
    reading: Mapping[str, Any] | None = None,
    preprocessing: Mapping[str, Any] | None = None,
    model: Mapping[str, Any] | None = None,
    brain: Mapping[str, Any] | None = None,
    regions: Mapping[str, Any] | None = None,
    by_subject: Mapping[str, Mapping[str, Any]] | None = None,
    power_folder: str | os.PathLike[str] | None = None,
    subjects: Sequence[str] | str | None = None,
    task: str | None = None,
    session: str | None = None,
    acquisition: str | None = None,
    variant: str | None = None,
    title: str | None = None,
    rng: int = 0,
    n_jobs: int | None = None,
    overwrite: bool = False,
    verbose: bool | str | int | None = None,
) -> Study:
    """Analyse every subject, and write one table, one brain figure and one report.

    Each subject's result is written as it finishes. A rerun recomputes only subjects
    whose inputs or settings changed, and returns at once if nothing did. One that
    fails is reported, with a warning, and the others finish. Within
    ``joblib.parallel_config(backend="dask")``, subjects are spread over the cluster,
    whose workers must see the same files.

    Parameters
    ----------
    source : path-like | list | dict
        A BIDS root, a recording's file, a list of files (one per subject), or a dict
        from each subject's name to its file or its runs' files.
    out : path-like
        The folder to write in.
    contrast : (str, str) | None
        A condition and its reference, as in :func:`fit_contrast`.
    formula : str | None
        In place of ``contrast``, a formula as in :func:`fit_regression`. It may use
        the columns of the events table, ``condition`` and ``run``.
    response : str | bool
        In place of ``contrast``, a condition (True for all trials) to test against its
        baseline, as in :func:`fit_response`.
    term, window, alternative
        What to test, as in ``Result.test``. The default window is the whole epoch.
    factors : list of str | dict | None
        Names for the tags in the event names, as in :func:`fit_regression`.
    compare : str | (str, str, str) | None
        A factor of the formula, or a factor with a level and its reference. Its main
        effect is estimated, as in :meth:`Result.contrast`.
    at : dict | None
        Levels of other factors, which make ``compare`` a simple effect.
    latency : "onset" | "peak" | None
        Also time the two conditions of ``contrast``, as in :func:`compare_latencies`.
    time_frequency : bool
        Whether to analyse the maps of :func:`compute_power`, and not one band.
    band : (float, float) | None
        The frequencies of those maps to test and to show on the brain. None is all.
    spectrogram : bool
        Whether the report of one band also shows each electrode's mean spectrograms.
    phases : list of float | None
        The inner boundaries of the phases, in seconds.
    blocks : str | None
        A column, such as ``"run"``, within which trials are permuted.
    joint : bool
        Whether each subject's electrodes borrow strength from each other, as in
        :func:`fit_contrast`. Subjects are still fitted apart.
    reading : dict | None
        How to read the recordings:

        - ``events``, ``electrodes``: tables for :func:`read_events` and
          :func:`read_electrodes` (with its ``units``). For several subjects, a dict of
          paths, or a path with ``{subject}`` in it.
        - ``stim_channel``, ``condition_column``, ``event_block`` and the other options
          of :func:`read_events`. Each may be a dict by subject.
        - ``event_id``: a dict from names to the trigger codes to use.
        - ``conditions``: use only these conditions' trials.
        - ``shared_conditions``: the conditions whose power is computed together, if
          they are more than ``conditions``. An empty list takes all.
        - ``ch_type``, ``stream``: as in :func:`read_recording`.
        - ``bads``: more channels to leave out, or a dict of them by subject.
        - ``high_gamma``: True if the data are already high gamma.
    preprocessing : dict | None
        Arguments of :func:`compute_high_gamma`, such as ``normalize`` and ``lock``.
        ``picks``, ``contacts`` and ``shafts`` may be dicts by subject.
    model : dict | None
        Further arguments of the fit, such as ``overlap`` and ``items``.
    brain : dict | None
        ``space``, ``trans``, ``subject``, ``subjects_dir``, ``snap``, ``views``,
        ``vmax`` and ``p_value`` (here ``"p_fdr"`` by default), as in
        :func:`plot_brain`. ``space`` also chooses among a BIDS subject's spaces.
    regions : dict | None
        ``source``, ``column``, ``atlas`` and ``max_distance``, as in
        :func:`label_electrodes`, and a ``table`` of regions if they are not in
        ``electrodes`` or BIDS. A study that finds no regions runs, and says why.
        Several subjects' regions are tested with the ``hemispheres`` and ``inference``
        of :func:`fit_group`. Its ``groups``, ``contrast``, ``covariate`` and
        ``participants`` add a comparison between subjects, and ``compare`` is a list of
        pairs of regions for :meth:`GroupResult.compare`.
    by_subject : dict | None
        For some subjects, a dict of settings that replace the shared ones: any key of
        ``reading`` or ``preprocessing``, and ``regions`` (a table), ``space`` and
        ``trans``. A subject's ``bads`` are added to the shared ones.
    power_folder : path-like | None
        A folder in which to keep the power of all conditions. Studies that name the
        same one compute it once, and then read no voltage.
    subjects : list of str | str | None
        The BIDS subjects to take. None takes all.
    task, session, acquisition : str | None
        The BIDS recordings to take. A subject's runs and sessions are joined.
    variant : str | None
        Which version of BIDS runs that exist in several, such as ``"desc-clean"``;
        ``"none"`` is the one without such a label.
    title : str | None
        The report's title.
    rng : int
        The seed, which every subject's fit gets.
    n_jobs : int | None
        Parallel jobs within each subject; -1 means all cores.
    overwrite : bool
        Whether files in ``out`` may be lost. If False, a folder with another
        question's results, or with foreign files of the same names, is refused, and
        files that a rerun replaces move to ``out/superseded``. Unchanged subjects
        resume either way.
    verbose : bool | str | int | None
        The logging level, as in MNE.

    Returns
    -------
    study : Study
        The tables, the result files and the failures. If every subject fails, the
        first one's error is raised instead.

    See Also
    --------
    Study : What it returns.
    compute_high_gamma : Its first step, for one recording.
    fit_contrast : Its second step, for one subject.

    References
    ----------
    Wang Z, Magnotti JF, Beauchamp MS, Li M (2023). Functional group bridge for
    simultaneous regression and support estimation. Biometrics 79(2):1226-1238.
    doi:10.1111/biom.13684

    Benjamini Y, Hochberg Y (1995). Controlling the false discovery rate: a practical
    and powerful approach to multiple testing. Journal of the Royal Statistical Society
    B 57(1):289-300.

    Examples
    --------
    >>> files = raw.save("sub-01_ieeg.fif")
    >>> study = fgb.run_study(
    ...     {"sub-01": files},
    ...     "results",
    ...     contrast=("AV", "A"),
    ...     window=(0, 0.5),
    ...     alternative="less",
    ...     preprocessing={"tmax": 1, "picks": ["STG1", "STG2", "STG3"]},
    ...     brain={"space": "fsaverage"},
    ... )
    >>> found = study.electrodes.query("p_fdr < 0.05")
    >>> found.nsmallest(1, "effect")["ch_name"].item()
    'STG3'
    """
    arguments = dict(locals())
    ignored = ("out", "n_jobs", "overwrite", "verbose")
    request = {key: value for key, value in arguments.items() if key not in ignored}
    rerun = Rerun(out, request)
    if not isinstance(n_jobs, int | None) or n_jobs == 0:
        raise ValueError(f"n_jobs (--n-jobs) must be a count or -1, got {n_jobs!r}.")
    with mne.use_log_level(verbose):
        if (study := rerun.recall()) is not None:
            return study

    # Imported only now, as they take longer than a rerun with nothing to do.
    from .analysis.dispatch import uses_workers
    from .analysis.outcomes import collect
    from .analysis.outputs import write_outputs
    from .analysis.regions import StudyRegions
    from .analysis.subject import Job
    from .folder.files import StudyFolder
    from .inputs.checks import check_brain, check_tables_are_kept, pin_baseline_epochs
    from .inputs.patterns import input_patterns
    from .inputs.request import read_request
    from .inputs.settings import WindowOptions
    from .inputs.sources import absolute, check_subjects

    test = WindowOptions(window, alternative, term, latency, band)
    if band is not None and not time_frequency:
        raise ValueError(
            "band (--test-band) chooses among the frequencies of time_frequency "
            "(--time-frequency). To analyse one band, give it in preprocessing "
            "(--band)."
        )
    if latency is not None and (contrast is None or time_frequency):
        raise ValueError(
            "latency (--latency) times the two conditions of contrast (--contrast), in "
            "one band."
        )
    analysis, sources, own = read_request(request)
    anatomy = dict(brain or {})
    labelling = StudyRegions.from_options(regions or {}, sources)
    check_brain(anatomy, sources)
    if any("trans" in settings for settings in own.values()):
        each = {
            s.subject: own.get(s.subject, {}).get("trans", anatomy.get("trans"))
            for s in sources
        }
        anatomy["trans"] = {name: value for name, value in each.items() if value}
    check_tables_are_kept(sources, absolute(out))
    pin_baseline_epochs(analysis, sources)
    if isinstance(bads := analysis.reading.bads, Mapping):
        check_subjects(bads, "bads", [item.subject for item in sources])
    names = [item.filename for item in sources]
    folder = StudyFolder(
        absolute(out), str(analysis.question), names, overwrite=overwrite
    )

    with mne.use_log_level(verbose):
        jobs = [
            Job(
                source=item,
                analysis=analysis.for_subject(item.subject, own.get(item.subject)),
                test=test,
                folder=folder.path,
                archive=folder.archive,
                n_jobs=n_jobs or 1,
                log_level=logger.getEffectiveLevel(),
                in_worker=uses_workers(),
                regions=labelling,
                power_folder=None if power_folder is None else absolute(power_folder),
            )
            for item in sources
        ]
        inputs = stamp(input_patterns(request, sources, anatomy))
        outcomes, warnings = collect(jobs, folder)
        study, more = write_outputs(
            outcomes,
            jobs,
            analysis,
            folder,
            brain=anatomy,
            title=title,
            command=describe_command(run_study, arguments),
        )
    for outcome in outcomes:
        inputs = outcome.stamps | inputs
    rerun.remember(study, inputs, warnings + more)
    return study
