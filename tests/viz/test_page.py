"""The page to explore, in a real browser."""

import copy
import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from mne.time_frequency import EpochsTFRArray
from numpy.testing import assert_allclose
from PIL import Image
from scipy.stats import false_discovery_control, sem

import mne_fgb as fgb
from mne_fgb.io.electrodes import set_positions
from mne_fgb.viz._summary import summarize
from mne_fgb.viz.brain.scene import build_scene
from mne_fgb.viz.report import data, parts, svg
from mne_fgb.viz.report.files import write_figures
from mne_fgb.viz.report.page import explore_page
from tests.viz.helpers import TEST, high_gamma, montage

# Names that HTML, a script element, TeX or plotly's templates would each act on.
ODD, ODD_SUBJECT = "<b>$x^$&%{y}", "</script><u>"
NAMES = [*(f"01 {name}" for name in ("down", "up", "null"))]
NAMES += [f"{ODD_SUBJECT} {name}" for name in (ODD, "deep", "lost")]
LIMITS = {
    "onset_low": -0.04,
    "onset_high": 0.06,
    "offset_low": -0.02,
    "offset_high": 0.08,
}


@pytest.fixture(scope="module")
def epochs():
    other = high_gamma((ODD, "deep", "lost"), seed=1)
    other.set_channel_types({"deep": "seeg"})
    set_positions(other, montage({ODD: [66, -20, 3], "deep": [-25, -20, -15]}))
    return {"01": high_gamma(), ODD_SUBJECT: other}


@pytest.fixture(scope="module")
def results(epochs):
    return {k: fgb.fit_contrast(hg, "AV", "A", rng=0) for k, hg in epochs.items()}


@pytest.fixture(scope="module")
def summary(results):
    made = summarize(results, **TEST, term=None, intervals=True)
    regions = ["temporal", "frontal", "temporal", "temporal", "<i>deep", np.nan]
    limits = {k: made.intervals[k.split("_")[0]] + shift for k, shift in LIMITS.items()}
    table, intervals = (
        made.table.assign(region=regions),
        made.intervals.assign(**limits),
    )
    return replace(made, table=table, intervals=intervals)


@pytest.fixture(scope="module")
def folder(summary, tmp_path_factory):
    out = tmp_path_factory.mktemp("study")
    drawn = svg.figure([svg.label(200, 20, "<Hz>")], 40, "A plot", [("red", "Its key")])
    with pytest.warns(RuntimeWarning, match="usable position.*lost"):
        write_figures(
            summary,
            out,
            failures={"03": "<u>unreadable"},
            command="mne-fgb run <in>",
            inputs={"01": ["first.edf"]},
            more_sections={"More": drawn},
        )
    return out


@pytest.fixture
def page(visit, folder):
    return visit(folder / "report.html")


def settle(page):
    page.evaluate("new Promise(r => requestAnimationFrame(() => setTimeout(r)))")


def rows(page, table="electrodes"):
    return page.locator(f"#{table} tbody tr").evaluate_all(
        "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
    )


def names(page, table="electrodes"):
    return [" ".join(row[:2]) for row in rows(page, table)]


def number(text):
    return float(text.replace("\u2212", "-"))


def chosen(page):
    return page.text_content("#electrode-name")


def choose(page, name):
    page.locator("#electrodes tbody tr").nth(names(page).index(name)).click()


def traces(page, plot="curves"):
    found = page.evaluate(f"document.getElementById('{plot}').data")
    return {trace.get("name"): trace for trace in found}


def contacts(page):
    """Each marker on the brain by name: its centre on the page, colour and value."""
    settle(page)
    found = page.locator("#contacts .point").evaluate_all(
        """points => points.filter(p => p.__data__.htx).map(p => {
          const box = p.getBoundingClientRect(), text = document.createElement("p");
          text.innerHTML = p.__data__.htx;
          return [text.firstChild.textContent, {
            x: box.x + box.width / 2, y: box.y + box.height / 2, size: box.width,
            fill: p.style.fill, value: p.__data__.mc, opacity: +p.style.opacity,
          }];
        })"""
    )
    return dict(found)


