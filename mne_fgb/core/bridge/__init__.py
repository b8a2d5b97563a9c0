"""The functional group bridge (Wang et al., 2023, sections 2.2 and 2.3).

With B-splines B and curves ``beta_j = gamma_j B``, it minimises::

    ||(Y - X gamma B) W||^2 / 2 + lam * sum_j sum_t ||gamma_j[A_t]||_1 ** alpha

where ``A_t`` holds the splines that are not zero at time t. For alpha < 1 whole groups
vanish, so a curve is exactly zero over stretches of time.
"""
