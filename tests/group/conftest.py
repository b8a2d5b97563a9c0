import pytest

import mne_fgb as fgb
from tests.group.helpers import as_epochs, fit, regions_of, simulate


@pytest.fixture(scope="session")
def results():
    return {f"s{seed}": fit(as_epochs(simulate(seed))) for seed in range(8)}


@pytest.fixture(scope="session")
def group(results):
    return fgb.fit_group(results, regions_of(results), verbose="warning")
