"""What a fit returns: curves, bands, intervals and tests for every electrode."""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import mne
import numpy as np
import pandas as pd
from mne.utils import logger

from .._threads import one_thread
from ..core.checks import check_alternative, check_level
from ..core.inference.bands import confidence_band
from ..core.noise.least_squares import LeastSquares
from .channels import describe_info, restore_info
from .contrasts import compare_levels, observe_contrast
from .description import describe_model, describe_unit
from .estimation import estimate, recorded_settings
from .event_curves import event_curves
from .hypotheses import expand_term, main_terms, term_index, term_label
from .options import choose_window
from .state import Fitted
from .storage import damaged, read_file, write_file
from .tables import Tables

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SAVED = ("settings", "excluded", "subject", "space", "extra")


class Result:
    """Every electrode's curves, from which come bands, intervals and tests.

    :func:`fit_contrast`, :func:`fit_regression` and :func:`fit_response` return one.
    It keeps the trials, so any window can be tested, also after :func:`read_result`.
    Wherever a method takes ``term``, None means the contrast, the response, or the only
    term besides the intercept.

    Attributes
    ----------
    info : mne.Info
        The fitted channels, with their types and positions.
    settings : dict
        The model, its options, the seed, and how high gamma was computed.
    excluded : dict
        The reason for each channel that was left out.
    subject : str | None
        A label for figures and tables. It can be set, and is saved.
    space : str | None
        The space of the positions, as in :func:`plot_brain`. Also set and saved.
    extra : dict
        Any text, numbers and lists to save with the result.

    See Also
    --------
    fit_contrast : Makes one.
    read_result : Opens a saved one.
    plot_brain : Draws it on a brain.

    References
    ----------
    Wang Z, Magnotti JF, Beauchamp MS, Li M (2023). Functional group bridge for
    simultaneous regression and support estimation. Biometrics 79(2):1226-1238.
    doi:10.1111/biom.13684

    Besag J, Clifford P (1991). Sequential Monte Carlo p-values. Biometrika
    78(2):301-304. doi:10.1093/biomet/78.2.301

    Benjamini Y, Hochberg Y (1995). Controlling the false discovery rate: a practical
    and powerful approach to multiple testing. Journal of the Royal Statistical Society
    B 57(1):289-300.

    Examples
    --------
    >>> table = result.test(window=(0, 0.5), alternative="less")
    >>> table.query("p_fdr < 0.05").nsmallest(1, "effect")["ch_name"].item()
    'STG3'
    >>> when = result.intervals().query("p < 0.05")
    >>> figure = result.plot("STG3", show=False)
    """

    def __init__(
        self,
        fitted: Fitted,
        info: mne.Info,
        settings: dict[str, Any],
        excluded: dict[str, str],
    ) -> None:
        self._fitted, self._design = fitted, fitted.design
        self.info, self.settings, self.excluded = info, settings, excluded
        self.subject: str | None = None
        self.space: str | None = None
        self.extra: dict[str, Any] = {}
        self._tables = Tables(fitted, self.ch_names, settings)

    def __repr__(self) -> str:
        return (
            f"<Result | {', '.join(self.terms)}; {len(self.ch_names)} electrodes, "
            f"{self.n_trials} trials, {self.times[0]:g} to {self.times[-1]:g} s, "
            f"method={self.method!r}>"
        )

    @property
    def ch_names(self) -> list[str]:
        """The fitted electrodes."""
        return list(self.info["ch_names"])

    @property
    def times(self) -> np.ndarray:
        """The times, in seconds."""
        grid = self._fitted.grid
        return (grid.fine if grid else self._fitted.times).copy()

    @property
    def freqs(self) -> np.ndarray | None:
        """The frequencies of time-frequency maps, in Hz; None for curves."""
        return self._fitted.grid.freqs.copy() if self._fitted.grid else None

    @property
    def terms(self) -> list[str]:
        """The names of the curves."""
        return list(self._design.terms)

    @property
    def labels(self) -> dict[str, str]:
        """Each term in plain words, such as "good minus bad, where context is loss"."""
        return {term: self._design.label(term) for term in self.terms}

    @property
    def method(self) -> str:
        """The estimator of the curves: ``"refit"``, ``"bridge"`` or ``"paper"``."""
        return str(self.settings["method"])

    @property
    def default_term(self) -> str | None:
        """What ``term=None`` means; None if the model has several terms."""
        terms = main_terms(self._design)
        return terms[0] if len(terms) == 1 else None

    @property
    def n_trials(self) -> int:
        """The trials in the model; :meth:`get_counts` has each electrode's."""
        return len(self._design.X)

    def contrast(
        self,
        factor: str,
        level: Any = None,
        reference: Any = None,
        *,
        at: Mapping[str, Any] | None = None,
        n_jobs: int | None = None,
        verbose: bool | str | int | None = None,
    ) -> "Result":
        """Estimate a main effect, a simple effect, or the difference of any two levels.

        The levels of other factors are weighted equally, whatever their numbers of
        trials, and covariates are held at their means. The contrast gets its own sparse
        curves, from all the trials of the model.

        Parameters
        ----------
        factor : str
            A factor in the formula of :func:`fit_regression`.
        level, reference : str | float | None
            The contrast is ``level`` minus ``reference``. If both are None, each level
            is compared with the first, and :meth:`test` asks whether any differ.
        at : dict | None
            Levels at which to hold other factors, for a simple effect.
        n_jobs : int | None
            The number of parallel jobs.
        verbose : bool | str | int | None
            The logging level, as in MNE.

        Returns
        -------
        result : Result
            The contrast, whose term is its description in plain words.
        """
        design, weights = compare_levels(self._design, factor, level, reference, at)
        observed = observe_contrast(self._fitted, design, weights)
        core, joint = (
            recorded_settings(observed, self.settings),
            self.settings["joint"],
        )
        with mne.use_log_level(verbose):
            fitted, fits = estimate(observed, core, joint, n_jobs)
        shared = design.terms * (not all(observed.own_baseline))
        settings = self.settings | design.description | {"shared_baseline": shared}
        result = Result(fitted, self.info.copy(), settings, dict(self.excluded))
        result.subject, result.space, result.extra = (
            self.subject,
            self.space,
            {**self.extra},
        )
        result._tables.adopt(fits)
        return result

    def get_counts(self) -> pd.DataFrame:
        """Count the trials that each electrode has.

        Returns
        -------
        table : pandas.DataFrame
            A row for each electrode: ``ch_name``, ``n_trials``, and for a contrast or a
            response ``n_<condition>`` for each condition.
        """
        return self._tables.counts()

    def get_coef(self, term: str | None = None) -> np.ndarray:
        """Return the estimated curves, which are exactly zero where nothing was found.

        Parameters
        ----------
        term : str | None
            The term.

        Returns
        -------
        coef : ndarray, shape (n_channels, n_times)
            The curves, in the data's unit (dB) per unit of the term. Maps have the
            shape (n_channels, n_freqs, n_times).
        """
        coef, grid = (
            self._fitted.coef[term_index(self._design, term)],
            self._fitted.grid,
        )
        return grid.refine(coef) if grid else coef.copy()

    def get_band(
        self, level: float = 0.95, simultaneous: bool = True, term: str | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return confidence bands for the true curves.

        The pointwise band is that of least squares at each time. The simultaneous one
        also draws on the default estimate and on neighbouring times, which narrows it.
        Both keep a width where the estimate is zero.

        Parameters
        ----------
        level : float
            The confidence level.
        simultaneous : bool
            Whether a band is to hold its electrode's whole curve, or each point by
            itself. A simultaneous band also holds the estimate.
        term : str | None
            The term.

        Returns
        -------
        lower, upper : ndarray, shape (n_channels, n_times)
            The limits. For maps, they have the shape of :meth:`get_coef`.
        """
        index = term_index(self._design, term)
        with one_thread():
            bands = [
                self._band(channel, index, level, simultaneous)
                for channel in range(len(self.ch_names))
            ]
        limits, grid = np.stack(bands, axis=1), self._fitted.grid
        lower, upper = grid.interpolate(limits) if grid else limits
        return lower, upper

    def get_event_curves(self, level: float = 0.95) -> pd.DataFrame:
        """Return the responses to the other events that ``overlap`` separated.

        Parameters
        ----------
        level : float
            The probability within the pointwise credible band.

        Returns
        -------
        table : pandas.DataFrame
            A row for each electrode, event, condition and time: ``ch_name``, ``event``,
            ``condition``, ``time`` (from that event), ``coef``, ``lower`` and
            ``upper``. The conditions have the same curve unless the data clearly show
            that they differ. These curves are smooth, and have no exact zeros.
        """
        return event_curves(
            self._fitted, dict(enumerate(self.ch_names)), check_level(level)
        )

    def test(
        self,
        window: Sequence[float | None] | None = None,
        alternative: str = "two-sided",
        term: str | None = None,
        *,
        band: Sequence[float | None] | None = None,
        n_jobs: int | None = None,
        verbose: bool | str | int | None = None,
    ) -> pd.DataFrame:
        """Test each electrode for an effect at any time in a window.

        Parameters
        ----------
        window : tuple of (float | None) | None
            Its start and stop in seconds, both included. None is the whole epoch.
            Choose it before looking at the curves.
        alternative : "less" | "greater" | "two-sided"
            The direction; ``"less"`` is suppression.
        term : str | None
            The term, adjusted for the others. The name of a factor with several levels
            tests, two-sided, whether any of them differ; ``effect``, ``z`` and
            ``p_uncorrected`` are then those of the level with the largest effect.
        band : tuple of (float | None) | None
            For maps, the lowest and highest frequency to test, in Hz. None is all.
            ``p`` is then corrected over time and frequency, and ``z`` is the test's
            own.
        n_jobs : int | None
            The number of parallel jobs.
        verbose : bool | str | int | None
            The logging level, as in MNE.

        Returns
        -------
        table : pandas.DataFrame
            A row for each electrode:

            - ``ch_name``.
            - ``effect``: the mean effect over the window.
            - ``p``: by permutation, corrected for the search over time.
            - ``p_fdr``: also corrected across electrodes (Benjamini-Hochberg).
            - ``z``, ``p_uncorrected``: the paper's most extreme estimate over standard
              error, and its normal tail area. That is not a valid p-value.
            - ``p_epoch``: the two-sided p over the whole epoch. Intervals pay for that
              wider search, so if it is large a significant window may have none.
            - ``effect_from``: ``"curve"`` if ``effect`` and ``z`` are those of the
              estimated curve. If p < 0.05 but the curve's mean is zero or of the other
              sign, it is ``"window"``: they are then those of what the test found.
              With ``method="paper"``, ``z`` is always that of the curve.
            - ``n_trials``: the trials that the electrode has. If any are missing, the
              other columns of :meth:`get_counts` follow.
        """
        span = choose_window(self._tables.options, window, band)
        sign = check_alternative(alternative)
        terms = expand_term(self._design, term)
        if sign and len(terms) > 1:
            raise ValueError(
                f"{term!r} has several levels, and so no direction. Use "
                f"alternative='two-sided', or one of {', '.join(map(repr, terms))}."
            )
        with mne.use_log_level(verbose):
            if terms[0] in self._design.confined and "comparison" not in self.settings:
                logger.info(
                    f"Testing {term_label(self._design, term)}. This is a simple "
                    "effect. For the main effect, use Result.contrast (--compare)."
                )
            return self._tables.test(terms, span, sign, n_jobs)

    def intervals(
        self,
        term: str | None = None,
        *,
        level: float = 0.95,
        n_jobs: int | None = None,
        verbose: bool | str | int | None = None,
    ) -> pd.DataFrame:
        """List the stretches in which a curve is non-zero with one sign.

        Parameters
        ----------
        term : str | None
            The term. None means all besides the intercept.
        level : float
            The probability within the credible intervals of onsets and offsets.
        n_jobs : int | None
            The number of parallel jobs.
        verbose : bool | str | int | None
            The logging level, as in MNE.

        Returns
        -------
        table : pandas.DataFrame
            A row for each interval: ``ch_name``, ``term``, its first and last non-zero
            times (``onset``, ``offset``), its signed ``peak``, and a two-sided ``p``
            that is corrected over the electrode's whole epoch but not across
            electrodes. The credible intervals of the onset and the offset, which assume
            that there is an effect, run from ``onset_low`` to ``onset_high`` and from
            ``offset_low`` to ``offset_high``. A limit at an end of the epoch means that
            the edge may lie beyond it. ``significant`` is True if p < 0.05. Only those
            intervals are findings; the others are parts of the estimate that could be
            noise.

            For maps, a row is a connected patch of one sign. It also has its lowest and
            highest frequency, ``fmin`` and ``fmax``.
        """
        design = self._design
        terms = main_terms(design) if term is None else expand_term(design, term)
        channels, level = range(len(self.ch_names)), check_level(level)
        with mne.use_log_level(verbose):
            tables = [self._tables.intervals(t, channels, level, n_jobs) for t in terms]
        return pd.concat(tables, ignore_index=True)

    def to_evoked(
        self, term: str | None = None, *, keep_types: bool = False
    ) -> mne.EvokedArray:
        """Return the curves as an Evoked.

        Parameters
        ----------
        term : str | None
            The term.
        keep_types : bool
            By default the channels have the type ``misc``, because MNE takes
            intracranial channels to be in volts, and would show 1 dB as 1,000,000. True
            keeps their types, which MNE needs for ``get_montage`` and its brain plots.

        Returns
        -------
        evoked : mne.EvokedArray
            The curves, in the data's unit, with the electrodes' positions.
        """
        name = self.terms[term_index(self._design, term)]
        self._refuse_maps("to_evoked", "Use get_coef or to_data_frame.")
        described = describe_info(self.info, self.ch_names)
        return mne.EvokedArray(
            self.get_coef(term),
            restore_info(described if keep_types else described | {"types": "misc"}),
            tmin=self.times[0],
            comment=f"{name} ({describe_unit(self.settings, name)})",
            nave=self.n_trials,
            verbose="error",
        ).shift_time(self.times[0], relative=False)

    def to_data_frame(self) -> pd.DataFrame:
        """Return all curves in long form.

        Returns
        -------
        table : pandas.DataFrame
            A row for each term, electrode and time: ``ch_name``, ``term``, ``time``,
            ``coef``, and the 95% simultaneous band's ``lower`` and ``upper``. Maps also
            have ``freq``.
        """
        axes = {
            "term": self.terms,
            "ch_name": self.ch_names,
            "freq": self.freqs,
            "time": self.times,
        }
        axes = {name: values for name, values in axes.items() if values is not None}
        index = pd.MultiIndex.from_product([*axes.values()], names=[*axes])
        lower, upper = np.stack(
            [self.get_band(term=term) for term in self.terms], axis=1
        )
        values = {
            "coef": np.array([*map(self.get_coef, self.terms)]),
            "lower": lower,
            "upper": upper,
        }
        table = pd.DataFrame({key: v.flatten() for key, v in values.items()}, index)
        return table.reset_index()[["ch_name", "term", *[*axes][2:], *values]]

    def describe_model(self) -> str:
        """Describe the model and its test, for a methods section.

        Returns
        -------
        text : str
            Sentences that follow from ``settings``.
        """
        return describe_model(self.settings, self._design)

    def plot(
        self,
        ch_name: str,
        term: str | None = None,
        *,
        axes: Any = None,
        show: bool = True,
    ) -> "Figure":
        """Draw one electrode's trials, and its curve with its band and intervals.

        For maps, draw each condition's mean, the raw effect, and the estimate with its
        patches outlined.

        Parameters
        ----------
        ch_name : str
            The electrode.
        term : str | None
            The term.
        axes : matplotlib.axes.Axes | list of Axes | None
            One axes gets the estimate alone, without a legend. A list needs one for
            each panel, in reading order. None makes a figure.
        show : bool
            Whether to show the figure.

        Returns
        -------
        figure : matplotlib.figure.Figure
            The figure.
        """
        from .figures import draw_electrode

        return draw_electrode(self, ch_name, term, axes, show)

    def plot_trials(
        self,
        ch_name: str,
        sort: str | bool = True,
        term: str | None = None,
        *,
        band: Sequence[float | None] | None = None,
        axes: Any = None,
        show: bool = True,
    ) -> "Figure":
        """Draw one electrode's trials as an image, with the time of another event.

        With ``overlap``, the trials are drawn without the responses that it separated.

        Parameters
        ----------
        ch_name : str
            The electrode.
        sort : str | bool
            The event by whose time each condition's trials are sorted: one in ``lock``
            or ``overlap``, or a column of response times. True takes the first of those
            that there is, and False keeps the order of the epochs.
        term : str | None
            The term, whose conditions or levels group the trials.
        band : tuple of (float | None) | None
            For maps, the frequencies to average. None is all.
        axes : matplotlib.axes.Axes | None
            Where to draw. None makes a figure.
        show : bool
            Whether to show the figure.

        Returns
        -------
        figure : matplotlib.figure.Figure
            The figure.
        """
        from .figures import draw_trials

        return draw_trials(self, ch_name, sort, term, band, axes, show)

    def plot_event(
        self,
        ch_name: str,
        event: str | None = None,
        *,
        axes: Any = None,
        show: bool = True,
    ) -> "Figure":
        """Draw one electrode's response to an event that ``overlap`` separated.

        Parameters
        ----------
        ch_name : str
            The electrode.
        event : str | None
            The event, as it was named in ``overlap``. None takes the first.
        axes : matplotlib.axes.Axes | None
            Where to draw. None makes a figure.
        show : bool
            Whether to show the figure.

        Returns
        -------
        figure : matplotlib.figure.Figure
            The figure.
        """
        from .figures import draw_event

        return draw_event(self, ch_name, event, axes, show)

    def plot_tuning(
        self,
        ch_name: str,
        term: str | None = None,
        *,
        axes: Any = None,
        show: bool = True,
    ) -> "Figure":
        """Draw one electrode's adjusted EBIC over lambda and alpha as a heat map.

        With ``method="refit"``, it is that of the group bridge for the curve's detail.

        Parameters
        ----------
        ch_name : str
            The electrode.
        term : str | None
            The term.
        axes : matplotlib.axes.Axes | None
            Where to draw. None makes a figure.
        show : bool
            Whether to show the figure.

        Returns
        -------
        figure : matplotlib.figure.Figure
            The figure.
        """
        from .figures import draw_tuning

        return draw_tuning(self, ch_name, term, axes, show)

    def save(self, fname: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the result to an HDF5 file, which appears whole or not at all.

        Parameters
        ----------
        fname : path-like
            The file, by convention ending in ``-fgb.h5``.
        overwrite : bool
            Whether to replace an existing file.
        """
        header = {name: getattr(self, name) for name in _SAVED}
        header["info"] = describe_info(self.info, self.ch_names)
        write_file(fname, self._fitted, header, overwrite)

    def _band(
        self, channel: int, index: int, level: float, simultaneous: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        electrode, briefest = self._fitted.electrode(channel, [index]), None
        if self.settings.get("refit") and self._fitted.grid is None:
            ols = electrode.regression(self._tables.options).noise.ols
            briefest = self._tables.options.briefest
        else:
            ols = LeastSquares(electrode.Y, electrode.X)
        coef, column = self._fitted.coef[index, channel], index - electrode.first
        return confidence_band(ols, column, coef, level, simultaneous, briefest)

    def _refuse_maps(self, method: str, remedy: str) -> None:
        if self._fitted.grid is not None:
            raise ValueError(f"{method} is for curves, and these are maps. {remedy}")


def read_result(fname: str | os.PathLike[str]) -> Result:
    """Read one subject's result. The public ``read_result`` also opens a group's."""
    fitted, header = read_file(fname)
    try:
        settings = header["settings"]  # Formats 1 and 2 do not name the method.
        settings.setdefault("method", "refit" if settings["refined"] else "bridge")
        result = Result(fitted, restore_info(header["info"]), settings, {})
        for name in _SAVED:
            setattr(result, name, header[name])
    except (KeyError, TypeError, ValueError) as error:
        raise damaged(fname, error) from None
    return result
