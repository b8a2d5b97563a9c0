"""Compiled loops over all pairs of a rise and a fall, the slowest part of a refit.

A step is a sum of a few hinge functions (see ``Edges``). So its product with a matrix
costs a few rows of that matrix, once the matrix is expressed in hinges.
"""

from typing import Any

import numpy as np

from .._jit import jit
from .._types import Floats

_ONE, _THIRD, _LOWEST = np.float32(1), np.float32(1 / 3), np.float32(-60)
_SERIES = tuple(np.float32(1 / (128 * k)) for k in (6, 5, 4, 3, 2, 1))


@jit
def in_hinges(matrix: Floats, positions: Floats) -> Floats:
    """Return the transpose of ``hinges @ matrix``, by two running sums."""
    n, m = matrix.shape
    out, tail, total = np.empty((m, n)), np.zeros(m), np.zeros(m)
    for k in range(n - 1, -1, -1):
        for j in range(m):
            tail[j] += matrix[k, j]
            total[j] += (positions[k] - positions[k - 1]) * tail[j]
            out[j, k] = total[j] if k else tail[j]
    return out


@jit
def step_products(H: Floats, vectors: Floats, bends: Any, steps: Any) -> Any:
    """Return ``S H`` transposed, the diagonal of ``S H S'``, and ``vectors S'``.

    ``S`` holds those rows of the sparse matrix ``bends`` that ``steps`` names.
    """
    starts, hinges, sizes = bends
    cross, own = np.empty((len(H), len(steps))), np.zeros(len(steps))
    linear, row = np.zeros((len(vectors), len(steps))), np.zeros(len(H))
    for j, step in enumerate(steps):
        for a in range(starts[step], starts[step + 1]):
            size, of_hinge = sizes[a], H[hinges[a]]
            for k in range(len(H)):
                row[k] += size * of_hinge[k]
            for k in range(len(vectors)):
                linear[k, j] += size * vectors[k, hinges[a]]
        for a in range(starts[step], starts[step + 1]):
            own[j] += sizes[a] * row[hinges[a]]
        for k in range(len(H)):
            cross[k, j], row[k] = row[k], 0.0
    return cross, own, linear


@jit
def pair_sums(
    H: Floats, vectors: Any, bends: Any, prior: Any, rises: Any, falls: Any, down: Any
) -> tuple[Floats, Floats, float]:
    """Sum the posterior mass, and the mass times the height, for each rise and fall.

    ``down`` holds the ``step_products`` of the ``falls``, and ``vectors`` the score and
    the prior's extra weight of a rise. A pair's information is that of its rise and its
    fall, less twice their product. Also return the largest z squared, to whose
    likelihood ratio the masses are relative.
    """
    (starts, hinges, sizes), n = bends, len(falls)
    cross, own, score, favour = down[0], down[1], down[2][0], down[2][1]
    of_rises, of_falls = np.zeros((2, len(rises))), np.zeros((2, n))
    best = np.float32(0)
    information, masses, heights = np.empty(n), of_falls[0], of_falls[1]
    z, error, weight = np.empty(n, "f4"), np.empty(n, "f4"), np.empty(n, "f4")
    for i, rise in enumerate(rises):
        of_rise, first, extra, priors = 1.0, 0.0, 0.0, prior[rise]
        for a in range(starts[rise], starts[rise + 1]):
            first += sizes[a] * vectors[0, hinges[a]]
            extra += sizes[a] * vectors[1, hinges[a]]
            for b in range(starts[rise], starts[rise + 1]):
                of_rise += sizes[a] * sizes[b] * H[hinges[a], hinges[b]]
        for j in range(n):
            information[j] = of_rise + own[j]
        for j in range(n):
            weight[j] = priors[falls[j]]
        for a in range(starts[rise], starts[rise + 1]):
            size, of_hinge = -2 * sizes[a], cross[hinges[a]]
            for j in range(n):
                information[j] += size * of_hinge[j]
        n_better = 0
        for j in range(n):  # The height has an N(0, 1) prior. A negative z counts as 0.
            error[j] = _ONE / np.sqrt(np.float32(max(information[j], 1.0)))
            z[j] = np.float32(max(first - score[j], 0.0) * (weight[j] > 0)) * error[j]
            weight[j] *= np.float32(1 + extra + favour[j])
            n_better += z[j] * z[j] > best
        if n_better:
            last = best
            for j in range(n):
                best = max(best, z[j] * z[j])
            shrink = np.exp(np.float64(last - best) / 2)
            for j in range(n):
                masses[j], heights[j] = shrink * masses[j], shrink * heights[j]
            for k in range(i):
                of_rises[0, k] *= shrink
                of_rises[1, k] *= shrink
        total = moment = np.float32(0)
        for j in range(n):
            square, variance, ratio = z[j] * z[j], error[j] * error[j], _ONE
            # exp(x / 2) as the 64th power of a short series, which can be vectorised
            for factor in _SERIES:
                ratio = _ONE + factor * max(square - best, _LOWEST) * ratio
            for _ in range(6):
                ratio *= ratio
            mass = weight[j] * ratio * (_ONE + square * (_ONE + _ONE + square * _THIRD))
            mass *= variance * variance * error[j]
            height = mass * max(z[j], _ONE) * error[j]  # The sign is given.
            total, moment = total + mass, moment + height
            masses[j] += mass
            heights[j] += height
        of_rises[0, i], of_rises[1, i] = total, moment
    return of_rises, of_falls, float(best)
