"""Detectors of artefacts and interictal spikes, contact by contact."""
