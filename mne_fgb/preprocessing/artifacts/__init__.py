"""Which trials are sound: the detectors of artefacts, and acting on their marks."""
