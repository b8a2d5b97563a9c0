"""Coordinate spaces and cortical surfaces."""
