import copy
import os
import re
import subprocess
import sys
from html.parser import HTMLParser

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import pdist

import mne_fgb as fgb
from mne_fgb.io.electrodes import set_positions
from mne_fgb.viz import _colors
from mne_fgb.viz._summary import summarize
from mne_fgb.viz._words import merge_accounts
from mne_fgb.viz.brain.figure import draw_brain
from mne_fgb.viz.brain.scene import build_scene
from mne_fgb.viz.report.methods import describe_methods
from mne_fgb.viz.report.static import panel, plot_map
from tests.viz.helpers import SITES, TEST, high_gamma, montage


@pytest.fixture(scope="module")
def fitted():
    return fgb.fit_contrast(high_gamma(), "AV", "A", rng=0)


@pytest.fixture
def result(fitted):
    return copy.deepcopy(fitted)


def markers(figure, view, row):
    """The positions and colours of a panel's markers, from left to right."""
    (points,) = [ax for ax in figure.axes if ax.get_label() == view][row].collections
    order = np.argsort(points.get_offsets()[:, 0])
    return np.asarray(points.get_offsets())[order], points.get_facecolors()[order]


def words(figure):
    return " ".join(" ".join(text.get_text() for text in figure.texts).split())


class Page(HTMLParser):
    """A page's visible text, tables, tags and the addresses that it loads."""

    def __init__(self, path):
        super().__init__()
        self.text, self.tables, self.loads, self.tags = "", [], [], [""]
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.loads += [
            v for k, v in attrs if k == "src" or (tag, k) == ("link", "href")
        ]
        if tag == "tbody":
            self.tables.append([])
        elif tag == "tr" and self.tags[-2] != "thead":
            self.tables[-1].append([])

    def handle_data(self, data):
        if self.tags[-1] not in ("script", "style"):
            self.text += data
        if self.tags[-1] == "td" and data.strip():
            self.tables[-1][-1].append(data)


def test_sites_effects_and_p_values_are_drawn_where_they_belong(result):
    figure = fgb.plot_brain(result, **TEST)
    # From the left the front is on the left, and from the right it is on the right.
    for row in range(3):
        assert_allclose(
            markers(figure, "Left lateral", row)[0], [[-5, 16], [26, 0]], atol=1e-3
        )
        assert_allclose(markers(figure, "Right lateral", row)[0], [[-20, 3]], atol=1e-3)
    up, down = markers(figure, "Left lateral", 1)[1]
    assert up[0] > up[2] + 0.4
    assert down[2] > down[0] + 0.4
    assert np.ptp(markers(figure, "Right lateral", 1)[1][0, :3]) < 0.15
    up, down = markers(figure, "Left lateral", 2)[1]
    assert np.ptp(up[:3]) < 0.1 < np.ptp(down[:3])
    assert "AV \u2212 A < 0 1 with p < 0.05" in words(figure)
    assert "0.05" in [tick.get_text() for tick in figure.axes[-1].get_yticklabels()]


def test_only_what_survives_the_fdr_is_ringed(result):
    table = result.test(**TEST).assign(p=[0.001, 0.04, 0.6], p_fdr=[0.003, 0.06, 0.6])
    summary = summarize(
        {"a": result}, **TEST, term=None, table=table.assign(subject="a")
    )
    for p_value, count, colored in [
        ("p", "2 with p < 0.05, 1 after FDR", [True, True]),
        ("p_fdr", "1 with FDR p < 0.05", [False, True]),
    ]:
        figure = draw_brain(summary, build_scene(summary), p_value=p_value)
        assert count in words(figure)
        colors = markers(figure, "Left lateral", 2)[1][:, :3]
        assert (np.ptp(colors, axis=1) > 0.3).tolist() == colored
        for ax in [ax for ax in figure.axes if ax.get_label() == "Left lateral"][1:]:
            (points,) = ax.collections
            up, down = np.argsort(points.get_offsets()[:, 0])
            assert points.get_linewidths()[down] > 2 * points.get_linewidths()[up]
            assert points.get_sizes()[down] > points.get_sizes()[up]


