"""What trials do apart from the effect: their weights, and their covariance in time.

A trial's residual is ``theta_i(t) + e_i(t)``. The random effect theta is smooth within
each phase and free to jump between phases, and e is autoregressive. Their covariance
Sigma enters the loss through a weight with ``W W' = inverse(Sigma)`` (Wang et al.,
2023, sections 2.1 and 2.5).
"""
