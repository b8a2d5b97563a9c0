"""The files of localisation programs give the contacts that were placed, in RAS."""

import json

import hdf5storage
import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

from mne_fgb import fit_response, label_electrodes, read_electrodes
from mne_fgb.io.electrodes import read_positions
from mne_fgb.io.electrodes.labels import read_labels

NAMES = ["LA1", "LA2", "RH1", "RH2"]
RAS = np.array([[-25.5, -4, -20], [-30, -5, -21], [26, -18, -16], [31, -19.5, -15]])
LPS = RAS * [-1, -1, 1]


def check(path, space=None, expected=RAS):
    montage, found = read_positions(path)
    assert montage.ch_names == NAMES and found == space
    assert_allclose([*montage.get_positions()["ch_pos"].values()], expected / 1000)


def write(path, head, pattern, xyz):
    rows = [pattern.format(name, *p) for name, p in zip(NAMES, xyz, strict=True)]
    path.write_text("\n".join([head, *rows]))
    return path


@pytest.mark.parametrize(
    ("system", "xyz"), [("LPS", LPS), ("1", LPS), ("RAS", RAS), ("0", RAS), ("2", None)]
)
def test_slicer_tables(tmp_path, system, xyz):
    head = (
        f"# Markups fiducial file version = 5.2\n# CoordinateSystem = {system}\n"
        "# columns = id,x,y,z,ow,ox,oy,oz,vis,sel,lock,label,desc,associatedNodeID\n"
        "9,5,5,5,0,0,0,1,1,1,0,unplaced,,,0,0"
    )
    row = '7,{1},{2},{3},0,0,0,1,1,1,0,{0},"a, b",,2,0'
    path = write(tmp_path / "a.fcsv", head, row, RAS if xyz is None else xyz)
    if xyz is None:
        with pytest.raises(ValueError, match="LPS or RAS"):
            read_electrodes(path)
    else:
        check(path)
        check(path.rename(tmp_path / "a.csv"))


def test_slicer_markups(tmp_path):
    def points(rows, xyz):
        return [{"label": NAMES[i], "position": xyz[i].tolist()} for i in rows]

    unplaced = {"label": "F", "position": [9, 9, 9], "positionStatus": "undefined"}
    markups = [
        {"controlPoints": [*points([0, 1], LPS), unplaced]},
        {"coordinateSystem": "RAS", "controlPoints": points([2, 3], RAS)},
    ]
    (path := tmp_path / "a.mrk.json").write_text(json.dumps({"markups": markups}))
    check(path)
    path.write_text("[]")
    with pytest.raises(ValueError, match="not a markups file"):
        read_electrodes(path)


@pytest.mark.parametrize(
    ("head", "xyz"),
    [("l,p,s", LPS), ("r,a,s", RAS), ("x_LPS,y_LPS,z_LPS", LPS), ("L,P,S (mm)", LPS)],
)
def test_headings_that_name_the_axes(tmp_path, head, xyz):
    head = f"label,{head},defined\nF,9,9,9,0"
    check(write(tmp_path / "a.csv", head, "{},{},{},{},1", xyz))


def test_ielvis(tmp_path):
    head = "01-Jan-2020 10:00:00\tdykstra-\nR A S"
    lepto = write(tmp_path / "P.LEPTO", head, "{1} {2} {3}", RAS)
    with pytest.raises(FileNotFoundError, match="P.electrodeNames"):
        read_electrodes(lepto)
    listing = "01-Jan-2020\nName, Depth/Strip/Grid, Hem"
    names = write(tmp_path / "P.electrodeNames", listing, "{0} D {0:.1}", RAS)
    check(lepto, "mri")
    check(names, "mri")
    average = write(tmp_path / "P.FSAVERAGE", head, "{1} {2} {3}", RAS + 1)
    check(average, "fsaverage", RAS + 1)
    with pytest.raises(ValueError, match="voxels"):
        read_electrodes(write(tmp_path / "P.LEPTOVOX", head, "{1} {2} {3}", RAS + 128))
    names.write_text(names.read_text() + "\nRH3 D R")
    with pytest.raises(ValueError, match="4 positions.*5 names"):
        read_electrodes(lepto)


