import json

import mne
import numpy as np
import pytest

from mne_fgb import read_electrodes
from mne_fgb.io.electrodes import find_space, read_bids_electrodes, set_positions

MM = np.array([[-67.5, -25.8, -1.1], [-47.3, 2.5, 42.0]])


def table(path, xyz, header="name\tx\ty\tz", extra=""):
    rows = [
        "\t".join(map(str, [n, *p])) for n, p in zip(["1", "G02"], xyz, strict=True)
    ]
    path.write_text("\n".join([header, *rows, extra]))
    return path


def positions(montage):
    return np.array(list(montage.get_positions()["ch_pos"].values()))


@pytest.mark.parametrize(
    ("scale", "header", "units"),
    [
        (1, "name\tx\ty\tz", None),
        (1e-3, "Electrode\tX\tY\tZ", None),
        (0.1, "name\tx\ty\tz", "cm"),
        (0.1, "name\txcm\tycm\tzcm", None),
        (0.1, "Label\tx (cm)\ty (cm)\tz [cm]", None),
    ],
)
def test_any_units_give_metres(tmp_path, scale, header, units):
    unplaced = "G3\tn/a\tn/a\tn/a\nG4\t0\t0\t0"
    path = table(tmp_path / "e.tsv", MM * scale, header, unplaced)
    montage = read_electrodes(path, units=units)
    assert montage.ch_names == ["1", "G02"]
    np.testing.assert_allclose(positions(montage), MM / 1000)


@pytest.mark.parametrize(
    ("scale", "extra", "units", "message"),
    [
        (0.1, "", None, "cm or mm.*--units"),
        (1, "", "m", "size of a head"),
        (1, "", "inch", "units"),
        (1, "G02\t30\t2\t3", None, "line 4: 'G02' is listed again"),
        (1, "\t30\t2\t3", None, "line 4.*no name"),
    ],
)
def test_doubtful_positions_are_refused(tmp_path, scale, extra, units, message):
    with pytest.raises(ValueError, match=message):
        read_electrodes(table(tmp_path / "e.tsv", MM * scale, extra=extra), units=units)


def bids(root, spaces):
    folder = root / "sub-01" / "ieeg"
    folder.mkdir(parents=True)
    for shift, (system, units) in enumerate(spaces.items()):
        table(folder / f"sub-01_space-{system}_electrodes.tsv", MM + shift)
        sidecar = {"iEEGCoordinateSystem": system, "iEEGCoordinateUnits": units}
        name = f"sub-01_space-{system}_coordsystem.json"
        (folder / name).write_text(json.dumps(sidecar), encoding="utf-8-sig")
    return folder / "sub-01_task-a_ieeg.fif"


def test_the_best_of_several_spaces_is_read_unless_one_is_named(tmp_path):
    spaces = {"ACPC": "mm", "Talairach": "mm", "MNI152Lin": "mm", "Pixels": "pixels"}
    path = bids(tmp_path, spaces)
    for asked, expected in [(None, 2), ("mni152", 2), ("acpc", 0), ("Talairach", 1)]:
        montage, space = read_bids_electrodes(path, space=asked)
        assert space == list(spaces)[expected]
        np.testing.assert_allclose(positions(montage), (MM + expected) / 1000)
    with pytest.raises(ValueError, match="--space.*MNI152Lin"):
        read_bids_electrodes(path, space="fsaverage")
    other_subject = path.with_name("sub-02_task-a_ieeg.fif")
    assert read_bids_electrodes(other_subject) == (None, None)


def test_space_declares_an_unknown_one_and_wrong_units_are_named(tmp_path):
    path = bids(tmp_path, {"Other": "m"})
    with pytest.warns(RuntimeWarning, match="read as mm"):
        montage, space = read_bids_electrodes(path, space="MNI152")
    assert space == "MNI152"
    np.testing.assert_allclose(positions(montage), MM / 1000)


def test_the_space_is_found_by_the_numbers_not_the_label(tmp_path):
    path = bids(tmp_path, {"MNI152Lin": "mm", "Talairach": "mm"})
    info = mne.create_info(["1", "G02"], 100.0, "ecog")
    mne.io.RawArray(np.zeros((2, 10)), info).save(path)
    raw = mne.io.read_raw(path)
    for shift, expected in [(0, "MNI152Lin"), (1, "Talairach"), (5, None)]:
        given = dict(zip(raw.ch_names, (MM + shift) / 1000, strict=True))
        set_positions(raw, mne.channels.make_dig_montage(given, coord_frame="mni_tal"))
        assert find_space(raw) == expected


