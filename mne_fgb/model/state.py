"""The arrays that a result holds."""

from dataclasses import dataclass

import numpy as np

from ..core.bridge.tuning import Tuning
from ..core.electrode import Electrode, present_trials
from .design import Design


@dataclass(frozen=True)
class Fitted:
    """The trials, their design and what was estimated from them.

    Attributes
    ----------
    times : ndarray, shape (n_times,)
        In seconds.
    trials : ndarray, shape (n_channels, n_trials, n_times)
        The data, kept so that any window can be tested later. A trial that an electrode
        lacks is NaN throughout.
    design : Design
        The model.
    coef, se : ndarray, shape (n_terms, n_channels, n_times)
        The curves and their sandwich standard errors.
    tunings : list of list of (Tuning | None)
        The searches, by term and channel; None where a curve is zero without one.
    """

    times: np.ndarray
    trials: np.ndarray
    design: Design
    coef: np.ndarray
    se: np.ndarray
    tunings: list[list[Tuning | None]]

    def electrode(self, channel: int) -> Electrode:
        """Return the trials that one channel has, with their design."""
        design = self.design
        return present_trials(
            self.trials[channel], design.X, design.blocks, len(design.terms)
        )
