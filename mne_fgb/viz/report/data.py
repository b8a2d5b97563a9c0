"""What the page draws from: each electrode's numbers, curves and trials, as JSON."""

from collections.abc import Sequence
from math import ceil
from typing import Any

import numpy as np
import pandas as pd

from ..._threads import one_thread
from ...anatomy.cortex import Cortex, Mesh
from ...model.collection import load_result
from .. import _colors
from .._answer import tested_intervals
from .._style import CONDITION_COLORS, FREQUENCY_TICKS, LEVEL
from .._summary import KEYS, SubjectSummary, Summary, clearest_first, electrode_curves
from ..brain.scene import XYZ, Scene
from ..brain.surface import prepare_surface
from ..brain.views import MAX_OCCLUSION, spacing
from .maps import map_data
from .parts import to_base64

# With plotly.js and the cortex, and a third more as text, these come to under 30 MB.
_TRIAL_BYTES, _CURVE_BYTES, _EVENT_BYTES = 9e6, 5e6, 2e6
# However many electrodes there are, none is drawn coarser than this.
_MIN_COLUMNS, _MIN_ROWS, _MIN_TIMES = 50, 24, 100
_MAX_TIMES = 800  # about the pixels across a panel
_COLUMNS = (
    *("effect", "effect_from", "p", "p_fdr", "p_epoch"),
    *("region", "hemisphere", "source"),
)
_TRIAL_COLORS = ("#2166ac", "#92c5de", "#f7f7f7", "#f4a582", "#b2182b")


def page_data(summary: Summary, scene: Scene | None) -> dict[str, Any]:
    """Return all that the page's scripts read, with the electrodes in order of p."""
    table = summary.table
    electrodes = table[[c for c in _COLUMNS if c in table]].astype(object)
    electrodes = electrodes.where(electrodes.notna(), None).to_dict("records")
    rows = dict(zip(map(tuple, table[KEYS].to_numpy()), electrodes, strict=True))
    colors = _colors.p_scale(table["p_fdr"].to_numpy())
    for ((_, name), electrode), color in zip(rows.items(), colors, strict=True):
        electrode.update(name=name, pColor=color, intervals=[])
    for interval in summary.intervals.to_dict("records"):
        key = interval.pop("subject"), interval.pop("ch_name")
        rows[key]["intervals"].append(interval)
    tested = tested_intervals(summary)
    tested = clearest_first(tested) if summary.band else tested.sort_values("onset")
    for interval in tested.drop_duplicates(KEYS).to_dict("records"):
        rows[interval["subject"], interval["ch_name"]]["first"] = interval
    if scene is not None:
        for key, place in _places(scene).items():
            rows[key].update(place)
    subjects = []
    for number, item in enumerate(summary.subjects):
        with one_thread():
            subject, signals = _signals(item, len(table))
        subjects.append(subject)
        for name, signal in zip(item.info["ch_names"], signals, strict=True):
            rows[item.label, name].update(signal, subject=number)
    is_contrast = all(s.settings["kind"] == "contrast" for s in summary.subjects)
    return {
        "level": LEVEL,
        "effect": summary.effect,
        "unit": summary.unit,
        "responseUnit": summary.unit.removesuffix(" per unit"),
        "rawName": "Raw difference" if is_contrast else "Least squares",
        "isMap": summary.band is not None,
        "hasBand": summary.has_band,
        "frequencyTicks": FREQUENCY_TICKS,
        "isFactor": summary.is_factor,
        "window": summary.window,
        "isWholeEpoch": summary.is_whole_epoch,
        "windowText": summary.when,
        "timeLabel": summary.time_label,
        "alternative": summary.alternative,
        "timeDecimals": 2 + any(s.info["sfreq"] > 101 for s in summary.subjects),
        "colors": _color_scales(),
        "subjects": subjects,
        "electrodes": [electrodes[i] for i in summary.ranked.index],
        "cortex": scene and _cortex(scene.cortex),
    }


def _color_scales() -> dict[str, Any]:
    ticks = {"tickvals": -np.log10([*_colors.P_TICKS.values()])}
    return {
        "effect": _colors.EFFECT_STOPS,
        "trials": [(i / 4, color) for i, color in enumerate(_TRIAL_COLORS)],
        "conditions": CONDITION_COLORS,
        "categories": _colors.CATEGORIES,
        "p": {
            "scale": {
                "colorscale": _colors.P_STOPS,
                "cmin": 0,
                "cmax": _colors.P_NORM.vmax,
            },
            "ticks": ticks | {"ticktext": [*_colors.P_TICKS]},
        },
    }


