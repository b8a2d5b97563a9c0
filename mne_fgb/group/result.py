"""What a group fit returns: curves, bands, intervals and tests for every region."""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import mne
import numpy as np
import pandas as pd

from .._threads import one_thread
from ..core.checks import check_alternative, check_level, check_window
from .onsets import compare_onsets
from .state import Member
from .storage import write_group
from .tables import THESE_SUBJECTS, Tables

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class GroupResult:
    """Every region's curve across subjects, with its bands, intervals and tests.

    :func:`fit_group` returns one. It keeps what it needs of the trials, so any window
    can be tested without the subjects' results, also after :func:`read_result`.

    Attributes
    ----------
    settings : dict
        The term, its unit, the phases, the treatment of hemispheres and the seed.

    See Also
    --------
    fit_group : Makes one.
    read_result : Opens a saved one.

    References
    ----------
    Ince RAA, Paton AT, Kay JW, Schyns PG (2021). Bayesian inference of population
    prevalence. eLife 10:e62461. doi:10.7554/eLife.62461

    Examples
    --------
    >>> group = fgb.fit_group({"sub-01": result})
    >>> group.test(window=(0, 0.5), alternative="less")["note"].item()
    'too few subjects: 1, and a one-sided p < 0.05 needs 5'
    >>> figure = group.plot("all", show=False)
    """

    def __init__(
        self,
        members: list[Member],
        times: np.ndarray,
        settings: dict[str, Any],
        coef: np.ndarray | None = None,
    ) -> None:
        self._members, self._times, self.settings = members, times, settings
        self._tables = Tables(members, times, settings, coef)

    def __repr__(self) -> str:
        return (
            f"<GroupResult | {self.term}; {len(self.regions)} regions, "
            f"{len(self.subjects)} subjects, {self.times[0]:g} to {self.times[-1]:g} s>"
        )

    @property
    def regions(self) -> list[str]:
        """The regions, in alphabetical order."""
        return list(self._tables.contacts)

    @property
    def subjects(self) -> list[str]:
        """The subjects who have an electrode in any region."""
        return list(dict.fromkeys(m.subject for m in self._members if m.contacts))

    @property
    def times(self) -> np.ndarray:
        """The times, in seconds."""
        return self._times.copy()

    @property
    def term(self) -> str:
        """The name of the curves."""
        return self.settings["term"]

    @property
    def electrodes(self) -> pd.DataFrame:
        """The ``subject``, ``ch_name`` and ``region`` of the electrodes in use."""
        rows = [
            (member.label, channel, region)
            for member in self._members
            for region, names in member.ch_names.items()
            for channel in names
        ]
        return pd.DataFrame(rows, columns=["subject", "ch_name", "region"])

    @property
    def excluded(self) -> dict[str, dict[str, str]]:
        """By subject, the reason for each electrode that is in no region."""
        return {m.label: dict(m.excluded) for m in self._members if m.excluded}

    def get_coef(self) -> np.ndarray:
        """Return the mean curves, which are exactly zero where nothing was found.

        Returns
        -------
        coef : ndarray, shape (n_regions, n_times)
            The curves, in which each subject counts equally.
        """
        with one_thread():
            return np.array([self._tables.coef(region) for region in self.regions])

    def get_subject_curves(self, region: str) -> pd.DataFrame:
        """Return each subject's least-squares curve, the mean of its contacts.

        Parameters
        ----------
        region : str
            The region.

        Returns
        -------
        curves : pandas.DataFrame
            A row for each subject who has the region, and a column for each time.
        """
        subjects = pd.Index(self._tables.contacts[self._check(region)], name="subject")
        curves = self._tables.region(region).curves
        return pd.DataFrame(
            curves, subjects, pd.Index(self.times, name="time"), copy=True
        )

    def get_band(
        self, level: float = 0.95, simultaneous: bool = True
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return confidence bands for the population's mean curves.

        Parameters
        ----------
        level : float
            The confidence level.
        simultaneous : bool
            Whether a band is to hold its region's whole curve, or each point by
            itself. A simultaneous band also holds the estimate.

        Returns
        -------
        lower, upper : ndarray, shape (n_regions, n_times)
            The limits; NaN for a region with one subject.
        """
        level = check_level(level)
        with one_thread():
            bands = [self._tables.band(r, level, simultaneous) for r in self.regions]
        lower, upper = np.stack(bands, axis=1)
        return lower, upper

    def test(
        self,
        window: Sequence[float | None] | None = None,
        alternative: str = "two-sided",
        *,
        inference: str = "random",
        verbose: bool | str | int | None = None,
    ) -> pd.DataFrame:
        """Test each region for an effect at any time in a window.

        Parameters
        ----------
        window : tuple of (float | None) | None
            Its start and stop in seconds, both included. None is the whole epoch.
            Choose it before looking at the curves.
        alternative : "less" | "greater" | "two-sided"
            The direction; ``"less"`` is suppression.
        inference : "random" | "fixed"
            ``"random"`` effects ask about the population, by flipping the subjects'
            signs; that takes 6 subjects, or 5 if one-sided. ``"fixed"`` effects ask
            **about these subjects only**, by shuffling each one's trials, so a single
            subject can make a region significant.
        verbose : bool | str | int | None
            The logging level, as in MNE.

        Returns
        -------
        table : pandas.DataFrame
            A row for each region:

            - ``region``, ``n_subjects``, ``n_electrodes``.
            - ``effect``: the mean effect over the window.
            - ``p``: corrected for the search over time. NaN with too few subjects.
            - ``p_fdr``: also corrected across the regions that have a p
              (Benjamini-Hochberg).
            - ``prevalence``, ``prevalence_low``, ``prevalence_high``: the share of the
              population in whom the effect would be found, with its 95% limits.
            - ``n_significant``: the subjects in whom it was found at 0.05, corrected
              over time and over their contacts in the region.
            - ``p_epoch``, ``effect_from``: as in :meth:`Result.test`.
            - ``note``: why there is no p, that it could be no smaller, or that it is
              about these subjects only.
        """
        span, sign = check_window(window, self.times), check_alternative(alternative)
        with mne.use_log_level(verbose), one_thread():
            return self._tables.test(span, sign, is_fixed(inference))

    def intervals(
        self, *, level: float = 0.95, inference: str = "random"
    ) -> pd.DataFrame:
        """List the stretches in which a curve is non-zero with one sign.

        Parameters
        ----------
        level : float
            The confidence level of the limits on onsets and offsets.
        inference : "random" | "fixed"
            Whether ``p`` and the limits are about the population, or **about these
            subjects only**, as in :meth:`test`.

        Returns
        -------
        table : pandas.DataFrame
            The columns of :meth:`Result.intervals`, with ``region`` for ``ch_name``,
            and the ``note`` of :meth:`test`. ``p`` is two-sided, and corrected over
            the epoch but not across regions.
        """
        level, fixed = check_level(level), is_fixed(inference)
        with one_thread():
            return self._tables.intervals(self.regions, level, fixed)

    def compare_onsets(
        self,
        first: str,
        second: str,
        *,
        window: Sequence[float | None] | None = None,
        fraction: float = 0.25,
        level: float = 0.95,
        inference: str = "random",
    ) -> pd.DataFrame:
        """Ask whether one region's effect starts before another's.

        A region is timed where its mean curve reaches a fraction of the peak of its
        highest interval with p < 0.05, so the sizes of the effects do not matter.
        Subjects need not have both regions; the latency of one who does cancels.

        Parameters
        ----------
        first, second : str
            The regions.
        window : tuple of (float | None) | None
            Take only intervals that peak in this time, in seconds.
        fraction : float
            The share of the peak. A smaller one is nearer the first instant, and less
            certain. Choose it before looking at the curves.
        level : float
            The confidence level of the limits.
        inference : "random" | "fixed"
            Whether to ask about the population, or **about these subjects only**.

        Returns
        -------
        table : pandas.DataFrame
            One row:

            - ``first``, ``second``, ``time_first``, ``time_second``, and the
              intervals' ``peak_first`` and ``peak_second``.
            - ``difference``, ``difference_low``, ``difference_high``: how much later
              the second starts, in seconds, with its limits.
            - ``earlier``: the region that starts first, or ``"undecided"`` if the
              limits hold zero.
            - ``n_shared``: the subjects who have both regions.
            - ``note``: that a region has an earlier interval too, or that it is about
              these subjects only.
        """
        if self._check(first) == self._check(second):
            raise ValueError(f"Both regions are {first!r}. Give two different ones.")
        if not 0 < fraction < 1:
            raise ValueError(f"fraction must be between 0 and 1, got {fraction!r}.")
        options = check_window(window, self.times), fraction, check_level(level)
        with one_thread():
            return compare_onsets(
                self._tables, (first, second), *options, is_fixed(inference)
            )

    def plot(
        self,
        region: str,
        *,
        inference: str = "random",
        axes: Any = None,
        show: bool = True,
    ) -> "Figure":
        """Draw a region's curve, band and intervals, with each subject behind them.

        Parameters
        ----------
        region : str
            The region.
        inference : "random" | "fixed"
            That of the intervals. The band is always the population's.
        axes : matplotlib.axes.Axes | None
            Where to draw. None makes a figure.
        show : bool
            Whether to show the figure.

        Returns
        -------
        figure : matplotlib.figure.Figure
            The figure.
        """
        from ..viz.group.curves import plot_region

        curves, fixed = self.get_subject_curves(region), is_fixed(inference)
        with one_thread():
            intervals = self._tables.intervals([region], 0.95, fixed)
            band = self._tables.band(region, 0.95, True)
        return plot_region(
            title=region,
            note=self._tables.note(region, fixed),
            label=f"{self.term} ({self.settings['unit']})",
            curves=curves,
            coef=self._tables.coef(region),
            band=band,
            intervals=intervals,
            axes=axes,
            show=show,
        )

    def plot_brain(
        self,
        window: Sequence[float | None] | None = None,
        alternative: str = "two-sided",
        *,
        inference: str = "random",
        vmax: float | None = None,
        views: str | Sequence[str] | None = None,
        space: str | Mapping[str, str] | None = None,
        trans: Any = None,
        subject: str | None = None,
        subjects_dir: str | os.PathLike[str] | None = None,
        snap: bool = False,
        show: bool = False,
    ) -> "Figure":
        """Draw the contacts of each region on a brain, and below them its effect.

        Parameters
        ----------
        window, alternative, inference
            What to test, as in :meth:`test`.
        vmax, views, space, trans, subject, subjects_dir, snap, show
            How to draw the brain, as in :func:`plot_brain`.

        Returns
        -------
        figure : matplotlib.figure.Figure
            The figure.
        """
        from ..viz.brain.options import check_figure_options
        from ..viz.group.brain import plot_regions

        wanted = check_figure_options(views, vmax=vmax)
        tests = self.test(window, alternative, inference=inference)
        start, stop = self.times[check_window(window, self.times)][[0, -1]]
        title = f"{self.term}, {start:g} to {stop:g} s, alternative {alternative}"
        return plot_regions(
            {m.label: m.anatomy for m in self._members if m.contacts},
            self.electrodes,
            tests,
            title=title + f"\n{THESE_SUBJECTS}" * is_fixed(inference),
            unit=self.settings["unit"],
            vmax=vmax,
            wanted=wanted,
            show=show,
            space=space,
            trans=trans,
            subject=subject,
            subjects_dir=subjects_dir,
            snap=snap,
        )

    def save(self, fname: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the group to an HDF5 file, which appears whole or not at all.

        Parameters
        ----------
        fname : path-like
            The file, by convention ending in ``-fgb.h5``.
        overwrite : bool
            Whether to replace an existing file.
        """
        coef = self.get_coef()
        write_group(fname, self._members, self._times, self.settings, coef, overwrite)

    def _check(self, region: str) -> str:
        if region not in self.regions:
            raise ValueError(
                f"There is no region {region!r} in the group. The regions are "
                f"{', '.join(self.regions)}."
            )
        return region


def is_fixed(inference: str) -> bool:
    """Return whether ``inference`` asks about these subjects only."""
    if inference not in ("random", "fixed"):
        raise ValueError(
            "inference must be 'random' (about the population) or 'fixed' (about "
            f"these subjects only), got {inference!r}."
        )
    return inference == "fixed"