def test_the_page_opens_with_the_answer_and_every_electrodes_numbers(page, results):
    assert re.match(
        r"AV \u2212 A was below zero in the window 0.1 to 0.4 s at 2 of 6 electrodes, "
        r"in 2 of 2 subjects .* from \u2212?0.0\d to 0.[45]\d s at 01 down and </s",
        page.text_content("#answer"),
    )
    tests = [result.test(**TEST) for result in results.values()]
    effect, p = (np.concatenate([t[key] for t in tests]) for key in ("effect", "p"))
    expected = dict(
        zip(NAMES, np.c_[effect, p, false_discovery_control(p)], strict=True)
    )
    assert sorted(names(page)) == sorted(NAMES)
    for name, row in zip(names(page), rows(page), strict=True):
        assert_allclose([*map(number, row[3:6])], expected[name], rtol=0.05)
    text = page.inner_text("body")
    assert "p_uncorrected" not in text
    for stated in ("mne-fgb run <in>", "first.edf", fgb.__version__, "<u>unreadable"):
        assert stated in text
    assert page.text_content("#notice") == "1 subject failed \u00b7 1 caution to read"
    assert page.locator("u, i").count() == 0


def test_a_row_shows_its_electrodes_trials_curves_and_limits(page, epochs, results):
    choose(page, "01 up")
    assert chosen(page) == "01 up"
    drawn, result = traces(page), results["01"]
    trials = [epochs["01"][name].get_data("up")[:, 0] for name in ("AV", "A")]
    means = [each.mean(axis=0) for each in trials]
    assert_allclose(drawn["AV (15 trials)"]["x"], result.times)
    assert_allclose(drawn["AV (15 trials)"]["y"], means[0], atol=1e-3)
    assert_allclose(drawn["A (15 trials)"]["y"], means[1], atol=1e-3)
    lowest = page.evaluate("document.getElementById('curves').data[0].y")
    assert_allclose(lowest, means[0] - sem(trials[0]), atol=1e-3)
    assert_allclose(drawn["Raw difference"]["y"], means[0] - means[1], atol=1e-3)
    assert_allclose(drawn["Estimate"]["y"], result.get_coef()[1], atol=1e-3)
    assert drawn["p &#60; 0.05"]["y"][22] == drawn["Estimate"]["y"][22]
    assert_allclose(drawn["95% band"]["y"], result.get_band()[1][1], atol=1e-3)
    image = drawn["Trials"]
    clipped = np.clip(np.vstack(trials), image["zmin"], image["zmax"])
    assert_allclose(image["z"], clipped, atol=image["zmax"] / 250)

    found = result.intervals().query("ch_name == 'up' and p < 0.05").iloc[0]
    listed = [row for row in rows(page, "electrode-intervals") if row[-1] == "yes"]
    assert all(number(row[-2]) < 0.05 for row in listed)
    edges = [number(n) for n in " to ".join(listed[0][:4]).split(" to ")]
    planned = np.repeat(found[["onset", "offset"]].to_numpy(float), 3)
    planned += [0, -0.04, 0.06, 0, -0.02, 0.08]
    assert_allclose(edges, planned, atol=0.005)
    whiskers = page.evaluate(
        "document.getElementById('curves').data.filter(t => t.name === 'Limits')"
    )
    assert any(np.allclose(w["x"], planned[1:3]) for w in whiskers)
    # The one-sided test looked the other way, and the page says so.
    assert "direction that was not tested" in page.inner_text("#electrode-why")

    page.keyboard.press("ArrowUp")
    assert chosen(page) == names(page)[names(page).index("01 up") - 1]
    choose(page, NAMES[3])
    assert chosen(page) == NAMES[3]


