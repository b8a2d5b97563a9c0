import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mne_fgb as fgb
from mne_fgb.viz.curves import plot_electrode

NAME = r"$\no^$"  # not valid mathtext


@pytest.fixture(scope="module")
def epochs():
    """Simulated trials, with AV 3 dB below A from 0 to 0.5 s at the first channel."""
    rng, times = np.random.default_rng(0), np.arange(-15, 46) / 50
    data = rng.normal(size=(30, 2, len(times)))
    data[:12, 0] -= 3 * ((times > 0) & (times < 0.5))
    return mne.EpochsArray(
        data,
        mne.create_info([NAME, "null"], 50.0, "ecog"),
        np.c_[np.arange(30) * 100, np.zeros(30, int), np.repeat([1, 2], [12, 18])],
        times[0],
        {"AV": 1, "A": 2},
        metadata=pd.DataFrame({"rt": rng.normal(size=30)}),
    )


@pytest.fixture(scope="module")
def result(epochs):
    return fgb.fit_contrast(epochs, "AV", "A", phases=[0.6], rng=0)


def drawn(ax):
    return {artist.get_label(): artist for artist in (*ax.lines, *ax.collections)}


def test_each_condition_has_its_own_trials_and_mean(epochs, result):
    figure = result.plot(NAME, show=False)
    figure.canvas.draw()
    for ax, name in zip(figure.axes[:2], ("AV", "A"), strict=True):
        trials = epochs[name].get_data()[:, 0]
        assert ax.get_title() == f"{name}: {len(trials)} trials"
        assert_allclose(np.array(ax.collections[0].get_segments())[..., 1], trials)
        assert_allclose(ax.lines[0].get_ydata(), trials.mean(axis=0))


def test_the_contrast_has_its_band_support_phases_and_least_squares(epochs, result):
    parts = drawn(result.plot(NAME, show=False).axes[-1])
    means = [epochs[name].get_data()[:, 0].mean(axis=0) for name in ("AV", "A")]
    assert_allclose(parts["Pointwise least squares"].get_ydata(), means[0] - means[1])
    assert_allclose(parts["Estimate (method: refit)"].get_ydata(), result.get_coef()[0])
    assert_allclose(parts["Phase boundary"].get_xdata(), 0.6)
    outline = pd.DataFrame(
        parts["95% simultaneous confidence band"].get_paths()[0].vertices
    )
    limits = outline.groupby(0)[1].agg(["min", "max"]).to_numpy().T
    assert_allclose(limits, np.array(result.get_band())[:, 0])
    support = parts["Interval, significant"].get_paths()[0].vertices[:, 0]
    assert_allclose([support.min(), support.max()], [0, 0.5], atol=0.07)


def test_limits_are_drawn_and_missing_trials_left_out():
    times, trials = np.linspace(0, 1, 11), np.arange(33.0).reshape(3, 11)
    trials[1] = np.nan
    edges = {"onset": 0.3, "onset_low": 0.2, "onset_high": 0.5, "offset": 0.6}
    edges |= {"offset_low": 0.4, "offset_high": 0.9, "peak": 1.0, "p": 0.01}
    edges["significant"] = True
    coef = 1.0 * (abs(times - 0.45) < 0.2)
    figure = plot_electrode(
        title="G1",
        term="AV - A",
        unit="dB",
        signal="response, dB",
        times=times,
        groups={"AV": trials, "A": trials[1:2]},
        coef=coef,
        method="refit",
        least_squares=coef,
        band=(coef - 1, coef + 1),
        intervals=pd.DataFrame([edges]),
        phases=[],
        axes=None,
        show=False,
    )
    first, second, ax = figure.axes
    assert (first.get_title(), second.get_title()) == ("AV: 2 trials", "A: 0 trials")
    assert_allclose(first.lines[0].get_ydata(), np.arange(11, 22))
    whiskers = [line.get_xdata() for line in ax.lines if line.get_marker() == "|"]
    assert_allclose(whiskers, [[0.2, 0.5], [0.4, 0.9]])


def test_a_null_electrode_has_no_significant_support(result):
    assert "Interval, significant" not in drawn(
        result.plot("null", show=False).axes[-1]
    )
    with pytest.raises(ValueError, match="no electrode 'G9'.*null"):
        result.plot("G9", show=False)


def test_a_covariate_is_drawn_adjusted_and_per_unit(epochs):
    result = fgb.fit_regression(epochs, "condition + rt", rng=0)
    *top, ax = result.plot("null", "rt", show=False).axes
    X = np.c_[np.ones(30), epochs.events[:, 2], epochs.metadata["rt"]]
    slope = np.linalg.lstsq(X, epochs.get_data()[:, 1])[0][2]
    assert_allclose(drawn(ax)["Pointwise least squares"].get_ydata(), slope)
    assert ax.get_ylabel() == "the slope of rt (a.u. per unit)"
    assert sum(len(panel.collections[0].get_segments()) for panel in top) == 30


def test_a_response_has_one_panel_of_trials(epochs):
    top, ax = fgb.fit_response(epochs, "AV", rng=0).plot(NAME, show=False).axes
    mean = epochs["AV"].get_data()[:, 0].mean(axis=0)
    mean -= mean[epochs.times < 0].mean()
    assert_allclose(top.lines[0].get_ydata(), mean)
    assert_allclose(drawn(ax)["Pointwise least squares"].get_ydata(), mean)


def test_the_star_is_in_the_tuning_maps_lowest_cell(result):
    _, ax = plt.subplots()
    assert result.plot_tuning(NAME, axes=ax, show=False) is ax.figure
    ((lam, alpha),) = ax.lines[0].get_xydata()
    under = []
    for row in ax.collections:
        corners = row.get_coordinates()
        low, high = (
            np.minimum(corners[0, :-1], corners[1, 1:]),
            np.maximum(corners[0, :-1], corners[1, 1:]),
        )
        inside = ((low < [lam, alpha]) & (high > [lam, alpha])).all(axis=1)
        under += row.get_array()[0, inside].tolist()
    assert under == [0]
    assert max(row.get_array().max() for row in ax.collections) > 0


def test_a_search_of_one_point_still_has_a_map(epochs):
    result = fgb.fit_contrast(epochs, "AV", "A", n_basis=12, lam=2.0, alpha=0.5, rng=0)
    figure = result.plot_tuning("null", show=False)
    figure.canvas.draw()
    assert_allclose(figure.axes[0].lines[0].get_xydata(), [[2, 0.5]])
    assert figure.axes[0].get_title().startswith("12 splines")
