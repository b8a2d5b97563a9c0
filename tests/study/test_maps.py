"""A study of maps gives what Python gives, and resumes; one band can show its maps."""

import json
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mne_fgb as fgb
from benchmarks.maps import pink_noise, planted
from tests.study.helpers import save

OPTIONS = {"reference": None, "tmax": 1}


def recording(seed):
    rng, patches = np.random.default_rng(seed), [((60, 150), 0.1, 0.6, 10)]
    raw = planted(pink_noise(2, 45_000, rng), patches, np.arange(24) % 2 == 1, rng)
    return raw.apply_function(lambda x: pink_noise(1, len(x), rng)[0], "E1")


def page_data(folder):
    page = (folder / "report.html").read_text("utf-8")
    return json.loads(re.search('id="data"[^>]*>(.*?)</script>', page)[1])


@pytest.mark.filterwarnings("ignore:The brain was not drawn")
@pytest.mark.parametrize("normalize", ["trial", "run"])
def test_a_study_of_maps(tmp_path, normalize):
    files = [save(recording(i), tmp_path / f"{i}_raw.fif") for i in range(3)]
    options = OPTIONS | {"normalize": normalize}

    def run(**test):
        sources, flags = (
            {"P": files[0], "Q": files[1:]},
            {"time_frequency": True, "overwrite": True},
        )
        return fgb.run_study(
            sources,
            tmp_path / "out",
            contrast=("b", "a"),
            preprocessing=options,
            **flags,
            **test,
        )

    study = run()
    expected = fgb.fit_contrast(
        fgb.compute_power(recording(0), **options), "b", "a", rng=0
    )
    result = fgb.read_result(study.files["P"])
    assert_allclose(result.times, expected.times, atol=1e-9)
    assert_allclose(result.get_coef(), expected.get_coef(), atol=0.01)
    assert study.subjects["n_trials"].tolist() == [24, 48]
    assert (study.electrodes["p_fdr"] < 0.01).tolist() == [True, False] * 2
    low, high = page_data(tmp_path / "out")["electrodes"][0]["band"]
    assert 25 < low < 70 and high > 130
    assert b"/CIDFontType2" in (tmp_path / "out" / "maps.pdf").read_bytes()
    again = run(band=(8, 30))
    assert again.resumed == ["P", "Q"] and again.electrodes["p"].min() > 0.01
    assert "and 8.79 to 28.7 Hz" in again.answer


@pytest.mark.filterwarnings("ignore:The brain was not drawn")
def test_spectrograms_beside_a_named_band(tmp_path):
    file = save(recording(0), tmp_path / "p_raw.fif")
    options = OPTIONS | {"band": (13, 30)}
    fgb.run_study(
        file, tmp_path, contrast=("b", "a"), preprocessing=options, spectrogram=True
    )
    shown = fgb.read_result(tmp_path / "p-fgb.h5")._fitted.spectrogram
    gamma = shown.means[..., shown.freqs > 70, :][..., np.abs(shown.times - 0.4) < 0.1]
    assert shown.names == ["b", "a"]
    assert_allclose(gamma.mean(axis=(2, 3)), [[8, 0], [0, 0]], atol=2)
    assert page_data(tmp_path)["subjects"][0]["maps"]["names"] == ["b", "a"]
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "Beta power (13 to 30 Hz) was estimated" in page
    assert not re.search("high.gamma", page.partition('<script id="data"')[0], re.I)
