"""Figures and the HTML report.

``curves`` draws one electrode from plain arrays, so the model may import it. ``brain``
and ``report`` draw from a ``Summary`` of results, and ``group`` draws regions.
"""
