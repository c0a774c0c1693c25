"""From stored prices to stored results: what to recompute. The statistics are in the engine."""
