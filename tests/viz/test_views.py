from pathlib import Path

import mne
import numpy as np
import pytest
from mne.transforms import apply_trans
from scipy.spatial import ConvexHull

from mne_fgb.anatomy.cortex import Mesh, load_cortex, surface_to_fsaverage, unit
from mne_fgb.anatomy.placement import locate, snap_to_surface
from mne_fgb.viz.brain.render import occlusion, render
from mne_fgb.viz.brain.scene import contact_normals
from mne_fgb.viz.brain.views import choose_views


def views_of(xyz, depth=False):
    xyz = np.array(xyz, float)
    hemi = np.where(xyz[:, 0] < 0, "left", "right")
    normals = contact_normals(xyz, hemi, np.full(len(xyz), depth), load_cortex())
    return choose_views(xyz, hemi, normals, load_cortex())


def test_a_sphere_has_its_own_depth_and_outline():
    points = 40 * unit(np.random.default_rng(0).normal(size=(4000, 3)))
    faces = ConvexHull(points).simplices
    inward = np.linalg.det(points[faces]) < 0
    faces[inward] = faces[inward, ::-1]
    sphere = [Mesh(points + [10, 0, 0], faces)]
    probes = np.array([[10, 0, 0], [34, 0, -32], [10, 0, 45], [80, 0, -50]])
    np.testing.assert_allclose(
        occlusion(sphere, np.eye(3), probes), [40, 64, 0, 0], atol=0.7
    )
    picture = render(sphere, np.eye(3))
    left, right, bottom, top = picture.extent
    area = (picture.image[..., 2] < 250).mean() * (right - left) * (top - bottom)
    assert area == pytest.approx(np.pi * 40**2, rel=0.02)
    assert (left + right) / 2 == pytest.approx(10, abs=0.3)


@pytest.mark.parametrize(
    ("site", "title"),
    [
        ([-67, -26, 0], "Left lateral"),
        ([66, -26, 5], "Right lateral"),
        ([-2, -55, 35], "Left medial"),
        ([2, 30, 30], "Right medial"),
        ([-38, -50, -24], "Ventral"),
        ([15, -25, 77], "Dorsal"),
        ([-10, -104, 5], "Posterior"),
        ([15, 68, 5], "Anterior"),
    ],
)
def test_each_face_of_the_brain_gets_its_view_and_no_mirror(site, title):
    (view,) = views_of([site])
    assert view.title == title
    assert np.linalg.det(view.axes) == pytest.approx(1)


def test_depth_contacts_get_glass_views_of_their_own_side():
    views = views_of([[-25, -20, -15], [-30, -20, -15]], depth=True)
    assert all(view.glass for view in views)
    assert [view.hemis for view in views if len(view.hemis) == 1] == [("left",)]


def tissue_in_front(point, view, mesh):
    """The distance to the last face that a ray towards the viewer crosses."""
    a, b, c = ((mesh.points - point) @ view.axes.T)[mesh.faces.T]
    weights = np.array([np.cross(*pair)[:, 2] for pair in ((b, c), (c, a), (a, b))])
    hit = (weights > 0).all(axis=0)
    heights = np.array([a[hit, 2], b[hit, 2], c[hit, 2]])
    return np.average(heights, 0, weights[:, hit]).max(initial=0) if hit.any() else 0


def test_every_grid_electrode_is_seen_and_none_shows_through():
    cortex, rng = load_cortex(), np.random.default_rng(1)
    meshes = (cortex.left, cortex.right)
    xyz = np.vstack([snap_to_surface(rng.choice(m.points, 60), m) for m in meshes])
    hemi = np.repeat(["left", "right"], 60)
    normals = contact_normals(xyz, hemi, np.zeros(120, bool), cortex)
    views = choose_views(xyz, hemi, normals, cortex)
    assert np.any([*views.values()], axis=0).all()
    on_surface = {view: shown for view, shown in views.items() if not view.glass}
    assert np.any([*on_surface.values()], axis=0).mean() > 0.95
    for view, shown in on_surface.items():
        assert set(hemi[shown]) <= set(view.hemis)
        for point in xyz[shown]:
            assert (
                max(tissue_in_front(point, view, m) for m in view.meshes(cortex)) < 15
            )


def test_a_real_implant_has_whole_grids_in_four_views(shared_data):
    root = shared_data / "sample-ecog"
    raw = mne.io.read_raw(root / "sample_ecog_ieeg.fif")
    cortex = load_cortex("sample_ecog", root)
    # The file's head space is that of the fiducials which MNE estimates.
    template = Path(mne.__file__).parent / "data/fsaverage/fsaverage-fiducials.fif"
    points = [1000 * point["r"] for point in mne.io.read_fiducials(template)[0]]
    to_own = np.linalg.inv(surface_to_fsaverage(cortex.folder))
    lpa, nasion, rpa = apply_trans(to_own, points)
    to_head = mne.transforms.get_ras_to_neuromag_trans(nasion, lpa, rpa)
    head = [1000 * channel["loc"][:3] for channel in raw.info["chs"]]
    xyz = apply_trans(np.linalg.inv(to_head), head)
    depth = np.array(raw.get_channel_types()) == "seeg"
    hemi, _ = locate(xyz, depth, cortex)
    views = choose_views(xyz, hemi, contact_normals(xyz, hemi, depth, cortex), cortex)
    shown = {view.title: mask for view, mask in views.items()}
    assert len(shown) == 4
    for title, prefix in (("Right lateral", "G"), ("Ventral", "OFMG")):
        assert np.all(shown[title] == np.char.startswith(raw.ch_names, prefix))
    assert np.all(shown["Glass, from above"] == depth)
