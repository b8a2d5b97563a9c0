import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import mne_fgb

FIT = """
import logging, numpy as np, mne_fgb
from mne_fgb.core.bridge.descent import _descend, compile_descent
logging.basicConfig(filename="log", filemode="w", level="INFO")
compile_descent()
Y = np.outer([1, 2, 3], np.ones(8))
fit = mne_fgb.group_bridge(Y, [1, 2, 3], np.arange(8), None, 4, 0, 1, "identity")
assert len(_descend.signatures) == 1
print(fit.coef.mean(), len(_descend.stats.cache_hits), mne_fgb.__file__)
"""


@pytest.fixture
def read_only_fit(tmp_path):
    """Fit with a copy of the package beside which even root can make no cache."""
    copy = tmp_path / "site" / "mne_fgb"
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(mne_fgb.__file__).parent, copy, ignore=ignored)
    (copy / "core" / "bridge" / "__pycache__").touch()

    def run(home):
        env = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
        env |= {"HOME": str(home), "XDG_CACHE_HOME": str(home / "cache")}
        output = subprocess.check_output(
            [sys.executable, "-c", FIT], cwd=copy.parent, env=env, text=True
        )
        mean, hits, path = output.split(maxsplit=2)
        assert Path(path).parent.samefile(copy) and float(mean) == pytest.approx(1)
        said = (copy.parent / "log").read_text().count("Compiling")
        assert said == 1 - int(hits)
        return int(hits)

    return run


def test_a_read_only_install_caches_in_the_home_folder(read_only_fit, tmp_path):
    assert [read_only_fit(tmp_path / "home") for _ in range(2)] == [0, 1]


def test_it_works_with_nowhere_to_cache(read_only_fit, tmp_path):
    (tmp_path / "home").touch()
    assert read_only_fit(tmp_path / "home") == 0
