"""Effects of many shapes planted in noise, beside clusters, TFCE and smoothing."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from .peers import change_point_onset, clusters, smoothed, tfce_p
from .recordings import Contrast, NoiseSource

WINDOW = (0.0, 1.0)


def _hann(t: np.ndarray, start: float, stop: float) -> np.ndarray:
    return np.sin(np.pi * np.clip((t - start) / (stop - start), 0, 1)) ** 2


def _rise(t: np.ndarray, start: float, stop: float) -> np.ndarray:
    return np.sin(np.pi / 2 * np.clip((t - start) / (stop - start), 0, 1)) ** 2


def _fall(t: np.ndarray, start: float, constant: float) -> np.ndarray:
    return np.exp(-np.maximum(t - start, 0) / constant)


SHAPES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "Brief": lambda t: _hann(t, 0.25, 0.37),
    "Bump": lambda t: _hann(t, 0.15, 0.6),
    "Wide": lambda t: _hann(t, 0.15, 1.2),
    "Box": lambda t: _rise(t, 0.2, 0.26) - _rise(t, 0.8, 0.86),
    "Sustained": lambda t: _rise(t, 0.2, 0.35),
    "Ramp": lambda t: np.maximum(t - 0.2, 0) / (t[-1] - 0.2),
    "Peak, then plateau": lambda t: (
        _rise(t, 0.1, 0.25) * (2 + 3 * _fall(t, 0.25, 0.15))
    ),
    "Decay": lambda t: _rise(t, 0.1, 0.2) * _fall(t, 0.2, 0.3) * (1 - _rise(t, 1, 1.2)),
    "Two peaks": lambda t: _hann(t, 0.1, 0.4) + 0.8 * _hann(t, 0.7, 1.05),
    "Biphasic": lambda t: _hann(t, 0.1, 0.45) - 0.6 * _hann(t, 0.45, 1.0),
}


@dataclass(frozen=True)
class Case:
    """A ``shape``, as large as gives its own matched filter an expected ``z``."""

    noise: NoiseSource
    shape: str
    z: float


def plant(
    noise: NoiseSource, curves: np.ndarray, z: np.ndarray, rng: np.random.Generator
) -> tuple[Contrast, np.ndarray]:
    """Return a contact for each curve, and the true curves.

    The effect's size varies by a third from trial to trial.
    """
    contrast = noise.draw(len(curves), rng)
    curves = np.where(np.abs(curves) > 1e-9, curves, 0)
    responses = np.einsum("ict,ct->ic", contrast.trials, curves)
    spread = stats.iqr(responses, axis=0, scale="normal")
    error = 2 * spread / np.sqrt(len(responses)) / np.sum(curves**2, axis=1)
    truths = curves * (z * error)[:, None]
    gains = rng.gamma(9, 1 / 9, (contrast.second.sum(), len(curves), 1))
    contrast.trials[contrast.second] += gains * truths
    return contrast, truths


def relative_error(curves: np.ndarray, truths: np.ndarray) -> float:
    """Return the root mean of each curve's squared error over its truth's energy."""
    shares = np.sum((curves - truths) ** 2, axis=1) / np.sum(truths**2, axis=1)
    return float(np.sqrt(shares.mean()))


def _planted(case: Case, count: int, seed: int) -> tuple[Contrast, np.ndarray]:
    rng = np.random.default_rng([seed, *f"{case.noise.name}{case.shape}".encode()])
    curves = np.tile(SHAPES[case.shape](case.noise.times), (count, 1))
    return plant(case.noise, curves, np.full(count, case.z), rng)


def detection(case: Case, count: int, seed: int) -> dict[str, float]:
    """Return each method's detections at 0.05, and its curves' errors."""
    contrast, truths = _planted(case, count, seed)
    result = contrast.fit(seed)
    coef, found = result.get_coef(), result.intervals().query("p < 0.05")
    inside = (contrast.times >= WINDOW[0]) & (contrast.times <= WINDOW[1])
    second, contacts = contrast.second, contrast.trials.swapaxes(0, 1)
    recovered = np.sum(coef * truths, axis=1) / np.sum(truths**2, axis=1)
    return {
        "Interval": found["ch_name"].nunique() / count,
        "Clusters": np.mean([clusters(y, second, seed).any() for y in contacts]),
        "TFCE": np.mean([tfce_p(y, second, seed) <= 0.05 for y in contacts]),
        "One-sided": np.mean(result.test(WINDOW, "greater")["p"] < 0.05),
        "One-sided clusters": np.mean(
            [clusters(y[:, inside], second, seed, 1).any() for y in contacts]
        ),
        "Recovered": float(np.median(recovered)),
        "Error": relative_error(coef, truths),
        "Smoothing's error": relative_error(smoothed(contrast), truths),
    }


def _edges(found: pd.DataFrame, times: np.ndarray, truth: np.ndarray) -> pd.DataFrame:
    """Return the first onset and last offset of the intervals on the truth's lobe."""
    start, stop = times[truth > 0][[0, -1]]
    on = found[
        (found["peak"] > 0) & (found["onset"] < stop) & (found["offset"] > start)
    ]
    by = on.groupby("ch_name")
    return by.first().filter(like="onset").join(by.last().filter(like="offset"))


