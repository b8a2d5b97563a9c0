"""From subjects' results to regions, with subjects as the unit of inference."""
