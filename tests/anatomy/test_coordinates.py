import warnings
from pathlib import Path

import mne
import nibabel as nib
import numpy as np
import pytest
from mne.transforms import apply_trans
from numpy.testing import assert_allclose

from mne_fgb.anatomy.coordinates import to_cortex
from mne_fgb.anatomy.cortex import load_cortex
from mne_fgb.anatomy.placement import locate, outward, snap_to_surface
from mne_fgb.io.electrodes import read_bids_electrodes, set_positions

VERTICES = [100, 2000, 7000]
CENTRE = np.array([3, -20, 15])  # of the test subjects' volumes, in scanner RAS


@pytest.fixture(scope="module")
def fsaverage():
    return load_cortex()


@pytest.fixture(scope="module")
def sites(fsaverage):
    return fsaverage.left.points[VERTICES]


def montage_of(mm, frame, **fiducials):
    given = {f"E{i}": np.array(xyz) / 1000 for i, xyz in enumerate(mm)}
    return mne.channels.make_dig_montage(given, coord_frame=frame, **fiducials)


def info_of(montage, saved_in=None):
    info = mne.create_info(montage.ch_names, 100.0, "ecog")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Fiducial point")
        info.set_montage(montage)
    if saved_in is None:
        return info
    info.save(saved_in / "saved-info.fif", overwrite=True)
    return mne.io.read_info(saved_in / "saved-info.fif")


def test_mni_tal_stays_put_and_after_a_file_needs_its_space(fsaverage, sites, tmp_path):
    xyz, note = to_cortex(info_of(montage_of(sites, "mni_tal")), fsaverage)
    assert_allclose(xyz, sites)
    assert "going by the label" in note
    saved = info_of(montage_of(sites, "mni_tal"), tmp_path)
    with pytest.raises(ValueError, match=r"unknown.*space \(--space\)"):
        to_cortex(saved, fsaverage)
    for source in ("space", "declared", "recorded"):
        xyz, _ = to_cortex(saved, fsaverage, **{source: "MNI305"})
        assert_allclose(xyz, sites, atol=1e-3)


@pytest.mark.parametrize("frame", ["head", "unknown"])
def test_head_is_never_taken_on_trust(fsaverage, sites, frame):
    info = info_of(montage_of(sites, frame))
    with pytest.raises(ValueError, match="--space.*--trans"):
        to_cortex(info, fsaverage, recorded="fsaverage")
    assert_allclose(to_cortex(info, fsaverage, space="fsaverage")[0], sites)


def test_the_label_from_mne_bids_is_doubted_without_a_record(fsaverage, sites):
    info = info_of(montage_of(sites, "mni_tal"))
    info["subject_info"] = {"his_id": "sub-01"}
    with pytest.warns(RuntimeWarning, match="Talairach too"):
        to_cortex(info, fsaverage)
    assert "Talairach" in to_cortex(info, fsaverage, recorded="Talairach")[1]


@pytest.mark.parametrize("saved", [False, True])
@pytest.mark.parametrize(
    "options", [{}, {"space": "fsaverage"}, {"trans": "fsaverage"}]
)
def test_fsaverage_fiducials_are_undone(fsaverage, sites, tmp_path, saved, options):
    montage = montage_of(sites, "mni_tal")
    montage.add_mni_fiducials(Path(mne.__file__).parent / "data")
    info = info_of(montage, tmp_path if saved else None)
    assert np.linalg.norm(info["chs"][0]["loc"][:3] * 1000 - sites[0]) > 40
    assert_allclose(to_cortex(info, fsaverage, **options)[0], sites, atol=0.01)


def test_other_fiducials_need_a_transform(fsaverage, sites, tmp_path):
    fiducials = {"nasion": [0, 0.09, -0.04], "lpa": [-0.08, -0.02, -0.04]}
    montage = montage_of(sites, "mni_tal", rpa=[0.08, -0.02, -0.04], **fiducials)
    info = info_of(montage, tmp_path)
    for space in (None, "fsaverage"):
        with pytest.raises(ValueError, match=r"head space.*trans \(--trans\)"):
            to_cortex(info, fsaverage, space=space)
    trans = mne.channels.compute_native_head_t(montage)
    trans.save(tmp_path / "a-trans.fif")
    for given in (trans, tmp_path / "a-trans.fif"):
        assert_allclose(to_cortex(info, fsaverage, trans=given)[0], sites, atol=0.01)
    with pytest.raises(ValueError, match="must go between"):
        to_cortex(info, fsaverage, trans=mne.Transform("meg", "head"))


