"""
At which frequencies?
=====================

We fit a map over time and frequency at each electrode. The voltage is simulated: in one
condition, gamma power rises while beta power falls.
"""

# %%
# The recording
# -------------
# We scale two bands of the noise at the electrode ``M1``, after each ``move`` event.
# The electrode ``M2`` has no effect.

import matplotlib.pyplot as plt
import mne
import numpy as np

import mne_fgb as fgb

mne.set_log_level("WARNING")
rng, sfreq = np.random.default_rng(0), 500
onsets, names = 3 + 4 * np.arange(60), rng.permutation(["move", "rest"] * 30)
voltage = rng.normal(0, 2e-5, (2, 246 * sfreq))
times = np.arange(voltage.shape[1]) / sfreq
for band, peak, width, decibels in [((60, 160), 0.3, 0.2, 4), ((14, 30), 0.6, 0.4, -6)]:
    bumps = np.exp(-(((times[:, None] - onsets[names == "move"] - peak) / width) ** 2))
    gain = 10 ** (decibels * bumps.sum(axis=1) / 20)
    voltage[0] += (gain - 1) * mne.filter.filter_data(voltage[0], sfreq, *band)
raw = mne.io.RawArray(voltage, mne.create_info(["M1", "M2"], sfreq, "ecog"))
raw.set_annotations(mne.Annotations(onsets, 0, names))

# %%
# Power, and the fit
# ------------------
# ``compute_power`` returns MNE's ``EpochsTFR``, in dB from the baseline. The lower row
# of the figure has the raw difference beside the estimate, which is zero outside its
# patches.

power = fgb.compute_power(raw, -1, 1.5, reference=None, notch=False)
result = fgb.fit_contrast(power, "move", "rest", phases=[0], rng=0)
result.plot("M1", show=False)

# %%
# The patches
# -----------
# Each patch has its own p-value, and its extent in time and frequency. As with any test
# at 0.05, about one in twenty electrodes without an effect shows a significant patch.

patches = result.intervals().query("significant")
print(patches[["ch_name", "onset", "offset", "fmin", "fmax", "peak", "p"]].round(3))

# %%
# A question about one band
# -------------------------
# If you expected beta suppression before you saw the data, test only that.

table = result.test(window=(0, 1), alternative="less", band=(14, 30))
print(table[["ch_name", "effect", "p", "p_fdr"]].round(4))
result.plot_trials("M1", band=(14, 30), show=False)

plt.show()
