"""
A BIDS study with covariates
============================

Two patients each heard words in two runs, with or without seeing the talker. Louder
words evoke more high gamma, so we ask about suppression with loudness adjusted for, and
then about loudness itself. The recordings are simulated. This needs ``mne-bids``.
"""

# %%
# A small BIDS data set
# ---------------------
# With your own data, skip to the next section. Any column that you add to a run's
# ``events.tsv`` can be a covariate.

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import mne_bids
import pandas as pd

import mne_fgb as fgb

mne.set_log_level("WARNING")
scratch = tempfile.TemporaryDirectory()
root, out = Path(scratch.name) / "bids", Path(scratch.name) / "results"

truths = {}
for seed, subject in enumerate(["01", "02"]):
    raw, truths[f"sub-{subject}"] = fgb.simulation.simulate_speech(
        n_electrodes=3, n_other=9, sfreq=500, rng=seed
    )
    pause = raw.annotations.onset[31] + 2.1
    halves = raw.copy().crop(tmax=pause), raw.copy().crop(tmin=pause)
    montage = mne.channels.make_dig_montage(
        {ch["ch_name"]: ch["loc"][:3] for ch in raw.info["chs"]}, coord_frame="mni_tal"
    )
    for run, half in enumerate(halves, start=1):
        path = mne_bids.BIDSPath(
            subject, task="speech", run=run, datatype="ieeg", root=root
        )
        words = half.annotations
        events = pd.DataFrame(
            {
                "onset": words.onset - half.first_time,
                "duration": 0.5,
                "trial_type": words.description.tolist(),
                "loudness": [extra["loudness"] for extra in words.extras],
            }
        )
        mne_bids.write_raw_bids(
            half,
            path,
            montage=montage,
            allow_preload=True,
            format="BrainVision",
            overwrite=True,
            verbose="error",
        )
        table = path.copy().update(suffix="events", extension=".tsv")
        events.to_csv(table.fpath, sep="\t", index=False)

truth = pd.concat(truths, names=["subject"]).reset_index("subject")

# %%
# The whole study in one call
# ---------------------------
# Each subject's runs are joined. ``condition`` is the ``trial_type``, and its first
# level in alphabetical order is the reference, so the term is AV minus A. With
# ``blocks="run"``, trials are compared and permuted only within a run. From a shell::
#
#     mne-fgb run bids --formula "condition + loudness" --term condition \
#         --window 0 0.5 --alternative less --phases -0.3 0 --blocks run \
#         --tmax 1 --normalize run --picks STG1 STG2 STG3 --out results

settings = {
    "formula": "condition + loudness",
    "phases": [-0.3, 0],
    "blocks": "run",
    "preprocessing": {"tmax": 1, "normalize": "run", "picks": ["STG1", "STG2", "STG3"]},
    "window": (0, 0.5),
}
study = fgb.run_study(root, out, term="condition", alternative="less", **settings)
print(study.subjects.drop(columns="error"))
print(sorted(path.name for path in out.iterdir()))

# %%
# ``p_fdr`` is corrected over the electrodes of all subjects.

found = study.electrodes.merge(truth)
print(found[["subject", "ch_name", "effect", "p_fdr", "suppressed"]].round(4))

# %%
# Another term of the same model
# ------------------------------
# A result file keeps every term, and its trials, so any term and window can be tested
# later. Loudness is in dB, so its curve is in dB of high gamma per dB of sound.

result = fgb.read_result(study.files["sub-01"])
print(result.terms)
print(result.test((0, 0.5), "greater", term="loudness")[["ch_name", "p"]])
result.plot("STG3", term="condition", show=False)

# %%
# Running again
# -------------
# The same call resumes: it fits only subjects whose files or settings have changed, or
# that a killed run did not finish. Another term, window or direction needs no new fit.

scratch.cleanup()
plt.show()