def test_mni152_matches_freesurfers_worked_example(fsaverage):
    info = info_of(montage_of([[10.695, -18.409, 36.137]], "mni_tal"))
    xyz, _ = to_cortex(info, fsaverage, declared="MNI152NLin2009cAsym")
    assert_allclose(xyz, [[10, -20, 35]], atol=0.01)


def test_talairachs_box_grows_to_the_templates(fsaverage):
    # The atlas brain reaches 68 mm sideways, 70 forwards, 102 back and 74 up.
    extremes = [[-68, -25, 0], [0, 70, 0], [0, -102, 0], [0, -25, 74]]
    info = info_of(montage_of(extremes, "mni_tal"))
    xyz, note = to_cortex(info, fsaverage, space="talairach")
    assert "approximately" in note
    growth = xyz[range(4), [0, 1, 1, 2]] / [-68, 70, -102, 74]
    assert np.all((growth > 1.03) & (growth < 1.1))


def test_millimetres_are_recognised_and_gaps_stay_gaps(fsaverage, sites):
    info = info_of(montage_of([*sites * 1000, [0, 0, 0]], "mni_tal"))
    with pytest.warns(RuntimeWarning, match="read as mm"):
        assert_allclose(to_cortex(info, fsaverage)[0], [*sites, [np.nan] * 3])


@pytest.mark.parametrize("scale", [1e-3, 100, 1e6])
def test_positions_of_no_heads_size_are_refused(fsaverage, sites, scale):
    with pytest.raises(ValueError, match="do not have the size of a head.*metres"):
        to_cortex(info_of(montage_of(sites * scale, "mni_tal")), fsaverage)


@pytest.mark.parametrize("space", ["MNI", "voxels"])
def test_vague_spaces_are_refused(fsaverage, sites, space):
    with pytest.raises(ValueError, match="MNI152"):
        to_cortex(info_of(montage_of(sites, "unknown")), fsaverage, space=space)


@pytest.mark.parametrize("brain", [None, "sub-01", "N27"])
@pytest.mark.parametrize("frame", ["mri", "ras", "fiducials", "trans", "mni_tal"])
def test_a_vertex_lands_on_the_same_vertex_of_any_brain(
    subjects_dir, sites, frame, brain
):
    own = load_cortex("sub-01", subjects_dir).left.points[VERTICES]
    given = {"ras": own + CENTRE, "mni_tal": sites}.get(frame, own)
    montage = montage_of(given, frame if frame in ("ras", "mni_tal") else "mri")
    trans = None
    if frame == "fiducials":
        montage.add_estimated_fiducials("sub-01", subjects_dir)
    if frame == "trans":
        trans = mne.Transform("mri", "head", mne.transforms.rotation(0.2, 0, 0.1))
        trans["trans"][:3, 3] = 0.01, 0.03, 0.04
        montage.apply_trans(trans)
    cortex = load_cortex(brain, subjects_dir)
    xyz, _ = to_cortex(
        info_of(montage),
        cortex,
        trans=trans,
        participant="01",
        subjects_dir=subjects_dir,
    )
    assert_allclose(xyz, cortex.left.points[VERTICES], atol=0.01)


def test_own_space_agrees_with_mne(subjects_dir, fsaverage, sites):
    expected = apply_trans(mne.read_talxfm("sub-01", subjects_dir), sites / 1000) * 1000
    info = info_of(montage_of(sites, "mri"))
    xyz, _ = to_cortex(info, fsaverage, participant="01", subjects_dir=subjects_dir)
    assert_allclose(xyz, expected, atol=1e-3)


def test_own_space_is_not_borrowed_from_another_brain(subjects_dir, fsaverage, sites):
    info = info_of(montage_of(sites, "ras"))
    patient = load_cortex("sub-01", subjects_dir)
    for cortex, alone in [
        (fsaverage, True),
        (load_cortex("N27", subjects_dir), True),
        (patient, False),
    ]:
        with pytest.raises(ValueError, match="participant's own.*subjects_dir"):
            to_cortex(
                info, cortex, participant="02", alone=alone, subjects_dir=subjects_dir
            )
    assert_allclose(to_cortex(info, patient)[0], sites - CENTRE)
    info = info_of(montage_of(sites, "mri"))
    with pytest.raises(ValueError, match="participant's own"):
        to_cortex(info, fsaverage)


@pytest.mark.parametrize("name", ["fsaverage", "N27"])
def test_mri_positions_are_a_templates_only_if_confirmed(subjects_dir, sites, name):
    info, cortex = info_of(montage_of(sites, "mri")), load_cortex(name, subjects_dir)
    with pytest.warns(RuntimeWarning, match=f"taken as {name}'s own.*--subjects-dir"):
        to_cortex(info, cortex)
    assert_allclose(to_cortex(info, cortex, space="mri")[0], sites)
    with pytest.raises(ValueError, match="participant's own"):
        to_cortex(info, cortex, declared="fsnative")


