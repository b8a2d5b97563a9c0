"""From prepared trials to every electrode's curves."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._progress import progress
from .._warn import warn
from ..core.electrode import ElectrodeFit, fit_electrode
from ..core.joint.fit import join_fits
from ..core.parallel import map_electrodes
from ..core.settings import Settings
from .options import ESTIMATOR_OPTIONS, core_settings
from .state import Fitted, Observed


def estimate(
    observed: Observed, core: Settings, joint: bool, n_jobs: int | None
) -> tuple[Fitted, list[ElectrodeFit]]:
    """Fit each electrode, and return the curves and what else the fits learnt."""
    count = len(observed.trials)
    core = replace(core, by_item=observed.design.items is not None)
    work = ((observed.electrodes(i), core, joint) for i in range(count))
    fits = list(progress(map_electrodes(fit_electrode, work, n_jobs), count, "Fitting"))
    if joint:
        done = join_fits(fits, observed.trials, observed.electrodes, core, n_jobs)
        fits = list(progress(done, count, "Fitting jointly"))
    notes = [note for fit in fits for note in fit.notes]
    if core.covariance == "local_linear" and core.map is None and not notes:
        # A curve that the test leaves at zero never needs its covariance.
        noise = observed.electrode(0, [0]).regression(core).noise
        notes = noise.notes if noise.whitener else []
    for note in dict.fromkeys(notes):
        warn(note)
    fitted = Fitted(
        **vars(observed),
        coef=np.stack([fit.coef for fit in fits], axis=1),
        se=np.stack([fit.se for fit in fits], axis=1),
        tunings=[list(row) for row in zip(*(fit.tunings for fit in fits), strict=True)],
    )
    return fitted, fits


def recorded_settings(observed: Observed, settings: Mapping[str, Any]) -> Settings:
    """Return the estimator's settings with which a result was fitted."""
    if settings["covariance"] == "array":
        raise ValueError(
            "The result does not keep the covariance that you supplied, so it cannot "
            "fit another curve. Use a named covariance."
        )
    return core_settings(
        observed.times,
        settings["phases"],
        observed.grid,
        **{n: settings[n] for n in ESTIMATOR_OPTIONS},
    )
