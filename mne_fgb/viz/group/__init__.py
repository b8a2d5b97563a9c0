"""A group's figures: regions' curves, and regions on the brain."""
