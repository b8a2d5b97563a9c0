"""Electrodes on a brain: a figure for print, and one to rotate."""
