"""A first pass over the trials, for broken channels and the line frequency."""

from collections.abc import Sequence

import numpy as np
from mne.utils import logger

from .._warn import warn
from .channels import find_faults
from .line_noise import detect_line_freq
from .trials import Trials

_SPECTRUM_TRIALS = 24


def screen(trials: Trials, names: Sequence[str], n_jobs: int | None) -> dict[str, str]:
    """Drop trials in which no channel has data, and return the broken channels.

    A channel broken in one trial is left out of all, so that the reference and the
    design are the same for every trial and electrode.
    """
    if np.iscomplexobj(trials.read(trials.kept[:1], names[:1])):
        raise TypeError(
            "The data are complex, as after a Hilbert transform. Give the voltage."
        )
    idle = [
        projector["desc"]
        for projector in trials.info["projs"]
        if not projector["active"] and set(projector["data"]["col_names"]) & set(names)
    ]
    if idle:
        warn(
            f"The projectors {', '.join(idle)} have not been applied, and are ignored. "
            "To use them, call apply_proj() first."
        )
    found = trials.map_blocks(
        lambda block: find_faults(trials.read(block, names), trials.info["sfreq"]),
        len(names),
        n_jobs,
    )
    not_finite, flat = (np.concatenate(part) for part in zip(*found, strict=True))
    gaps = (not_finite | flat).all(axis=1)
    if gaps.all():
        fault = "has NaN or infinite values" if not_finite.any() else "is flat"
        raise ValueError(
            f"Every channel {fault} in every trial. Check the recording and the "
            "times of its events."
        )
    if gaps.any():
        warn(
            f"Dropped {gaps.sum()} of {len(gaps)} trials in which every channel is "
            f"flat or NaN (trials {', '.join(map(str, trials.kept[gaps]))})."
        )
        trials.drop(trials.kept[gaps], "NO_SIGNAL")
    broken = {}
    for fault, where in [("flat", flat), ("NaN or infinite values", not_finite)]:
        for name, count in zip(names, where[~gaps].sum(axis=0), strict=True):
            if count:
                broken[name] = f"{fault} in {count} of {len(trials.kept)} trials"
    return broken


def find_line_freq(trials: Trials, names: Sequence[str]) -> float:
    """Detect the line frequency from trials spread over the recording."""
    count = min(len(trials.kept), _SPECTRUM_TRIALS)
    sample = trials.kept[np.linspace(0, len(trials.kept) - 1, count).astype(int)]
    line_freq = detect_line_freq(
        (trials.read(trial, names)[0] for trial in sample[:, None]),
        trials.info["sfreq"],
    )
    logger.info(f"Detected a line frequency of {line_freq:g} Hz in the spectrum")
    return line_freq
