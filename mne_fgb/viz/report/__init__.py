"""The page to explore, and the report for MNE."""

FILES = (
    *("report.html", "brain.html", "brain.png", "brain.pdf", "curves.pdf"),
    *("maps.pdf", "onsets.pdf", "regions.pdf", "comparisons.pdf", "latencies.pdf"),
)
