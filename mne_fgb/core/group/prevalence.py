"""The share of a population that has an effect (Ince et al., 2021, eLife 10:e62461).

If subjects are tested at level a, and the test finds every effect, they are positive at
the rate ``a + (1 - a) * prevalence``. With a flat prior on the prevalence and k of n
positive, that rate is Beta(k + 1, n - k + 1), cut off below a.
"""

import numpy as np
from scipy import optimize, special


def prevalence(
    k: int, n: int, alpha: float, level: float = 0.95
) -> tuple[float, float, float]:
    """Return the posterior's mode, and the ends of its highest-density interval."""
    a, b = k + 1, n - k + 1
    above = special.betaincc(a, b, alpha)

    def ends(upper_tail: float) -> np.ndarray:
        tails = above * np.minimum([upper_tail + level, upper_tail], 1)
        return special.betainccinv(a, b, tails)

    # The highest-density interval is the shortest.
    inner = optimize.minimize_scalar(
        lambda tail: np.ptp(ends(tail)), bounds=(0, 1 - level), options={"xatol": 1e-9}
    )
    limits = min(map(ends, (0.0, 1 - level, inner.x)), key=np.ptp)
    rates = np.r_[k / n, limits]
    mode, low, high = np.clip((rates - alpha) / (1 - alpha), 0, 1).round(9).tolist()
    return mode, low, high
