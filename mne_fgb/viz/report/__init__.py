"""The page to explore, and the report for MNE."""

FILES = ("brain.png", "brain.pdf", "brain.html", "report.html", "latencies.pdf")
