"""Public data sets: a real recording, and real sidecars beside simulated signals."""

import json
import shutil

import numpy as np
import pandas as pd
import pybv
import pytest
from numpy.testing import assert_allclose

from mne_fgb import read_result
from mne_fgb.cli import main
from tests.study.helpers import quick_study, read_tsv

pytestmark = pytest.mark.usefixtures("no_figures")


def test_auditory_against_visual_speech(shared_data, tmp_path):
    flags = ["--contrast", "A", "V", "--reference", "none"]
    root = str(shared_data / "yab-bids")
    assert main(["run", root, "--out", str(tmp_path), *flags]) == 0
    found = read_tsv(tmp_path / "intervals.tsv").query("p < 0.05")
    for names, covering in [
        ({"G14", "G15"}, "peak > 0 and onset <= 0.15 and offset >= 0.35"),
        ({"LPT3", "LPT_mini5"}, "peak < 0 and onset <= 0.1 and offset >= 0.9"),
    ]:
        assert names <= set(found.query(covering)["ch_name"])
    assert found["onset"].min() >= -0.35


def add_signal(sidecar, target, condition, seconds):
    """Write noise where ``target`` gains 12 dB in ``condition``; count the trials."""
    stem = str(sidecar).removesuffix("_ieeg.json")
    sfreq = json.loads(sidecar.read_text())["SamplingFrequency"]
    names = list(pd.read_csv(f"{stem}_channels.tsv", sep="\t", dtype=str)["name"])
    events = pd.read_csv(f"{stem}_events.tsv", sep="\t", dtype={"trial_type": str})
    events = events[events["onset"] < seconds - 1]
    events.to_csv(f"{stem}_events.tsv", sep="\t", index=False, na_rep="n/a")
    shape = len(names), int(seconds * sfreq)
    rng = np.random.default_rng(list(sidecar.name.encode()))
    data = 1e-5 * rng.standard_normal(shape, "float32")
    for onset in events["onset"][events["trial_type"] == condition]:
        span = slice(int((onset + 0.1) * sfreq), int((onset + 0.35) * sfreq))
        data[names.index(target), span] *= 4
    pybv.write_brainvision(
        data=data,
        sfreq=sfreq,
        ch_names=names,
        fname_base=sidecar.stem,
        folder_out=sidecar.parent,
    )
    return events["trial_type"].value_counts()


@pytest.mark.parametrize(
    ("name", "subject", "task", "picks", "contrast", "seconds", "space"),
    [
        ("motorMiller2007", "bp", "motor", "3 4", "hand_cue tong_cue", 150,
         "Talairach"),
        ("visual", "01", "visual", "3 4", "5 2", 50, "ACPC"),
        ("visual_multimodal", "som682", "spatialobject", "G02 G03", "131 133", 59,
         "Other"),
    ],
)  # fmt: skip
# Two of these experiments are rapid, and the signal that is added has no such overlap.
@pytest.mark.filterwarnings("ignore:Other events reach the baseline")
# One of them shows different pictures in each condition, and repeats them.
@pytest.mark.filterwarnings("ignore:The trials share 48 values of 'stim_file'")
def test_published_sidecars(
    shared_data, tmp_path, name, subject, task, picks, contrast, seconds, space
):
    root, picks, contrast = tmp_path / "bids", picks.split(), contrast.split()
    source = shared_data / "bids-sidecars" / f"ieeg_{name}"
    shutil.copytree(source, root, copy_function=shutil.copyfile)
    for folder in [root, *root.rglob("*/")]:
        folder.chmod(0o755)
    counts = [
        add_signal(sidecar, picks[0], contrast[0], seconds)
        for sidecar in root.glob(f"sub-{subject}/*/ieeg/*task-{task}_*_ieeg.json")
    ]
    study = quick_study(
        root,
        tmp_path / "out",
        contrast=contrast,
        subjects=subject,
        task=task,
        preprocessing={"picks": picks, "reference": "average"},
    )
    result = read_result(study.files[f"sub-{subject}"])
    assert result.n_trials == sum(count[contrast].sum() for count in counts)
    assert list(study.electrodes.query("p < 0.005")["ch_name"]) == picks[:1]
    assert result.space == space
    tables = sorted(root.glob(f"sub-{subject}/*/ieeg/*_electrodes.tsv"))
    listed = pd.read_csv(tables[-1], sep="\t", dtype={"name": str}).set_index("name")
    positions = [channel["loc"][:3] for channel in result.info["chs"]]
    assert_allclose(positions, listed.loc[picks, [*"xyz"]] / 1000, atol=1e-6)
