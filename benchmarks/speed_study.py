"""The report's share of a study, a rerun, the first run of all, and a large page.

    python benchmarks/speed_study.py [--only demo study first page] [-- OPTIONS]

The recordings are simulated, unless the options of ``mne-fgb run`` for another study
follow ``--``. Each run is a new process with one job, so imports count. The page needs
Playwright and Chromium. CPU seconds are given beside the clock's, as they are less
disturbed by other work on the machine.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

import mne_fgb as fgb
from mne_fgb.anatomy.cortex import load_cortex
from mne_fgb.anatomy.placement import snap_to_surface
from mne_fgb.io.electrodes import set_positions
from mne_fgb.viz._summary import summarize
from mne_fgb.viz.report.files import write_figures

# The report is what is imported for it alone, the reading of results, and the drawing.
_TIMED_COMMAND = """
import json, sys, time
import mne_fgb.study.analysis.subject
from mne_fgb.cli import main

spent = -time.process_time()
from mne_fgb.study.analysis import group, outputs
spent += time.process_time()

def timed(function):
    def call(*args, **kwargs):
        global spent
        spent -= time.process_time()
        value = function(*args, **kwargs)
        spent += time.process_time()
        return value
    return call

outputs.summarize = timed(outputs.summarize)
group.regions_section = timed(group.regions_section)
outputs.write_figures = timed(outputs.write_figures)
assert main(sys.argv[1:]) == 0
print(json.dumps([spent, time.process_time()]))
"""
_CHROMIUM_FLAGS = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
]
_CACHES = ("NUMBA_CACHE_DIR", "MPLCONFIGDIR", "XDG_CACHE_HOME")
_PAINTED = "new Promise(r => requestAnimationFrame(() => setTimeout(r)))"


def time_study(arguments: list[str], folder: Path, repeats: int) -> str:
    """Time a command from nothing, and again; give the median of each."""
    fresh, again = [], []
    for repeat in range(repeats):
        options = [*arguments, "--out", str(folder / f"out-{repeat}"), "--n-jobs", "1"]
        printed = _python("-c", _TIMED_COMMAND, *options)
        fresh.append(json.loads(printed.splitlines()[-1]))
        start, before = time.perf_counter(), sum(os.times()[2:4])
        assert "Nothing has changed" in _python("-m", "mne_fgb", *options)
        again.append([time.perf_counter() - start, sum(os.times()[2:4]) - before])
        shutil.rmtree(folder / f"out-{repeat}")
    (report, whole), (clock, cpu) = np.median(fresh, axis=0), np.median(again, axis=0)
    return (
        f"figures and report {report:.2f} of {whole:.2f} CPU s ({report / whole:.0%}); "
        f"rerun {clock:.2f} s ({cpu:.2f} CPU s)"
    )


def time_first_run(folder: Path, repeats: int) -> str:
    """Time the demo with a copy of the package and no caches, and then once more.

    The dependencies keep their bytecode, which pip writes as it installs them.
    """
    spent = np.zeros((repeats, 2, 2))
    for repeat in range(repeats):
        site, ignored = folder / f"site-{repeat}", shutil.ignore_patterns("__pycache__")
        shutil.copytree(Path(fgb.__file__).parent, site / "mne_fgb", ignore=ignored)
        caches = {name: str(site / name) for name in _CACHES}
        for run in range(2):
            start, before = time.perf_counter(), sum(os.times()[2:4])
            options = ["demo", "--out", f"out-{run}", "--n-jobs", "1"]
            printed = _python(
                "-m", "mne_fgb", *options, cwd=site, env=os.environ | caches
            )
            spent[repeat, run] = (
                time.perf_counter() - start,
                sum(os.times()[2:4]) - before,
            )
            assert ("Compiling" in printed) == (run == 0)
    clock, cpu = np.median(spent[:, 0] - spent[:, 1], axis=0)
    return f"{clock:.1f} s ({cpu:.1f} CPU s) beyond the second"


def _python(*arguments: str, **options: Any) -> str:
    return subprocess.check_output(
        [sys.executable, *arguments], stderr=subprocess.DEVNULL, text=True, **options
    )


def simulated_study(folder: Path) -> list[str]:
    """Save three patients of 64 contacts; return the command that analyses them."""
    for seed in range(3):
        raw, _ = fgb.simulation.simulate_speech(48, sfreq=1000, rng=seed)
        raw.save(folder / f"sim-{seed}_raw.fif")
    files = sorted(map(str, folder.glob("sim-*.fif")))
    return [
        "run",
        *files,
        *["--contrast", "AV", "A", "--window", "0", "0.5", "--space", "fsaverage"],
    ]


def large_page(folder: Path) -> str:
    """Write the page of 1,000 electrodes of 64 trials by 301 times.

    One subject of 100 is fitted, and stands for ten with their contacts elsewhere.
    """
    rng, times = np.random.default_rng(0), np.arange(-100, 201) / 100
    data = rng.normal(size=(64, 100, len(times)))
    data[::2, :30] += np.outer(rng.normal(size=30), np.abs(times - 0.3) < 0.2)
    events = np.c_[np.arange(64) * 400, np.zeros(64, int), np.tile([1, 2], 32)]
    info = mne.create_info(100, 100.0, ["ecog"] * 70 + ["seeg"] * 30)
    epochs = mne.EpochsArray(data, info, events, -1, {"AV": 1, "A": 2})
    result, files = fgb.fit_contrast(epochs, "AV", "A", rng=0), {}
    cortex, tests = (
        load_cortex(),
        summarize(result, (0, 0.5), "two-sided", None, intervals=True),
    )
    for number in range(10):
        mesh = (cortex.left, cortex.right)[number % 2]
        xyz = snap_to_surface(rng.choice(mesh.points, 100), mesh) / 1000
        sites = dict(zip(result.ch_names, xyz, strict=True))
        set_positions(
            result, mne.channels.make_dig_montage(sites, coord_frame="mni_tal")
        )
        files[f"sim-{number}"] = folder / f"sim-{number}-fgb.h5"
        result.save(files[f"sim-{number}"])
    table, intervals = (
        pd.concat([frame.assign(subject=label) for label in files], ignore_index=True)
        for frame in (tests.table, tests.intervals)
    )
    start = time.process_time()
    summary = summarize(
        files, (0, 0.5), "two-sided", None, table=table, intervals=intervals
    )
    write_figures(summary, folder)
    spent, size = time.process_time() - start, (folder / "report.html").stat().st_size
    return f"{size / 1e6:.1f} MB, written with the brains in {spent:.1f} CPU s"


def time_page(path: Path, repeats: int) -> str:
    """Time opening a page until it is painted, choosing a row, and a step in time."""
    from playwright.sync_api import sync_playwright

    actions = {
        "open": lambda page: page.goto(path.as_uri()),
        "choose a row": lambda page: page.click("#electrodes tbody tr:nth-child(5)"),
        "slide": lambda page: page.fill("#time", "130"),
    }
    spent = np.zeros((repeats, len(actions), 2))
    program = os.environ.get("CHROMIUM") or shutil.which("chromium")
    with sync_playwright() as playwright:
        for repeat in range(repeats):
            browser = playwright.chromium.launch(
                executable_path=program, args=_CHROMIUM_FLAGS
            )
            page = browser.new_page(viewport={"width": 1440, "height": 900})
            page.wait_for_timeout(4000)  # until the browser itself has started
            session = page.context.new_cdp_session(page)
            session.send("Performance.enable")
            for step, action in enumerate(actions.values()):
                start = time.perf_counter()
                action(page)
                page.evaluate(_PAINTED)
                metrics = session.send("Performance.getMetrics")["metrics"]
                cpu = next(m["value"] for m in metrics if m["name"] == "ProcessTime")
                spent[repeat, step] = time.perf_counter() - start, cpu
            assert page.locator("#electrodes tbody tr").count() == 1000
            browser.close()
    spent[..., 1] = np.diff(spent[..., 1], prepend=0)
    return "; ".join(
        f"{name} {clock:.2f} s ({cpu:.2f} CPU s)"
        for name, (clock, cpu) in zip(actions, np.median(spent, axis=0), strict=True)
    )


def main() -> None:
    """Print the figures that are asked for."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    kinds = ["demo", "study", "first", "page"]
    parser.add_argument("--only", nargs="+", choices=kinds, default=kinds)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("own", nargs="*", help="a study of your own, without --out")
    options = parser.parse_args()
    mne.set_log_level("ERROR")
    with tempfile.TemporaryDirectory() as scratch:
        folder, repeats = Path(scratch), options.repeats
        if "demo" in options.only:
            print("The demo:", time_study(["demo"], folder, repeats))
        if "study" in options.only:
            study = ["run", *options.own] if options.own else simulated_study(folder)
            print("A study:", time_study(study, folder, repeats))
        if "first" in options.only:
            print("The first run:", time_first_run(folder, repeats))
        if "page" in options.only:
            print("1,000 electrodes:", large_page(folder))
            print("In Chromium:", time_page(folder / "report.html", repeats))


if __name__ == "__main__":
    main()
