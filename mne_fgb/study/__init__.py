"""Many subjects: read, run, resume.

``run`` is the entry. It checks the ``settings``, finds each subject's ``sources`` and
claims the output ``folder``. ``dispatch`` sends out a job for each ``subject``, which
opens its ``recordings``, computes their ``power`` and fits it, unless the ``digests``
show that its result is there already. ``outputs`` then writes what the subjects share,
and ``rerun`` records it, so that a run with nothing to do need open no recording.
"""
