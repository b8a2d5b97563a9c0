"""What a study returns."""

from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from ..viz._style import LEVEL


@dataclass(frozen=True, repr=False)
class Study:
    """The outcome of :func:`run_study`.

    Attributes
    ----------
    electrodes : pandas.DataFrame
        ``subject`` and the columns of ``Result.test``, with ``p_fdr`` corrected over
        all of the study's electrodes, then those of :func:`label_electrodes`.
    intervals : pandas.DataFrame
        ``subject`` and the columns of ``Result.intervals``.
    subjects : pandas.DataFrame
        For each subject, ``n_trials``, ``n_electrodes``, how many have ``p`` and
        ``p_fdr`` below 0.05 (``n_significant``, ``n_significant_fdr``), and the
        ``error`` if it failed.
    files : dict
        Each finished subject's result file, for :func:`read_result` and
        :func:`plot_brain`.
    failed : dict
        Why each other subject failed.
    resumed : list of str
        The subjects whose result was already there.
    answer : str
        At which electrodes and when, in the words that open the report.
    artifacts : pandas.DataFrame
        What was marked in the voltage: ``subject``, ``trial``, ``condition``,
        ``ch_name``, ``reason`` and whether it was ``left_out``. ``"all"`` stands for
        every trial of a contact, or every contact of a trial.
    regions, region_intervals : pandas.DataFrame
        The tables of :meth:`GroupResult.test` and :meth:`GroupResult.intervals`. They
        are empty with one subject.
    comparisons, comparison_intervals : pandas.DataFrame
        The same for any comparisons of regions or groups, which ``term`` names.
    latencies, region_latencies : pandas.DataFrame
        With ``latency``, the tables of :func:`compare_latencies`.

    See Also
    --------
    run_study : Makes one.
    read_result : Opens one of its ``files``.

    References
    ----------
    Benjamini Y, Hochberg Y (1995). Controlling the false discovery rate: a practical
    and powerful approach to multiple testing. Journal of the Royal Statistical Society
    B 57(1):289-300.

    Examples
    --------
    >>> study = fgb.run_study("bids", "out", contrast=("AV", "A"))  # doctest: +SKIP
    >>> print(study.answer)  # doctest: +SKIP
    >>> study.electrodes.query("p_fdr < 0.05")  # doctest: +SKIP
    """

    electrodes: pd.DataFrame
    intervals: pd.DataFrame
    subjects: pd.DataFrame
    files: dict[str, Path]
    failed: dict[str, str]
    resumed: list[str]
    answer: str = ""
    artifacts: pd.DataFrame = field(default_factory=pd.DataFrame)
    regions: pd.DataFrame = field(default_factory=pd.DataFrame)
    region_intervals: pd.DataFrame = field(default_factory=pd.DataFrame)
    comparisons: pd.DataFrame = field(default_factory=pd.DataFrame)
    comparison_intervals: pd.DataFrame = field(default_factory=pd.DataFrame)
    latencies: pd.DataFrame = field(default_factory=pd.DataFrame)
    region_latencies: pd.DataFrame = field(default_factory=pd.DataFrame)

    def __repr__(self) -> str:
        return (
            f"<Study | {len(self.files)} subjects ({len(self.failed)} more failed), "
            f"{(self.electrodes['p_fdr'] < LEVEL).sum()} of {len(self.electrodes)} "
            f"electrodes with p_fdr < {LEVEL}>"
        )
