"""EEGLAB's data sets."""

from pathlib import Path

import mne
import numpy as np
import pandas as pd

from .._matlab import as_label, cell_items, load_mat, struct_rows
from .reading import encode_names


def read_eeglab(path: Path) -> mne.io.BaseRaw | mne.BaseEpochs:
    """Open a data set. Each epoch is named by the event at its time 0.

    MNE joins the names of all events in an epoch, so that a trial which the next
    stimulus falls in would belong to both conditions.
    """
    try:
        return mne.io.read_raw_eeglab(path)
    except TypeError:
        epochs = mne.read_epochs_eeglab(path)
    content = load_mat(path, ["EEG", "epoch"])
    rows = struct_rows(content.get("EEG", content).get("epoch", []), "eventtype")
    if len(rows) != len(epochs) or not all("eventlatency" in row for row in rows):
        return epochs
    names, fields = [], []
    for row in rows:
        distance = np.abs(np.array(cell_items(row["eventlatency"]), float))
        own = np.flatnonzero(distance <= distance.min() + 500 / epochs.info["sfreq"])
        types = cell_items(row["eventtype"])
        names.append("/".join(dict.fromkeys(as_label(types[i]) for i in own)))
        values = {
            key.removeprefix("event"): cells[own[0]]
            for key, value in row.items()
            if len(cells := cell_items(value)) == len(distance)
        }
        fields.append({k: v for k, v in values.items() if k and np.isscalar(v)})
    epochs.events[:, 2], epochs.event_id = encode_names(names)
    internal = ["type", "latency", "urevent", "epoch"]
    metadata = pd.DataFrame(fields).drop(columns=internal, errors="ignore")
    epochs.metadata = metadata if len(metadata.columns) else None
    return epochs
