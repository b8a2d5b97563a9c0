"""Draw the manual's images again, from the tutorials and the demo.

Run ``python docs/make_images.py`` after a change to a figure. It needs the extras for
the tests and the manual, and Chromium. All the data are simulated.
"""

import io
import os
import runpy
import shutil
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image
from playwright.sync_api import sync_playwright

import mne_fgb as fgb
from mne_fgb.cli import main

DOCS = Path(__file__).parent
# For each tutorial, the names of some of its figures by their numbers.
TUTORIALS = {
    "04_plain_arrays": {2: "estimators"},
    "05_clinical_recording": {1: "artifacts"},
    "06_timing": {2: "timing"},
    "07_across_subjects": {2: "region"},
    "08_responses": {2: "response-times"},
    "09_factorial_design": {1: "main-effect"},
    "10_time_frequency": {1: "map"},
    "11_log_to_figure": {1: "alignment", 2: "high-gamma", 3: "composite"},
}


def keep(png: bytes, name: str) -> None:
    """Write an image with a palette, which makes it several times smaller."""
    image = Image.open(io.BytesIO(png)).convert("RGB")
    image = image.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=2)
    image.save(DOCS / "images" / f"{name}.png", optimize=True)


def keep_figure(figure: plt.Figure, name: str) -> None:
    """Write a Matplotlib figure."""
    figure.savefig(png := io.BytesIO(), dpi=110)
    keep(png.getvalue(), name)


def draw_demo(out: Path) -> None:
    """Write the demo's figures, and a picture of its report."""
    main(["demo", "--out", str(out)])
    question = {"window": (0, 0.5), "alternative": "less"}
    result = fgb.read_result(out / "sim-06-fgb.h5")
    keep_figure(result.plot("STG7", show=False), "electrode")
    picks = [f"sim-06 STG{number}" for number in range(1, 9)]
    keep_figure(fgb.plot_curves(out, **question, picks=picks, show=False), "curves")
    keep_figure(fgb.plot_onsets(out, **question, show=False), "onsets")
    keep_figure(fgb.plot_brain(out, **question, p_value="p_fdr"), "demo-brain")
    group = fgb.fit_group(out, fgb.label_electrodes(out), rng=0)
    keep_figure(group.plot_brain(**question), "regions-brain")
    with sync_playwright() as playwright:
        program = os.environ.get("CHROMIUM") or shutil.which("chromium")
        browser = playwright.chromium.launch(executable_path=program)
        page = browser.new_page(viewport={"width": 1280, "height": 720})
        page.goto((out / "report.html").as_uri())
        page.wait_for_selector("#contacts .point")
        keep(page.screenshot(), "report")


if __name__ == "__main__":
    plt.switch_backend("agg")
    for tutorial, names in TUTORIALS.items():
        runpy.run_path(str(DOCS.parent / "tutorials" / f"{tutorial}.py"))
        for number, name in names.items():
            keep_figure(plt.figure(number), name)
        plt.close("all")
    with tempfile.TemporaryDirectory() as folder:
        draw_demo(Path(folder))
