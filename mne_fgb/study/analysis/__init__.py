"""From a subject's recordings to its result, and from all results to the outputs."""
