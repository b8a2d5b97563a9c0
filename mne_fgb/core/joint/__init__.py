"""Electrodes that borrow strength from each other for their time courses.

An electrode's curve is zero, or its own, or follows the template T of a family::

    beta(t) = T(t - delay) * (size + sum_k theta_k cos(k pi u))

where u runs from 0 to 1 across the template. The delay, the signed size and the theta
are the electrode's own. A family is likelier the more members it has, as in a Dirichlet
process mixture (Neal, 2000, Journal of Computational and Graphical Statistics 9:249).
The template that an electrode is offered never includes its own data.
"""