def test_the_cortex_is_drawn_upright_under_its_coordinates(result):
    figure = fgb.plot_brain(result, **TEST)
    figure.canvas.draw()
    pixels = np.asarray(figure.canvas.buffer_rgba())[::-1, :, 2]
    # The temporal pole lies under the frontal lobe, which has nothing below its front.
    at = figure.axes[0].transData.transform([(-5, -38), (-60, -38), (-5, 74), (25, 72)])
    x, y = at.astype(int).T
    assert (pixels[y, x] < 250).tolist() == [True, False, False, True]


def test_a_dense_grids_markers_do_not_overlap():
    names = [f"G{i}" for i in range(16)]
    epochs = high_gamma(names)
    sites = {n: [-66, -30 + 4 * (i % 4), 4 * (i // 4)] for i, n in enumerate(names)}
    set_positions(epochs, montage(sites))
    figure = fgb.plot_brain(fgb.fit_contrast(epochs, "AV", "A", rng=0), **TEST)
    (points,) = figure.axes[0].collections
    centres = figure.axes[0].transData.transform(points.get_offsets()) * 72 / figure.dpi
    assert len(centres) == 16
    assert 0.8 < np.sqrt(points.get_sizes().max()) / pdist(centres).min() < 1


def test_the_colour_of_p_changes_exactly_at_the_level():
    scale = _colors.p_scale(np.array([0.04999, 0.05, 0.05001]))
    saturation = np.ptp(_colors.P_VALUE(_colors.P_NORM(scale))[:, :3], axis=1)
    assert (saturation > 0.3).tolist() == [True, False, False]


def test_missing_and_far_electrodes_are_named(result):
    set_positions(result, montage({"down": [-84, -26, 0], "up": [-160, 5, 16]}))
    with pytest.warns(RuntimeWarning) as caught:
        figure = fgb.plot_brain(result, **TEST)
    messages = " ".join(str(warning.message) for warning in caught)
    assert re.search("position: null.*30 mm from the brain: up.*cortex: down", messages)
    assert_allclose(markers(figure, "Left lateral", 0)[0], [[26, 0]], atol=1e-3)
    assert "Not drawn" in words(figure)


def test_snapping_moves_grids_and_leaves_depth_contacts(result):
    set_positions(
        result, montage(SITES | {"down": [-75, -26, 0], "up": [-25, -20, -15]})
    )
    result.info.set_channel_types({"up": "seeg"})
    figure = fgb.plot_brain(result, **TEST, snap=True)
    assert_allclose(markers(figure, "Glass, from above", 0)[0], [[-25, -20]], atol=1e-3)
    assert 4 < float(re.search(r"by up to (\S+) mm", words(figure))[1]) < 10


def test_chosen_views_name_and_do_not_count_what_they_miss(result):
    with pytest.warns(RuntimeWarning, match="Not seen in these views: null"):
        figure = fgb.plot_brain(result, **TEST, views="Left lateral")
    assert {ax.get_label() for ax in figure.axes[:-2]} == {"Left lateral"}
    assert "n = 2" in words(figure)
    assert "Not seen in these views: 1 of 3" in words(figure)
    figure = fgb.plot_brain(result, **TEST, views=["left_lateral", "glass right"])
    assert_allclose(markers(figure, "Glass, right", 0)[0], [[-20, 3]], atol=1e-3)


def test_an_electrode_that_may_have_crossed_the_midline_is_named(result):
    set_positions(result, montage(SITES | {"null": [-2, -55, 35]}))
    assert "midline" not in fgb.view_brain(result, **TEST).layout.title.subtitle.text
    set_positions(result, montage(SITES | {"null": [3, -55, 35]}))
    with pytest.warns(RuntimeWarning, match="across the midline.*: null"):
        fgb.view_brain(result, **TEST)


def test_mni_positions_from_a_fif_file_are_not_taken_for_head_space(tmp_path):
    high_gamma().save(tmp_path / "a-epo.fif")
    result = fgb.fit_contrast(mne.read_epochs(tmp_path / "a-epo.fif"), "AV", "A", rng=0)
    with pytest.raises(ValueError, match=r"space \(--space\)"):
        fgb.plot_brain(result, **TEST)
    figure = fgb.plot_brain(result, **TEST, space="fsaverage")
    assert_allclose(markers(figure, "Right lateral", 0)[0], [[-20, 3]], atol=1e-3)


def test_the_brain_needs_no_display_opengl_or_download(result, tmp_path):
    script = """
import sys

def forbid(event, args):
    assert event not in ("socket.connect", "socket.getaddrinfo"), "used the network"

sys.addaudithook(forbid)
sys.modules.update(dict.fromkeys(["pyvista", "vtk", "vtkmodules", "OpenGL", "qtpy"]))
import mne_fgb
mne_fgb.plot_brain("a-fgb.h5").savefig("brain.png")
"""
    result.save(tmp_path / "a-fgb.h5")
    env = {k: v for k, v in os.environ.items() if not re.search("DISPLAY|BACKEND", k)}
    env["NILEARN_DATA"] = str(tmp_path / "nilearn")
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=env, check=True)
    assert (tmp_path / "brain.png").stat().st_size > 50_000


@pytest.mark.parametrize(
    ("window", "expected"),
    [(None, (-0.2, 0.8)), ((0.1, None), (0.1, 0.8)), ((None, 0.3), (-0.2, 0.3))],
)
def test_the_window_that_is_stated_is_the_one_tested(result, window, expected):
    summary = summarize(result, window, "less", None)
    assert summary.window == pytest.approx(expected)
    assert_allclose(summary.table["effect"], result.test(expected, "less")["effect"])


def test_epochs_of_different_lengths_are_not_compared_silently(result):
    shorter = fgb.fit_contrast(high_gamma().crop(tmax=0.6), "AV", "A", rng=0)
    with pytest.warns(RuntimeWarning, match="different windows"):
        summarize([result, shorter], None, "less", None)


def test_each_subject_may_have_its_own_space(result):
    with pytest.warns(RuntimeWarning, match="Talairach.*approximately"):
        figure = fgb.plot_brain(
            {"a": result, "b": result}, **TEST, space={"b": "Talairach"}
        )
    assert (
        1 < np.linalg.norm(np.diff(markers(figure, "Right lateral", 0)[0], axis=0)) < 8
    )
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["a", "b"]


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"results": []}, ValueError, "no results"),
        ({"results": 3}, TypeError, "Expected a Result"),
        ({"p_value": "z"}, ValueError, "p_fdr"),
        ({"views": ["lateral"]}, ValueError, "left lateral"),
        ({"views": "ventral"}, ValueError, "No electrode is seen"),
        ({"window": (0, 9)}, ValueError, "not inside the epoch"),
        ({"vmax": -1}, ValueError, "vmax"),
        ({"space": "mri"}, ValueError, "subjects_dir"),
        ({"space": {"nobody": "MNI152"}}, ValueError, "nobody"),
        ({"subject": "nobody"}, FileNotFoundError, "subjects_dir"),
    ],
)
def test_bad_arguments_are_explained(result, options, error, message):
    with pytest.raises(error, match=message):
        fgb.plot_brain(**{"results": result, **TEST, **options})


