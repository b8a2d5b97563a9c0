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
    positions = pd.DataFrame(
        [channel["loc"][:3] for channel in raw.info["chs"]], raw.ch_names, [*"xyz"]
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
            montage=mne.channels.make_dig_montage(
                dict(zip(raw.ch_names, positions.to_numpy(), strict=True)),
                coord_frame="mni_tal",
            ),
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
#         --tmax 1 --picks STG1 STG2 STG3 --out results

settings = {
    "formula": "condition + loudness",
    "phases": [-0.3, 0],
    "blocks": "run",
    "preprocessing": {"tmax": 1, "picks": ["STG1", "STG2", "STG3"]},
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
# A result file keeps every term, and its trials. Loudness is in dB, so its curve is dB
# of high gamma per dB of sound, beside which we print the planted peak.

result = fgb.read_result(study.files["sub-01"])
slopes = result.test((0, 0.5), "greater", term="loudness")
slopes["peak"] = result.get_coef("loudness").max(axis=1)
slopes["planted"] = truths["sub-01"]["loudness_slope"]
print(slopes[["ch_name", "p", "peak", "planted"]].round(4))
result.plot("STG3", term="loudness", show=False)

# %%
# Running again
# -------------
# The term, the window and the direction can change without any subject being fitted
# again. ``overwrite=True`` lets the new tables and figures replace the old ones.

study = fgb.run_study(
    root, out, term="loudness", alternative="greater", overwrite=True, **settings
)
print(study, "resumed:", study.resumed)

scratch.cleanup()
plt.show()
