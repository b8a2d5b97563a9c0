"""The separation of responses beside MNE's ``linear_regression_raw``."""

import mne
import numpy as np
from mne.stats import linear_regression_raw
from scipy import sparse

import mne_fgb as fgb
from mne_fgb.core.overlap.events import Events

from .trials import REAL_DATA

_EPOCH, _LAGS = (-0.5, 1.5), (-0.25, 0.5)  # the second lies within the first


def read_attention() -> mne.io.BaseRaw:
    """Return EEGLAB's sample of scalp EEG in microvolts, typed as intracranial."""
    path = REAL_DATA.parent / "eeglab-attention" / "eeglab_data.set"
    raw = mne.io.read_raw_eeglab(path, preload=True).filter(0.5, None)
    raw.set_channel_types(dict.fromkeys(raw.ch_names, "ecog"), on_unit_change="ignore")
    return raw.apply_function(lambda volts: 1e6 * volts)


def unpenalised(epochs: mne.BaseEpochs, latencies: np.ndarray) -> np.ndarray:
    """Return the trials' own curves by least squares on our design, with no prior.

    The other event's kernel has a knot at each sample, so its splines span what MNE's
    impulses do, but for the tails of the last two.
    """
    times, n_trials, step = epochs.times, len(latencies), 1 / epochs.info["sfreq"]
    trials = np.flatnonzero(np.isfinite(latencies))
    events = Events(
        *(times, trials, 0 * trials, latencies[trials], np.ones(len(trials))),
        *(np.zeros(len(trials), bool), np.array([_LAGS]) - [2 * step, step]),
        *(np.ones(1), step, *np.full((2, n_trials, 2), np.nan)),
    )
    own = sparse.vstack([sparse.eye_array(len(times))] * n_trials)
    design = sparse.hstack([own, events.others]).tocsr()
    data = epochs.get_data().transpose(0, 2, 1).reshape(design.shape[0], -1)
    return np.linalg.solve((design.T @ design).toarray(), design.T @ data)[
        : len(times)
    ].T


def against_mne(
    raw: mne.io.BaseRaw, trial: str, other: str
) -> dict[str, dict[str, float]]:
    """Compare the curves of the marks ``trial`` with MNE's, with ``other`` removed."""
    events, codes = mne.events_from_annotations(raw)
    limits = [
        dict(zip((trial, other), pair, strict=True))
        for pair in zip(_EPOCH, _LAGS, strict=True)
    ]
    theirs = linear_regression_raw(raw, events, codes, *limits, picks="all")[trial].data
    epochs = mne.Epochs(raw, events, {trial: codes[trial]}, *_EPOCH, None, preload=True)
    result = fgb.fit_response(epochs, overlap=other, baseline=(None, _LAGS[0]), rng=0)
    rate = raw.info["sfreq"]
    latencies = np.round(result._fitted.latencies[other] * rate) / rate

    def from_baseline(curves: np.ndarray) -> np.ndarray:
        return curves - curves[:, epochs.times <= _LAGS[0]].mean(axis=1, keepdims=True)

    theirs = from_baseline(theirs)
    lower, upper = result.get_band(simultaneous=False)
    ours = {
        "MNE": theirs,
        "Our design, without a prior": from_baseline(unpenalised(epochs, latencies)),
        "Least squares after overlap": (lower + upper) / 2,
        "The plain average": from_baseline(epochs.get_data().mean(axis=0)),
    }
    return {
        name: {
            "Within our pointwise band": float(
                np.mean((lower <= curves) & (curves <= upper))
            ),
            "Correlation": float(np.corrcoef(curves.ravel(), theirs.ravel())[0, 1]),
            "Difference over MNE's size": float(
                np.linalg.norm(curves - theirs) / np.linalg.norm(theirs)
            ),
        }
        for name, curves in ours.items()
    }
