import copy
import shutil
from pathlib import Path

import mne
import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from mne.transforms import apply_trans
from numpy.testing import assert_allclose

import mne_fgb as fgb
from mne_fgb.anatomy import segmentation
from mne_fgb.anatomy.cortex import surface_to_fsaverage
from mne_fgb.cli import main
from mne_fgb.io.electrodes import set_positions
from mne_fgb.io.electrodes.labels import split_label
from tests.study import helpers

no_figures = helpers.no_figures
RELEASED = Path(__file__).parents[1] / "data" / "version-1-fgb.h5"
# Textbook MNI152 sites, in mm.
SITES = {"G1": [-62, -18, 6], "G2": [22, -96, 4], "G3": [-26, -20, -15]}
REGIONS = ["superiortemporal", "lateraloccipital", "Hippocampus"]


@pytest.fixture(scope="module")
def implant():
    """Return a result whose channels are these, at these positions in mm."""
    fitted = fgb.read_result(RELEASED)

    def make(sites=SITES, kind="seeg", space="MNI152", subject=None):
        result = copy.copy(fitted)
        result.info, result.subject = mne.create_info(list(sites), 100, kind), subject
        known = {n: np.divide(x, 1e3) for n, x in sites.items() if x is not None}
        set_positions(result, mne.channels.make_dig_montage(known), space=space)
        return result

    return make


@pytest.fixture(scope="module")
def segmented(subjects_dir, tmp_path_factory):
    """sub-01: white matter, a slab of cortex from x = -20 to -18, and a nucleus."""
    root = tmp_path_factory.mktemp("segmented")
    shutil.copytree(subjects_dir / "sub-01", root / "sub-01")
    volume = np.zeros((80, 80, 80), np.int32)
    volume[40:58], volume[58:61], volume[43:46, 38:43, 38:43] = 2, 1030, 17
    vox2ras = [[-1, 0, 0, 43], [0, 0, 1, -60], [0, -1, 0, 55], [0, 0, 0, 1]]
    image = nib.MGHImage(volume, np.array(vox2ras, float))
    image.to_filename(root / "sub-01" / "mri" / "aparc+aseg.mgz")
    return root


def test_the_template_knows_textbook_sites(implant, capsys):
    found = fgb.label_electrodes(implant(), verbose="info")
    assert found["region"].tolist() == REGIONS
    assert found["hemisphere"].tolist() == ["left", "right", "left"]
    assert set(found["source"]) == {"template"} and found["distance"].max() < 5
    assert_allclose(found[["x_mm", "y_mm", "z_mm"]], list(SITES.values()))
    assert "approximate" in capsys.readouterr().out
    finer = fgb.label_electrodes(implant(), atlas="destrieux")
    assert "temp_sup" in finer["region"][0]


@pytest.mark.parametrize("space", ["mri", "scanner", "fsaverage"])
def test_a_participants_own_segmentation(implant, segmented, space):
    xyz = np.array([[-19, 0, 1], [-24.5, 0, 1], [-4, 0, 1], [-11, 20, 1], [-35, 0, 1]])
    to_mni = mne.read_talxfm("sub-01", segmented)["trans"]
    given = {
        "mri": xyz,
        "scanner": xyz + [3, -20, 15],
        "fsaverage": apply_trans(to_mni, xyz / 1e3) * 1e3,
    }[space]
    result = implant(dict(zip("ABCDE", given, strict=True)), space=space)
    options = dict(subjects_dir=segmented, source="freesurfer")
    with pytest.warns(RuntimeWarning, match="E has no region in reach"):
        found = fgb.label_electrodes({"01": result}, **options)
    assert found["region"].fillna("").tolist() == [
        *["superiortemporal"] * 2,
        *("Hippocampus", "Cerebral-White-Matter", ""),
    ]
    assert_allclose(found["distance"], [0, 4.5, 0, 0, np.nan], atol=0.01)
    assert set(found["hemisphere"]) == {"left"}
    result.info.set_channel_types(dict.fromkeys("ABCDE", "ecog"))
    grid = fgb.label_electrodes({"01": result}, **options)
    assert set(grid["region"]) == {"superiortemporal"}


