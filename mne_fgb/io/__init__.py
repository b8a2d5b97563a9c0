"""Readers of recordings, events, electrode positions and typed tables."""