def test_contacts_lie_on_the_cortex_and_a_click_chooses_them(page):
    page.click("[data-view=Left]")
    left = contacts(page)
    assert set(left) == {
        "01 down",
        "01 up",
        NAMES[4],
    }  # the depth contact shows through
    down, up = left["01 down"], left["01 up"]
    # From the left, the front is on the left: 31 mm forwards and 16 mm up.
    scale = (down["x"] - up["x"]) / 31
    assert (down["y"] - up["y"]) / 16 == pytest.approx(scale, rel=0.02)
    front, back = page.evaluate(
        """() => {
          const canvas = document.getElementById("cortex"), { width, height } = canvas;
          const { data } = canvas.getContext("2d").getImageData(0, 0, width, height);
          const box = canvas.getBoundingClientRect(), filled = new Set();
          for (let i = 0; i < width * height; i++) {
            if (data[4 * i + 3]) filled.add(box.x + (i % width) * box.width / width);
          }
          return [Math.min(...filled), Math.max(...filled)];
        }"""
    )
    poles = [-26 + (down["x"] - x) / scale for x in (front, back)]
    assert_allclose(poles, [69, -104], atol=2)  # of fsaverage, in mm
    assert down["size"] > 1.3 * up["size"]  # only "down" survives the FDR

    page.mouse.move(down["x"], down["y"])
    assert "01 down" in page.text_content("#contacts .hovertext")
    for name in (NAMES[4], "01 up"):
        page.mouse.click(left[name]["x"], left[name]["y"])
        assert chosen(page) == name
        assert name.replace(" ", "") in page.text_content("[aria-selected=true]")

    # Half a turn brings the right side's contacts to the front, and chooses none.
    page.mouse.move(down["x"] - 200, down["y"])
    page.mouse.down()
    page.mouse.move(down["x"] + 208, down["y"], steps=3)
    page.mouse.up()
    assert chosen(page) == "01 up"
    # The chosen one and those that survive the FDR stay in sight, faintly.
    faint = {name for name, c in contacts(page).items() if c["opacity"] < 1}
    assert faint == {"01 up", "01 down"}
    choose(page, NAMES[3])
    assert set(contacts(page)) == {"01 null", "01 down", NAMES[3], NAMES[4]}
    choose(page, "01 down")
    assert contacts(page)["01 down"]["opacity"] == 1


def test_the_slider_plays_the_estimate_and_the_map_shows_onsets(page, results):
    result = results["01"]
    for sample in (2, 22):
        page.fill("#time", str(sample))
        shown = contacts(page)
        values = [shown[name]["value"] for name in NAMES[:3]]
        assert_allclose(values, result.get_coef()[:, sample], atol=1e-3)
        assert number(page.inner_text("#now")[:-2]) == pytest.approx(
            result.times[sample]
        )
    red, _, blue = map(int, re.findall(r"\d+", shown["01 down"]["fill"]))
    assert blue > red + 80
    page.click("#play")
    page.wait_for_function("() => document.getElementById('time').value > 23")
    page.click("[data-mode=onset]")
    assert page.inner_text("#play") == "Play"
    shown = contacts(page)
    onset = result.intervals().query("ch_name == 'down' and p < 0.05")["onset"].min()
    assert shown["01 down"]["value"] == pytest.approx(onset)
    assert shown["01 up"]["fill"] == "rgb(255, 255, 255)"

    # Among many, contacts with nothing to show are only sketched until things settle.
    page.evaluate("update({shown: Array(40).fill(electrodes).flat()})")
    page.wait_for_function(
        """() => {
          update({ mode: "onset" });
          if (document.querySelectorAll("#contacts .point").length > 100) return false;
          const canvas = document.getElementById("sketch"), { width, height } = canvas;
          const image = canvas.getContext("2d").getImageData(0, 0, width, height);
          return image.data.some(Boolean);
        }"""
    )
    page.wait_for_function(
        "() => document.querySelectorAll('#contacts .point').length > 200"
    )