def _places(scene: Scene) -> dict[tuple[str, str], dict[str, Any]]:
    rows = scene.electrodes
    xyz, normals = rows[XYZ].to_numpy(), scene.normals
    gaps = pd.Series(np.inf, rows.index)
    for _, implant in rows.groupby(["subject", "depth"]):
        gaps[implant.index] = np.median(spacing(implant[XYZ].to_numpy()))
    return {
        (row.subject, row.ch_name): {
            "xyz": at.round(2),
            "normal": normal.round(2),
            "hemi": row.hemi,
            "depth": row.depth,
            "diameter": round(float(np.clip(gap, 3, 4.5)), 2),
        }
        for row, at, normal, gap in zip(
            rows.itertuples(), xyz, normals, gaps, strict=True
        )
    }


def _cortex(cortex: Cortex) -> dict[str, Any]:
    points = np.vstack([cortex.left.points, cortex.right.points])
    return {
        "name": cortex.name,
        "left": _mesh(cortex.left),
        "right": _mesh(cortex.right),
        "size": np.ptp(points, axis=0),
        "centre": (points.min(axis=0) + points.max(axis=0)) / 2,
        "maxOcclusion": MAX_OCCLUSION,
    }


def _mesh(mesh: Mesh) -> dict[str, Any]:
    surface = prepare_surface(mesh)
    step, wide = np.abs(surface.points).max() / 32767, len(surface.points) > 2**16
    return {
        "step": step,
        "wide": wide,
        "points": to_base64(np.rint(surface.points / step), "<i2"),
        "normals": to_base64(np.rint(127 * surface.normals), "i1"),
        "exposure": to_base64(np.rint(255 * surface.exposure), "u1"),
        "faces": to_base64(surface.faces, "<u4" if wide else "<u2"),
    }


def _signals(
    item: SubjectSummary, n_electrodes: int
) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """Return a subject's axes, and each electrode's curves and image of trials.

    The curves are the estimate, least squares, the band's two limits, and then each
    group's mean and its standard error. ``n_electrodes`` share the page's size.
    """
    result, times, terms = load_result(item.source), item.times, set(item.terms)
    groups = {term: result._design.shown_rows(term) for term in terms}
    latencies = result._fitted.latencies
    n_curves = 4 + 2 * max(map(len, groups.values()))
    room = _CURVE_BYTES / (2 * n_curves * n_electrodes)
    stride = ceil(len(times) / np.clip(room, _MIN_TIMES, _MAX_TIMES))
    tall, wide = _block(item.n_trials, len(times), _TRIAL_BYTES / n_electrodes)
    if tall > 1 and latencies:  # The page cannot sort trials that were averaged.
        first = next(iter(latencies.values()))
        for named in groups.values():
            named.update(
                {k: rows[np.argsort(first[rows])] for k, rows in named.items()}
            )
    signals, (map_axes, maps) = [], map_data(result, item, n_electrodes)
    event_axes, event_curves = _event_curves(result, n_electrodes)
    for i, term in enumerate(item.terms):
        trials, raw, band = electrode_curves(result, item, i)
        kept = np.isfinite(trials).all(axis=1)
        curves = [item.coef[i], raw, *band]
        members = list(groups[term].values())
        for rows in members:
            curves += _mean_and_error(trials[rows[kept[rows]]])
        image = [_block_means(trials[rows], kept[rows], tall, wide) for rows in members]
        signals.append(
            {
                "term": term,
                "peak": np.abs(item.coef[i]).max(),
                "n_trials": kept.sum(),
                "counts": [kept[rows].sum() for rows in members],
                **_pack_curves(np.array(curves)[:, ::stride]),
                **_pack_image(np.vstack(image)),
                **event_curves[i],
                **maps[i],
            }
        )
    step = times[1] - times[0]
    subject = {
        "label": item.label,
        "termLabels": item.labels,
        "n_trials": item.n_trials,
        "maps": map_axes,
        "times": times[::stride],
        "step": step,
        "columns": times[::wide] + (wide - 1) * step / 2,
        "phases": item.settings["phases"],
        "groups": {
            term: [{"name": k, "rows": ceil(len(v) / tall)} for k, v in named.items()]
            for term, named in groups.items()
        },
        "latencies": [
            {
                "name": name,
                "rows": {t: _row_times(own, g, tall) for t, g in groups.items()},
            }
            for name, own in list(latencies.items())[: 1 if tall > 1 else None]
        ],
        "isSorted": tall > 1,
        "eventCurves": event_axes,
        "thinning": _describe_thinning(tall, wide, stride),
    }
    return subject, signals


