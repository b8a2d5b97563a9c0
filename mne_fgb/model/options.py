"""The core's settings, for times in seconds."""

from typing import Any

import numpy as np

from ..core.settings import Settings, make_settings

_BRIEFEST_EFFECT = 0.05  # seconds: about the width of the wavelets of high gamma
_DEFAULTS = dict.fromkeys(("n_basis", "lam", "alpha", "covariance"), "auto")


def core_settings(times: np.ndarray, phases: Any, **options: Any) -> Settings:
    """Check the estimator's options; those that are not given take their defaults."""
    step = np.ptp(times) / max(len(times) - 1, 1) or 1.0
    return make_settings(
        times,
        1,
        phases=phases,
        briefest=max(round(_BRIEFEST_EFFECT / step + 1e-6), 1),
        **{**_DEFAULTS, "solver": "cd", **options},
    )


def check_joint(joint: Any, method: str, items: Any = None) -> None:
    """Raise unless the estimator can follow ``joint`` and ``items``."""
    if items is not None and (joint or method == "paper"):
        raise ValueError(
            "items cannot be combined with joint=True or method='paper', which take "
            "the trials to be independent. Leave those at their defaults."
        )
    if not isinstance(joint, bool | np.bool_):
        raise TypeError(f"joint must be True or False, got {joint!r}.")
    if joint and method != "refit":
        raise ValueError(
            "joint=True builds on the default estimator. Leave method, n_basis, lam "
            "and alpha at 'auto', or fit the electrodes separately."
        )
