import nibabel as nib
import numpy as np
import pytest
from mne.transforms import apply_trans

from mne_fgb.anatomy.cortex import load_cortex


@pytest.fixture(scope="session")
def subjects_dir(tmp_path_factory):
    """Subjects that are fsaverage, stretched and off the scanner's centre."""
    root = tmp_path_factory.mktemp("subjects")
    template = load_cortex()
    for name, stretch in [("sub-01", 1.1), ("N27", 0.95)]:
        (root / name / "surf").mkdir(parents=True)
        (root / name / "mri" / "transforms").mkdir(parents=True)
        xfm = np.array([[stretch, 0, 0, 2], [0, 1, 0.1, -9], [0, -0.1, stretch, 5]])
        rows = "\n".join(" ".join(map(str, row)) for row in xfm)
        (root / name / "mri" / "transforms" / "talairach.xfm").write_text(
            "MNI Transform File\n\nTransform_Type = Linear;\nLinear_Transform "
            f"=\n{rows};\n"
        )
        vox2ras = [[-32, 0, 0, 131], [0, 0, 32, -148], [0, -32, 0, 143], [0, 0, 0, 1]]
        volume = nib.MGHImage(np.zeros((8, 8, 8), np.uint8), np.array(vox2ras, float))
        volume.to_filename(root / name / "mri" / "orig.mgz")
        to_scanner = np.linalg.inv(np.vstack([xfm, [0, 0, 0, 1]]))
        for hemi, mesh in [("lh", template.left), ("rh", template.right)]:
            points = apply_trans(to_scanner, mesh.points) - [3, -20, 15]
            path = root / name / "surf" / f"{hemi}.pial"
            nib.freesurfer.write_geometry(path, points, mesh.faces)
    return root


@pytest.fixture(autouse=True)
def _no_subjects_of_the_user(monkeypatch, tmp_path):
    monkeypatch.setenv("MNE_FGB_DATA", str(tmp_path / "cache"))
    monkeypatch.setenv("SUBJECTS_DIR", str(tmp_path))
