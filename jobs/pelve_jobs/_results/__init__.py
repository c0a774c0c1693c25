"""From stored prices to stored results, recomputing only from the first date that can change."""
