"""
One electrode in depth
======================

From when to when do two conditions differ at one electrode, and how sure can we be? We
look at phases, tuning, bands and intervals, and then run a cluster test on the same
trials. The recording is simulated, so the answer is known.
"""

# %%
# The trials
# ----------

import matplotlib.pyplot as plt
import mne
import numpy as np
from scipy import stats

import mne_fgb as fgb

# sphinx_gallery_thumbnail_number = 3
mne.set_log_level("WARNING")
raw, truth = fgb.simulation.simulate_speech(n_electrodes=3, sfreq=1000, rng=0)
site = truth.iloc[-1]
hg = fgb.compute_high_gamma(
    raw, tmin=-1, tmax=2, baseline=(-1, -0.3), normalize="run", picks=[site.ch_name]
)
print(f"Planted: {site.peak:.1f} dB, {site.onset:.2f} to {site.offset:.2f} s")

# %%
# Phases
# ------
# A phase is a stretch in which trials vary in one way: the baseline, the video before
# the sound, the word, and the rest. Each trial may deviate from its condition's mean
# smoothly within a phase, and abruptly between two. Phases only weight the data. They
# do not tell the model where to look, and an interval can cross them.

result = fgb.fit_contrast(hg, "AV", "A", phases=[-0.3, 0, 1.5], rng=0)
result.plot(site.ch_name, show=False)

# %%
# Tuning
# ------
# The default estimator fits each interval as a rise, a plateau and a fall. The group
# bridge then adds any sharp detail that is left (:doc:`/method`). The adjusted EBIC
# chooses its number of splines and its penalty, lambda. Larger penalties, to the right,
# erase more of the detail.

result.plot_tuning(site.ch_name, show=False)

# %%
# Intervals
# ---------
# An interval is an estimate. Its ``p`` says whether there is an effect in it, allowing
# for the search over the epoch; it does not say that the edges are exact. Report only
# those with a small ``p``, as noise too can leave an interval. :doc:`06_timing` is
# about the credible intervals of the edges.

intervals = result.intervals()
print(intervals.drop(columns=["ch_name", "term"]).round(4).to_string())

# %%
# Bands
# -----
# The simultaneous confidence band contains the whole true curve with 95% confidence, so
# wherever it leaves zero there is an effect *at that time*. The pointwise band is
# narrower, and is for one time chosen beforehand.

lower, upper = (limit[0] for limit in result.get_band())
below, above = (limit[0] for limit in result.get_band(simultaneous=False))
print(f"Mean width: {np.mean(upper - lower):.1f} and {np.mean(above - below):.1f} dB")

# %%
# A test of a window
# ------------------
# If the hypothesis names a window and a direction, say so: the test gains power.
# The table's ``p_uncorrected`` is the paper's value, and is for comparison only.

table = result.test(window=(0, 0.5), alternative="less")
print(table[["effect", "p", "p_epoch", "p_uncorrected"]])

# %%
# Beside a cluster test
# ---------------------
# A cluster ends where a pointwise statistic drops below a threshold, so it tends to
# start late and end early.

groups = [hg[name].get_data()[:, 0] for name in ("AV", "A")]
_, clusters, p, _ = mne.stats.permutation_cluster_test(
    groups, threshold=stats.f.isf(0.05, 1, len(hg) - 2), tail=1, rng=0
)
spans = {
    "Planted": [(site.onset, site.offset)],
    "Significant intervals": intervals.query("significant")[["onset", "offset"]].values,
    "Clusters, p < 0.05": [
        hg.times[clusters[i]][[0, -1]] for i in np.where(p < 0.05)[0]
    ],
    "Band below zero": [(t - 0.005, t + 0.005) for t in hg.times[upper < 0]],
}
_, ax = plt.subplots(figsize=(6, 2.2), layout="constrained")
for row, pairs in enumerate(spans.values()):
    bars = [(start, stop - start) for start, stop in pairs]
    ax.broken_barh(bars, (row - 0.3, 0.6), color=f"C{row}")
ax.set_yticks(range(len(spans)), spans)
ax.set(xlim=(-0.3, 1), ylim=(len(spans) - 0.5, -0.5), xlabel="Time (s)")

# %%
# Does it respond at all?
# -----------------------
# The same tools compare one condition with its own baseline.

response = fgb.fit_response(hg, "A", phases=[-0.3, 0, 1.5], rng=0)
print(response.intervals()[["onset", "offset", "peak", "p"]].round(4))

plt.show()
