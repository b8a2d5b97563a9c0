"""Small recordings with a known effect, and settings that make a study quick."""

import mne
import mne_bids
import numpy as np
import pandas as pd
import pytest

from mne_fgb import run_study

MODEL = dict(n_basis=12, alpha=1, covariance="identity", n_permutations=999)
TIMES = dict(tmin=-0.5, tmax=0.7, baseline=(-0.5, -0.1))
MODEL_FLAGS = "--n-basis 12 --alpha 1 --covariance identity --n-permutations 999"
TIME_FLAGS = "--tmin -0.5 --tmax 0.7 --baseline -0.5 -0.1"
NAMES = ("G1", "G2", "G3")


def recording(seed=0, *, n_trials=16, names=NAMES, labels=("A", "AV"), kind="ecog"):
    """White noise; from 0.1 to 0.4 s the first channel gains 12 dB in ``labels[0]``.

    The second gains 2 dB for each unit of ``level``, an extra of the annotations.
    """
    rng, sfreq = np.random.default_rng(seed), 500
    data = 1e-5 * rng.standard_normal((len(names), (2 * n_trials + 2) * sfreq))
    onsets = 2.0 + 2 * np.arange(n_trials)
    conditions = rng.permutation(np.resize(labels, n_trials))
    levels = rng.uniform(0, 6, n_trials).round(1)
    for onset, condition, level in zip(onsets, conditions, levels, strict=True):
        span = slice(round((onset + 0.1) * sfreq), round((onset + 0.4) * sfreq))
        data[0, span] *= 10 ** (12 / 20 * (condition == labels[0]))
        data[1, span] *= 10 ** (2 / 20 * level)
    info = mne.create_info(list(names), sfreq, kind)
    info["line_freq"] = 60
    extras = [{"level": level} for level in levels.tolist()]
    annotations = mne.Annotations(onsets, 0, conditions, extras=extras)
    return mne.io.RawArray(data, info).set_annotations(annotations)


def trial_table(raw):
    found = raw.annotations
    table = pd.DataFrame({"onset": found.onset, "duration": found.duration})
    table["trial_type"] = found.description.tolist()
    return table.join(pd.DataFrame([dict(extra) for extra in found.extras]))


def save(inst, path):
    inst.save(path, fmt="double", overwrite=True, verbose="error")
    return path


def write_bids(raw, root, subject="01", **entities):
    path = mne_bids.BIDSPath(
        subject, task="speech", datatype="ieeg", root=root, **entities
    )
    options = dict(allow_preload=True, format="BrainVision", overwrite=True)
    path = mne_bids.write_raw_bids(raw, path, **options, verbose="error").fpath
    events = path.with_name(path.name.replace("ieeg.vhdr", "events.tsv"))
    trial_table(raw).to_csv(events, sep="\t", index=False)
    return path


def quick_study(source, out, *, preprocessing=(), model=(), **options):
    if not options.keys() & {"contrast", "formula", "response"}:
        options["contrast"] = ("A", "AV")
    return run_study(
        source,
        out,
        preprocessing=TIMES | {"reference": None} | dict(preprocessing),
        model=MODEL | dict(model),
        **{"window": (0, 0.5)} | options,
    )


def read_tsv(path):
    return pd.read_csv(path, sep="\t")


@pytest.fixture
def no_figures(monkeypatch):
    """Skip the brain and the report, which take most of a small study's time."""
    monkeypatch.setattr(
        "mne_fgb.study.analysis.outputs.write_figures", lambda *a, **k: None
    )