def test_positions_are_set_unmoved_and_by_forgiving_names():
    names = ["1", "g2", "1-G02", "G9", "TRIG"]
    info = mne.create_info(names, 100.0, ["seeg"] * 4 + ["stim"])
    raw = mne.io.RawArray(np.zeros((5, 10)), info)
    montage = mne.channels.make_dig_montage(
        {"1": MM[0] / 1000, "G02": MM[1] / 1000},
        nasion=[0, 0.085, -0.035],
        lpa=[-0.08, -0.03, -0.04],
        rpa=[0.08, -0.03, -0.04],
        coord_frame="mni_tal",
    )
    assert set_positions(raw, montage) == ["G9"]
    found = [ch["loc"][:3] * 1000 for ch in raw.info["chs"][:4]]
    np.testing.assert_allclose(found, [*MM, MM.mean(axis=0), [np.nan] * 3])
    with pytest.raises(ValueError, match="has the name of a channel"):
        set_positions(raw.pick(["G9"]), montage)


@pytest.mark.parametrize(
    ("dataset", "space"),
    [
        ("ieeg_motorMiller2007", "Talairach"),
        ("ieeg_visual", "ACPC"),
        ("ieeg_visual_multimodal", "Other"),
    ],
)
def test_real_sidecars(shared_data, dataset, space):
    recordings = sorted((shared_data / "bids-sidecars" / dataset).rglob("*_ieeg.json"))
    assert recordings
    for recording in recordings:
        montage, found = read_bids_electrodes(recording)
        assert found == space
        assert 0.03 < np.abs(positions(montage)).max() < 0.15


def rave_table(path, sets):
    header = "\t".join(["Label", *(form.format(x) for form in sets for x in "xyz")])
    return table(path, np.hstack([MM + i for i in range(len(sets))]), header)


@pytest.mark.parametrize(
    ("sets", "space", "expected"),
    [
        (["Coord_{}", "MNI305_{}", "MNI152_{}"], "fsaverage", 1),
        (["Coord_{}", "MNI305_{}", "MNI152_{}"], "MNI152", 2),
        (["Coord_{}", "MNI305_{}", "MNI152_{}"], "mri", 0),
        (["{}", "{} MNI (mm)"], "MNI152", 1),
        (["tal_{}", "MNI305_{}"], "fsaverage", 1),
        (["tal_{}", "MNI305_{}"], "Talairach", 0),
        (["MNI305_{}"], None, 0),
    ],
)
def test_space_chooses_among_sets_of_columns(tmp_path, sets, space, expected):
    montage = read_electrodes(rave_table(tmp_path / "e.tsv", sets), space=space)
    np.testing.assert_allclose(positions(montage), (MM + expected) / 1000)


@pytest.mark.parametrize(
    ("sets", "space", "message"),
    [
        (["Coord_{}", "MNI305_{}"], None, "several sets.*Coord_x was read.*--space"),
        (["Coord_{}", "MNI305_{}"], "MNI152", "several sets.*Coord_x was read"),
        (["tal_{}"], "MNI152", "heading tal_x, but space"),
    ],
)
def test_columns_that_may_be_in_another_space_are_named(tmp_path, sets, space, message):
    with pytest.warns(RuntimeWarning, match=message):
        montage = read_electrodes(rave_table(tmp_path / "e.tsv", sets), space=space)
    np.testing.assert_allclose(positions(montage), MM / 1000)


def test_mirrored_positions_are_caught_by_the_hemisphere_column(tmp_path):
    rows = [[*MM[0], "left"], [*MM[1], "R"]]
    header, medial = "name\tx\ty\tz\tHemisphere", "M\t-2\t30\t30\tR\nN\t40\t0\t0\tn/a"
    with pytest.warns(RuntimeWarning, match="hemisphere column for G02. .*LPS"):
        read_electrodes(table(tmp_path / "e.tsv", rows, header, medial))
