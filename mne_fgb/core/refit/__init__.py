"""Each interval's curve and edges, from one marginal likelihood.

Between an onset a and an offset b, with ``u = (t - a) / (b - a)``, an effect is::

    beta(t) = w(u) * (theta_0 + theta_s s(t) + sum_k theta_k cos(k pi u))

and outside them it is zero. The envelope w rises and falls, s follows the noise's
standard deviation, and the theta are independent and Gaussian. They integrate out in
closed form (Rasmussen and Williams, 2006, Gaussian Processes for Machine Learning,
sections 2.1 and 5.4), which leaves a posterior over the edges. The curve is the
posterior mean, and the limits of an edge are its quantiles.
"""
