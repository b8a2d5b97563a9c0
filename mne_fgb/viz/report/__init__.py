"""The page to explore, and the report for MNE."""