def test_a_saved_result_keeps_its_place(result, tmp_path):
    result.save(tmp_path / "a-fgb.h5")
    figure = fgb.plot_brain([tmp_path / "a-fgb.h5"], **TEST)
    assert_allclose(markers(figure, "Right lateral", 0)[0], [[-20, 3]], atol=1e-3)


def test_a_covariates_effect_is_per_unit():
    result = fgb.fit_regression(high_gamma(), "condition + rt", rng=0)
    units = {t: summarize(result, (0, 0.5), "less", t).unit for t in result.terms[1:]}
    assert units.pop("rt") == "a.u. per unit"
    assert [*units.values()] == ["a.u."]


def test_a_factor_shows_each_electrodes_largest_level():
    epochs = high_gamma()
    epochs.metadata["word"] = word = np.repeat(["a", "b", "c"], 10)
    data, when = epochs.get_data(copy=False), (epochs.times > 0) & (epochs.times < 0.5)
    data[word == "b", 0] += 8 * when
    data[word == "c", 1] -= 8 * when
    result = fgb.fit_regression(epochs, "word + condition", rng=0)
    summary = summarize(result, (0.1, 0.4), "two-sided", "word")
    (subject,) = summary.subjects
    assert subject.terms[:2] == ["word[T.b]", "word[T.c]"]
    means = subject.coef[:, 15:31].mean(axis=1)
    assert_allclose(means, [8, -8, 0], atol=0.7)
    assert_allclose(means, summary.table["effect"], atol=1e-5)
    assert "any levels of word differed" in describe_methods(summary, [])[0][2]
    report = fgb.make_report(result, (0.1, 0.4), term="word", max_curves=1)
    assert "up, c minus a" in report.html[-1]


