"""
A factorial design
==================

In a learning task, the outcome of a trial is good or bad, and its context is reward or
loss. We ask for the main effect of the outcome, for its effect in one context, and for
a difference of latency. The high gamma is simulated.
"""

# %%
# The trials
# ----------
# The event names have two tags, such as ``reward/good``. At the electrode ``INS1``,
# good outcomes give a larger response in both contexts. At ``INS2`` they do so for
# rewards, but bad outcomes do for losses. At ``PFC1``, the response to a reward comes
# 80 ms later.

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

import mne_fgb as fgb

mne.set_log_level("WARNING")
rng, times = np.random.default_rng(0), np.arange(-50, 120) / 100
names = ["loss/bad", "loss/good", "reward/bad", "reward/good"]
codes = rng.permutation(np.repeat(range(4), [30, 50, 30, 50]))
good, reward = (codes % 2 == 1)[:, None], (codes >= 2)[:, None]


def response(peak):
    """Return a bump that peaks at this time."""
    return np.exp(-(((times - peak) / 0.15) ** 2))


data = gaussian_filter1d(rng.normal(0, 5, (160, 3, len(times))), 2)
data[:, 0] += (2 + 3 * good) * response(0.4)
data[:, 1] += (2 + 3 * (good == reward)) * response(0.4)
data[:, 2] += 5 * response(0.4 + 0.08 * reward)
hg = mne.EpochsArray(
    data,
    mne.create_info(["INS1", "INS2", "PFC1"], 100, "seeg"),
    events=np.c_[np.arange(160), 0 * codes, codes],
    event_id={name: code for code, name in enumerate(names)},
    tmin=times[0],
)

# %%
# The terms of the model
# ----------------------
# ``factors`` names the tags. With an interaction in the formula, the term of the
# outcome is its effect in the first context only, and its label says so.

model = fgb.fit_regression(
    hg, "context * outcome", factors=["context", "outcome"], rng=0
)
print(pd.Series(model.labels).to_string())

# %%
# The main effect
# ---------------
# ``contrast`` averages over the two contexts. At ``INS2`` their effects cancel, so the
# outcome has no main effect there. It has an interaction instead.

main = model.contrast("outcome", "good", "bad")
columns = ["ch_name", "effect", "p"]
print(main.test(window=(0, 1))[columns].round(4))
print(model.test(window=(0, 1), term="context:outcome")[columns].round(4))
main.plot("INS1", show=False)

# %%
# A simple effect
# ---------------
# To describe the interaction, we hold the context at one level.

simple = model.contrast("outcome", "good", "bad", at={"context": "reward"})
simple.plot("INS2", show=False)

# %%
# Is the response later?
# ----------------------
# Each response is timed at half of its own peak. The difference is in seconds, and is
# positive where the response to a reward is later.

latencies = fgb.compare_latencies(hg, "reward", "loss", window=(0, 1))
print(latencies[["ch_name", "difference", "low", "high", "p"]].round(3))

plt.show()
