"""Finding artefacts and interictal spikes, contact by contact."""
