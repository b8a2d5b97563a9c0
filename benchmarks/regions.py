"""How often the template's region is the patient's own, on two real implants.

Usage: python benchmarks/regions.py DATA, where DATA holds ``rave-tables`` (RAVE's
subject YAB) and ``sample-ecog`` (MNE's sample implant, with its FreeSurfer subject).
"""

import argparse
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from scipy.stats import binomtest

import mne_fgb as fgb


def stand_in(info: mne.Info, subject: str) -> fgb.Result:
    """Fit noise at these channels, since labels depend only on where they are."""
    noise = np.random.default_rng(0).standard_normal((8, len(info.ch_names), 12))
    epochs = mne.EpochsArray(noise, info, tmin=-4 / info["sfreq"], verbose="error")
    quick = dict(n_basis=4, alpha=1, covariance="identity", n_permutations=19)
    result = fgb.fit_response(epochs, verbose="error", **quick)
    result.subject = subject
    return result


def report(what: str, own: pd.DataFrame, found: pd.DataFrame) -> None:
    """Print the agreement in region and hemisphere, with a binomial interval."""
    keys = ["region", "hemisphere"]
    same = (own[keys] == found[keys]).all(axis=1)[own["region"].notna()]
    low, high = binomtest(int(same.sum()), len(same)).proportion_ci()
    print(
        f"{what:52} {same.sum():3} of {len(same):3}  {same.mean():.0%}",
        f"({low:.0%} to {high:.0%})",
    )


def yab(table: Path) -> None:
    """Compare with the FreeSurfer labels that RAVE saved for each contact."""
    names = fgb.read_electrodes(table, space="MNI152").ch_names
    result = stand_in(mne.create_info(names, 100, "ecog"), "YAB")
    for atlas in ("desikan", "destrieux"):
        own = fgb.label_electrodes(result, table, source="table", atlas=atlas)
        for space in ("MNI152", "fsaverage"):
            found = fgb.label_electrodes(
                result, table, source="template", atlas=atlas, space=space
            )
            report(f"YAB, {atlas}, from {space} positions", own, found)


def sample_implant(folder: Path) -> None:
    """Compare with the patient's own segmentation, for grids and depth contacts."""
    info = mne.io.read_info(folder / "sample_ecog_ieeg.fif")
    result = stand_in(
        mne.pick_info(info, mne.pick_types(info, ecog=True, seeg=True)), "sample_ecog"
    )
    own, found = (
        fgb.label_electrodes(result, source=source, subjects_dir=folder)
        for source in ("freesurfer", "template")
    )
    kinds = np.array(result.info.get_channel_types())
    for kind in ("ecog", "seeg"):
        report(
            f"sample_ecog, desikan, {kind}", own[kinds == kind], found[kinds == kind]
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    data = parser.parse_args().data
    mne.set_log_level("WARNING")
    yab(data / "rave-tables" / "electrodes.csv")
    sample_implant(data / "sample-ecog")
