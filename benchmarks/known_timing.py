"""Real recordings in which something is known of the effect's timing or shape.

The data are in ``../shared/data``, outside the project. docs/validation credits
them.
"""

import itertools

import mne
import numpy as np
import pandas as pd

import mne_fgb as fgb
from mne_fgb.core.inference.p_values import runs

from .peers import clusters
from .recordings import Contrast
from .trials import REAL_DATA, epoch_times

MONKEYS = ("kesari", "alpa")
# The stimulus starts at 0 s, and the wavelets blur that by less than this many seconds.
BLUR = 0.08
LATE = 0.1
CLEAR_T = 5


def visual_contrasts(
    monkey: str, count: int, seed: int
) -> list[tuple[Contrast, np.ndarray]]:
    """Return small samples of V1 gamma against a blank, and all trials' curve."""
    with np.load(REAL_DATA.parent / "v1-lfp" / f"{monkey}.npz") as file:
        info = mne.create_info(file["data"].shape[1], 250, "ecog")
        voltage = mne.EpochsArray(1e-6 * file["data"], info, tmin=file["times"][0])
        level = file["contrast"]
    options = {"baseline": (-1, -0.3), "band": (70, 96), "notch": False}
    power = fgb.compute_high_gamma(
        voltage, tmin=-1, tmax=2, reference=None, **options
    ).get_data()
    rng, samples = np.random.default_rng(seed), []
    for shown, size, _ in itertools.product((25, 100), (10, 20), range(count)):
        groups = [np.flatnonzero(level == value) for value in (shown, 0)]
        rows = np.concatenate([rng.choice(group, size, False) for group in groups])
        contact = power[:, [rng.integers(power.shape[1])]]
        whole = contact[groups[0]].mean(axis=0) - contact[groups[1]].mean(axis=0)
        sample = Contrast(contact[rows], level[rows] > 0, epoch_times(100), (0,))
        samples.append((sample, whole[0]))
    return samples


def transient_kept(curve: np.ndarray, whole: np.ndarray) -> float:
    """Return a curve's share of the first peak, which lies within 0.2 s."""
    peak = 100 + int(whole[100:120].argmax())
    return float(curve[peak] / whole[peak])


def onsets(monkey: str, count: int, seed: int) -> dict[str, dict[str, float]]:
    """Time the first significant interval, or cluster, of each sample."""
    samples, rows = visual_contrasts(monkey, count, seed), {}
    for name in ("refit", "bridge", "clusters"):
        firsts, kept = [], []
        for sample, whole in samples:
            if name == "clusters":
                found = clusters(sample.trials[:, 0], sample.second, seed)
                firsts += list(sample.times[found][:1])
                continue
            result = sample.fit(seed, method=name)
            firsts += list(result.intervals().query("significant")["onset"][:1])
            kept.append(transient_kept(result.get_coef()[0], whole))
        rows[f"{monkey}, {name}"] = {
            "Found": len(firsts) / len(samples),
            "Too early": np.mean(np.less(firsts, -BLUR)),
            "Too late": np.mean(np.greater(firsts, LATE)),
            "Transient kept": pd.Series(kept, dtype=float).median(),
        }
    return rows


def evoked_potentials(count: int, seed: int) -> tuple[np.ndarray, list[np.ndarray]]:
    """Return the times, and people's ERPs for each contrast in samples of 20 to 40."""
    with np.load(REAL_DATA.parent / "faces-erp.npz") as file:
        erps, times = file["data"].astype(float), file["times"]
    unit, rng = np.eye(4), np.random.default_rng(seed)
    contrasts = [*unit, *(a - b for a, b in itertools.combinations(unit, 2))]
    people = [rng.permutation(40)[: rng.integers(20, 41)] for _ in range(count)]
    return times, [weights @ erps[rows] for rows in people for weights in contrasts]


def clear_lobes(curves: np.ndarray) -> list[int]:
    """Return the peak of each lobe of the mean whose t is beyond ``CLEAR_T``."""
    t = curves.mean(axis=0) / curves.std(axis=0, ddof=1) * np.sqrt(len(curves))
    peaks = [a + int(np.abs(t[a:b]).argmax()) for a, b in runs(t * (np.abs(t) > 2))]
    return [peak for peak in peaks if abs(t[peak]) > CLEAR_T]
