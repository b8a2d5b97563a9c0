"""The responses to the other events that a model separated."""

import numpy as np
import pandas as pd
from scipy import special

from .state import Observed

COLUMNS = ["ch_name", "event", "condition", "time", "coef", "lower", "upper"]


def event_curves(
    observed: Observed, channels: dict[int, str], level: float
) -> pd.DataFrame:
    """Return the table of :meth:`Result.get_event_curves` for some channels."""
    if observed.overlap is None:
        raise ValueError(
            "This result separates no other event. Fit it with overlap, such as "
            "overlap='rt' (--overlap rt)."
        )
    events, tables = observed.overlap.events, []
    step, z = observed.times[1] - observed.times[0], special.ndtri((1 + level) / 2)
    for event, groups in observed.overlap.curves.items():
        for group, weights in groups.items():
            start, stop = events.typical_lags(int(np.flatnonzero(weights)[0]))
            lags = np.arange(np.ceil(start / step), np.floor(stop / step) + 1) * step
            splines = events.curve(weights, lags)
            for channel, name in channels.items():
                kernels = observed.kernels[channel]
                coef = splines @ kernels.coef
                variance = np.sum(splines @ kernels.covariance * splines, axis=1)
                half = z * np.sqrt(np.maximum(variance, 0))
                values = (
                    name,
                    event,
                    group,
                    lags.round(9),
                    coef,
                    coef - half,
                    coef + half,
                )
                tables.append(pd.DataFrame(dict(zip(COLUMNS, values, strict=True))))
    table = pd.concat(tables, ignore_index=True)
    order = table["ch_name"].map({name: row for row, name in channels.items()})
    return table.iloc[np.argsort(order, kind="stable")].reset_index(drop=True)