def test_brainstorm(tmp_path):
    scs = np.c_[RAS[:, 1], -RAS[:, 0], RAS[:, 2]]
    head, row = "Channel\tSCS\tMNI\tWorld\tASEG", "{}" + "\t[{},{},{}]" * 3 + "\tN/A"
    path = write(tmp_path / "a.tsv", head, row, np.c_[scs + 9, RAS, RAS + 3])
    check(path, "MNI152")
    world = read_electrodes(path, space="scanner").get_positions()["ch_pos"]
    assert_allclose(world["LA1"], (RAS[0] + 3) / 1000)
    rows = [*zip(NAMES, scs[:, :, None] / 1000, strict=True), ("ECG", np.zeros((0, 0)))]
    channels = np.array(rows, [("Name", object), ("Loc", object)])
    savemat(tmp_path / "channel.mat", {"Channel": channels})
    check(tmp_path / "channel.mat", "head")


@pytest.mark.parametrize("version", ["7", "7.3"])
def test_legui(tmp_path, version):
    def save(name, **content):
        content |= {"AtlasNames": np.array([["NMM", "AAL"]], object)}
        options = {"format": version, "store_python_metadata": False}
        hdf5storage.savemat(str(tmp_path / name), content, **options)
        return tmp_path / name

    xyz = np.r_[RAS, [[1.0, 2, 3]]]
    regions = np.array([[f"Left area{i}", "x"] for i in range(5)], object)
    rows = [[n, 1.0 + i, np.nan] for i, n in enumerate([*NAMES, "NaN"])]
    electrodes = save(
        "Electrodes.mat",
        ElecMapRaw=np.array(rows, object),
        ElecXYZProjRaw=xyz + 5,
        ElecXYZMNIProjRaw=xyz,
        ElecAtlasProjRaw=regions,
    )
    channels = save(
        "ChannelMap.mat",
        LabelMap=np.array([["LA2", "RH2", "NaN"], ["LA1", "RH1", "NaN"]], object),
        ChannelMap1=np.array([[2, 4, np.nan], [1, 3, np.nan]]),
        ElecXYZProj=xyz + 5,
        ElecXYZMNIProj=xyz,
        ElecAtlasProj=regions,
    )
    for path in (electrodes, channels):
        check(path, "MNI152")
        assert read_labels(path, NAMES)["LA2"] == ("area1", "left")


def test_img_pipe(tmp_path):
    rows = [[name, f"Long{name}", "depth", "Left-Amygdala"] for name in NAMES]
    content = {
        "elecmatrix": np.r_[RAS, np.full((2, 3), np.nan)],
        "anatomy": np.array(rows + [["nan", "nan", "nan", ""]] * 2, object),
    }
    for name, space in [("TDT_elecs_all", "mri"), ("TDT_elecs_all_warped", None)]:
        savemat(path := tmp_path / f"{name}.mat", content)
        check(path, space)
    assert read_labels(path, NAMES)["LA1"] == ("Amygdala", "left")
    savemat(path, {"elecmatrix": RAS})
    with pytest.raises(ValueError, match="no named positions"):
        read_electrodes(path)


@pytest.mark.parametrize(
    ("head", "row"), [("name,id", "{0:.2},{0}"), ("electrode,num", "{0:.2},{0[2]}")]
)
def test_a_column_of_names_that_holds_the_shafts(tmp_path, head, row):
    check(write(tmp_path / "a.csv", f"{head},x,y,z", row + ",{1},{2},{3}", RAS))


def test_coordinates_do_not_stand_in_for_missing_names(tmp_path):
    with pytest.raises(ValueError, match="has no name"):
        read_electrodes(write(tmp_path / "a.csv", "name,x,y,z", ",{1},{2},{3}", RAS))


@pytest.mark.parametrize("space", [None, "scanner"])
def test_a_side_is_named_only_if_the_axes_are_known(tmp_path, space):
    path = write(tmp_path / "a.csv", "name,x,y,z,region", "{},{},{},{},insula", RAS)
    info = mne.create_info(NAMES, 500, "seeg")
    noise = np.random.default_rng(0).normal(size=(12, 4, 30))
    result = fit_response(
        mne.EpochsArray(noise, info, tmin=-0.02),
        baseline=(None, 0),
        n_permutations=99,
        rng=0,
    )
    sides = label_electrodes(result, path, space=space)["hemisphere"]
    assert sides.dropna().tolist() == ["left", "left", "right", "right"] * bool(space)
