"""Coordinate spaces, cortical surfaces and regions."""
