"""Many subjects: read, run, resume.

``run`` is the entry. It finds the ``inputs`` and claims the output ``folder``. The
``analysis`` then sends out a job for each subject, which computes its power and fits
it unless its result is there already, and writes what the subjects share. The folder
records the run, so that one with nothing to do need open no recording.
"""
