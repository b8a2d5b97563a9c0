"""What a result's figures of one electrode show. The drawing is in ``viz.curves``."""

from collections.abc import Collection
from typing import Any

import mne
from matplotlib.figure import Figure

from ..core.noise.least_squares import LeastSquares
from ..core.refit.detail import detail_bridge
from ..preprocessing.power.wavelets import describe_band
from ..viz.curves import (
    plot_electrode,
    plot_event_curves,
    plot_maps,
    plot_raster,
    plot_tuning,
)
from .description import describe_signal, describe_time, describe_unit
from .event_curves import event_curves
from .hypotheses import term_index
from .options import band_rows, choose_window
from .timing import TRIAL_ONSET


def draw_electrode(
    result: Any, ch_name: str, term: str | None, axes: Any, show: bool
) -> Figure:
    """Return the figure of :meth:`Result.plot`."""
    index, channel = term_index(result._design, term), _channel(result, ch_name)
    name, coef = result.terms[index], result._fitted.coef[index, channel]
    electrode = result._fitted.electrode(channel, [index])
    with mne.use_log_level("WARNING"):
        intervals = result._tables.intervals(name, [channel], 0.95, 1)
    trials = result._fitted.shown(channel, [index])
    groups = {k: trials[rows] for k, rows in result._design.shown_rows(name).items()}
    raw = LeastSquares(electrode.Y, electrode.X).coef[index - electrode.first]
    if (grid := result._fitted.grid) is not None:
        return plot_maps(
            title=_title(result, ch_name),
            label=result._design.label(name),
            units=(
                describe_unit(result.settings),
                describe_unit(result.settings, name),
            ),
            times=grid.times,
            freqs=grid.freqs,
            groups={key: grid.unflatten(own) for key, own in groups.items()},
            raw=grid.unflatten(raw),
            coef=grid.unflatten(coef),
            patches=grid.unflatten(grid.patches(coef)),
            intervals=intervals,
            xlabel=describe_time(result.settings),
            axes=axes,
            show=show,
        )
    return plot_electrode(
        title=_title(result, ch_name),
        term=result._design.label(name),
        unit=describe_unit(result.settings, name),
        times=result.times,
        groups=groups,
        signal=_signal(result),
        coef=coef,
        method=result.method,
        least_squares=raw,
        band=result._band(channel, index, 0.95, True),
        intervals=intervals,
        xlabel=describe_time(result.settings),
        phases=result.settings["phases"],
        axes=axes,
        show=show,
    )


def draw_trials(
    result: Any,
    ch_name: str,
    sort: str | bool,
    term: str | None,
    band: Any,
    axes: Any,
    show: bool,
) -> Figure:
    """Return the figure of :meth:`Result.plot_trials`."""
    index, latencies = term_index(result._design, term), result._fitted.latencies
    event = next(iter(latencies), None)
    if isinstance(sort, str):
        event = _event(result, sort, latencies)
    trials, signal = (
        result._fitted.shown(_channel(result, ch_name), [index]),
        _signal(result),
    )
    choose_window(result._tables.options, None, band)
    if (grid := result._fitted.grid) is not None:
        rows = band_rows(grid.freqs, band)
        trials = grid.unflatten(trials)[:, rows].mean(axis=1)
        name = describe_band(grid.freqs[rows][[0, -1]].tolist())
        signal = f"{name}, {describe_unit(result.settings)}"
    return plot_raster(
        title=_title(result, ch_name),
        signal=signal,
        times=result._fitted.times,
        xlabel=describe_time(result.settings),
        trials=trials,
        groups=result._design.shown_rows(result.terms[index]),
        event=None if event is None else (event, latencies[event]),
        sort=bool(sort),
        axes=axes,
        show=show,
    )


def draw_event(
    result: Any, ch_name: str, event: str | None, axes: Any, show: bool
) -> Figure:
    """Return the figure of :meth:`Result.plot_event`."""
    table = event_curves(result._fitted, {_channel(result, ch_name): ch_name}, 0.95)
    names = table["event"].unique().tolist()
    chosen = names[0] if event is None else _event(result, event, names)
    curves = table[table["event"] == chosen]
    return plot_event_curves(
        curves,
        _title(result, ch_name),
        describe_unit(result.settings),
        axes=axes,
        show=show,
    )


def draw_tuning(
    result: Any, ch_name: str, term: str | None, axes: Any, show: bool
) -> Figure:
    """Return the figure of :meth:`Result.plot_tuning`."""
    index, channel = term_index(result._design, term), _channel(result, ch_name)
    result._refuse_maps("plot_tuning", "Fit one band to see it.")
    tuning = result._fitted.tunings[index][channel]
    if tuning is None:
        electrode = result._fitted.electrode(channel, [index])
        regression = electrode.regression(result._tables.options)
        tuning = detail_bridge(regression.likelihood(index - electrode.first)).tuning
    return plot_tuning(tuning, axes=axes, show=show)


def _signal(result: Any) -> str:
    """Return what the trials hold, with its unit."""
    name = describe_signal(result.settings) or "response"
    return f"{name}, {describe_unit(result.settings)}"


def _title(result: Any, ch_name: str) -> str:
    return f"{result.subject} {ch_name}" if result.subject else ch_name


def _event(result: Any, name: str, known: Collection[str]) -> str:
    """Return what the result calls the event that the user calls ``name``."""
    if name == result.settings["preprocessing"].get("lock"):
        name = TRIAL_ONSET
    if name not in known:
        raise ValueError(
            f"The result has no event {name!r}. It has "
            f"{', '.join(map(repr, known)) or 'none'}; name others in overlap."
        )
    return name


def _channel(result: Any, name: str) -> int:
    if name in result.ch_names:
        return result.ch_names.index(name)
    why = (
        f" It was left out ({result.excluded[name]})."
        if name in result.excluded
        else ""
    )
    raise ValueError(
        f"There is no electrode {name!r} in the result.{why} The electrodes are "
        f"{', '.join(result.ch_names)}."
    )
