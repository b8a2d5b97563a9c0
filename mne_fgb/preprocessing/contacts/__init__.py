"""Which channels are contacts, how they lie along shafts, and their reference."""
