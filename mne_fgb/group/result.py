"""What a group fit returns: curves, bands, intervals and tests for every region."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import mne
import numpy as np
import pandas as pd

from .._threads import one_thread
from ..core.checks import check_alternative, check_level, check_window
from ..model.options import choose_window
from .between import with_question
from .onsets import compare_onsets
from .state import Member
from .storage import write_group
from .tables import THESE_SUBJECTS, Tables, check_inference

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
        self._times, self.settings = times, settings
        self._tables = Tables(members, times, settings, coef)
        self._members = self._tables.members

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
    def freqs(self) -> np.ndarray | None:
        """The frequencies of time-frequency maps, in Hz; None for curves."""
        return np.array(self.settings["freqs"]) if "freqs" in self.settings else None

    @property
    def term(self) -> str:
        """The name of the curves."""
        return self.settings["term"]

    @property
    def label(self) -> str:
        """That name in plain words."""
        return self.settings.get("label", self.term)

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

    def compare(self, first: str, second: str) -> "GroupResult":
        """Ask whether, and when, the effect is larger in one region than in another.

        Subjects who have both regions give their own difference. Those who have only
        one are used too, which assumes that coverage does not depend on the effect.

        Parameters
        ----------
        first, second : str
            The regions. The comparison is the first minus the second.

        Returns
        -------
        difference : GroupResult
            A result with one row, which is named ``"first - second"``.
        """
        pair = self._check_two(first, second)
        members = [
            replace(
                member,
                ch_names={r: member.ch_names[r] for r in pair if r in member.ch_names},
                contacts={r: member.contacts[r] for r in pair if r in member.ch_names},
            )
            for member in self._members
        ]
        settings = with_question(self.settings, {"pair": pair})
        return GroupResult(members, self._times, settings)

    def get_coef(self) -> np.ndarray:
        """Return the mean curves, which are exactly zero where nothing was found.

        Returns
        -------
        coef : ndarray, shape (n_regions, n_times)
            The curves, in which each subject counts equally. Maps have the shape
            (n_regions, n_freqs, n_times).
        """
        grid = self._tables.options.map
        return grid.refine(self._coef()) if grid else self._coef()

    def get_subject_curves(self, region: str) -> pd.DataFrame:
        """Return each subject's least-squares curve, the mean of its contacts.

        Parameters
        ----------
        region : str
            The region.

        Returns
        -------
        curves : pandas.DataFrame
            A row for each subject who has the region, and a column for each time. After
            :meth:`compare`, the rows are the differences of those who have both. For
            maps, the columns have the levels ``freq`` and ``time``, so that
            ``curves.loc[subject].unstack()`` is one subject's map.
        """
        subjects = pd.Index(self._tables.contacts[self._check(region)], name="subject")
        model = self._tables.region(region)
        shown = model.sample.kinds == ("pair" in self.settings)
        curves, grid = model.curves[shown], self._tables.options.map
        columns = pd.Index(self.times, name="time")
        if grid is not None:
            columns = pd.MultiIndex.from_product(
                [grid.freqs, columns], names=["freq", "time"]
            )
            curves = grid.interpolate(curves).reshape(len(curves), len(columns))
        return pd.DataFrame(curves, subjects[model.sample.owners[shown]], columns)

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
        limits, grid = np.stack(bands, axis=1), self._tables.options.map
        lower, upper = grid.interpolate(limits) if grid else limits
        return lower, upper

    def test(
        self,
        window: Sequence[float | None] | None = None,
        alternative: str = "two-sided",
        *,
        band: Sequence[float | None] | None = None,
        inference: str | None = None,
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
        band : tuple of (float | None) | None
            For maps, the frequencies to test, in Hz. None is all.
        inference : "random" | "model" | "fixed" | None
            ``"random"`` effects ask about the population, by flipping the subjects'
            signs; that takes 6 subjects, or 5 if one-sided. ``"model"`` asks the same
            from 3 subjects up, and **assumes that their effects are Gaussian**, with
            contacts nested in subjects. ``"fixed"`` effects ask **about these subjects
            only**, by shuffling each one's trials, so a single subject can make a
            region significant. None takes the choice made in :func:`fit_group`.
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
              population in whom the effect would be found, with its 95% credible
              interval.
            - ``n_significant``: the subjects in whom it was found at 0.05, corrected
              over time and over their contacts in the region.
            - ``p_epoch``, ``effect_from``: as in :meth:`Result.test`.
            - ``note``: why there is no p, that it could be no smaller, or what it
              assumes.

            A comparison of regions or groups has no prevalence.
        """
        span = choose_window(self._tables.options, window, band)
        sign = check_alternative(alternative)
        with mne.use_log_level(verbose), one_thread():
            return self._tables.test(span, sign, self._inference(inference))

    def intervals(
        self, *, level: float = 0.95, inference: str | None = None
    ) -> pd.DataFrame:
        """List the stretches in which a curve is non-zero with one sign.

        Parameters
        ----------
        level : float
            The probability within the credible intervals of onsets and offsets.
        inference : "random" | "model" | "fixed" | None
            Whether ``p`` and the credible intervals are about the population, or
            **about these subjects only**, as in :meth:`test`.

        Returns
        -------
        table : pandas.DataFrame
            The columns of :meth:`Result.intervals`, with ``region`` for ``ch_name``,
            and the ``note`` of :meth:`test`. ``p`` is two-sided, and corrected over
            the epoch but not across regions.
        """
        level, inference = check_level(level), self._inference(inference)
        with one_thread():
            return self._tables.intervals(self.regions, level, inference)

    def compare_onsets(
        self,
        first: str,
        second: str,
        *,
        window: Sequence[float | None] | None = None,
        fraction: float = 0.25,
        level: float = 0.95,
        inference: str | None = None,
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
            The level of the confidence intervals.
        inference : "random" | "model" | "fixed" | None
            Whether to ask about the population, or **about these subjects only**.

        Returns
        -------
        table : pandas.DataFrame
            One row:

            - ``first``, ``second``, ``time_first``, ``time_second``, and the
              intervals' ``peak_first`` and ``peak_second``.
            - ``difference``, ``difference_low``, ``difference_high``: how much later
              the second starts, in seconds, with its confidence interval.
            - ``earlier``: the region that starts first, or ``"undecided"`` if the
              limits hold zero.
            - ``n_shared``: the subjects who have both regions.
            - ``note``: that a region has an earlier interval too, or that it is about
              these subjects only.
        """
        self._check_two(first, second)
        self._refuse_maps("compare_onsets")
        if not 0 < fraction < 1:
            raise ValueError(f"fraction must be between 0 and 1, got {fraction!r}.")
        options = check_window(window, self.times), fraction, check_level(level)
        with one_thread():
            return compare_onsets(
                self._tables, (first, second), *options, self._inference(inference)
            )

    def to_data_frame(self) -> pd.DataFrame:
        """Return all curves in long form.

        Returns
        -------
        table : pandas.DataFrame
            A row for each region and time: ``region``, ``term``, ``time``, ``coef``,
            and the 95% simultaneous band's ``lower`` and ``upper``.
        """
        levels = {
            "region": self.regions,
            "term": [self.term],
            "freq": self.freqs,
            "time": self.times,
        }
        levels = {name: values for name, values in levels.items() if values is not None}
        index = pd.MultiIndex.from_product([*levels.values()], names=[*levels])
        values = np.reshape([self.get_coef(), *self.get_band()], (3, -1)).T
        return pd.DataFrame(values, index, ["coef", "lower", "upper"]).reset_index()

    def to_evoked(self) -> mne.EvokedArray:
        """Return the curves as an Evoked, with a ``misc`` channel for each region.

        Returns
        -------
        evoked : mne.EvokedArray
            The curves. Its ``nave`` is the number of subjects.
        """
        self._refuse_maps("to_evoked")
        times = self.times
        return mne.EvokedArray(
            self.get_coef(),
            mne.create_info(self.regions, (len(times) - 1) / np.ptp(times), "misc"),
            comment=f"{self.label} ({self.settings['unit']})",
            nave=len(self.subjects),
            verbose="error",
        ).shift_time(times[0], relative=False)

    def plot(
        self,
        region: str | Sequence[str] | None = None,
        *,
        inference: str | None = None,
        axes: Any = None,
        show: bool = True,
    ) -> "Figure":
        """Draw a region's curve, band and intervals, or several regions together.

        Parameters
        ----------
        region : str | list of str | None
            One region, which is drawn with each subject behind it, or several. None
            draws all.
        inference : "random" | "model" | "fixed" | None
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
        from ..viz.curves import plot_estimates
        from ..viz.group.curves import RegionCurve, plot_regions

        names = self.regions if region is None else np.atleast_1d(region).tolist()
        if not names:
            raise ValueError("region is empty. Name at least one, or None for all.")
        tables, inference = self._tables, self._inference(inference)
        if (grid := tables.options.map) is not None:
            with one_thread():
                maps = {
                    f"{self._check(name)}: {len(tables.contacts[name])} subjects": (
                        grid.unflatten(tables.coef(name)),
                        grid.unflatten(grid.patches(tables.coef(name))),
                        tables.intervals([name], 0.95, inference),
                    )
                    for name in names
                }
            label = f"{self.label} ({self.settings['unit']})"
            return plot_estimates(maps, label, grid.times, grid.freqs, axes, show)
        with one_thread():
            curves = [
                RegionCurve(
                    name=self._check(name),
                    n_subjects=len(tables.contacts[name]),
                    note=tables.note(name, inference),
                    subjects=self.get_subject_curves(name),
                    mean=tables.region(name).mean,
                    coef=tables.coef(name),
                    band=tables.band(name, 0.95, True),
                    intervals=tables.intervals([name], 0.95, inference),
                )
                for name in names
            ]
        label = f"{self.label} ({self.settings['unit']})"
        return plot_regions(curves, label, self.settings.get("groups"), axes, show)

    def plot_brain(
        self,
        window: Sequence[float | None] | None = None,
        alternative: str = "two-sided",
        *,
        band: Sequence[float | None] | None = None,
        inference: str | None = None,
        vmax: float | None = None,
        views: str | Sequence[str] | None = None,
        space: str | Mapping[str, str] | None = None,
        trans: Any = None,
        subject: str | None = None,
        subjects_dir: str | os.PathLike[str] | None = None,
        snap: bool = False,
        axes: Any = None,
        show: bool = False,
    ) -> "Figure":
        """Draw the contacts of each region on a brain, and below them its effect.

        Parameters
        ----------
        window, alternative, band, inference
            What to test, as in :meth:`test`.
        vmax, views, space, trans, subject, subjects_dir, snap, axes, show
            How to draw the brain, as in :func:`plot_brain`.

        Returns
        -------
        figure : matplotlib.figure.Figure
            The figure.
        """
        from ..viz.brain.options import check_figure_options
        from ..viz.group.brain import draw_regions

        wanted = check_figure_options(views, vmax=vmax)
        tests = self.test(window, alternative, band=band, inference=inference)
        start, stop = self.times[check_window(window, self.times)][[0, -1]]
        electrodes = self.electrodes
        if "pair" in self.settings:
            electrodes["region"] = self.regions[0]
        title = f"{self.label}, {start:g} to {stop:g} s, alternative {alternative}"
        title += "" if band is None else ", {} to {} Hz".format(*band)
        return draw_regions(
            {m.label: m.anatomy for m in self._members if m.contacts},
            electrodes,
            tests,
            title=title
            + f"\n{THESE_SUBJECTS}" * (self._inference(inference) == "fixed"),
            unit=self.settings["unit"],
            vmax=vmax,
            wanted=wanted,
            axes=axes,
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
        coef = self._coef()
        write_group(fname, self._members, self._times, self.settings, coef, overwrite)

    def _coef(self) -> np.ndarray:
        with one_thread():
            return np.array([self._tables.coef(region) for region in self.regions])

    def _refuse_maps(self, method: str) -> None:
        if self.freqs is not None:
            raise ValueError(
                f"{method} is for curves, and these are maps. Fit one band."
            )

    def _check(self, region: str) -> str:
        if region not in self.regions:
            raise ValueError(
                f"There is no region {region!r} in the group. The regions are "
                f"{', '.join(self.regions)}."
            )
        return region

    def _check_two(self, first: str, second: str) -> list[str]:
        if self._check(first) == self._check(second):
            raise ValueError(f"Both regions are {first!r}. Give two different ones.")
        return [first, second]

    def _inference(self, inference: str | None) -> str:
        default = self.settings.get("inference", "random")
        return check_inference(default if inference is None else inference)
