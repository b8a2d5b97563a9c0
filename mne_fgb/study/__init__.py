"""Many subjects: read, run, resume."""
