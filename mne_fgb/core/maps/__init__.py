"""Maps over time and frequency, built from the parts that fit and test curves.

A trial's map is flattened, one frequency after the other, so that designs, weights and
permutations treat it as one long curve. ``grid`` holds that layout, ``filters`` the
scan's filters in two dimensions, ``patches`` the estimator and the limits on its edges,
and ``bridge`` the group bridge on tensor-product splines.
"""