def test_sorting_and_filters_reach_the_tables_the_map_and_the_brain(page, summary):
    for sign in (1, -1):
        page.click("#electrodes th:has-text('Effect')")
        assert np.all(sign * np.diff([number(row[3]) for row in rows(page)]) >= 0)
    page.select_option("#side", "right")
    assert set(names(page)) == {NAMES[2], NAMES[3]}
    page.select_option("#side", "")
    page.select_option("#region", "temporal")
    assert set(names(page)) == set(contacts(page)) == {NAMES[0], NAMES[2], NAMES[3]}
    page.select_option("#significance", "p_fdr")
    assert set(names(page)) == {NAMES[0], NAMES[3]}
    page.select_option("#subject", ODD_SUBJECT)
    assert names(page) == [*contacts(page)] == [chosen(page)] == [NAMES[3]]
    page.fill("#search", "nobody")
    assert (names(page), contacts(page)) == ([], {})
    page.fill("#search", "")
    for select in ("#region", "#significance", "#subject"):
        page.select_option(select, "")

    page.click("[data-tab=intervals]")
    assert len(rows(page, "intervals")) == len(summary.intervals)
    page.locator("#intervals tbody tr").last.click()
    assert chosen(page) == names(page, "intervals")[-1]

    page.click("[data-tab=map]")
    image = page.evaluate("document.getElementById('map').data[1].z")
    row = np.array(image[names(page).index("01 down")], float)
    assert_allclose(row[15:31], summary.subjects[0].coef[0, 15:31], atol=1e-3)
    area = page.locator("#map .nsewdrag")
    box = area.bounding_box()
    area.click(position={"x": 20, "y": box["height"] * 2.5 / 6})
    assert chosen(page) == names(page)[2]


def test_no_two_regions_share_a_colour(page):
    colors = page.evaluate(
        """() => {
          for (let i = 0; i < 30; i++) electrodes.push({ region: `r${i}`, p_fdr: 1 });
          electrodes.push({ region: "z", p_fdr: 0.01 });
          const mode = byCategory((e) => e.region);
          const colorOf = (e) => mode.categories.get(mode.read(e).value);
          return electrodes.map((e) => [e.region, colorOf(e)]);
        }"""
    )
    colored = {region: color for region, color in colors if color}
    assert {"temporal", "z"} < colored.keys()
    assert len(colored) == len(set(colored.values())) == 12


def test_figures_are_saved_with_names_as_text(page):
    def save(figure, kind):
        with page.expect_download() as download:
            page.click(f".save[data-figure={figure}] button:has-text('{kind}')")
        return download.value.path()

    choose(page, NAMES[3])
    assert NAMES[3] in ElementTree.parse(save("electrode", "SVG")).getroot().itertext()
    page.check("#names")
    brain = ElementTree.parse(save("brain", "SVG")).getroot()
    assert ODD in brain.itertext()
    assert len(brain.findall(".//{*}image")) == 1
    with Image.open(save("brain", "PNG")) as image:
        grey = np.asarray(image.convert("L"))
    assert grey.shape[1] > 2400 and 0.2 < (grey < 240).mean() < 0.7


def test_a_narrow_page_does_not_scroll_sideways(visit, folder):
    page = visit(folder / "report.html", 380, 800)
    assert page.evaluate("document.documentElement.scrollWidth") <= 380
    shown = contacts(page)
    assert len(shown) == 5 and all(0 < c["x"] < 380 for c in shown.values())


def test_the_report_for_mne_holds_the_page(visit, results, tmp_path):
    report = fgb.make_report(results["01"], **TEST, max_curves=0)
    report.save(tmp_path / "report.html", open_browser=False)
    frame = visit(tmp_path / "report.html").frames[1]
    frame.wait_for_selector("#electrodes tbody tr")
    frame.click("#electrodes td:text-is('null')")
    assert chosen(frame) == "null"


