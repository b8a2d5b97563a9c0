"""Positions through every standard space, several sessions and clinical names."""

import json
import sys

import mne_bids
import numpy as np
import pandas as pd
import pytest
from mne_bids.config import BIDS_STANDARD_TEMPLATE_COORDINATE_SYSTEMS as TEMPLATES
from numpy.testing import assert_allclose

import mne_fgb as fgb
from mne_fgb.anatomy.coordinates import channel_positions, to_cortex
from mne_fgb.anatomy.cortex import Brain
from mne_fgb.io.electrodes import find_space, with_bids_positions
from mne_fgb.io.electrodes.names import match_names
from mne_fgb.study.inputs.positions import place_runs
from mne_fgb.study.inputs.sources import Source
from tests.study import helpers

MM = np.array([[-64.0, -20, 8], [-62, -10, 2], [-60, 0, -4]])
UNRELATED = ("OASIS", "UNCInfant")


def write_run(root, names=helpers.NAMES, **entities):
    path = helpers.write_bids(
        helpers.recording(n_trials=2, names=names), root, **entities
    )
    for old in [*path.parent.glob("*_electrodes.*"), *path.parent.glob("*_coords*")]:
        old.unlink()
    return path


def write_table(path, space, xyz=MM):
    stem = path.name.partition("_task")[0] + f"_space-{space}_"
    table = pd.DataFrame(xyz, helpers.NAMES, [*"xyz"]).rename_axis("name")
    table.assign(size=4).to_csv(path.with_name(stem + "electrodes.tsv"), sep="\t")
    sidecar = {"iEEGCoordinateSystem": space, "iEEGCoordinateUnits": "mm"}
    path.with_name(stem + "coordsystem.json").write_text(json.dumps(sidecar))


def with_mne_bids(path):
    return mne_bids.read_raw_bids(
        mne_bids.get_bids_path_from_fname(path), verbose="error"
    )


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return write_run(tmp_path_factory.mktemp("bids"))


@pytest.mark.filterwarnings("ignore:Positions in (ICBM452|NIHPD).*approximate")
@pytest.mark.parametrize("space", TEMPLATES)
def test_every_standard_space_also_after_template_to_head(run, space):
    for old in run.parent.glob("*space-*"):
        old.unlink()
    write_table(run, space)
    raw = with_mne_bids(run)
    assert find_space(raw) == space
    if space.startswith(UNRELATED):
        with pytest.raises(ValueError, match=f"{space}.*no transform"):
            to_cortex(raw.info, Brain("fsaverage"), recorded=space)
        return
    expected, _ = to_cortex(raw.info, Brain("fsaverage"), recorded=space)
    assert np.abs(expected - MM).max() < (7 if space == "Talairach" else 3)
    _, trans = mne_bids.template_to_head(raw.info, space, "ras", verbose="error")
    for options in (
        {"space": space},
        {"trans": trans},
        {"trans": trans, "space": space},
    ):
        assert_allclose(
            to_cortex(raw.info, Brain("fsaverage"), **options)[0], expected, atol=0.05
        )


@pytest.mark.parametrize("read", [fgb.read_recording, with_mne_bids])
def test_two_spaces_and_bipolar_channels(tmp_path, read):
    path = write_run(tmp_path, names=("G1-G2", "G2-G3"))
    write_table(path, "ACPC", MM + 3), write_table(path, "MNI152Lin")
    raw = with_bids_positions(read(path))
    assert_allclose(channel_positions(raw.info), (MM[1:] + MM[:-1]) / 2)
    assert find_space(raw) == "MNI152Lin"


def place(paths, table=None, space=None):
    runs = {path: with_mne_bids(path) for path in paths}
    found = place_runs(runs, Source("sub-01", paths, None, table, None, space))
    return found, [channel_positions(raw.info) for raw in runs.values()]


def test_sessions_share_one_space(tmp_path):
    paths = [write_run(tmp_path, session=name) for name in "abc"]
    write_table(paths[1], "fsaverage", MM + 9), write_table(paths[1], "ACPC")
    write_table(paths[2], "ACPC")
    with pytest.warns(RuntimeWarning, match="ses-a.* has no positions.*--electrodes"):
        space, positions = place(paths)
    assert space == "ACPC"
    assert_allclose(positions, [MM] * 3)
    write_table(paths[0], "Talairach", MM + 7)
    with pytest.warns(RuntimeWarning, match="in Talairach are used for all"):
        space, positions = place(paths)
    assert space == "Talairach"
    assert_allclose(positions, [MM + 7] * 3)


@pytest.mark.parametrize(
    ("space", "name", "shift"),
    [
        (None, "MNI152", 2),
        ("MNI152", "MNI152", 2),
        ("mri", "mri", 0),
        ("scanner", "scanner", 1),
    ],
)
def test_the_sets_of_a_rave_table(run, tmp_path, space, name, shift):
    sets = ["Coord_x Coord_y Coord_z", "T1R T1A T1S", "MNI152_x MNI152_y MNI152_z"]
    sets += ["MNI305_x MNI305_y MNI305_z"]
    table = pd.DataFrame(
        np.hstack([MM, MM + 1, MM + 2, 0 * MM]), columns=" ".join(sets).split()
    )
    table.assign(Electrode=[1, 2, 3], Label=helpers.NAMES).to_excel(tmp_path / "e.xlsx")
    found, [positions] = place([run], tmp_path / "e.xlsx", space)
    assert found == name
    assert_allclose(positions, MM + shift)


@pytest.mark.parametrize("last", ["Total,-186,-30,6", "Mean:,-62,-10,2", "Count,3,,"])
def test_a_row_of_totals_is_no_electrode(tmp_path, last):
    (tmp_path / "e.csv").write_text(f"name,x,y,z\nG1,-64,-20,8\nG2,-62,-10,2\n{last}\n")
    assert fgb.read_electrodes(tmp_path / "e.csv").ch_names == ["G1", "G2"]


@pytest.mark.parametrize(
    ("channels", "expected"),
    [
        (["EEG A01-Ref", "POL A2", "A_3"], ["A1", "A2", "A3"]),
        (["A1-A2", "A2_A3", "A3 - B'1"], ["A1 A2", "A2 A3", "A3 B'1"]),
        (["A1-2", "A2-3"], ["A1 A2", "A2 A3"]),
        (["A-1-A-2", "B\u20321-B\u20322"], ["A1 A2", "B'1 B'2"]),
        (["A1-B'2", "A2-B'2", "A3-B'2"], ["A1", "A2", "A3"]),
        (["A1-A9", "A1-3"], []),
    ],
)
def test_clinical_names_find_their_rows(channels, expected):
    found = match_names(channels, ["A1", "A2", "A3", "B'1", "B'2"])
    assert [" ".join(sites) for sites in found.values()] == expected


def test_a_bids_table_is_read_without_the_bids_extra(tmp_path, monkeypatch):
    write_table(tmp_path / "sub-01_task-a_ieeg.edf", "fsaverage")
    monkeypatch.setitem(sys.modules, "mne_bids", None)
    montage = fgb.read_electrodes(tmp_path / "sub-01_space-fsaverage_electrodes.tsv")
    assert montage.get_positions()["coord_frame"] == "mni_tal"