def test_a_responses_methods_cite_only_what_was_used():
    result = fgb.fit_response(high_gamma(), "AV", rng=0)
    summary = summarize(result, (0, 0.5), "greater", None)
    paragraphs, sources = describe_methods(summary, ["They were drawn on N27."])
    assert "with other software" in paragraphs[0]
    assert "whether AV \u2212 baseline was above zero" in paragraphs[2]
    authors = [source.split()[0] for source in sources]
    assert authors == ["Benjamini", "Besag", "Gramfort", "Holmes", "Wang"]


def test_accounts_merge_counts_but_never_settings():
    merged = merge_accounts(
        {
            "a": "We took A (9 trials). Alpha was 0.5. Done.",
            "b": "We took A (12 trials). Alpha was 1. We refined it. Done.",
            "c": "We took A (10 trials). Alpha was 1. Done.",
        }
    )
    assert merged == (
        "We took A (9 to 12 trials). For participant a, alpha was 0.5. For "
        "participants b and c, alpha was 1. For participant b, we refined it. Done."
    )


def test_the_papers_p_is_drawn_below_the_valid_one_and_labelled(result):
    figure = fgb.plot_brain(result, **TEST, p_value="p_uncorrected")
    table, text = result.test(**TEST), " ".join(t.get_text() for t in figure.texts)
    on_the_left = [ch["loc"][0] < 0 for ch in result.info["chs"]]
    *_, valid, papers = [ax for ax in figure.axes if ax.get_label() == "Left lateral"]
    for ax, column in ((valid, "p"), (papers, "p_uncorrected")):
        p = np.sort(table[column][on_the_left])[::-1]
        expected = _colors.P_VALUE(_colors.P_NORM(_colors.p_scale(p)))
        assert_allclose(ax.collections[0].get_facecolors(), expected)
    assert "The paper's uncorrected p" in text and "method 'refit'" in text.replace(
        "\n", " "
    )
    labels = [ax.get_ylabel() for ax in figure.axes[-2:]]
    assert labels == ["p, corrected over time", "p, uncorrected"]


def test_a_panels_curve_is_where_its_axes_say():
    times, curve = np.array([-1.0, 0, 1, 2]), np.array([0.0, -2, 4, 0])
    svg = panel(times, curve, curve > 0, (curve - 1, curve + 1), curve / 2, (0, 1))
    x = {t: int(at) for at, t in re.findall(r"M(\d+),262v7[^>]*><[^>]*>([^<]+)", svg)}
    y = {t: int(at) for at, t in re.findall(r"M63,(\d+)h7[^>]*><[^>]*>([^<]+)", svg)}
    *_, estimate, found = map(str.split, re.findall('polyline points="([^"]*)"', svg))
    assert found == estimate[1:]
    assert estimate[1:3] == [f"{x['0']},{y[chr(0x2212) + '2']}", f"{x['1']},{y['4']}"]
    assert y["4"] < y["0"]


def test_the_map_has_each_electrodes_curve_in_its_row(result):
    ax = plot_map(summarize(result, term=None, **TEST, intervals=True)).axes[0]
    solid = ax.images[0].get_alpha() == 1
    assert solid[:2, 15:30].all() and not solid[2].any() and not solid[:, :3].any()
    assert [tick.get_text() for tick in ax.get_yticklabels()] == result.ch_names
    assert_allclose(ax.images[0].get_array().filled(0), result.get_coef(), atol=1e-5)
    assert_allclose(ax.images[0].get_extent(), [-0.21, 0.81, 3, 0])
    assert ax.get_ylim() == (3, 0)
    assert [mark.get_y() for mark in ax.containers[0]] == [0]  # only "down" is < 0


