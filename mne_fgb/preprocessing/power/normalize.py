"""From power in dB to the change from baseline."""

from dataclasses import dataclass

import numpy as np

from ...core.drift import follow_drift


@dataclass(frozen=True)
class Power:
    """The power of the kept trials.

    Attributes
    ----------
    data : ndarray, shape (n_trials, n_channels, ..., n_times)
        In dB; NaN where a channel lacks a trial.
    levels : ndarray, shape (n_trials, n_channels, ...) | None
        Each trial's mean over its baseline, in dB from what is usual in the recording:
        from the drift if that was subtracted, and otherwise from the mean.
    """

    data: np.ndarray
    levels: np.ndarray | None


def subtract_baselines(
    data: np.ndarray, baselines: np.ndarray | None, onsets: np.ndarray, normalize: str
) -> Power:
    """Subtract each trial's baseline, or the drift of all baselines, in place.

    A trial's later power hardly follows its own baseline, so subtracting that mostly
    adds its noise. The drift keeps only what neighbouring baselines share.
    """
    if baselines is None:
        return Power(data, None)
    levels = baselines.mean(axis=-1, dtype=float)
    if normalize == "run":
        flat = levels.reshape(len(levels), -1)
        usual = subtracted = follow_drift(flat, onsets).reshape(levels.shape)
    else:
        usual, subtracted = np.ma.masked_invalid(levels).mean(axis=0).filled(0), levels
    data -= subtracted[..., None]
    return Power(data, levels - usual)
