"""Inference in which each subject counts once.

Subject s has one least-squares curve in a region, the mean over its contacts::

    b_s(t) = beta(t) + u_s(t) + e_s(t)

where u is how the subject differs from the population and e is the error that its
trials leave (the summary-statistics model of Holmes and Friston, 1998).

``contacts`` reduces a subject's trials to b and the shares of e, and tests them.
``sample`` makes them the rows of a linear model, which also compares regions or groups.
``scan`` tests beta by flipping or rotating the subjects, ``region`` estimates it and
times its edges, and ``prevalence`` counts the subjects that have an effect.
"""
