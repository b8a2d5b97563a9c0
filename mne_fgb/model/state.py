"""The arrays that a result holds."""

from dataclasses import dataclass

import numpy as np

from ..core.tuning import Tuning
from .design import Design


@dataclass(frozen=True)
class Fitted:
    """The trials, their design and what was estimated from them.

    Attributes
    ----------
    times : ndarray, shape (n_times,)
        In seconds.
    trials : ndarray, shape (n_channels, n_trials, n_times)
        The data, kept so that any window can be tested later.
    design : Design
        The model.
    coef, se : ndarray, shape (n_terms, n_channels, n_times)
        The curves and their sandwich standard errors.
    tunings : list of list of Tuning
        The searches, by term and channel.
    """

    times: np.ndarray
    trials: np.ndarray
    design: Design
    coef: np.ndarray
    se: np.ndarray
    tunings: list[list[Tuning]]
