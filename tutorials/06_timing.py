"""
Onsets and their uncertainty
============================

When does an effect start, and how well can the data say? We plant effects with known
edges in simulated voltage, and see what widens their credible intervals.
"""

# %%
# An onset and its credible interval
# ----------------------------------
# ``onset`` is the first time at which the estimate is not zero. ``onset_low`` and
# ``onset_high`` bound its 95% credible interval, which assumes that there is an effect.
# It is the upper whisker in the figure, and the offset's is the lower one.

import matplotlib.pyplot as plt
import mne
import numpy as np

import mne_fgb as fgb

# sphinx_gallery_thumbnail_number = 2
mne.set_log_level("WARNING")


def analyse(suppression, n_trials):
    """Return a result, and the deepest significant interval at each planted site."""
    raw, truth = fgb.simulation.simulate_speech(
        16, n_trials=n_trials, n_other=0, suppression=suppression, sfreq=500, rng=0
    )
    planted = truth.query("suppressed")
    hg = fgb.compute_high_gamma(
        raw, -1, 1.5, normalize="run", picks=list(planted["ch_name"])
    )
    result = fgb.fit_contrast(hg, "AV", "A", phases=[-0.3, 0], rng=0)
    dips = result.intervals().query("significant and peak < 0")
    dips = dips.sort_values("peak").drop_duplicates("ch_name")
    return result, planted.merge(dips, "left", "ch_name", suffixes=("_planted", ""))


result, edges = analyse(suppression=3, n_trials=64)
columns = ["ch_name", "onset_planted", "onset", "onset_low", "onset_high"]
print(edges[columns].round(2).to_string(index=False))
result.plot(edges["ch_name"].iloc[0], show=False)

# %%
# A smooth rise has no visible first instant, so the credible interval tends to reach
# further back than forward. It may start before the stimulus. That shows the
# uncertainty of the estimate, and does not mean that the brain anticipated the
# stimulus.
#
# Size and trials
# ---------------
# The same edges are planted at half the size, and then with four times the trials. A
# weak effect can be significant and still be timed poorly.

cases = {
    "3 dB, 64 trials": edges,
    "1.5 dB, 64 trials": analyse(1.5, 64)[1],
    "1.5 dB, 256 trials": analyse(1.5, 256)[1],
}
figure, axes = plt.subplots(
    1, 3, figsize=(9, 3), sharex=True, sharey=True, layout="constrained"
)
for ax, (title, table) in zip(axes, cases.items(), strict=True):
    rows = np.arange(len(table))
    ax.hlines(
        rows, table["onset_low"], table["onset_high"], label="95% credible interval"
    )
    ax.plot(table["onset"], rows, "o", label="Estimated onset")
    ax.plot(table["onset_planted"], rows, "k|", ms=14, label="Planted onset")
    for row in rows[table["onset"].isna()]:
        ax.text(0, row, "not found", color="0.4", ha="right", va="center")
    ax.set(title=title, xlabel="Time (s)", yticks=rows, yticklabels=table["ch_name"])
    width = (table["onset_high"] - table["onset_low"]).median()
    print(f"{title}: the median credible interval is {1000 * width:.0f} ms wide")
handles, labels = axes[0].get_legend_handles_labels()
figure.legend(handles, labels, loc="outside lower center", ncols=3, frameon=False)

# %%
# So compare the credible intervals of two electrodes, and never their onsets alone. If
# two effects differ in size, the estimates can differ although the effects start
# together.
#
# Wavelets blur time
# ------------------
# Even without noise, power cannot change at once. Here 70-150 Hz activity steps up by
# 10 dB at exactly 0 s, and we average 200 trials. Power rises before the step, because
# a wavelet extends in both directions. Onsets describe high gamma as it was computed,
# and include this blur.

rng = np.random.default_rng(0)
times = np.arange(-1000, 1000) / 1000
volts = rng.normal(0, 1e-5, (200, 1, len(times))) * np.where(times < 0, 1, 10**0.5)
epochs = mne.EpochsArray(volts, mne.create_info(["G1"], 1000, "ecog"), tmin=-1)

_, ax = plt.subplots(figsize=(6, 3), layout="constrained")
ax.plot([-0.15, 0, 0, 0.15], [0, 0, 10, 10], "k:", label="The step")
for label, n_cycles in [("Default, 13 to 18 cycles", None), ("n_cycles=5", 5)]:
    hg = fgb.compute_high_gamma(
        epochs, n_cycles=n_cycles, reference=None, notch=False, reject="ignore"
    )
    ax.plot(hg.times, hg.get_data().mean(axis=0)[0], label=label)
ax.set(xlim=(-0.15, 0.15), xlabel="Time (s)", ylabel="High gamma (dB)")
ax.legend(frameon=False)

# %%
# Fewer cycles blur less in time and more in frequency, which lets in power from below
# the band. :doc:`/validation/electrodes` has the measured errors of onsets, and the
# coverage of their credible intervals. To ask whether one region starts before another,
# use :meth:`mne_fgb.GroupResult.compare_onsets`.

plt.show()
