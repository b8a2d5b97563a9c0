"""The tuned constants of the default estimator, each with its reason.

``benchmarks/ablation.py`` measures what most are worth, and docs/validation has its
table. Probabilities and sizes are relative, so none depends on the data's unit.
"""

# Which intervals enter

# The p over the epoch at which the first interval is as likely as not. It is twice
# 0.05, so that every significant effect is in the curve.
FIRST_P = 0.1
# The p at which a further interval enters by the test alone. At 0.05, false intervals
# make the estimated support of a single peak less accurate.
FURTHER_P = 0.01
# The p at which a map gets a further patch. At 0.1, false patches more often touch a
# real one, and then make its onset too early.
FURTHER_PATCH_P = 0.06
# The prior odds of any other further interval. Higher odds keep more of a biphasic
# effect, but add more false intervals beside a single peak.
FURTHER_ODDS = 0.4
# The scale of its height's prior, as a share of the first interval's peak. With a
# smaller scale, a long and weak stretch of noise is often taken for an interval.
FURTHER_HEIGHT = 0.45

# Where their edges lie

# How many times likelier an edge is at the edge of another part than anywhere else.
# Without it, a plateau often starts before its transient, and dips are missed.
SHARED_EDGE = 20.0
# A fall's prior grows as this power of its duration, as real responses fade slowly.
FALL_POWER = 0.5
# The prior of an effect that the epoch's start, or its end, cuts off, against 1 for all
# other places. Responses often outlast an epoch, and seldom precede it.
CUT_OFF = (0.02, 0.1)
# The ratio of one duration of an edge to the next, and the duration in knot intervals
# up to which every place is tried. A coarser grid fits very clear effects less well.
EDGE_RATIO, EDGE_PLACES = 1.5, 4
# Below this share of its peak a curve counts as zero. A smooth rise has no first
# instant that data could show, and a lower share gives more onsets that are too early.
FAINT = 0.08
# The probability of an effect at which an interval starts. At 0.5, about twice as many
# onsets precede their stimulus.
ONSET_PROBABILITY = 0.7
# The power that bends a fall when the limits of an offset are computed. With straight
# falls, the limits of a slow decay often end before the decay does.
LIMITS_TAIL = 4

# Their shape and size

# The white noise that is added to the likelihood, in squared standard errors for each
# briefest effect. Without it, real effects and the support of bumps are less accurate.
RIDGE = 0.5
# The prior SD of an interval's tendency to follow the noise's SD. It matters for skewed
# power, whose variance grows with its mean.
SPREAD = 2.0
# The cosines by which an interval may bend. They matter only for very clear effects.
N_WAVES = 8

# The group bridge

# Its exponent. At 1, which is the lasso, it keeps less of a transient.
DETAIL_ALPHA = 0.5
# It tries the number of fine splines divided by each of these. The finest follow
# transients, and the coarser ones the slow bends of very clear effects.
DETAIL_SHARES = (8, 4, 2)
