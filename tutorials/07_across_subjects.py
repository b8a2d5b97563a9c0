"""
A study across subjects
=======================

No two patients have electrodes in the same places. We name each electrode's region, and
ask where suppression holds in the population, with the patient as the unit. The
recordings are simulated.
"""

# %%
# A result for each patient
# -------------------------
# Eight patients have different numbers of electrodes, and two have no suppression. For
# files or BIDS, ``run_study`` does this step, and ``fit_group`` takes its folder.

import matplotlib.pyplot as plt
import mne
import pandas as pd

import mne_fgb as fgb

# sphinx_gallery_thumbnail_number = 2
mne.set_log_level("WARNING")

results, truths, planted = {}, {}, [3, 4, 0, 2, 3, 3, 0, 4]
for seed, suppression in enumerate(planted):
    subject = f"sub-{seed + 1:02d}"
    raw, truths[subject] = fgb.simulation.simulate_speech(
        3 + seed % 3, n_other=8, suppression=suppression, sfreq=500, rng=seed
    )
    hg = fgb.compute_high_gamma(
        raw, -1, 1.5, normalize="run", picks=list(truths[subject]["ch_name"])
    )
    results[subject] = fgb.fit_contrast(hg, "AV", "A", phases=[-0.3, 0], rng=0)

question = {"window": (0, 0.5), "alternative": "less"}
fgb.plot_brain(results, **question)

# %%
# Regions
# -------
# ``label_electrodes`` takes labels from your own table, from each patient's FreeSurfer
# folder or, as here, approximately from a template. That needs the ``atlas`` extra.

regions = fgb.label_electrodes(results)
print(regions["region"].value_counts().to_string())

# %%
# This atlas does not divide the gyrus into an anterior and a posterior part, so we do
# that by position. Any rule is valid if it does not depend on the effect. Choosing the
# electrodes that show suppression would make the test below meaningless.

regions["region"] = regions["y_mm"].lt(-20).map({True: "back", False: "front"})
print(pd.crosstab(regions["region"], regions["subject"]))

# %%
# Does it hold in the population?
# -------------------------------
# A patient's electrodes in a region are averaged, so each patient counts once. ``p`` is
# corrected for the search over the window, and ``p_fdr`` also across regions.

group = fgb.fit_group(results, regions, rng=0)
table = group.test(**question).set_index("region")
print(table[["n_subjects", "n_electrodes", "effect", "p", "p_fdr"]].round(4))

# %%
# When, and in whom?
# ------------------
# The figure has each patient behind the mean. A mean can be significant although some
# patients have no effect, so ``prevalence`` estimates the share of the population in
# whom it would be found. With eight patients, its credible interval is wide.

group.plot("back", show=False)
columns = ["region", "onset", "onset_low", "onset_high", "offset", "p"]
print(group.intervals()[columns].round(3))
print(table.filter(regex="n_significant|prevalence").round(2))

# %%
# Is the effect larger in one region?
# -----------------------------------
# That one region is significant and another is not does not show that they differ.
# ``compare`` tests the difference itself, and also uses patients who have only one.

group.plot(["back", "front"], show=False)
difference = group.compare("back", "front")
print(
    difference.test(window=(0, 0.5))[["region", "n_subjects", "effect", "p"]].round(4)
)

# %%
# Does it depend on the patient?
# ------------------------------
# ``groups`` compares two groups of patients, and ``covariate`` gives the slope on a
# score. Each is a dict, or the name of a column in ``participants.tsv``. Our score is
# the suppression that we planted, so its slope is negative.

scores = dict(zip(results, planted, strict=True))
slope = fgb.fit_group(results, regions, covariate=scores, rng=0)
print(slope.test(**question)[["region", "effect", "p"]].round(4))

sides = {subject: ("left", "right")[i % 2] for i, subject in enumerate(results)}
by_side = fgb.fit_group(results, regions, groups=sides, contrast=("left", "right"))
print(by_side.term)
print(by_side.test(window=(0, 0.5))[["region", "effect", "p"]].round(4))

# %%
# Too few patients
# ----------------
# Flipping the signs of four patients cannot give p < 0.05, however clear each one is,
# and the table says so. ``inference="model"`` can, but it assumes that the patients'
# effects are Gaussian. ``"fixed"`` asks only about these four patients.

few = fgb.fit_group(dict(list(results.items())[:4]), regions, rng=0)
for inference in ("random", "model", "fixed"):
    answer = few.test(**question, inference=inference)
    print(answer[["region", "p", "note"]].round(4).to_string(index=False))

# %%
# A report
# --------
# ``make_report`` takes the group too. ``report.save("regions.html")`` writes the page.

report = fgb.make_report(group, **question)

plt.show()
