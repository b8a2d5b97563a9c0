"""Simulated high gamma at known places, with planted effects."""

import warnings

import mne
import numpy as np
import pandas as pd

SITES = {"down": [-67, -26, 0], "up": [-62, 5, 16], "null": [66, -20, 3]}
TEST = {"window": (0.1, 0.4), "alternative": "less"}


def montage(sites):
    metres = {name: np.array(xyz) / 1000 for name, xyz in sites.items()}
    return mne.channels.make_dig_montage(metres, coord_frame="mni_tal")


def high_gamma(names=tuple(SITES), conditions=("AV", "A"), seed=0):
    """Simulated trials, with -3 dB planted at the first site and +3 at the second."""
    rng, times = np.random.default_rng(seed), np.arange(-10, 41) / 50
    data = rng.normal(size=(30, len(names), len(times)))
    data[::2, :2] += np.outer([-3, 3], (times > 0) & (times < 0.5))
    events = np.c_[np.arange(30) * 100, np.zeros(30, int), np.tile([1, 2], 15)]
    epochs = mne.EpochsArray(
        data,
        mne.create_info(list(names), 50.0, "ecog"),
        events,
        times[0],
        dict(zip(conditions, (1, 2), strict=True)),
        metadata=pd.DataFrame({"rt": rng.normal(size=30)}),
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Fiducial point")
        return epochs.set_montage(
            montage(dict(zip(names, SITES.values(), strict=False))), on_missing="ignore"
        )
