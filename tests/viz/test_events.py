"""Rasters and the responses to other events, in figures and on the page."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mne_fgb as fgb
from benchmarks.tasks import Task, bump, high_gamma
from mne_fgb.viz._summary import summarize
from mne_fgb.viz.report import data
from mne_fgb.viz.report.files import write_figures


@pytest.fixture(scope="module")
def hg():
    task = Task([bump(6, 0.05, 0.4)] * 2, bump(5, -0.2, 0.4), n_trials=40)
    raw = task.record(1, np.random.default_rng(0))
    return high_gamma(raw, lock="rt", tmax=1, normalize="run", verbose="error")


@pytest.fixture(scope="module")
def result(hg):
    return fgb.fit_contrast(hg, "b", "a", overlap="rt", rng=0, verbose="error")


def onsets(hg, sort):
    times = [-hg[name].metadata["rt"].to_numpy() for name in "ba"]
    return np.concatenate([np.sort(own) if sort else own for own in times])


@pytest.mark.parametrize("sort", [True, "rt", False])
def test_the_raster_moves_trials_and_their_dots_together(hg, sort):
    ax = (
        fgb.fit_contrast(hg, "b", "a", rng=0)
        .plot_trials("LA1", sort, show=False)
        .axes[0]
    )
    assert_allclose(ax.lines[-1].get_xdata(), onsets(hg, sort))
    order = np.concatenate(
        [
            own[
                np.argsort(-hg.metadata["rt"].to_numpy()[own], kind="stable")
                if sort
                else ...
            ]
            for own in (np.flatnonzero(hg.events[:, 2] == code) for code in (2, 1))
        ]
    )
    assert_allclose(ax.images[0].get_array(), hg.get_data()[order, 0])
    assert ax.get_xlabel() == "Time from rt (s)"


def test_the_event_is_drawn_as_it_is_listed(result):
    ax = result.plot_event("LA1", "rt", show=False).axes[0]
    assert_allclose(
        ax.lines[0].get_ydata(),
        result.get_event_curves().query("condition == 'b'")["coef"],
    )
    with pytest.raises(ValueError, match="no event 'cue'. It has 'trial onset'"):
        result.plot_event("LA1", "cue")


@pytest.mark.filterwarnings("ignore:The brain was not drawn")
def test_the_page_sorts_the_trials_and_shows_the_response(hg, result, visit, tmp_path):
    write_figures(summarize(result, None, "two-sided", None, intervals=True), tmp_path)
    page = visit(tmp_path / "report.html")
    dots = "byId('curves').data.find((trace) => trace.name === 'Event').x"
    assert_allclose(page.evaluate(dots), onsets(hg, True))
    page.select_option("#sort", "")
    assert_allclose(page.evaluate(dots), onsets(hg, False))
    drawn = page.evaluate(
        "byId('event-curves').data.find(({ name }) => name === 'b').y"
    )
    listed = result.get_event_curves().query("condition == 'b'")["coef"]
    assert_allclose(drawn, listed, atol=1e-3)
    text = page.inner_text("body")
    assert "aligned to the event 'rt'" in text and "random-walk model" in text


def test_trials_that_are_averaged_for_the_page_are_sorted_first(
    hg, result, monkeypatch
):
    monkeypatch.setattr(data, "_TRIAL_BYTES", 1)
    summary = summarize(result, None, "two-sided", None, intervals=True)
    (event,) = data.page_data(summary, None)["subjects"][0]["latencies"]
    expected = onsets(hg, True).reshape(-1, 2).mean(axis=1)
    assert_allclose(event["rows"]["b - a"], expected, atol=1e-3)
