"""Separating the response to a trial's own event from the responses to other events.

With events e at latencies tau, each of some kind k and with a weight w, trial i is::

    y_i(t) = x_i beta(t) + sum_e w_e h_k(t - tau_e) + offset_i + noise_i(t)

The kernels h are splines. They are estimated by generalised least squares under a
Gaussian prior, and subtracted. The usual estimator and test then run on what is left,
with residuals that are widened by each trial's share of the kernels' error.

A neighbouring trial has the same response as a trial of the model. With neighbours,
beta is therefore a kernel too while the kernels are estimated. Without them it is free,
so that only the variation of latencies within conditions informs the kernels.
"""