def test_sources_are_trusted_in_order(implant, segmented):
    sites = {"A": [-19, 0, 1], "B": [-19, 5, 1], "C": [-58, -10, 10]}
    table = pd.DataFrame({"name": ["A", "B"], "region": ["mine", "Unknown"]})
    result = implant(sites, space="mri", subject="sub-01")
    found = fgb.label_electrodes(result, table, subjects_dir=segmented)
    assert found["source"].tolist() == ["table", "freesurfer", "template"]
    assert found["region"][:2].tolist() == ["mine", "superiortemporal"]
    assert set(found["hemisphere"]) == {"left"}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("ctx-lh-superiortemporal", ("superiortemporal", "left")),
        ("ctx_rh_G_temp_sup-Lateral", ("G_temp_sup-Lateral", "right")),
        ("wm-lh-insula", ("wm-insula", "left")),
        ("Right-Thalamus-Proper", ("Thalamus", "right")),
        ("insula-rh", ("insula", "right")),
        ("Temporal_Sup_L", ("Temporal_Sup", "left")),
        ("STG (left)", ("STG", "left")),
        ("lingual", ("lingual", None)),
        ("dlPFC", ("dlPFC", None)),
        ("Left-Cerebral-Cortex", (None, "left")),
    ],
)
def test_sides_leave_the_name(text, expected):
    assert split_label(text) == expected


def test_tables_of_several_subjects(implant, tmp_path):
    results = {key: implant({"A1": None, "A2-A3": None}) for key in ("s1", "s2")}
    rows = pd.DataFrame({"contact": ["A1", "A2", "A3"], "ROI": ["x1", "WM", "L x2"]})
    expected = ["x1", "x2", "y1", "y2"]
    other = rows.replace("x", "y", regex=True)
    rows.to_excel(tmp_path / "s1.xlsx"), other.to_excel(tmp_path / "s2.xlsx")
    joint = pd.concat({"s1": rows, "s2": other}, names=["subject"])
    for given in (tmp_path / "{subject}.xlsx", {"s1": rows, "s2": other}, joint):
        assert fgb.label_electrodes(results, given)["region"].tolist() == expected
    with pytest.raises(ValueError, match="no column 'subject'"):
        fgb.label_electrodes(results, rows)
    with pytest.raises(ValueError, match="'lobe', but the columns"):
        fgb.label_electrodes(results, joint, column="lobe")


def test_a_table_may_give_only_positions(implant):
    table = pd.DataFrame(SITES, ["MNI152_x", "MNI152_y", "MNI152_z"]).T
    result = implant(dict.fromkeys(SITES), space=None)
    found = fgb.label_electrodes(result, table.rename_axis("name"))
    assert found["region"].tolist() == REGIONS
    assert np.isnan(result.info["chs"][0]["loc"][0])


@pytest.fixture
def no_atlas(monkeypatch):
    def missing(name):
        raise ModuleNotFoundError(name)

    monkeypatch.setattr(segmentation, "package_folder", missing)
    segmentation.template_segmentation.cache_clear()


def test_what_stands_in_the_way_is_named(implant, no_atlas):
    with pytest.raises(ImportError, match=r"mne-fgb\[atlas\]"):
        fgb.label_electrodes(implant())
    with pytest.raises(ValueError, match="space of the positions is unknown"):
        fgb.label_electrodes(implant(space=None))
    with pytest.raises(ValueError, match="no position"):
        fgb.label_electrodes(implant(dict.fromkeys(SITES)))


def test_a_released_file():
    names = fgb.read_result(RELEASED).ch_names
    found = fgb.label_electrodes([RELEASED], pd.DataFrame(dict(name=names, roi="STG")))
    assert found["ch_name"].tolist() == names and set(found["region"]) == {"STG"}


def bids_with_regions(root, **columns):
    path = helpers.write_bids(helpers.recording(kind="seeg"), root)
    for old in [*path.parent.glob("*_electrodes.*"), *path.parent.glob("*_coords*")]:
        old.unlink()
    table = pd.DataFrame(SITES, [*"xyz"]).T.rename_axis("name").assign(**columns)
    table.to_csv(path.with_name("sub-01_space-MNI152Lin_electrodes.tsv"), sep="\t")
    return path


def test_a_result_keeps_its_bids_regions(tmp_path):
    path = bids_with_regions(tmp_path, region=["left A1", "n/a", "n/a"])
    hg = fgb.compute_high_gamma(
        fgb.read_recording(path), reference=None, **helpers.TIMES
    )
    result = fgb.fit_contrast(hg, "A", "AV", **helpers.MODEL)
    assert fgb.label_electrodes(result)["region"].tolist() == ["A1", *REGIONS[1:]]
    assert fgb.label_electrodes({"01": result}, tmp_path)["region"][0] == "A1"


