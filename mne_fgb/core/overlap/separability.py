"""How well a design tells another event's response from the trials' own."""

import numpy as np

from .._types import Floats
from .events import Events

_PROBE_KNOTS = 6  # the duration of the response that is tried: 0.3 s in high gamma


def separable_share(
    events: Events, kernel: int, X: Floats, term: int | None = None
) -> float:
    """Return the share of a typical response that the trials' own cannot imitate.

    A brief response is put at each lag of the kernel in turn. What varies within
    conditions is compared with what ``X``, or else the one ``term``, would take for an
    effect. A response that the trials do not hold, or that it would not take, has 1.
    """
    size = events.slices[kernel].stop - events.slices[kernel].start
    offsets = (np.arange(size)[:, None] - np.arange(0, size, 2)) / _PROBE_KNOTS
    probes = np.where(np.abs(offsets) < 0.5, np.cos(np.pi * offsets) ** 2, 0)
    seen = (events.others[:, events.slices[kernel]] @ probes).reshape(len(X), -1)
    axes = np.linalg.qr(X)[0]
    left = np.sum((seen - axes @ (axes.T @ seen)) ** 2)
    if term is not None:
        influence = np.linalg.pinv(X)[term]
        axes = influence[:, None] / np.linalg.norm(influence)
    taken = np.sum((axes.T @ seen) ** 2)
    return float(left / (left + taken)) if left + taken else 1.0
