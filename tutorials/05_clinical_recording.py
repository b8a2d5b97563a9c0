"""
Cleaning a clinical recording
=============================

A hospital's file has no channel types, holds more than contacts, and has caught a loose
cable and some epileptic spikes. We see what the package makes of it, look at the marks,
and leave them out. The recording and its faults are simulated. This needs ``edfio``.
"""

# %%
# A file as a hospital exports it
# -------------------------------
# With your own data, skip to the next section. To a clean recording, we add bursts
# of noise in six AV trials at STG3, spikes at STG2, a noisy contact and an ECG lead.

import subprocess
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import numpy as np

import mne_fgb as fgb

mne.set_log_level("WARNING")
clean, truth = fgb.simulation.simulate_speech(3, n_other=9, sfreq=1000, rng=0)
rng = np.random.default_rng(0)
t, words = clean.times, clean.annotations
volts = dict(zip(clean.ch_names, clean.get_data(), strict=True))

for onset in words.onset[words.description == "AV"][::6]:
    burst = (t > onset + 0.15) & (t < onset + 0.4)
    volts["STG3"][burst] += rng.normal(0, 800e-6, burst.sum())
for peak in rng.uniform(5, t[-1] - 5, 12):
    volts["STG2"] -= 1e-3 * np.exp(-(((t - peak) / 0.012) ** 2))
    volts["STG2"] += 3e-4 * np.exp(-(((t - peak - 0.15) / 0.08) ** 2))
volts["FP4"] += rng.normal(0, 120e-6, len(t))
volts["EKG"] = 1e-3 * np.exp(-(((t % 0.85 - 0.4) / 0.015) ** 2))

ward = mne.io.RawArray(list(volts.values()), mne.create_info(list(volts), 1000, "eeg"))
ward.set_annotations(mne.Annotations(words.onset, 0, words.description))
scratch = tempfile.TemporaryDirectory()
path = Path(scratch.name) / "patient.edf"
ward.crop(tmax=int(t[-1]), include_tmax=False).export(path)

# %%
# Look before you run
# -------------------
# In a shell this is ``mne-fgb inspect patient.edf --ch-type ecog``. Check the contacts,
# the counts of trials and the line frequency against what you know.

command = [sys.executable, "-m", "mne_fgb", "inspect", path.name, "--ch-type", "ecog"]
print(subprocess.check_output(command, cwd=path.parent, text=True))

# %%
# What is marked
# --------------
# ``find_artifacts`` never sees the conditions. It returns annotations, each for its own
# contacts, and the contacts that are bad throughout.

raw = fgb.read_recording(path, ch_type="ecog")
marks, bads = fgb.find_artifacts(raw)
table = marks.to_data_frame(time_format=None).explode("ch_names")
print(table.value_counts(["ch_names", "description"]).to_string())
print("Bad contacts:", bads)

# %%
# Look at some. To page through them all and edit them, add them to the recording's
# annotations and call ``raw.plot()``.

examples = table.drop_duplicates("description")
_, axes = plt.subplots(1, len(examples), figsize=(8, 2.6), layout="constrained")
for ax, mark in zip(axes, examples.itertuples(), strict=True):
    start, stop = raw.time_as_index([mark.onset - 1, mark.onset + 1.5])
    ax.plot(t[start:stop], 1e6 * raw.get_data(mark.ch_names, start, stop)[0], lw=0.6)
    ax.axvspan(mark.onset, mark.onset + mark.duration, color="C1", alpha=0.25)
    ax.set(title=f"{mark.description} at {mark.ch_names}", xlabel="Time (s)")
axes[0].set_ylabel("Voltage (µV)")

# %%
# The default warns, and drops nothing
# ------------------------------------

options = {"tmax": 1.5, "normalize": "run", "picks": ["STG1", "STG2", "STG3"]}
kept = fgb.compute_high_gamma(raw, **options)

# %%
# Leaving it out
# --------------
# With ``reject="auto"`` a marked trial is lost at its own contact only, where it
# becomes NaN. It stays out of the average reference too, as does the bad contact.

cleaned = fgb.compute_high_gamma(raw, reject="auto", **options)
result = fgb.fit_contrast(cleaned, "AV", "A", phases=[-0.3, 0], rng=0)
print(result.get_counts().to_string(index=False))

# %%
# What it changed
# ---------------
# The bursts fell in one condition, and in the plain difference they reverse the planted
# suppression. After cleaning, it is close to that of the recording without the
# artefacts.

_, ax = plt.subplots(figsize=(6, 3), layout="constrained")
unspoilt = fgb.compute_high_gamma(clean, **options)
for label, hg, style in [
    ("Artefacts kept", kept, "C1"),
    ('reject="auto"', cleaned, "C0"),
    ("Without artefacts", unspoilt, "k:"),
]:
    av, a = (np.nanmean(hg[name].get_data("STG3"), axis=0)[0] for name in ("AV", "A"))
    ax.plot(hg.times, av - a, style, label=label)
ax.set(title="STG3", xlabel="Time (s)", ylabel="Mean AV minus A (dB)")
ax.legend(frameon=False)

result.plot("STG3", show=False)

# %%
# Decide on ``reject`` before you look at any contrast, and report the trials that were
# lost. Seizures are not recognised: annotate them yourself, as ``BAD_seizure``. See
# :doc:`/artifacts` for the rules, and for what they miss.

scratch.cleanup()
plt.show()