@pytest.mark.usefixtures("no_figures")
def test_a_studys_table_gains_regions(tmp_path, capsys):
    path = bids_with_regions(tmp_path / "b", region=["A1", "V1", "n/a"], lobe=[*"tot"])
    out = tmp_path / "out"
    flags = f"run {path} --contrast A AV --out {out} --overwrite {helpers.TIME_FLAGS} "
    for more, expected in [
        ("", ["A1", "V1", "Hippocampus"]),
        ("--region-source template", REGIONS),
        ("--region-column lobe", [*"tot"]),
    ]:
        assert main(f"{flags} {helpers.MODEL_FLAGS} {more}".split()) == 0
        table = helpers.read_tsv(out / "electrodes.tsv")
        assert table["region"].tolist() == expected
    assert list(table)[:3] == ["subject", "ch_name", "effect"]
    assert_allclose(table[["x_mm", "y_mm", "z_mm"]], list(SITES.values()))
    assert capsys.readouterr().out.count("resumed") == 2
    assert fgb.label_electrodes(out / "sub-01-fgb.h5")["region"].tolist() == [*"tot"]


@pytest.mark.usefixtures("no_figures", "no_atlas")
def test_a_study_without_regions_runs_and_says_why(tmp_path, capsys):
    bare = helpers.save(helpers.recording(), tmp_path / "a.fif")
    files = {"a": bare, "b": bids_with_regions(tmp_path / "b")}
    study = helpers.quick_study(files, tmp_path / "out", verbose="info")
    assert study.electrodes["region"].isna().all()
    said = capsys.readouterr().out
    assert "Regions of a: The electrodes have no position" in said
    assert "Regions of b: Regions from a template need the atlas extra" in said


@pytest.mark.filterwarnings("ignore:__array__ implementation")  # within MNE
def test_a_real_implant_agrees_with_mne(implant, shared_data):
    root = shared_data / "sample-ecog"
    info = mne.io.read_info(root / "sample_ecog_ieeg.fif")
    info = mne.pick_info(info, mne.pick_types(info, seeg=True))
    result = implant(space=None, subject="sample_ecog")
    result.info = info
    found = fgb.label_electrodes(result, subjects_dir=root).set_index("ch_name")
    assert set(found["source"]) == {"freesurfer"}

    to_mni = surface_to_fsaverage(root / "sample_ecog")
    fiducials = mne.coreg.get_mni_fiducials(
        "fsaverage", Path(mne.__file__).parent / "data"
    )
    nasion, lpa, rpa = (
        apply_trans(np.linalg.inv(to_mni), fiducials[i]["r"] * 1e3) / 1e3
        for i in (1, 0, 2)
    )
    to_mri = np.linalg.inv(mne.transforms.get_ras_to_neuromag_trans(nasion, lpa, rpa))
    inside = found.index[found["distance"] == 0][::4]
    xyz = {
        n: apply_trans(
            to_mri, found.loc[n, ["x_mm", "y_mm", "z_mm"]].to_numpy(float) / 1e3
        )
        for n in inside
    }
    montage = mne.channels.make_dig_montage(xyz, coord_frame="mri")
    near, _ = mne.get_montage_volume_labels(montage, "sample_ecog", root, "aparc+aseg")
    assert len(near) > 8
    for name, labels in near.items():
        assert found["region"][name] in [split_label(label)[0] for label in labels]


def test_real_tables(implant, shared_data):
    path = shared_data / "rave-tables" / "electrodes.csv"
    numbered = implant(dict.fromkeys(["14", "84"]), "ecog", None)
    found = fgb.label_electrodes(numbered, path)
    assert found["region"].tolist() == ["superiortemporal", "inferiortemporal"]
    assert found["hemisphere"].tolist() == ["left", "right"]
    pairs = implant(dict.fromkeys(["Q2-Q1", "E9-E8"]))
    path = shared_data / "learning-seeg" / "anat_{subject}.xlsx"
    assert fgb.label_electrodes({"s-0": pairs}, path)["region"].tolist() == [
        "aINS",
        "dlPFC",
    ]