def _event_curves(
    result: Any, n_electrodes: int
) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """Return the axes of the separated responses, and each electrode's curves.

    Each condition of each event has three: the estimate and its band's limits.
    """
    if not result.settings.get("separated"):
        return [], [{}] * len(result.ch_names)
    table, axes, curves = result.get_event_curves(), [], []
    each = table.groupby(["event", "condition"], sort=False)
    room = _EVENT_BYTES / (6 * len(each) * n_electrodes)
    for (event, condition), rows in each:
        values = rows[["time", "coef", "lower", "upper"]].to_numpy()
        values = values.reshape(len(result.ch_names), -1, 4)
        stride = ceil(values.shape[1] / np.clip(room, _MIN_COLUMNS, _MAX_TIMES))
        values = values[:, ::stride]
        axes.append({"event": event, "condition": condition, "times": values[0, :, 0]})
        curves.append(values[..., 1:].transpose(0, 2, 1))
    packed = [
        [_pack_curves(own) for own in channel] for channel in zip(*curves, strict=True)
    ]
    return axes, [{"events": own} for own in packed]


def _row_times(
    values: np.ndarray, groups: dict[str, np.ndarray], tall: int
) -> list[Any]:
    """Return an event's mean time in each row of the image, or None without one."""
    rows = [
        _block_means(values[r, None], np.isfinite(values[r]), tall, 1)
        for r in groups.values()
    ]
    return [
        None if np.isnan(t) else round(t, 3) for t in np.vstack(rows)[:, 0].tolist()
    ]


def _block(n_trials: int, n_times: int, room: float) -> tuple[int, int]:
    """Return how many trials and times to average, so that an image fits its room."""
    wide = ceil(n_times / np.clip(room / n_trials, _MIN_COLUMNS, _MAX_TIMES / 2))
    return ceil(n_trials / max(room / ceil(n_times / wide), _MIN_ROWS)), wide


def _block_means(
    trials: np.ndarray, kept: np.ndarray, tall: int, wide: int
) -> np.ndarray:
    """Average blocks of trials and times, without the trials that are not ``kept``."""
    rows, columns = (
        np.arange(0, n, k) for n, k in zip(trials.shape, (tall, wide), strict=True)
    )
    sums = np.where(kept[:, None], trials, 0)
    sums = np.add.reduceat(sums, rows) if tall > 1 else sums
    sums = np.add.reduceat(sums, columns, axis=1) if wide > 1 else sums
    counts = np.add.reduceat(kept.astype(float), rows)
    counts[counts == 0] = np.nan
    return sums / np.outer(counts, np.diff(columns, append=trials.shape[1]))


def _mean_and_error(trials: np.ndarray) -> Sequence[np.ndarray]:
    n, n_times = trials.shape
    if n < 2:
        return [trials[0] if n else np.full(n_times, np.nan), np.zeros(n_times)]
    return [trials.mean(axis=0), trials.std(axis=0, ddof=1) / np.sqrt(n)]


def _pack_curves(curves: np.ndarray) -> dict[str, Any]:
    """Store each curve in 16 bits, in which zero is exact and -32768 is no value."""
    finite = np.isfinite(curves)
    scales = np.abs(curves).max(axis=1, where=finite, initial=0) / 32767
    steps = np.rint(curves / np.where(scales > 0, scales, 1)[:, None])
    packed = to_base64(np.where(finite, steps, -32768), "<i2")
    return {"curves": packed, "scales": scales}


def _pack_image(image: np.ndarray) -> dict[str, Any]:
    """Store an image in 8 bits over its colour scale, in which 255 is no value."""
    finite = np.isfinite(image)
    values = image[finite]
    low, high = np.percentile(values[:: len(values) // 2000 | 1], [1, 99])
    if low < 0 < high:
        low, high = -max(-low, high), max(-low, high)
    high = high if high > low else low + 1
    steps = np.rint(np.clip((image - low) * (254 / (high - low)), 0, 254))
    packed = to_base64(np.where(finite, steps, 255), "u1")
    return {"image": packed, "range": [low, high]}


def _describe_thinning(tall: int, wide: int, stride: int) -> str:
    blocks = [f"{tall} trials"] * (tall > 1) + [f"{wide} samples"] * (wide > 1)
    clauses = [f"a pixel of the image averages {' by '.join(blocks)}"] * bool(blocks)
    clauses += [f"curves show one sample in {stride}"] * (stride > 1)
    return f"To keep this page small, {' and '.join(clauses)}." * bool(clauses)