def test_colin27_uses_the_template_where_it_is_on_disk(subjects_dir, fsaverage, sites):
    n27 = load_cortex("N27", subjects_dir)
    info = info_of(montage_of(n27.left.points[VERTICES] + CENTRE, "mni_tal"))
    for cortex in (n27, fsaverage):
        xyz, _ = to_cortex(info, cortex, space="MNIColin27", subjects_dir=subjects_dir)
        assert_allclose(xyz, cortex.left.points[VERTICES], atol=0.01)
    assert "approximately" in to_cortex(info, fsaverage, space="Colin27")[1]


def test_missing_and_damaged_subjects_are_explained(tmp_path):
    with pytest.raises(FileNotFoundError, match="subjects_dir.*fetch_n27"):
        load_cortex("N27")
    (tmp_path / "a" / "surf").mkdir(parents=True)
    with pytest.raises(FileNotFoundError, match="lh.pial"):
        load_cortex("a", tmp_path)
    (tmp_path / "a" / "surf" / "lh.pial").write_text("not a surface")
    with pytest.raises(ValueError, match="not a whole FreeSurfer surface"):
        load_cortex("a", tmp_path)


def test_depth_contacts_belong_inside_and_grids_on_the_surface(fsaverage):
    xyz = np.array([[-26.0, -10, 33], [-26, -10, 33], [90, -20, 0], [90, -20, 0]])
    hemi, distance = locate(xyz, np.array([True, False, True, False]), fsaverage)
    assert hemi.tolist() == ["left", "left", "right", "right"]
    assert distance[0] == 0
    assert distance[1] > 10
    assert_allclose(distance[2:], 90 - fsaverage.right.points[:, 0].max(), atol=2)


def test_snapping_reaches_the_outside_not_a_sulcus(fsaverage):
    mesh = fsaverage.left
    near_lateral_face = np.array(
        [[x, -25.0, z] for x in (-60, -75) for z in (-10, 0, 30)]
    )
    snapped = snap_to_surface(near_lateral_face, mesh)
    assert_allclose(mesh.tree.query(snapped)[0], 0)
    assert np.all(snapped[:, 0] < -60)
    assert np.all(outward(snapped, mesh)[:, 0] < -0.8)


def test_real_n27_places_the_temporal_and_occipital_sites(shared_data):
    recording = next((shared_data / "yab-bids").rglob("*.vhdr"))
    montage, space = read_bids_electrodes(recording)
    n27 = load_cortex("N27", shared_data / "n27")
    xyz, _ = to_cortex(info_of(montage), n27, declared=space)
    hemi, distance = locate(xyz, np.zeros(len(xyz), bool), n27)
    assert set(hemi) == {"left"}
    assert np.median(distance) < 2
    assert distance.max() < 10
    atlas = nib.load(n27.folder / "mri" / "aparc+aseg.mgz")
    labels = np.asarray(atlas.dataobj)
    voxels = np.argwhere(labels > 1000)
    centres = apply_trans(atlas.header.get_vox2ras_tkr(), voxels)
    nearest = [voxels[np.linalg.norm(centres - p, axis=1).argmin()] for p in xyz]
    found = {n: labels[*v] for n, v in zip(montage.ch_names, nearest, strict=True)}
    assert found["G15"] == 1030  # left superior temporal
    assert found["LPT3"] == 1011  # left lateral occipital


def test_real_talairach_grids_lie_on_the_template(shared_data, fsaverage):
    distances = []
    for path in (shared_data / "bids-sidecars").glob("*2007/sub-*/*/*/*_ieeg.json"):
        montage, space = read_bids_electrodes(path)
        raw = mne.io.RawArray(
            np.zeros((len(montage.ch_names), 2)),
            mne.create_info(montage.ch_names, 1.0, "ecog"),
        )
        set_positions(raw, montage)
        xyz, _ = to_cortex(raw.info, fsaverage, declared=space)
        distances += locate(xyz, np.zeros(len(xyz), bool), fsaverage)[1].tolist()
    assert np.median(distances) < 5
    assert max(distances) < 30


@pytest.mark.parametrize("dataset", ["ieeg_visual", "ieeg_visual_multimodal"])
def test_real_native_positions_are_not_drawn_on_a_template(
    shared_data, fsaverage, dataset
):
    recording = min((shared_data / "bids-sidecars" / dataset).rglob("*_ieeg.json"))
    montage, space = read_bids_electrodes(recording)
    with pytest.raises(ValueError, match=f"{space}.*--subjects-dir"):
        to_cortex(info_of(montage), fsaverage, declared=space)
