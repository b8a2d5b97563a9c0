"""Figures of many electrodes, and figures in the user's own axes."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mne_fgb as fgb
from mne_fgb.io.electrodes import set_positions
from tests.viz.helpers import SITES, high_gamma, montage

WINDOW = (0.1, 0.4)


@pytest.fixture(scope="module")
def results():
    return {
        name: fgb.fit_contrast(high_gamma(seed=seed), "AV", "A", rng=0)
        for seed, name in enumerate("ab")
    }


@pytest.fixture(autouse=True)
def _close():
    yield
    plt.close("all")


def titles(axes):
    return [ax.get_title().partition("\n")[0] for ax in axes]


def has_line(ax, values):
    return any(
        np.shape(y := line.get_ydata()) == values.shape and np.allclose(y, values)
        for line in ax.lines
    )


def test_the_significant_electrodes_are_drawn_on_one_scale(results):
    axes = fgb.plot_curves(results, WINDOW, show=False).axes
    assert titles(axes) == ["a down", "a up", "b down", "b up"]
    assert has_line(axes[3], results["b"].get_coef()[1])
    assert len({ax.get_ylim() for ax in axes}) == 1
    less = fgb.plot_curves(results, WINDOW, "less", show=False)
    assert titles(less.axes) == ["a down", "b down"]


def test_picked_electrodes_keep_their_order_in_given_axes(results):
    figure, axes = plt.subplots(1, 3)
    picks = ["b up", "null"]
    assert fgb.plot_curves(results, picks=picks, axes=axes, show=False) is figure
    assert titles(axes) == ["b up", "a null", "b null"]
    with pytest.raises(ValueError, match="There are 2 axes. Give 3"):
        fgb.plot_curves(results, picks=picks, axes=axes[:2])
    with pytest.raises(ValueError, match="no electrode 'c up'"):
        fgb.plot_curves(results, picks="c up")


def test_onsets_are_those_of_the_table(results):
    (ax,) = fgb.plot_onsets(results["a"], WINDOW, show=False).axes
    table = results["a"].intervals().query("significant").set_index("ch_name")
    table = table.loc[[label.get_text() for label in ax.get_yticklabels()]]
    assert set(table.index) == {"down", "up"} and table["onset"].is_monotonic_increasing
    assert_array_equal(ax.lines[0].get_xdata(), table["onset"])
    limits = np.array(ax.collections[0].get_segments())[..., 0]
    assert_array_equal(limits, table[["onset_low", "onset_high"]])
    with pytest.raises(ValueError, match="no onset to draw"):
        fgb.plot_onsets(results["a"], WINDOW, picks="null")


def test_every_plot_draws_in_given_axes_and_makes_no_figure(results):
    figure, axes = plt.subplots(2, 4, figsize=(12, 8))
    axes, result = axes.ravel(), results["a"]
    regions = {name: dict.fromkeys(SITES, "all") for name in results}
    group = fgb.fit_group(results, regions, rng=0, inference="fixed")
    returned = [
        result.plot("down", axes=axes[0], show=False),
        result.plot("up", axes=axes[1:4], show=False),
        fgb.plot_onsets(result, WINDOW, axes=axes[4], show=False),
        fgb.plot_brain(results, WINDOW, axes=axes[5]),
        group.plot_brain(WINDOW, axes=axes[6]),
        group.plot(axes=axes[7], show=False),
    ]
    assert all(own is figure for own in returned) and len(plt.get_fignums()) == 1
    assert has_line(axes[0], result.get_coef()[0])
    assert has_line(axes[3], result.get_coef()[1])
    assert titles(axes[1:3]) == ["AV: 15 trials", "A: 15 trials"]
    figure.canvas.draw()
    for host in axes[5:7]:
        assert len(host.child_axes) > 4
        for panel in host.child_axes:
            assert host.bbox.count_contains(panel.bbox.corners()) == 4
    with pytest.raises(ValueError, match="1 for the curve, or 3 for the trials"):
        result.plot("up", axes=axes[:2])


def test_an_evoked_keeps_the_positions(results):
    result = results["a"]
    plain, typed = result.to_evoked(), result.to_evoked(keep_types=True)
    assert set(plain.get_channel_types()) == {"misc"}
    expected = np.array([*SITES.values()]) / 1000
    assert_allclose([ch["loc"][:3] for ch in plain.info["chs"]], expected)
    positions = typed.get_montage().get_positions()["ch_pos"]
    assert_allclose([*positions.values()], expected)


def test_names_that_would_overlap_are_left_out_until_they_are_asked_for():
    epochs = high_gamma()
    sites = {"down": [-67, -26, 0], "up": [-62, 5, 16], "null": [-67, -28, 1]}
    set_positions(epochs, montage(sites))
    figure = fgb.view_brain(fgb.fit_contrast(epochs, "AV", "A", rng=0), WINDOW)
    assert figure.data[3].text == ("down", "up", "")
    buttons = {b.label: b.args[0] for b in figure.layout.updatemenus[1].buttons}
    assert buttons["All labels"]["text"] == [[*sites]]


@pytest.mark.parametrize("rows", ["effect", ["effect", "p"]])
def test_a_brain_in_a_small_panel_keeps_readable_text(results, rows):
    _, ax = plt.subplots(figsize=(6, 4))
    fgb.plot_brain(results["a"], WINDOW, rows=rows, axes=ax)
    bars = [own for own in ax.child_axes if own.get_ylabel()]
    assert len(bars) == len(np.atleast_1d(rows))
    assert bars[0].get_ylabel().startswith("Mean effect")
    assert min(text.get_size() for text in [*ax.texts, *bars[0].get_yticklabels()]) > 5
    with pytest.raises(ValueError, match="rows must be"):
        fgb.plot_brain(results["a"], rows="sites")