def test_the_interactive_brain_labels_and_colours_each_electrode(result):
    *_, electrodes, labels = fgb.view_brain(result, **TEST).data
    assert list(labels.text) == list(SITES)
    assert_allclose(electrodes.marker.color, result.test(**TEST)["effect"])
    assert "(-67, -26, 0) mm" in electrodes.hovertext[0]
    drawn = np.c_[electrodes.x, electrodes.y, electrodes.z]
    assert_allclose(drawn, [*SITES.values()], atol=6)


def test_each_button_colours_by_what_it_names(result):
    table = result.test(**TEST)
    buttons = fgb.view_brain(result, **TEST).layout.updatemenus[0].buttons
    for button, column in zip(buttons, ("effect", "p", "p_fdr"), strict=True):
        change = button.args[0]
        values = np.array(change["marker"][0]["color"])
        shown = values if column == "effect" else 10**-values
        assert_allclose(shown, table[column])
        assert ("FDR" in button.label) == (column == "p_fdr")
        # With the marker as its only change, plotly's menu names the wrong button.
        assert change["name"] == button.label


def test_the_methods_follow_the_settings(tmp_path):
    raw, _ = fgb.simulation.simulate_speech(2, n_trials=20, n_other=0, sfreq=500, rng=0)
    results = {}
    for label, top in [("a", 110), ("b", 100)]:
        hg = fgb.compute_high_gamma(
            raw,
            tmin=-0.5,
            tmax=0.5,
            baseline=(-0.5, -0.2),
            band=(80, top),
            sfreq=50,
            reference=None,
        )
        results[label] = fgb.fit_contrast(hg, "AV", "A", rng=0)
    report = fgb.make_report(results, (0, 0.3), "greater", max_curves=0)
    assert isinstance(report, mne.Report)
    report.save(tmp_path / "report.html", open_browser=False)
    text = Page(tmp_path / "report.html").text
    for top, label in [(110, "a"), (100, "b")]:
        assert f"power (80 to {top} Hz) was estimated" in text
        assert f"For participant {label}, high-gamma power" in text
    for phrase in (
        "4 electrodes in 2 participants (20 trials each)",
        "sampled at 500 Hz",
        "mean from -0.5 to -0.2 s",
        "resampled to 50 Hz",
        "above zero (one-sided) at any time from 0 to 0.3 s",
        "not re-referenced",
        "10.1111/biom.13684",
        "Besag J",
        "Fischl B, Sereno",
        "parcellation was that of Desikan",
        "Desikan RS",
        'the method "refit"',
    ):
        assert text.count(phrase) == 1
    assert "Holmes" not in text


def test_the_real_recording_needs_no_argument(shared_data):
    mne_bids = pytest.importorskip("mne_bids")
    path = mne_bids.BIDSPath(
        "YAB", task="speech", datatype="ieeg", root=shared_data / "yab-bids"
    )
    raw = mne_bids.read_raw_bids(path, verbose="error")
    hg = fgb.compute_high_gamma(
        raw, tmin=-1, tmax=2, baseline=(-1, -0.3), reference=None
    )
    figure = fgb.plot_brain(fgb.fit_contrast(hg, "A", "V", rng=0), window=(0.1, 0.4))
    where, colors = markers(figure, "Left lateral", 1)
    assert_allclose(where[2:], [[25.78, -1.11], [28.7, 8.2]], atol=0.01)
    assert np.all(colors[2:, 0] > colors[2:, 2] + 0.1)
    where, colors = markers(figure, "Posterior", 1)
    assert_allclose(where, [[-8.36, 4.37], [-8.16, 8.21]], atol=0.01)
    assert np.all(colors[:, 2] > colors[:, 0] + 0.1)


def test_opposite_contrasts_are_not_pooled_silently(fitted):
    opposite = fgb.fit_contrast(high_gamma(), "A", "AV", rng=0)
    with pytest.warns(RuntimeWarning, match="different effects"):
        summarize([fitted, opposite], (0.1, 0.4), "less", None)
