"""
From a raw file and a log to a figure for a paper
=================================================

You have a recording with trigger pulses, the task's log from another computer, and a
table of electrode positions. We describe them in a study file, run it, and arrange the
results in one figure. The recording is simulated. This needs ``edfio``.
"""

# %%
# The three files
# ---------------
# With your own data, skip to the next section. The log's clock starts 500 s before the
# recording and runs slightly faster. One trigger pulse is missing.

import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd

import mne_fgb as fgb

# sphinx_gallery_thumbnail_number = 3
mne.set_log_level("WARNING")
scratch = tempfile.TemporaryDirectory()
folder = Path(scratch.name)

clean, truth = fgb.simulation.simulate_speech(8, n_other=8, sfreq=500, rng=0)
words, t = clean.annotations, clean.times
trigger = sum((t >= on) & (t < on + 0.05) for on in np.delete(words.onset, 20))
info = mne.create_info([*clean.ch_names, "DC1"], 500, "eeg")
recording = mne.io.RawArray(np.vstack([clean.get_data(), 1e-3 * trigger]), info)
recording.crop(tmax=int(t[-1]), include_tmax=False).export(folder / "patient.edf")

jitter = np.random.default_rng(0).normal(0, 0.002, len(words))
log = {"onset": 500 + 1.0002 * words.onset + jitter, "condition": [*words.description]}
pd.DataFrame(log).to_csv(folder / "log.csv", index=False)
positions = {ch["ch_name"]: 1000 * ch["loc"][:3] for ch in clean.info["chs"]}
table = pd.DataFrame(positions, index=[*"xyz"]).T
table.to_csv(folder / "contacts.csv", index_label="name")

# %%
# Let ``inspect`` write a study file
# ----------------------------------
# ``inspect`` reads the files, matches the log to the pulses, and fits nothing. Check
# the contacts and the numbers of trials that it prints. In a terminal, type
# ``mne-fgb`` and then the words that we give to this helper.


def mne_fgb(words):
    """Run the command in our folder, and print what it says."""
    command = [sys.executable, "-m", "mne_fgb", *words.split()]
    print(subprocess.check_output(command, cwd=folder, text=True))


mne_fgb(
    "inspect patient.edf --ch-type ecog --events log.csv --stim-channel DC1 "
    "--electrodes contacts.csv --space fsaverage --write study.toml"
)

# %%
# Add your questions, and run them
# --------------------------------
# Open ``study.toml`` in a text editor, and add a table for each question at its end.
# The power is computed once for all of them.

with open(folder / "study.toml", "a") as file:
    file.write("""
[questions.suppression]
contrast = ["AV", "A"]
window = [0, 0.5]
alternative = "less"

[questions.response]
response = "A"
""")

mne_fgb("run study.toml --verbose error")
print(sorted(path.name for path in (folder / "results" / "suppression").iterdir()))

# %%
# Look at the steps in between
# ----------------------------
# The same options work in Python. The metadata say how far each pulse lies from the
# log's time, after the two clocks were matched. A few milliseconds are usual.

raw = fgb.read_recording(folder / "patient.edf", ch_type="ecog")
with warnings.catch_warnings():
    warnings.filterwarnings("ignore", ".*no pulse")  # We removed that pulse ourselves.
    hg = fgb.compute_high_gamma(
        raw, events=folder / "log.csv", stim_channel="DC1", normalize="run"
    )

onsets = hg.events[:, 0] / raw.info["sfreq"]
_, (left, right) = plt.subplots(1, 2, figsize=(8, 2.6), layout="constrained")
left.plot(onsets, hg.metadata["log_onset"] - onsets, ".")
left.set(xlabel="Time in the recording (s)", ylabel="Log minus recording (s)")
left.ticklabel_format(useOffset=False)
right.plot(onsets, 1000 * hg.metadata["pulse_residual"], ".")
right.set(xlabel="Time in the recording (s)", ylabel="Residual (ms)")

# %%
# Each trial's voltage has become one curve of power, in dB from the baseline.

_, (left, right) = plt.subplots(1, 2, figsize=(8, 2.6), layout="constrained")
volts = raw.get_data("STG8", tmin=onsets[0] - 1, tmax=onsets[0] + 2)[0]
left.plot(np.linspace(-1, 2, len(volts)), 1e6 * volts, lw=0.5)
left.set(title="One trial", xlabel="Time (s)", ylabel="Voltage (µV)")
power = hg.get_data("STG8")[:, 0]
right.plot(hg.times, power[0], lw=0.8, label="That trial")
right.plot(hg.times, power.mean(axis=0), "k", label="Mean of all trials")
right.set(title="High gamma", xlabel="Time (s)", ylabel="Power (dB)")
right.legend(frameon=False)

# %%
# One figure
# ----------
# The folder already holds ``brain.pdf``, ``curves.pdf`` and ``onsets.pdf``. To arrange
# your own panels, give ``axes`` to any plot. Font type 42 keeps the text editable.

results = folder / "results" / "suppression"
question = {"window": (0, 0.5), "alternative": "less"}
result = fgb.read_result(results / "patient-fgb.h5")

figure, axes = plt.subplot_mosaic("AC;BC", figsize=(8, 5.5), layout="constrained")
result.plot("STG8", axes=axes["A"], show=False)
fgb.plot_onsets(results, **question, axes=axes["B"], show=False)
fgb.plot_brain(
    results, **question, p_value="p_fdr", rows=["effect", "p"], axes=axes["C"]
)
for letter, ax in axes.items():
    ax.set_title(letter, loc="left", weight="bold")
with plt.rc_context({"pdf.fonttype": 42}):
    figure.savefig(folder / "figure-1.pdf", dpi=300)

# %%
# The end of ``results/suppression/report.html`` has a methods section for this
# analysis. :doc:`/guides/publishing` says what to add to it.

scratch.cleanup()
plt.show()
