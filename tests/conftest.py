from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import mne
import pytest

matplotlib.use("Agg")


@pytest.fixture(autouse=True)
def _quiet_and_tidy():
    with mne.use_log_level("WARNING"):
        yield
    plt.close("all")


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real validation data, which is not part of the project."""
    path = Path(__file__).parents[2] / "shared" / "data"
    if not path.is_dir():
        pytest.skip("the validation data (../shared/data) is not present")
    return path