def test_weak_stretches_missing_trials_and_no_brain(visit, results, epochs, tmp_path):
    result = copy.deepcopy(results["01"])
    result.info.set_montage(None)
    summary = summarize(result, **TEST, term=None, intervals=True)
    summary.intervals["p"] = 0.3
    band = result.get_band()
    result.get_band = lambda term: band
    result._fitted.trials.flags.writeable = True
    result._fitted.trials[0, 2] = np.nan  # the second trial of AV
    with pytest.warns(RuntimeWarning, match="brain was not drawn"):
        write_figures(summary, tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {"report.html", "curves.pdf"}
    page = visit(tmp_path / "report.html")
    assert "No electrode has a position" in page.inner_text("#brain")
    assert chosen(page) == "down"
    assert "no interval in it is" in page.inner_text("#electrode-why")
    assert rows(page)[0][:2] == ["down", "29"] and rows(page)[0][6] == "window only"
    assert "29 of 30 trials" in page.inner_text("#electrode-place")
    drawn = traces(page)
    assert "p &#60; 0.05" not in drawn
    assert drawn["p \u2265 0.05"]["line"]["dash"]
    assert drawn["Interval"]["fillcolor"] == "#fff"
    trials = [epochs["01"][name].get_data("down")[:, 0] for name in ("AV", "A")]
    mean = np.delete(trials[0], 1, axis=0).mean(axis=0)
    assert_allclose(drawn["AV (14 trials)"]["y"], mean, atol=1e-3)
    assert_allclose(drawn["Raw difference"]["y"], mean - trials[1].mean(0), atol=1e-3)
    assert set(drawn["Trials"]["z"][1]) == {None}


def test_the_page_says_why_a_significant_window_has_no_curve(visit, results, tmp_path):
    summary = summarize(results["01"], **TEST, term=None, intervals=True)
    columns = ["effect", "p", "p_fdr", "p_epoch", "effect_from"]
    summary.table.loc[2, columns] = -0.4, 0.02, 0.06, 0.3, "window"
    kept = summary.intervals.query("ch_name != 'null'")
    write_figures(replace(summary, intervals=kept), tmp_path)
    page = visit(tmp_path / "report.html")
    page.click("#electrodes td:text-is('null')")
    expected = ["null", "\u22120.4\u2020", "0.02", "0.06", "0.3", "window only", ""]
    assert expected in rows(page)
    why = page.inner_text("#electrode-why")
    for reason in ("\u22120.2 to 0.8 s, in both", "from the test", "all 3 electrodes"):
        assert reason in why
    assert "At 1 electrode with p < 0.05 before the correction" in page.inner_text(
        "body"
    )
    page.click("#electrodes td:text-is('down')")
    assert page.is_hidden("#electrode-why")
    found = kept.query("ch_name == 'down' and p < 0.05").iloc[0]
    shown = re.findall(
        r"\u2212?\d\.\d+", page.inner_text("#electrode-tests dd >> nth=2")
    )
    edges = [f"{e}{end}" for e in ("onset", "offset") for end in ("", "_low", "_high")]
    assert_allclose([*map(number, shown)], found[edges].to_numpy(float), atol=0.005)


@pytest.mark.parametrize(("n_trials", "n_times"), [(64, 301), (600, 301), (200, 3001)])
def test_the_images_of_a_thousand_electrodes_fit_their_room(n_trials, n_times):
    tall, wide = data._block(n_trials, n_times, data._TRIAL_BYTES / 1000)
    trials = np.add.outer(np.arange(n_trials), np.arange(n_times) / 1e4)
    image = data._block_means(trials, np.ones(n_trials, bool), tall, wide)
    assert 0.5 < 1000 * image.size / data._TRIAL_BYTES <= 1
    assert image[0, 0] == pytest.approx(trials[:tall, :wide].mean())
    last = trials[tall * (len(image) - 1) :, wide * (image.shape[1] - 1) :]
    assert image[-1, -1] == pytest.approx(last.mean())


def test_every_figure_of_the_sections_is_saved_as_svg_with_its_text(page):
    buttons, texts = page.locator(".fgb-save").all(), []
    assert len(buttons) == page.locator(".text :is(svg, img)").count() == 2
    for button in buttons:
        with page.expect_download() as download:
            button.click()
        assert download.value.suggested_filename.endswith(".svg")
        root = ElementTree.parse(download.value.path()).getroot()
        texts += [t.text for t in root.iter("{http://www.w3.org/2000/svg}text")]
    assert {"<Hz>", "Its key", "01 down", "Time (s)"} <= set(texts)


def test_a_laptop_shows_the_table_and_the_time_axis(visit, folder):
    page = visit(folder / "report.html", 1280, 720)
    for selector in ("#electrodes tbody tr:nth-child(5)", "#curves .xtitle"):
        box = page.locator(selector).bounding_box()
        assert box["y"] + box["height"] <= 720
    table = page.locator("#electrodes")
    assert table.evaluate("t => t.offsetWidth <= t.parentNode.clientWidth")


def test_a_stray_onset_does_not_stretch_the_scale_but_a_late_group_does(page):
    def scale(times):
        return page.evaluate(f"usualRange({times})")

    assert scale([0.1, 0.12, -0.8, 0.15, 0.2, 0.11]) == [0.1, 0.2]
    assert scale([0.1, 0.12, 0.11, 0.13, 0.7, 0.8, 0.75]) == [0.1, 0.8]
    assert scale([0.3]) == [0.3, 0.3] and scale([0.1, 0.9]) == [0.1, 0.9]


def test_all_tables_write_numbers_alike(page):
    for p in (0.55, 0.0078125, 0.04996, 1e-4, 3.2e-5, 1.0):
        assert f">{page.evaluate(f'pValue({p})')}<" in parts.table(["p"], [[p]])
    for x in (-1.8649, 0.0, 2.5, 1234.5, -0.00012):
        assert f">{page.evaluate(f'amount({x})')}<" in parts.table(["x"], [[x]])


def test_a_click_on_a_map_shows_that_time_and_frequency_on_the_brain(visit, tmp_path):
    hg, freqs = high_gamma(), np.geomspace(4, 150, 12)
    values = np.random.default_rng(0).normal(size=(len(hg), 3, 12, len(hg.times)))
    during = np.abs(hg.times - 0.25) < 0.15
    is_av = hg.events[:, 2] == hg.event_id["AV"]
    values[np.ix_(is_av, [0], range(4), during)] += 6
    values[np.ix_(is_av, [1], range(8, 12), during)] -= 3
    trials = {"events": hg.events, "event_id": hg.event_id}
    power = EpochsTFRArray(hg.info, values, hg.times, freqs, **trials)
    result = fgb.fit_contrast(power, "AV", "A", unit="z", n_permutations=199, rng=0)
    summary = summarize(result, None, "two-sided", None, intervals=True)
    text = explore_page(summary, build_scene(summary), title="Maps")
    (tmp_path / "report.html").write_text(text, "utf-8")
    page = visit(tmp_path / "report.html")
    for freq, signs in ((5, [1, 0, 0]), (100, [0, -1, 0])):
        row = np.abs(freqs - freq).argmin()
        expected = result.get_coef()[:, row, np.abs(result.times - 0.25).argmin()]
        assert np.sign(expected).tolist() == signs
        point = f"{{ points: [{{ x: 0.25, y: Math.log2({freq}) }}] }}"
        page.evaluate(f"byId('maps').emit('plotly_click', {point})")
        shown = page.evaluate(
            "Object.fromEntries(electrodes.map((e) => [e.name, MODES.time.read(e)]))"
        )
        assert_allclose([shown[n]["value"] for n in hg.ch_names], expected, atol=0.3)
        assert shown[hg.ch_names[2]]["words"] == f"0 z at 0.25 s, {freq} Hz"
    assert "dB" not in page.inner_text("body")