def timing(case: Case, count: int, seed: int) -> dict[str, float]:
    """Return the coverage of limits and bands, and median onset errors in ms.

    Limits cover if they meet the stretch from the true edge to a tenth of the peak.
    """
    contrast, truths = _planted(case, count, seed)
    result, times, truth = contrast.fit(seed), contrast.times, truths[0]
    edges = _edges(result.intervals().query("p < 0.05"), times, truth)
    where = np.flatnonzero(truth > 0)
    start, stop = times[[where[0] - 1, min(where[-1] + 1, len(times) - 1)]]
    first, last = times[truth >= 0.1 * truth.max()][[0, -1]]
    second, contacts = contrast.second, contrast.trials.swapaxes(0, 1)
    supports = np.array([clusters(y, second, seed) for y in contacts])
    onsets = {
        "Onset": edges["onset"],
        "Clusters' onset": times[supports.argmax(axis=1)][supports.any(axis=1)],
        "Change point's onset": times[
            [change_point_onset(y, second) for y in contacts]
        ],
    }
    lower, upper = result.get_band()
    return {
        "Onsets covered": np.mean(
            (edges["onset_low"] <= first + 1e-9) & (edges["onset_high"] >= start - 1e-9)
        ),
        "Offsets covered": np.mean(
            (edges["offset_low"] <= stop + 1e-9) & (edges["offset_high"] >= last - 1e-9)
        ),
        "Width at onset": 1000 * np.median(edges["onset_high"] - edges["onset_low"]),
        **{name: 1000 * np.median(np.abs(x - start)) for name, x in onsets.items()},
        "Band covers": np.all((lower <= truths) & (truths <= upper), axis=1).mean(),
    }


def outlier_trials(noise: NoiseSource, count: int, seed: int) -> dict[str, float]:
    """Return one-sided detections, with and without trials raised by 25 dB."""
    rng = np.random.default_rng(seed)
    dips = np.tile(-_hann(noise.times, 0.05, 0.45), (count, 1))
    figures = {}
    for name, z, n_outliers, in_second in [
        ("Suppression", 4.5, 0, True),
        ("With two outlier trials", 4.5, 2, True),
        ("No effect", 0, 0, False),
        ("With four in one condition", 0, 4, False),
    ]:
        contrast, _ = plant(noise, dips, np.full(count, z), rng)
        rows = np.flatnonzero(contrast.second == in_second)[:n_outliers]
        contrast.trials[rows] += 25 * ((noise.times >= 0) & (noise.times <= 0.6))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "There are outlier trials")
            p = contrast.fit(seed).test((0, 0.5), "less")["p"]
        figures[name] = float(np.mean(p < 0.05))
    return figures


def joint_gain(case: Case, count: int, seed: int) -> dict[str, float]:
    """Fit 12 contacts of one shape, an odd one and 20 null ones, in ``count`` sets.

    The twelve start within 60 ms of each other. The odd one has a late bump at z = 6.
    """
    rng = np.random.default_rng([seed, *f"{case.noise.name}{case.shape}".encode()])
    times, z = case.noise.times, np.r_[np.full(12, case.z), 6, np.zeros(20)]
    truths, results = [], []
    for _ in range(count):
        curves = [SHAPES[case.shape](times - d) for d in rng.uniform(-0.03, 0.03, 12)]
        curves += [_hann(times, 0.95, 1.35)] * 21
        contrast, truth = plant(case.noise, np.array(curves), z, rng)
        truths.append(truth)
        results.append([contrast.fit(seed, joint=joint) for joint in (False, True)])
    true = np.array(truths)
    separate, joint = np.swapaxes([[r.get_coef() for r in x] for x in results], 0, 1)

    def ratio(rows: slice) -> float:
        a, b, c = (x[:, rows].reshape(-1, len(times)) for x in (joint, separate, true))
        return relative_error(a, c) / relative_error(b, c)

    return {
        "Error ratio": ratio(slice(12)),
        "Odd contact's error ratio": ratio(slice(12, 13)),
        "Null contacts rejected": np.mean(
            [r.test()["p"][13:] < 0.05 for _, r in results]
        ),
        "Null non-zero, separate": np.mean(separate[:, 13:] != 0),
        "Null non-zero, joint": np.mean(joint[:, 13:] != 0),
    }
